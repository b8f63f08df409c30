"""The usable capacity and the losses, from how the charge moves with the measured energy.

Over a stretch of time the charge gains `a` per kWh in, and loses `b` per kWh out, `r` per hour of
running and `s` per hour. Least squares finds the four, held near the settings while data is scant.
"""

from __future__ import annotations

from dataclasses import dataclass, field
import math

import numpy as np

from ..series import DAY_S, HOUR_S, Floats
from ..site import Battery
from .abilities import Abilities

_RUNNING_KW = 0.02
_STRETCH_SOC, _STRETCH_S = 4.0, 2 * HOUR_S
_HALF_LIFE_S = 14 * DAY_S
# How far a stretch's charge, and each setting, is expected to be off.
_NOISE_SOC = 0.7
_DOUBT_CAPACITY, _DOUBT_EFFICIENCY, _DOUBT_RUNNING, _DOUBT_STANDBY = 0.25, 0.03, 0.008, 0.004
_LEAST_MOVED_SOC = 25.0


@dataclass(eq=False)
class EnergyFit:
    """`sums` holds the normal equations, with their right side as the last column."""

    sums: Floats = field(default_factory=lambda: np.zeros((4, 5)))
    moved_soc: float = 0.0
    _start_soc: float | None = None
    _soc: float | None = None
    _stretch: list[float] = field(default_factory=lambda: [0.0] * 4)

    def add(self, duration_s: float, battery_kw: float) -> None:
        """Count some time at a measured power."""
        hours, stretch = duration_s / HOUR_S, self._stretch
        stretch[battery_kw < 0] += battery_kw * hours
        stretch[2] -= hours * (abs(battery_kw) > _RUNNING_KW)
        stretch[3] -= hours

    def interrupt(self) -> None:
        """Drop the stretch, since something in it was not measured or not believed."""
        self._start_soc = self._soc = None

    def read(self, battery: Battery, soc: float) -> None:
        """Take the state of charge. Stretches run from one of its changes to another."""
        last, self._soc = self._soc, soc
        if last is None or soc == last:
            return
        # Batteries linger at both ends, and recalibrate there.
        if not 2 <= soc <= 98:
            self._start_soc = None
            return
        # A whole percent shows as soon as the charge crosses into it.
        edge_soc = (soc + last) / 2 if abs(soc - last) == 1 else soc
        if self._start_soc is not None:
            moved = edge_soc - self._start_soc
            if abs(moved) < _STRETCH_SOC and -self._stretch[3] * HOUR_S < _STRETCH_S:
                return
            self._learn(battery, np.array(self._stretch), moved)
        self._start_soc, self._stretch = edge_soc, [0.0] * 4

    def _learn(self, battery: Battery, stretch: Floats, moved: float) -> None:
        expected = float(stretch @ self._solve(battery))
        error = abs(moved - expected)
        if error > 2 and not (expected and 1 / 3 < moved / expected < 3):
            return
        settled = self.moved_soc >= _LEAST_MOVED_SOC
        weight = min(1.5 * _NOISE_SOC / error, 1.0) if settled and error else 1.0
        kept = 0.5 ** (-stretch[3] * HOUR_S / _HALF_LIFE_S)
        self.sums = kept * self.sums + weight * np.outer(stretch, np.append(stretch, moved))
        self.moved_soc += abs(moved)

    def _solve(self, battery: Battery) -> Floats:
        per_kwh, rating_kw = battery.soc_per_kwh, battery.rating_kva
        a, b = per_kwh * battery.charge_efficiency, per_kwh / battery.discharge_efficiency
        entered = np.array([a, b, per_kwh * battery.running_loss_kw, per_kwh * battery.standby_kw])
        # Each row is a departure from the settings, in units of how likely it is.
        doubts = _NOISE_SOC * np.array(
            [
                np.array([1 / a, 1 / b, 0, 0]) / (2 * _DOUBT_CAPACITY),
                np.array([1 / a, -1 / b, 0, 0]) / (2 * _DOUBT_EFFICIENCY),
                np.array([0, 0, 1, 0]) / (per_kwh * rating_kw * _DOUBT_RUNNING),
                np.array([0, 0, 0, 1]) / (per_kwh * rating_kw * _DOUBT_STANDBY),
            ]
        )
        prior = doubts.T @ doubts
        found: Floats = np.linalg.solve(self.sums[:, :4] + prior, self.sums[:, 4] + prior @ entered)
        return found

    def abilities(self, battery: Battery) -> Abilities:
        """Return the figures. Only the round trip can be measured, so it is split as entered."""
        a, b, running, standby = self._solve(battery).tolist()
        if self.moved_soc < _LEAST_MOVED_SOC or min(a, b) <= 0:
            return Abilities()
        charging, discharging = battery.charge_efficiency, battery.discharge_efficiency
        kwh_per_soc = math.sqrt(charging / discharging / (a * b))
        running_kw, standby_kw = (_noticeable(x * kwh_per_soc) for x in (running, standby))
        # Every converter has a running loss. A sensor that shows none is behind the converter,
        # and cannot vouch for a better efficiency.
        most = 0.995 / max(charging, discharging) if running_kw else 1.0
        better = min(max(a * kwh_per_soc / charging, 0.7), most)
        return Abilities(
            capacity_kwh=round(100 * kwh_per_soc, 2),
            charge_efficiency=round(charging * better, 3),
            discharge_efficiency=round(discharging * better, 3),
            running_loss_kw=running_kw,
            standby_kw=standby_kw,
        )


def _noticeable(loss_kw: float) -> float:
    return round(loss_kw, 3) if loss_kw >= 0.004 else 0.0
