"""The peak charge: a search for the import caps that are worth their price, month by month."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
import math

import numpy as np

from ..physics import active_flows, least_powers_kw
from ..problem import Problem, Terms
from ..series import DAY_S, Floats
from .builtin import Solution, sweep, swept_cost
from .deadline import Deadline
from .linesearch import narrow
from .peak_months import Month, PeakMonths, caps_in
from .terms import cost_tolerance

_PROBE_KW = 1e-3
# How far into its neighbours a month's cap is taken to matter.
_MARGIN_S = 2 * DAY_S
_MOST_ROUNDS = 3


def search_caps(problem: Problem, found: Solution, deadline: Deadline) -> Solution:
    """Return the solution under each month's best caps, starting from one under any caps."""
    peaks = PeakMonths(problem)
    months = peaks.months
    if len(months) <= 1:
        return _Search(problem, found, 0, deadline).run() if months else found
    first_month = int(peaks.intervals.month[0])
    for number, month in enumerate(months * 2):
        around_s = problem.edges_s[month.steps[[0, -1]]] + [-_MARGIN_S, _MARGIN_S]
        first, stop = problem.edges_s[:-1].searchsorted(around_s).tolist()
        stored_kwh = np.append(problem.stored_kwh, problem.stored_path_kwh(found.battery_kw))
        part = problem.part(first, stop, float(stored_kwh[first]))
        if first:
            part = replace(part, totals=problem.totals.in_month(problem.site, first_month))
        start = sweep(part, found.terms[first:stop], deadline)
        search = _Search(part, start, month.steps[0] - first, deadline)
        best = search.run(by_day=number >= len(months))
        caps_kw = best.terms.peak_cap_kw[month.steps - first]
        found = replace(found, terms=_capped(found.terms, month, caps_kw))
    return sweep(problem, found.terms, deadline)


def _capped(terms: Terms, month: Month, step_caps_kw: Floats) -> Terms:
    caps_kw = terms.peak_cap_kw.copy()
    caps_kw[month.steps] = step_caps_kw
    return replace(terms, peak_cap_kw=caps_kw)


