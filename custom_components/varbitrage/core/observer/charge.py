"""Tracks the state of charge between coarse readings, and refuses readings that cannot be true."""

from __future__ import annotations

import math

from ..series import HOUR_S, QUARTER_S
from ..site import Battery

# A jump beyond what the battery's power allows is believed only once it has lasted this long.
CONFIRM_S = 300.0
_JUMP_MARGIN_SOC = 5.0
# Most sensors step by 1 %. Counting within a step keeps the setpoint from stepping with them.
_WITHIN_STEP_SOC = 0.9
_COARSEST_STEP_SOC = 3.0


class Charge:
    """`unexplained_kwh` is stored energy that the assumed battery power does not account for."""

    def __init__(self) -> None:
        self.doubted: float | None = None
        self.unexplained_kwh = 0.0
        self.unanswered_kwh = 0.0
        self._reading: float | None = None
        self._changed_s = self._seen_s = self._doubted_s = -math.inf
        self._counted_kwh = 0.0

    def soc(self, battery: Battery) -> float | None:
        """Return the best estimate, in percent."""
        if self._reading is None:
            return None
        counted = self._counted_kwh * battery.soc_per_kwh
        soc = self._reading + min(max(counted, -_WITHIN_STEP_SOC), _WITHIN_STEP_SOC)
        return min(max(soc, 0.0), 100.0)

    def count(self, battery: Battery, gained_kwh: float, asked_kwh: float) -> None:
        """Count the energy that should have reached the cells, and what setpoints asked for."""
        band_kwh = battery.stored_kwh(_COARSEST_STEP_SOC)
        total_kwh = self._counted_kwh + gained_kwh
        self._counted_kwh = min(max(total_kwh, -band_kwh), band_kwh)
        self.unexplained_kwh -= total_kwh - self._counted_kwh
        self.unanswered_kwh += asked_kwh

    def read(self, battery: Battery, now_s: float, soc: float) -> bool:
        """Take a reading, and return whether it is believed."""
        if self._reading is not None and soc != self._reading:
            gained_kwh = battery.stored_kwh(soc - self._reading)
            if self._possible(battery, now_s, soc, self._reading):
                self.unexplained_kwh += gained_kwh - self._counted_kwh
            elif not self._confirmed(now_s, soc):
                return False
            if gained_kwh * self.unanswered_kwh > 0:
                self.unanswered_kwh = 0.0
        if soc != self._reading:
            self._reading, self._changed_s, self._counted_kwh = soc, now_s, 0.0
        self._seen_s, self.doubted = now_s, None
        return True

    def _possible(self, battery: Battery, now_s: float, soc: float, last: float) -> bool:
        # Integrations report 0 while they start or reconnect.
        if soc == 0 and last > _JUMP_MARGIN_SOC:
            return False
        # A sensor polled from a cloud repeats its value for up to a quarter hour.
        seconds = max(now_s - self._seen_s, min(now_s - self._changed_s, QUARTER_S))
        power_kw = max(battery.max_charge_kw, battery.max_discharge_kw)
        reach = 1.2 * power_kw * seconds / HOUR_S * battery.soc_per_kwh
        return abs(soc - last) <= reach + _JUMP_MARGIN_SOC

    def _confirmed(self, now_s: float, soc: float) -> bool:
        if self.doubted is None or abs(soc - self.doubted) > _JUMP_MARGIN_SOC:
            self._doubted_s = now_s
        self.doubted = soc
        return now_s - self._doubted_s >= CONFIRM_S
