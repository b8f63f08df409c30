"""The paper's programme in cvxpy, with a P_B for each battery and a P_F for each load."""

# ruff: noqa: N803, N806
from __future__ import annotations

from dataclasses import replace

import cvxpy as cp
import numpy as np

from ...flexible import Window
from ...physics import STANDBY_KW, least_powers_kw
from ...series import Bools, Floats
from ...site import Grid
from ..deadline import Deadline
from ..milp import approximate
from ..programme import Cone, Programme
from ..programme_battery import BatteryProgramme, Expression, times
from ..terms import holds_limit
from .layout import Cast, Layout
from .relaxed import Bounds, cleared, lateness

# Less than this is a solver's rounding.
_NOISE_KW = 1e-5


def optimal_layout(cast: Cast, deadline: Deadline) -> Layout:
    """Return the optimum, with a binary for the batteries' direction only where it is needed."""
    whole, count = cast.whole, len(cast.sites)
    now, held = whole.conditions, np.full(len(whole.hours), holds_limit(whole.site))
    for one_way in (np.minimum(now.buy, now.sell) < 0, np.ones_like(held)):
        powers = np.array(approximate(whole, JointProgramme(cast, held, one_way), deadline))
        charge_kw, discharge_kw, flexible_kw = np.split(powers, [count, 2 * count])
        if np.minimum(charge_kw.sum(axis=0), discharge_kw.sum(axis=0)).max() < _NOISE_KW:
            break
    battery_kw = charge_kw - discharge_kw
    for window, row in zip(cast.windows, flexible_kw, strict=True):
        inside = row[window.steps] * (row[window.steps] > _NOISE_KW)
        least_kw = window.least_kw * (inside > window.least_kw - _NOISE_KW)
        row[:] = 0.0
        row[window.steps] = cleared(window, Bounds(least_kw, window.most_kw * (inside > 0)), inside)
    return Layout(battery_kw * (np.abs(battery_kw) > _NOISE_KW), flexible_kw)