class _Search:
    """Tries caps for the days of the month that holds a step, and keeps the best solution.

    Each interval above its cap pays the whole charge, so the best caps are the best plan's peaks.
    """

    def __init__(self, problem: Problem, start: Solution, step: int, deadline: Deadline) -> None:
        self._problem, self._deadline, self._peaks = problem, deadline, PeakMonths(problem)
        self._month = next(month for month in self._peaks.months if month.steps[-1] >= step)
        self._tolerance = cost_tolerance(problem)
        self._tried: dict[bytes, tuple[float, Floats]] = {}
        self._best, self._least = start, math.inf
        self._note(caps_in(self._month, start.terms), start)

    def run(self, by_day: bool = True) -> Solution:
        """Return the best solution. With `by_day`, days may get caps of their own."""
        grid, month = self._problem.site.grid, self._month
        levels_kw = month.free_levels_kw()
        by_day = by_day and grid.peak_days > 1 and len(month.reached_kw) + month.later_days > 1
        if grid.peak_steps:
            energy_cost = self._cost(month.caps_kw(math.inf)) - month.charge(
                month.caps_kw(math.inf)
            )
            worthwhile = []
            for level_kw in levels_kw[:-1]:
                if energy_cost + month.charge(caps_kw := month.caps_kw(level_kw)) <= self._least:
                    self._cost(caps_kw)
                    worthwhile.append(level_kw)
            # Days' own caps can bring at most one more step within reach.
            best_kw = month.level_kw(self._best_caps_kw) + _PROBE_KW
            for level_kw in [kw for kw in worthwhile if kw <= best_kw and by_day][-2:]:
                self._search_days(level_kw)
            return self._best
        if self._search_level(levels_kw[0]) and by_day:
            self._search_days(month.level_kw(self._best_caps_kw))
        # Dispatch may use all of a peak that the plan will pay for anyway.
        caps_kw = self._best_caps_kw
        if ((peaks_kw := self._tried[caps_kw.tobytes()][1]) > caps_kw + _PROBE_KW).any():
            return self._sweep(month.caps_kw(month.level_kw(peaks_kw), peaks_kw))
        return self._best

    @property
    def _best_caps_kw(self) -> Floats:
        return caps_in(self._month, self._best.terms)

    def _sweep(self, caps_kw: Floats) -> Solution:
        terms = _capped(self._best.terms, self._month, caps_kw[self._month.day_of_step])
        return sweep(self._problem, terms, self._deadline)

    def _note(self, caps_kw: Floats, found: Solution) -> None:
        problem, month = self._problem, self._month
        grid_kw = active_flows(problem.site, problem.conditions, found.battery_kw)[1]
        peaks_kw, charge = self._peaks.day_peaks_kw(month, grid_kw), month.charge(caps_kw)
        cost = swept_cost(problem, found) + charge
        self._tried[caps_kw.tobytes()] = cost, peaks_kw
        if month.grid.peak_steps:
            cost += max(month.charge(peaks_kw) - charge, 0.0)
        if cost < self._least:
            self._best, self._least = found, cost

    def _cost(self, caps_kw: Floats) -> float:
        if caps_kw.tobytes() not in self._tried:
            self._note(caps_kw, self._sweep(caps_kw))
        return self._tried[caps_kw.tobytes()][0]

    def _along(self, caps_at: Callable[[float], Floats], points: list[float]) -> float:
        """Return the best point on a line of caps, starting from some points on it."""
        costs: dict[float, float] = {}

        def cost_at(x: float) -> float:
            costs[x] = self._cost(caps_at(x))
            return costs[x]

        for x in points:
            cost_at(x)
        narrow(cost_at, costs, self._tolerance)
        return min(costs, key=costs.__getitem__)

    def _search_level(self, free_kw: float) -> bool:
        """Find the best cap common to all days. Return whether any cap binds."""
        month, battery = self._month, self._problem.site.battery
        caps_kw = month.caps_kw(free_kw)
        at_free, peaks_kw = self._cost(caps_kw), self._tried[caps_kw.tobytes()][1]
        # Usually the peak already paid for is high enough. Powers in jumps hide that from a probe.
        if not (any(least_powers_kw(battery)) or battery.modes):
            if (peaks_kw < caps_kw - _PROBE_KW).all():
                return False
            held = (peaks_kw < caps_kw + _PROBE_KW).all()
            if held and self._cost(month.caps_kw(free_kw + _PROBE_KW)) >= at_free:
                return not month.later_days
        points = [max(month.level_kw(np.full_like(caps_kw, peaks_kw.max())), free_kw)]
        self._cost(month.caps_kw(points[0]))
        free = self._sweep(month.caps_kw(math.inf))
        grid_kw = active_flows(self._problem.site, self._problem.conditions, free.battery_kw)[1]
        highest_kw = self._peaks.day_peaks_kw(month, grid_kw).max()
        # A higher cap would cost more than having no cap could save.
        most_kw = (self._least - swept_cost(self._problem, free)) / month.grid.peak_charge
        most_kw = min(most_kw, month.level_kw(np.full_like(caps_kw, highest_kw)))
        self._along(month.caps_kw, points + np.linspace(free_kw, max(most_kw, free_kw), 5).tolist())
        return True

    def _search_days(self, level_kw: float) -> None:
        """Raise the caps of the days that need it most, at the other days' or the bill's cost."""
        month, grid = self._month, self._month.grid
        own_kw, free_kw = np.zeros_like(month.reached_kw), month.free_levels_kw()[0]
        for _ in range(_MOST_ROUNDS):
            before = self._cost(month.caps_kw(level_kw, own_kw))
            for day in self._neediest(month.caps_kw(0.97 * level_kw, own_kw))[: grid.peak_days - 1]:
                self._raise_day(day, level_kw, own_kw)
                if not grid.peak_steps:
                    points = np.maximum(level_kw * np.array([0.7, 0.95, 1, 1.1]), free_kw).tolist()
                    level_kw = self._along(lambda kw: month.caps_kw(kw, own_kw), points)
            if self._cost(month.caps_kw(level_kw, own_kw)) > before - self._tolerance:
                return

    def _raise_day(self, day: int, level_kw: float, own_kw: Floats) -> None:
        """Give a day its best cap in `own_kw`, while the billed peak stays as it is."""

        def caps_at(cap_kw: float) -> Floats:
            own_kw[day] = cap_kw
            return self._month.caps_kw(level_kw, own_kw)

        held_kw, common_kw = own_kw[day], float(caps_at(0.0)[day])
        room_kw = max(self._month.grid.peak_days * level_kw - common_kw, 0.0)
        points = common_kw + room_kw * np.array([0, 0.05, 0.2, 0.6])
        own_kw[day] = self._along(caps_at, [*points.tolist(), max(held_kw, common_kw)])

    def _neediest(self, caps_kw: Floats) -> list[int]:
        """Return the days that reach these caps, by what a kW more would be worth to them."""
        problem, month, found = self._problem, self._month, self._sweep(caps_kw)
        grid_kw = active_flows(problem.site, problem.conditions, found.battery_kw)[1]
        over_kw = grid_kw - self._peaks.shared(found.terms, problem.conditions).peak_cap_kw
        stored_kwh, price = problem.stored_path_kwh(found.battery_kw), found.terms.peak_price.copy()
        for step in np.flatnonzero(np.abs(over_kw) < _PROBE_KW).tolist():
            less, more = found.cost_to_go[step](stored_kwh[step] + np.array([-1e-3, 1e-3]))
            price[step] = max((less - more) / 2e-3 - problem.conditions.buy[step], 1e-9)
        worth = (price * problem.hours * (over_kw > -_PROBE_KW))[month.steps]
        by_day = np.bincount(month.day_of_step, worth)
        return [day for day in np.argsort(-by_day).tolist() if by_day[day] > 0]
