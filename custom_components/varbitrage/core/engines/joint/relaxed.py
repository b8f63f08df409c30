"""The joint optimum with every power free to be small: it shares out the grid, PV and the peak.

Planning one device at a time stalls wherever two must move at once, as under a common limit. This
linear programme moves them all. It leaves out Q, least powers and curves, which the dynamic
programme then plans for each battery.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...flexible import Window, with_flexible
from ...peak_bill import charge_per_kw
from ...physics import active_flows, curtailment_floor_kw, power_bounds
from ...problem import Problem, Terms, beyond_limits_kw
from ...series import DAY_S, HOUR_S, Floats, Ints
from ...site import Grid
from ...tariff import energy_rate, wear_rate
from ..deadline import Deadline
from ..peak_months import PeakMonths
from ..solver import plain_battery
from ..terms import cost_tolerance, goal_price, targets_kwh, typical_price
from .layout import Cast, Layout
from .linear import Linear

# A day away from the best of equally cheap times costs this share of a price.
LATENESS = 3e-4
# The method ends this close to zero, as a share of the largest power.
_HAZE = 2e-4


@dataclass(frozen=True, eq=False)
class Bounds:
    """The least and the most that a load may take in each step of its window."""

    least_kw: Floats
    most_kw: Floats


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The optimum, what a kWh stored in the first battery is worth in each step, and the caps."""

    layout: Layout
    worth: Floats
    step_price: Floats
    terms: Terms


def relax(
    cast: Cast,
    batteries: Sequence[Problem],
    bounds: Sequence[Bounds],
    terms: Terms,
    deadline: Deadline,
    likely_kw: Floats | None = None,
) -> Relaxed:
    """Solve for these batteries, each as if alone. Peaks above the terms' caps are charged.

    A running loss is spread over the power that a battery is `likely` to run at.
    """
    model = _Model(cast, bounds, terms)
    model.grid()
    flows = [
        model.battery(x, np.inf if likely_kw is None else likely_kw[n])
        for n, x in enumerate(batteries)
    ]
    draws = [model.load(*pair) for pair in zip(cast.windows, bounds, strict=True)]
    x, prices = model.linear.solve(cost_tolerance(cast.whole) / 20, deadline)

    battery_kw = np.array([x[charge] + x[free] - x[out] for charge, free, out, _ in flows])
    battery_kw[np.abs(battery_kw) < _HAZE * cast.whole.site.battery.rating_kva] = 0.0
    flexible_kw = np.zeros((len(draws), len(terms.way)))
    for row, window, bound, draw in zip(flexible_kw, cast.windows, bounds, draws, strict=True):
        row[window.steps] = cleared(window, bound, bound.least_kw + x[draw])
    caps_kw = terms.peak_cap_kw.copy()
    for steps, raised in model.raises:
        caps_kw[steps] += x[raised]
    layout = Layout(battery_kw, flexible_kw)
    return Relaxed(
        layout, -prices[flows[0][3]], -prices[model.balance], replace(terms, peak_cap_kw=caps_kw)
    )


def cleared(window: Window, bound: Bounds, power_kw: Floats) -> Floats:
    """Return the powers without the method's haze, and with the energy exact where it is met."""
    haze_kw, hours = _HAZE * window.load.max_kw, window.hours
    power_kw = np.where(power_kw < bound.least_kw + haze_kw, bound.least_kw, power_kw)
    power_kw = np.where(power_kw > bound.most_kw - haze_kw, bound.most_kw, power_kw)
    missing_kwh = window.load.energy_kwh - float(power_kw @ hours)
    if missing_kwh > haze_kw * hours.sum():
        return power_kw
    room_kw = (bound.most_kw if missing_kwh > 0 else bound.least_kw) - power_kw
    between = (power_kw > bound.least_kw) & (power_kw < bound.most_kw)
    for chosen in (between, power_kw > 0):
        if abs(room_kwh := float((room_kw * chosen) @ hours)) > abs(missing_kwh):
            return np.asarray(power_kw + room_kw * chosen * (missing_kwh / room_kwh))
    return power_kw


