"""The paper's mixed-integer programmes in cvxpy, in the paper's symbols.

Superscripts are dropped: each symbol is a vector over the steps.
"""

# ruff: noqa: N803, N806
from __future__ import annotations

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

from ..physics import (
    curtailment_floor_kw,
    import_pays_from_kw,
    solar_headroom_kvar,
)
from ..problem import Problem
from ..series import Bools, Floats, Ints
from ..site import BillingMethod
from ..tariff import reactive_loss_price
from .peak_months import PeakMonths
from .programme_battery import BatteryProgramme, Expression, times
from .terms import (
    base_terms,
    charges_early,
    is_penalised,
    usage_price,
)
from .windows import Windows

# Keeps a solver's rounding on the right side of a jump in the flows.
_CLEAR_KW = 1e-5


@dataclass
class Cone:
    """radius >= sqrt(x² + y²), with y >= 0. HiGHS sees only its tangents at `angles`."""

    x: Expression
    y: Expression
    radius: Expression
    angles: list[Floats | float] = field(default_factory=list)


class Programme(BatteryProgramme):
    """Linear costs and constraints, with the binaries and the curved parts kept beside them.

    `held` marks the steps whose power factor limit is hard: all for P_mr, the first for P_rh.
    """

    def __init__(self, problem: Problem, held: Bools, one_way: Bools) -> None:
        super().__init__(problem, one_way)
        self._terms = base_terms(problem)
        self.cones: list[Cone] = []
        self.S_B: Expression = None

        P_T, P_lb, P_ub, P_converter = self._active_power()
        penalised = is_penalised(self._site)
        reactive = held | (penalised and bool(self._now.load_kvar.any()))
        y = self._mccormick(P_T, P_lb, P_ub, reactive | (self._now.sell > self._now.buy))
        # The paper's p_elec * P_B * h, with a price for each direction.
        self._pay(times(self._now.buy, y) + times(self._now.sell, P_T - y))
        self._grid(P_T, P_ub)
        if reactive.any() or usage_price(self._site):
            Q_T = self._reactive_power(P_converter)
            if penalised:
                self._penalty(P_T, Q_T, y)
            else:
                self.constraints.append(
                    (Q_T - self._site.power_factor.ratio * (2 * y - P_T))[held] <= 0
                )
        # Of equal optima, the one that moves least, and that puts off trade with the grid.
        sooner = np.linspace(0.5, 0.0, self._N) * (not charges_early(self._site))
        self.calm = (self._terms.calm_price * self._h) @ (
            self.P_ch + self.P_dis + times(sooner, 2 * y - P_T)
        )
        self.calm += (self._terms.early_price * self._h) @ self.P_ch

    def signs(self) -> list[Floats]:
        """Return the binaries' values in the last solution.

        At P_T = 0 either z will do, so it takes the side on which the battery could rest.
        """
        at_rest = self._now.load_kw > self._now.pv_kw
        z = np.where(np.abs(self._P_T.value) < 1e-6, at_rest, self._z.value > 0.5)
        self._z.value = z.astype(float)
        return [binary.value.round() for binary in self.binaries]

    def _active_power(self) -> tuple[Expression, Floats, Floats, Expression]:
        """Return P_T (Eq. 6), its bounds, and the active power through the converter."""
        site, now = self._site, self._now
        P, P_r = now.load_kw - now.pv_kw, np.maximum(now.pv_kw, 0.0)
        P_T, P_lb, P_ub = P + self.P_B, P + self._P_B_min, P + self._P_B_max
        if not (site.solar.curtailment or site.solar.hybrid):
            return P_T, P_lb, P_ub, self.P_B
        # PV is held back just enough to lift P_T to a level, as far as there is PV.
        levels = np.array(
            [curtailment_floor_kw(site, now, x) for x in (self._P_B_min, self._P_B_max)]
        )
        if site.solar.hybrid:
            rating = site.battery.rating_kva
            levels = np.clip(levels, P + P_r - rating, P + P_r + rating)
        lowest, highest = np.clip(levels, P_lb, P_ub + P_r)
        P_lb, P_ub = np.clip(lowest, P_lb, P_lb + P_r), np.clip(highest, P_ub, P_ub + P_r)
        level: Expression = lowest
        if (either := highest > lowest).any():
            # From some battery power on, import pays more than export.
            P_from = np.clip(import_pays_from_kw(site, now), self._P_B_min, self._P_B_max)
            imports = self._binary(either)
            level = lowest + times(highest - lowest, imports)
            above, clear = self.P_B - P_from, _CLEAR_KW * either
            self.constraints += [
                above >= times(self._P_B_min - P_from, 1 - imports) + times(clear, imports),
                above <= times(self._P_B_max - P_from, imports) - times(clear, 1 - imports),
            ]
        unused, some, whole = self._positive(), self._binary(), self._binary()
        P_T = P_T + unused
        self.constraints += [
            unused <= times(P_r, some),
            unused >= times(P_r, whole),
            P_T - level <= times(P_ub - lowest, 1 - some),
            level - P_T <= times(highest - P_lb, whole),
        ]
        return P_T, P_lb, P_ub, self.P_B - (P_r - unused) if site.solar.hybrid else self.P_B

    def _mccormick(self, P_T: Expression, P_lb: Floats, P_ub: Floats, needed: Bools) -> Expression:
        """Return y = z * P_T, which is the import, so that |P_T| = 2y - P_T (Section III-A)."""
        z, y = self._binary(needed), self._positive(np.maximum(P_ub, 0))
        self._z, self._P_T = z, P_T
        self.constraints += [
            y >= times(P_lb, z),
            y <= times(P_ub, z),
            y >= P_T + times(P_ub, z) - P_ub,
            y <= P_T + times(P_lb, z) - P_lb,
            # With y >= 0 this is the paper's 2y - P_T >= 0, in a form that relaxes more tightly.
            y >= P_T,
        ]
        return y

    def _grid(self, P_T: Expression, P_ub: Floats) -> None:
        """State the soft limits and the peak charge."""
        grid = self._site.grid
        if grid.max_import_kw is not None:
            self._pay(times(self._terms.limit_price, cp.pos(P_T - grid.max_import_kw)))
        if grid.max_export_kw is not None:
            self._pay(times(self._terms.limit_price, cp.pos(-P_T - grid.max_export_kw)))
        if grid.bills_peaks:
            self._peaks(P_T, P_ub)

    def _peaks(self, P_T: Expression, P_ub: Floats) -> None:
        """State each month's charge on the mean of its highest days' peaks."""
        grid, peaks = self._site.grid, PeakMonths(self._problem)
        found = peaks.intervals
        quarter_kwh = cp.Variable(len(found.of_quarter), nonneg=True)
        self.constraints.append(quarter_kwh >= _sums(found.quarter_of_step, times(self._h, P_T)))
        means = (_sums(found.of_quarter, quarter_kwh) + peaks.past_kwh) / found.hours
        for month in peaks.months:
            today = cp.Variable(len(month.reached_kw), bounds=[month.reached_kw, None])
            self.constraints.append(means[month.intervals] <= today[month.day_of_interval])
            days = cp.hstack([today, *month.earlier_kw, *[cp.mean(today)] * month.later_days])
            count = min(grid.peak_days, days.size)
            # At its best, `least` is the lowest of the days that count.
            least = cp.Variable()
            level = cp.maximum(least + cp.sum(cp.pos(days - least)) / count, month.sunk_kw)
            if not grid.peak_steps:
                self.cost += grid.peak_charge * level
                continue
            most_kw = max(
                *month.earlier_kw,
                *month.reached_kw,
                month.sunk_kw,
                P_ub.max() + peaks.past_kwh.max() * 4,
            )
            edges_kw = np.minimum(month.free_levels_kw(), most_kw)
            charges = np.array([step.charge for step in grid.peak_steps[-len(edges_kw) :]])
            chosen = cp.Variable(len(edges_kw), bounds=[0, 1])
            self.binaries.append(chosen)
            self.constraints += [cp.sum(chosen) == 1, level <= edges_kw @ chosen]
            self.cost += charges @ chosen

    def _reactive_power(self, P_converter: Expression) -> Expression:
        """Return |Q_T| (Eq. 6) within the converter's circle (Eq. 3) and the PV inverter's.

        Q_B and Q_r are sizes, since they only ever oppose the load's Q. That spares the paper's
        second binary, for the sign of Q_T.
        """
        battery, Q = self._site.battery, np.abs(self._now.load_kvar)
        Q_B_max = (
            battery.rating_kva if battery.max_reactive_kvar is None else battery.max_reactive_kvar
        )
        Q_B, Q_r = (
            self._positive(Q_B_max),
            self._positive(solar_headroom_kvar(self._site, self._now)),
        )
        S_B: Expression = battery.rating_kva
        if usage_price(self._site):
            self.S_B = S_B = self._positive(battery.rating_kva)
        self._circle(P_converter, Q_B, S_B)
        self.constraints.append(Q_B + Q_r <= Q)
        self._pay(times(reactive_loss_price(self._site, self._now), Q_B))
        return Q - Q_B - Q_r

    def _circle(self, P_converter: Expression, Q_B: Expression, S_B: Expression) -> None:
        self.cones.append(Cone(P_converter, Q_B, S_B))

    def _penalty(self, P_T: Expression, Q_T: Expression, y: Expression) -> None:
        """State theta (Eq. 9 and 11), or the bill that stands in its place."""
        settings, method = self._site.power_factor, self._site.reactive_billing.method
        if method is BillingMethod.STEP:
            theta = settings.penalty * cp.pos(Q_T - settings.ratio * (2 * y - P_T))
            self._pay(theta)
        elif method is BillingMethod.KVAH:
            S_T = self._positive()
            self.cones.append(Cone(y, Q_T, S_T))
            self._pay(times(np.maximum(self._now.buy, 0.0), S_T - y))
        else:
            self._windows(Q_T, y)

    def _windows(self, Q_T: Expression, y: Expression) -> None:
        windows = Windows(self._problem)

        def by_window(rate: Expression, counted: Bools) -> Expression:
            return _sums(windows.window, times(self._h * counted, rate))

        for register in windows.registers:
            counted = register.billed & (register.sign * self._now.load_kvar > 0)
            kvarh = register.past_kvarh + by_window(Q_T, counted)
            kwh, below = register.past_kwh + by_window(y, register.billed), 0.0
            for tier in register.tiers:
                self.cost += (tier.price - below) * cp.sum(cp.pos(kvarh - tier.ratio * kwh))
                below = tier.price


def _sums(group: Ints, amounts: Expression) -> Expression:
    """Return the sum over each run of steps."""
    if group[-1] + 1 == len(group):
        return amounts
    return cp.diff(cp.hstack([np.zeros(1), cp.cumsum(amounts)[np.bincount(group).cumsum() - 1]]))