class JointProgramme(Programme):
    """P_B stands for all devices together, as the grid cannot tell them apart."""

    def __init__(self, cast: Cast, held: Bools, one_way: Bools) -> None:
        self._cast = cast
        super().__init__(cast.whole, held, one_way)

    def _battery(self, one_way: Bools) -> None:
        cast, self._parts = self._cast, []
        for number in range(len(cast.sites)):
            # The site's rules bind the sum, and are stated below.
            own = cast.alone(number)
            battery = replace(own.site.battery, grid_charging=True, grid_export=True)
            site = replace(own.site, battery=battery, grid=Grid())
            now = replace(self._now, excluded_kw=np.zeros(self._N))
            lumpy = np.full(self._N, any(least_powers_kw(battery)))
            part = BatteryProgramme(replace(own, site=site, conditions=now), lumpy)
            self.cost += part.cost
            self.constraints += part.constraints
            self.binaries += part.binaries
            self._parts.append(part)
        loads = [self._load(window) for window in cast.windows]
        self.P_ch, self.P_dis = (sum(part.powers[way] for part in self._parts) for way in (0, 1))
        self.powers = [part.powers[way] for way in (0, 1) for part in self._parts]
        self.powers += [P_F for P_F, _, _ in loads]
        self._P_B_min, P_ch_max = np.sum([part.bounds for part in self._parts], axis=0)
        self._P_F = sum(P_F for P_F, _, _ in loads) + np.zeros(self._N)
        P_F_max = sum(most for _, most, _ in loads)
        self.P_B, self._P_B_max = self.P_ch - self.P_dis + self._P_F, P_ch_max + P_F_max
        self._rules(one_way, P_ch_max, loads)

    def _load(self, window: Window) -> tuple[Expression, Floats, Expression]:
        """Return a load's power, its most, and whether it is on."""
        load, (least, most, late) = window.load, np.zeros((3, self._N))
        least[window.steps], most[window.steps] = window.least_kw, window.most_kw
        late[window.steps] = lateness(self._problem, window)
        P_F = self._positive(most)
        on = self._binary((most > 0) & (bool(load.least_kw) or not load.from_battery))
        cut = np.zeros(self._N) if window.ends_on_edge else self._binary(most > 0)
        short = load.energy_kwh - self._h @ P_F
        self.constraints += [times(most, on) >= P_F, times(least, on - cut) <= P_F, short >= 0]
        if not window.ends_on_edge:
            self.constraints.append(cp.sum(cut) <= 1)
        if not load.interruptible:
            self.constraints.append(on[0] + cp.sum(cp.pos(cp.diff(on))) <= 1)
            self.constraints.append(on[1:] <= 1 - cut[:-1])
        self.cost += self._cast.short_price * short + 0.1 * (late * self._h) @ P_F
        return P_F, most, on

    def _rules(
        self, one_way: Bools, P_ch_max: Floats, loads: list[tuple[Expression, Floats, Expression]]
    ) -> None:
        """State `power_bounds` on the batteries' sum, which no battery may oppose."""
        site, now, P_dis_max = self._site, self._now, -self._P_B_min
        P, P_F_max = now.load_kw - now.pv_kw, self._P_B_max - P_ch_max
        clipped = self._cast.clipped_kw
        room = (site.grid.import_limit_kw if site.battery.grid_charging else 0.0) - P
        outlet = P + (site.grid.export_limit_kw if site.battery.grid_export else 0.0)
        charging = self._binary(one_way)
        self.constraints += [
            self.P_ch <= times(P_ch_max, charging),
            self.P_dis <= times(P_dis_max, 1 - charging),
        ]
        self._either(
            self.P_ch, clipped, P_ch_max, self._P_F - np.minimum(room, 1e6), P_F_max - room
        )
        self._either(self.P_dis, 0.0, P_dis_max, -self._P_F - np.minimum(outlet, 1e6), -outlet)
        # While an unfed load runs, the batteries serve the rest of the home alone.
        pairs = list(zip(self._cast.loads, loads, strict=True))
        P_fed = sum(P_F for load, (P_F, _, _) in pairs if load.from_battery) + np.zeros(self._N)
        rest = P - np.minimum(now.excluded_kw, site.grid.import_limit_kw)
        unfed = [(most > 0, on) for load, (_, most, on) in pairs if not load.from_battery]
        for steps, on in [(now.excluded_kw > STANDBY_KW, np.ones(self._N)), *unfed]:
            highest = np.where(steps, -rest, -np.inf)
            self._either(self.P_dis, times(P_dis_max, 1 - on), P_dis_max, -P_fed - rest, highest)

    def _either(
        self, P: Expression, free: Expression, most: Floats, taken: Expression, highest: Floats
    ) -> None:
        """State that P is at most `free`, or else P + taken <= 0. `highest` bounds `taken`."""
        if (binds := most + highest > 0).any():
            beyond = self._binary(binds)
            slack = np.where(binds, most + highest, 0.0)
            self.constraints.append((P - free - times(most, beyond))[binds] <= 0)
            self.constraints.append((P + taken - times(slack, 1 - beyond))[binds] <= 0)

    def _active_power(self) -> tuple[Expression, Floats, Floats, Expression]:
        first, now = self._cast.sites[0], self._now
        if not first.solar.hybrid:
            return (*super()._active_power()[:3], self._parts[0].P_B)
        # The PV that a hybrid leaves unused is what it clips or, if it may curtail, any.
        P, P_r, rating = (
            now.load_kw - now.pv_kw,
            np.maximum(now.pv_kw, 0.0),
            first.battery.rating_kva,
        )
        unused = self._positive(P_r if first.solar.curtailment else np.maximum(P_r - rating, 0.0))
        P_converter = self._parts[0].P_B - P_r + unused
        self.constraints += [P_converter >= -rating, P_converter <= rating]
        return P + self.P_B + unused, P + self._P_B_min, P + self._P_B_max + P_r, P_converter

    def _circle(self, P_converter: Expression, Q_B: Expression, S_B: Expression) -> None:
        shares, converters = [], [P_converter, *(part.P_B for part in self._parts[1:])]
        for site, P in zip(self._cast.sites, converters, strict=True):
            battery = site.battery
            Q = self._positive(
                np.inf if battery.max_reactive_kvar is None else battery.max_reactive_kvar
            )
            self.cones.append(Cone(P, Q, battery.rating_kva))
            shares.append(Q)
        self.constraints.append(sum(shares) == Q_B)
        if self.S_B is not None:
            self.cones.append(Cone(sum(converters), Q_B, S_B))