class _Model:
    """Each step balances the grid against the devices, from the least that they can take."""

    def __init__(self, cast: Cast, bounds: Sequence[Bounds], terms: Terms) -> None:
        self._cast, self._terms = cast, terms
        self._whole = whole = cast.whole
        self._hours, self._steps = whole.hours, np.arange(len(whole.hours))
        least_kw, most_kw = np.zeros((2, len(bounds), len(whole.hours)))
        for number, (window, bound) in enumerate(zip(cast.windows, bounds, strict=True)):
            least_kw[number, window.steps] = bound.least_kw
            most_kw[number, window.steps] = bound.most_kw
        self._least = with_flexible(whole.conditions, cast.loads, least_kw)
        self._most = with_flexible(whole.conditions, cast.loads, most_kw)
        pv_kw, self._clipped_kw = whole.conditions.pv_kw, cast.clipped_kw
        self._site = site = replace(
            whole.site,
            battery=plain_battery(whole.site.battery),
            solar=replace(whole.site.solar, hybrid=False),
        )
        self._now, most = (
            replace(x, pv_kw=pv_kw - self._clipped_kw) for x in (self._least, self._most)
        )
        self._low_kw, high_kw = power_bounds(site, self._now)
        loads_kw = most.load_kw - self._now.load_kw
        self._high_kw = np.maximum(high_kw, power_bounds(site, most)[1] + loads_kw)
        self.linear = Linear()
        self.balance = self.linear.rows(self._steps, self._low_kw)
        self.raises: list[tuple[Ints, Ints]] = []

    def grid(self) -> None:
        """State the bill, piece by piece between the powers at which a price changes."""
        site, now, terms = self._site, self._now, self._terms
        net_kw, grid = now.load_kw - now.pv_kw, site.grid
        marks = [0.0, grid.import_limit_kw, -grid.export_limit_kw]
        marks_kw = [kw - net_kw for kw in marks] + [self._low_kw, self._high_kw]
        if site.solar.curtailment:
            floor_kw = curtailment_floor_kw(site, now) - net_kw
            marks_kw += [floor_kw, floor_kw - now.pv_kw]
        taken_kw = np.sort(np.clip(marks_kw, self._low_kw, self._high_kw), axis=0)
        grid_kw = active_flows(site, now, taken_kw)[1]
        rate = energy_rate(now, grid_kw) + terms.limit_price * beyond_limits_kw(grid, grid_kw)
        imports, least_price = [], np.full_like(net_kw, -np.inf)
        rises = (np.diff(x, axis=0) for x in (taken_kw, rate, np.maximum(grid_kw, 0.0)))
        for width_kw, rise, imported_kw in zip(*rises, strict=True):
            real = width_kw > 1e-7
            price = np.divide(rise, width_kw, out=np.full_like(rise, -np.inf), where=real)
            least_price = np.maximum(least_price, price)
            piece = self.linear.variables(
                np.where(real, least_price, 0.0) * self._hours, width_kw * real
            )
            self.linear.add(self.balance, piece, -1.0)
            imports.append((piece, imported_kw / np.maximum(width_kw, 1e-7)))
        if grid.bills_peaks:
            self._peaks(grid, np.maximum(grid_kw[0], 0.0), imports, float(grid_kw.max()))

    def _peaks(
        self, grid: Grid, least_kw: Floats, imports: list[tuple[Ints, Floats]], most_kw: float
    ) -> None:
        """Keep each interval's mean under its cap, plus what its month buys.

        Each row is the difference from the interval before, so that it touches no distant step.
        """
        peaks, linear = PeakMonths(self._whole), self.linear
        found = peaks.intervals
        first_step = found.of_step.searchsorted(np.arange(len(found.hours)))
        weight = found.counted[found.of_step] * self._hours / found.hours[found.of_step]
        taken_kw = np.bincount(found.of_step, weight * least_kw) + peaks.past_kwh / found.hours
        free_kw = np.where(found.counted, self._terms.peak_cap_kw[first_step] - taken_kw, np.inf)
        most_kw = max(most_kw, 0.0) + float(taken_kw.max()) + 1.0
        free_kw = np.minimum(free_kw, most_kw)
        opens = np.diff(found.month, prepend=-1) != 0
        rows = linear.rows(first_step, free_kw - np.roll(free_kw, 1) * ~opens)
        slack = linear.variables(0.0, np.full_like(free_kw, 2 * most_kw))
        carried = np.append(~opens[1:], False)
        for interval, variables, factor in (
            (np.arange(len(rows)), slack, np.ones(len(rows))),
            *((found.of_step, piece, weight * share) for piece, share in imports),
        ):
            linear.add(rows[interval], variables, factor)
            linear.add(np.roll(rows, -1)[interval], variables, -factor * carried[interval])
        for month in peaks.months:
            caps_kw = np.full_like(month.reached_kw, month.free_levels_kw()[0])
            price = month.charge(caps_kw + most_kw) - month.charge(caps_kw)
            price = 4 * charge_per_kw(grid) if grid.peak_steps else price / most_kw
            raised = linear.variables(price, np.array([most_kw]))
            opening = found.month.searchsorted(found.month[month.intervals[:1]])
            linear.add(rows[opening], raised, -1.0)
            self.raises.append((month.steps, raised))

    def battery(self, problem: Problem, likely_kw: Floats | float) -> tuple[Ints, Ints, Ints, Ints]:
        """State a battery. Return its charge, free charge, discharge and energy rows."""
        linear, hours, calm = self.linear, self._hours, self._terms.calm_price
        real, battery = problem.site.battery, plain_battery(problem.site.battery)
        site = replace(problem.site, battery=battery)
        low_kw, high_kw = power_bounds(site, self._most)[0], power_bounds(site, self._least)[1]
        wear = wear_rate(site, np.array(-1.0))
        high_kw = high_kw * (self._terms.way >= 0)
        free_kw = np.minimum(self._clipped_kw, high_kw) * site.solar.hybrid
        charge, free = (linear.variables(calm * hours, kw) for kw in (high_kw - free_kw, free_kw))
        discharge = linear.variables((calm + wear) * hours, -low_kw * (self._terms.way <= 0))
        linear.add(self.balance, charge, 1.0)
        linear.add(self.balance, discharge, -1.0)

        floor_kwh = min(battery.floor_kwh, problem.stored_kwh)
        range_kwh = max(battery.ceiling_kwh, problem.stored_kwh) - floor_kwh
        rows = linear.rows(self._steps, (self._steps == 0) * (problem.stored_kwh - floor_kwh))
        likely_kw = np.maximum(np.minimum(likely_kw, battery.rating_kva), 2 * real.running_loss_kw)
        lost = real.running_loss_kw / np.maximum(likely_kw, 1e-9)
        for inflow in (charge, free):
            linear.add(rows, inflow, -hours * (battery.charge_efficiency - lost))
        linear.add(rows, discharge, hours * (1 / battery.discharge_efficiency + lost))
        wanted_kwh = np.clip(targets_kwh(problem) - floor_kwh, 0.0, range_kwh)
        # A reserve binds every step, and must not add up to more than a load's need is worth.
        binding = max(int(np.count_nonzero(wanted_kwh)) / 2, 1.0)
        at_end = -problem.end_value * (self._steps == self._steps[-1])
        bands = (
            (wanted_kwh, at_end - goal_price(problem) / binding),
            (range_kwh - wanted_kwh, at_end),
        )
        for most_kwh, price in bands:
            stored = linear.variables(price, most_kwh)
            linear.add(rows, stored, 1.0)
            linear.add(rows[1:], stored[:-1], -1.0)
        return charge, free, discharge, rows

    def load(self, window: Window, bound: Bounds) -> Ints:
        """State a load's power above its least, and the energy that it still needs."""
        linear, hours, steps = self.linear, window.hours, self._steps[window.steps]
        needed_kwh = max(window.load.energy_kwh - float(bound.least_kw @ hours), 0.0)
        room_kw = (bound.most_kw - bound.least_kw) * (needed_kwh > 1e-9)
        # What is out of reach in any case would only swamp the other figures.
        needed_kwh = min(needed_kwh, 1.1 * float(room_kw @ hours))
        draw = linear.variables(lateness(self._whole, window) * hours, room_kw)
        linear.add(self.balance[steps], draw, 1.0)
        if room_kw.any():
            rows = linear.rows(steps, (steps == steps[0]) * needed_kwh)
            short_price = self._cast.short_price * (steps == steps[-1])
            needed = linear.variables(short_price, np.full_like(hours, 2 * needed_kwh))
            linear.add(rows, draw, hours)
            linear.add(rows, needed, 1.0)
            linear.add(rows[1:], needed[:-1], -1.0)
        return draw


def lateness(problem: Problem, window: Window) -> Floats:
    """Return a slight price per kWh in each step of a window, to choose among equal prices.

    It is least just after the last surplus, when it is known what the sun gave, or else at once.
    """
    start_s, now = problem.edges_s[window.steps], problem.conditions[window.steps]
    best_s = np.append(start_s[:1], start_s[now.pv_kw > now.load_kw])[-1:]
    span_s = max(window.hours.sum() * HOUR_S, DAY_S)
    return np.asarray(LATENESS * typical_price(problem) * np.abs(start_s - best_s) / span_s)
