"""The battery's part of the cvxpy programme, in the paper's symbols."""

# ruff: noqa: N806
from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from ..modes import offered_powers_kw
from ..physics import curve_bands, least_powers_kw, power_bounds, stored_rate_kw
from ..problem import Problem
from ..series import Bools, Floats
from .terms import forced_start_kw, goal_price, targets_kwh

Expression = Any
times = cp.multiply
# More than any band takes to cross.
_LONG_H = 100.0


class BatteryProgramme:
    """The ramp limits (Eq. 2), the capacity (Eq. 4), and what users and real batteries add.

    `one_way` marks the steps that need a binary to keep them from charging and discharging at once.
    """

    def __init__(self, problem: Problem, one_way: Bools) -> None:
        self._problem, self._site, self._now = problem, problem.site, problem.conditions
        self._h, self._N = problem.hours, len(one_way)
        self.cost: Expression = 0.0
        self.constraints: list[Expression] = []
        self.binaries: list[Expression] = []
        self.bounds = self._P_B_min, self._P_B_max = power_bounds(self._site, self._now)
        self.P_ch, self.P_dis = self._positive(), self._positive()
        self.P_B = self.P_ch - self.P_dis
        self.powers = [self.P_ch, self.P_dis]
        self._battery(one_way)

    def _positive(self, most: Floats | float = np.inf) -> Expression:
        return cp.Variable(self._N, bounds=[0, most])

    def _binary(self, needed: Bools | None = None) -> Expression:
        """Return z in {0, 1}; in steps that do not need it, z is anywhere between."""
        z = self._positive(1)
        if needed is None or needed.any():
            self.binaries.append(z if needed is None else z[needed])
        return z

    def _pay(self, rate: Expression) -> None:
        self.cost += self._h @ rate

    def _battery(self, one_way: Bools) -> None:
        problem, battery = self._problem, self._site.battery
        P_ch, P_dis, P_B_min, P_B_max = self.P_ch, self.P_dis, self._P_B_min, self._P_B_max
        b_0, b_min, b_max = problem.stored_kwh, battery.floor_kwh, battery.ceiling_kwh
        P_dis_least, P_ch_least = least_powers_kw(battery)
        charging = self._binary(one_way)
        discharging = self._binary() if P_ch_least else 1 - charging
        drawn = P_dis / battery.discharge_efficiency
        lost = battery.running_loss_kw * (charging + discharging)
        x = times(self._h, battery.charge_efficiency * P_ch - drawn - lost)
        b = b_0 + cp.cumsum(x)
        self._pay(battery.wear_cost * drawn)
        self.cost -= problem.end_value * cp.sum(x)

        self.constraints += [
            P_ch <= times(P_B_max, charging),
            P_dis <= times(-P_B_min, discharging),
        ]
        if P_ch_least:
            self.constraints += [
                charging + discharging <= 1,
                P_ch >= P_ch_least * charging,
                P_dis >= P_dis_least * discharging,
            ]
        curves = {1: battery.charge_curve, -1: battery.discharge_curve}
        spent = {sign: self._curve(sign, b) for sign, curve in curves.items() if curve}
        if battery.modes:
            self._modes(b, spent)
        # Out of range, the battery moves only towards it.
        inside = 1 if b_min <= b_0 <= b_max else self._binary()
        self.constraints += [
            b >= b_min - max(b_min - b_0, 0) * (1 - inside),
            b <= b_max + max(b_0 - b_max, 0) * (1 - inside),
        ]
        if b_0 < b_min:
            self.constraints.append(P_dis <= times(-P_B_min, inside))
        if b_0 > b_max:
            self.constraints.append(P_ch <= times(P_B_max, inside))
        if (targets := targets_kwh(problem)).any():
            self.cost += goal_price(problem) * cp.sum(cp.pos(targets - b)[targets > 0])
        if forced := forced_start_kw(problem):
            self.constraints += [
                P_ch[: len(forced)] == np.maximum(forced, 0),
                P_dis[: len(forced)] == -np.minimum(forced, 0),
            ]

    def _curve(self, sign: int, b: Expression) -> Expression:
        """Return the time that each step spends in a curve's bands, kept within its length."""
        battery, b_0 = self._site.battery, self._problem.stored_kwh
        ends = sign * np.array([min(battery.floor_kwh, b_0), max(battery.ceiling_kwh, b_0)])
        edges, rates = curve_bands(battery, sign)
        edges = np.clip(edges, ends.min(), ends.max())
        bands = [band for band in zip(edges, np.diff(edges), rates, strict=False) if band[1] > 0]
        level, spent, reached = edges[0], cp.Constant(np.zeros(self._N)), 1
        for number, (start, width, rate) in enumerate(bands, 1):
            part = self._positive(width)
            self.constraints.append(part <= width * reached)
            if number < len(bands):
                reached = self._binary()
                self.constraints.append(part >= width * reached)
            gained = cp.diff(cp.hstack([np.clip([sign * b_0 - start], 0, width), part]))
            if rate:
                spent += gained / rate
            else:
                self.constraints.append(gained <= 0)
            level += part
        self.constraints += [level == sign * b, spent <= self._h]
        return spent

    def _modes(self, b: Expression, spent: dict[int, Expression]) -> None:
        """Give each step one mode's power. Only the range's end or a curve cuts it short."""
        battery, b_0 = self._site.battery, self._problem.stored_kwh
        P_modes = offered_powers_kw(self._site, self._now)
        chosen = [self._binary() for _ in P_modes]
        self.constraints.append(sum(chosen) == 1)
        span = max(battery.capacity_kwh, b_0)
        ends = (self._last_level(-1, battery.floor_kwh), self._last_level(1, battery.ceiling_kwh))
        sides = zip((-1, 1), (self.P_dis, self.P_ch), ends, least_powers_kw(battery), strict=True)
        for sign, P, end, P_least in sides:
            sizes = np.maximum(sign * P_modes, 0.0)
            short = sum(times(size, z) for size, z in zip(sizes, chosen, strict=True)) - P
            stopped = at_end = self._binary()
            self.constraints.append(sign * (end - b) <= span * (1 - at_end))
            if P_least:
                # Too near the end to run at the least power, it rests.
                rests = self._binary()
                least = sign * stored_rate_kw(battery, np.array(sign * P_least)) * self._h
                self.constraints += [
                    sign * (end - b) <= least + span * (1 - rests),
                    times(sizes.max(axis=0), 1 - rests) >= P,
                ]
                stopped = stopped + rests
            if sign in spent:
                on_curve = self._binary()
                self.constraints.append(spent[sign] >= self._h - _LONG_H * (1 - on_curve))
                stopped = stopped + on_curve
            self.constraints += [short >= 0, short <= times(sizes.max(axis=0), stopped)]

    def _last_level(self, sign: int, end: float) -> float:
        """Return the range's end, or where a curve stops the battery before it."""
        edges, rates = curve_bands(self._site.battery, sign)
        return sign * float(edges[:-1][rates == 0].min(initial=sign * end))
