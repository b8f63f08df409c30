"""Tracks the state of charge between coarse readings, and refuses readings that cannot be true."""

from __future__ import annotations

import math

from ..series import HOUR_S, QUARTER_S
from ..site import Battery
from .following import PATIENCE_S
from .recent import MEMORY_S

# A jump beyond what the battery's power allows is believed only once it has lasted this long.
CONFIRM_S = 300.0
_JUMP_MARGIN_SOC = 5.0
# Most sensors step by 1 %. Counting within a step keeps the setpoint from stepping with them.
_WITHIN_STEP_SOC = 0.9
_UNANSWERED_SOC = 10.0


class Charge:
    """Counts energy since the last report, so that a sensor polled seldom breaks no limit."""

    def __init__(self) -> None:
        self.doubted: float | None = None
        self._reading: float | None = None
        self._changed_s = self._seen_s = self._doubted_s = self._reported_s = -math.inf
        self._counted_kwh = self._unexplained_kwh = 0.0
        self._unanswered_kwh = self._unanswered_s = 0.0

    def soc(self, battery: Battery) -> float | None:
        """Return the best estimate, in percent."""
        if self._reading is None:
            return None
        return min(max(self._reading + self._counted_kwh * battery.soc_per_kwh, 0.0), 100.0)

    def unanswered(self, battery: Battery) -> bool:
        """Return whether setpoints have long asked for a change that has not come."""
        asked_soc = abs(self._unanswered_kwh) * battery.soc_per_kwh
        return asked_soc > _UNANSWERED_SOC and self._unanswered_s >= PATIENCE_S

    def count(self, duration_s: float, gained_kwh: float, asked_kwh: float) -> None:
        """Count the energy that should have reached the cells, and what setpoints asked for."""
        self._counted_kwh += gained_kwh
        self._unanswered_kwh += asked_kwh
        self._unanswered_s += duration_s if asked_kwh else 0.0

    def take_unexplained_kwh(self) -> float:
        """Return the energy that readings have shown beyond the count, since the last call."""
        unexplained_kwh, self._unexplained_kwh = self._unexplained_kwh, 0.0
        return unexplained_kwh

    def read(self, battery: Battery, now_s: float, soc: float, reported_s: float) -> bool:
        """Take a reading, and return whether it is believed."""
        if soc != self._reading:
            possible = self._possible(battery, now_s, soc)
            if not (possible or self._confirmed(now_s, soc)):
                return False
            gained_kwh = 0.0 if self._reading is None else battery.stored_kwh(soc - self._reading)
            self._unexplained_kwh += gained_kwh - self._counted_kwh if possible else 0.0
            if gained_kwh * self._unanswered_kwh > 0:
                self._unanswered_kwh = self._unanswered_s = 0.0
            self._reading, self._changed_s, self._counted_kwh = soc, now_s, 0.0
        # A sensor that reports only on change confirms its value by a long silence.
        elif reported_s != self._reported_s or now_s - reported_s > MEMORY_S:
            step_kwh = battery.stored_kwh(_WITHIN_STEP_SOC)
            counted_kwh = min(max(self._counted_kwh, -step_kwh), step_kwh)
            self._unexplained_kwh += counted_kwh - self._counted_kwh
            self._counted_kwh = counted_kwh
        self._seen_s, self._reported_s, self.doubted = now_s, reported_s, None
        return True

    def _possible(self, battery: Battery, now_s: float, soc: float) -> bool:
        # Integrations report 0 while they start or reconnect.
        if self._reading is None or (soc == 0 and self._reading > _JUMP_MARGIN_SOC):
            return soc != 0
        # A sensor polled from a cloud repeats its value for up to a quarter hour.
        seconds = max(now_s - self._seen_s, min(now_s - self._changed_s, QUARTER_S))
        power_kw = max(battery.max_charge_kw, battery.max_discharge_kw)
        reach = 1.2 * power_kw * seconds / HOUR_S * battery.soc_per_kwh
        return abs(soc - self._reading) <= reach + _JUMP_MARGIN_SOC

    def _confirmed(self, now_s: float, soc: float) -> bool:
        if self.doubted is None or abs(soc - self.doubted) > _JUMP_MARGIN_SOC:
            self._doubted_s = now_s
        self.doubted = soc
        return now_s - self._doubted_s >= CONFIRM_S
