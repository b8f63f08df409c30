"""Tracks the state of charge between coarse readings, and refuses readings that cannot be true."""

from __future__ import annotations

import math

from ..series import HOUR_S, QUARTER_S
from ..site import Battery
from .recent import MEMORY_S

# A jump beyond what the battery's power allows is believed only once it has lasted this long.
CONFIRM_S = 300.0
# A fall below the floor would make us buy at any price. It must show life, or last this long.
_CONFIRM_EMPTY_S = 3 * HOUR_S
_JUMP_MARGIN_SOC = 5.0
# Most sensors step by 1 %. Counting within a step keeps the setpoint from stepping with them.
_WITHIN_STEP_SOC = 0.9


class Charge:
    """Counts energy since the last report, so that a sensor polled seldom breaks no limit."""

    def __init__(self, exact: bool = False) -> None:
        self._exact = exact
        self.doubted: float | None = None
        self._reading: float | None = None
        self._changed_s = self._seen_s = self._doubted_s = self._reported_s = -math.inf
        self._counted_kwh = self._measured_kwh = self._unexplained_kwh = 0.0
        self._doubted_changes = 0

    def soc(self, battery: Battery) -> float | None:
        """Return the best estimate, in percent."""
        if self._reading is None:
            return None
        return min(max(self._reading + self._counted_kwh * battery.soc_per_kwh, 0.0), 100.0)

    def count(self, gained_kwh: float, measured: bool) -> None:
        """Count the energy that should have reached the cells.

        What was `measured` stands even against a sensor that repeats itself.
        """
        self._counted_kwh += gained_kwh
        self._measured_kwh += gained_kwh * measured

    def forget_measured(self) -> None:
        """Let the sensor prevail again, since the power was not as measured."""
        self._measured_kwh = 0.0

    def take_unexplained_kwh(self) -> float:
        """Return the energy that readings have shown beyond the count, since the last call."""
        unexplained_kwh, self._unexplained_kwh = self._unexplained_kwh, 0.0
        return unexplained_kwh

    def read(self, battery: Battery, now_s: float, soc: float, reported_s: float) -> bool:
        """Take a reading, and return whether it is believed."""
        if soc != self._reading:
            possible = self._exact or self._possible(battery, now_s, soc)
            if not (possible or self._confirmed(battery, now_s, soc)):
                self._seen_s = now_s
                return False
            gained_kwh = 0.0 if self._reading is None else battery.stored_kwh(soc - self._reading)
            self._unexplained_kwh += gained_kwh - self._counted_kwh if possible else 0.0
            self._reading, self._changed_s = soc, now_s
            self._counted_kwh = self._measured_kwh = 0.0
        # A sensor that reports only on change confirms its value by a long silence.
        elif reported_s != self._reported_s or now_s - reported_s > MEMORY_S:
            step_kwh = battery.stored_kwh(_WITHIN_STEP_SOC)
            low_kwh, high_kwh = (
                min(self._measured_kwh, -step_kwh),
                max(self._measured_kwh, step_kwh),
            )
            counted_kwh = min(max(self._counted_kwh, low_kwh), high_kwh)
            self._unexplained_kwh += counted_kwh - self._counted_kwh
            self._counted_kwh = counted_kwh
        self._seen_s, self._reported_s, self.doubted = now_s, reported_s, None
        return True

    def _possible(self, battery: Battery, now_s: float, soc: float) -> bool:
        # Integrations report 0 while they start or reconnect.
        estimate = self.soc(battery)
        if self._reading is None or estimate is None or (soc == 0 and estimate > _JUMP_MARGIN_SOC):
            return soc != 0
        if abs(soc - estimate) <= _JUMP_MARGIN_SOC:
            return True
        if self.doubted is not None and abs(soc - self.doubted) <= _JUMP_MARGIN_SOC:
            return False
        # A sensor polled from a cloud repeats its value for up to a quarter hour.
        seconds = max(now_s - self._seen_s, min(now_s - self._changed_s, QUARTER_S))
        if _is_empty(battery, soc) and soc < estimate:
            seconds = now_s - self._seen_s
        power_kw = max(battery.max_charge_kw, battery.max_discharge_kw)
        reach = 1.2 * power_kw * seconds / HOUR_S * battery.soc_per_kwh
        return abs(soc - self._reading) <= reach + _JUMP_MARGIN_SOC

    def _confirmed(self, battery: Battery, now_s: float, soc: float) -> bool:
        if self.doubted is None or abs(soc - self.doubted) > _JUMP_MARGIN_SOC:
            self._doubted_s, self._doubted_changes = now_s, 0
        elif soc != self.doubted:
            self._doubted_changes += 1
        self.doubted = soc
        fell = soc < (self._reading or math.inf)
        lifeless = fell and _is_empty(battery, soc) and self._doubted_changes < 2
        # A battery that is run flat before a restart must not wait for hours.
        wait_s = (
            CONFIRM_S if not lifeless else _CONFIRM_EMPTY_S / (6 if self._reading is None else 1)
        )
        return now_s - self._doubted_s >= wait_s


def _is_empty(battery: Battery, soc: float) -> bool:
    return soc == 0 or battery.stored_kwh(soc) < battery.floor_kwh
