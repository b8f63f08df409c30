"""A load from a site's settings, as a backtest meets it: unknown until its window opens."""

from __future__ import annotations

from dataclasses import replace

from ..flexible import MET_WITHIN_KWH, at_full_power
from ..series import HOUR_S
from ..site import Flexible
from .load import Load, Why


class Booked(Load):
    """Counts down one energy. It is known `notice_s` before its window, within the same row."""

    def __init__(self, booking: Flexible) -> None:
        super().__init__(booking.name, booking.max_kw, booking.from_battery, metered=True)
        self.booking, self.left_kwh = booking, booking.energy_kwh
        self.notice_s = 0.0

    def count(self, seconds: float) -> None:
        """Take what was drawn off the energy."""
        self.left_kwh -= self.drawn_kw * seconds / HOUR_S

    def whole_need(self, now_s: float) -> Flexible | None:
        """Return what is left, within the window."""
        booking = self.booking
        known = booking.earliest_s <= now_s + self.notice_s and now_s < booking.finish_by_s
        if self.left_kwh <= MET_WITHIN_KWH / 2 or not known:
            return None
        need = replace(booking, energy_kwh=self.left_kwh)
        return at_full_power(need, now_s) if self.ruled(now_s) else need

    def ruled(self, now_s: float) -> Why | None:
        """Keep a stretch going that has begun."""
        begun = MET_WITHIN_KWH / 2 < self.left_kwh < self.booking.energy_kwh
        going = begun and not self.booking.interruptible and now_s < self.booking.finish_by_s
        return Why.DEADLINE if going else None
