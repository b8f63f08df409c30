"""Books the battery energy that only the state of charge reveals."""

from __future__ import annotations

from ..series import HOUR_S

_BOOKING_S = 600.0


class HiddenEnergy:
    """Spreads each step of a coarse state of charge over some minutes."""

    def __init__(self) -> None:
        self._unbooked_kwh = self._revealed_kwh = self._revealed_s = 0.0

    def book(self, duration_s: float, found_kwh: float) -> float:
        """Take energy that no power accounted for, and return the power to book for it now."""
        self._revealed_kwh += found_kwh
        self._revealed_s = min(self._revealed_s + duration_s, _BOOKING_S)
        self._unbooked_kwh += found_kwh
        booked_kwh = self._unbooked_kwh * min(duration_s / _BOOKING_S, 1.0)
        self._unbooked_kwh -= booked_kwh
        return booked_kwh * HOUR_S / duration_s

    def take_missed_kw(self, least_kwh: float) -> float:
        """Return the power that has lately been missed, once that much energy shows it."""
        if abs(self._revealed_kwh) < least_kwh or not self._revealed_s:
            return 0.0
        missed_kw = self._revealed_kwh * HOUR_S / self._revealed_s
        self._revealed_kwh = self._revealed_s = 0.0
        return missed_kw
