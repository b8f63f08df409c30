"""The peak charge: a search for the import caps that are worth their price, month by month."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
import math

import numpy as np

from ..physics import active_flows, least_powers_kw
from ..problem import Problem, Terms
from ..series import DAY_S, Floats
from .builtin import Solution, can_relax, relaxed_sweep, relaxed_tolerance, sweep, swept_cost
from .deadline import Deadline
from .linesearch import narrow
from .peak_months import Month, PeakMonths, caps_in, with_shared_caps
from .peak_reach import lowest_cap_kw
from .terms import cost_tolerance

_PROBE_KW = 1e-3
# How far into its neighbours a month's cap is taken to matter.
_MARGIN_S = 2 * DAY_S
_MOST_ROUNDS = 3


def search_caps(problem: Problem, terms: Terms, deadline: Deadline) -> Solution:
    """Return the solution under each month's best caps."""
    peaks = PeakMonths(problem)
    months = peaks.months
    if len(months) <= 1:
        return _search(problem, terms, 0, deadline) if months else sweep(problem, terms, deadline)
    found = _trial(problem, terms, deadline, can_relax(problem))[0]
    first_month = int(peaks.intervals.month[0])
    for number, month in enumerate(months * 2):
        around_s = problem.edges_s[month.steps[[0, -1]]] + [-_MARGIN_S, _MARGIN_S]
        first, stop = problem.edges_s[:-1].searchsorted(around_s).tolist()
        stored_kwh = np.append(problem.stored_kwh, problem.stored_path_kwh(found.battery_kw))
        part = problem.part(first, stop, float(stored_kwh[first]))
        if first:
            part = replace(part, totals=problem.totals.in_month(problem.site, first_month))
        by_day = number >= len(months)
        best = _search(part, found.terms[first:stop], month.steps[0] - first, deadline, by_day)
        caps_kw = best.terms.peak_cap_kw[month.steps - first]
        found = replace(found, terms=_capped(found.terms, month, caps_kw))
    return sweep(problem, found.terms, deadline)


def _search(
    problem: Problem, terms: Terms, step: int, deadline: Deadline, by_day: bool = True
) -> Solution:
    """Search one month's caps: on the hull where that proves good enough, else exactly."""
    if can_relax(problem):
        search = _Search(problem, terms, step, deadline, relaxed=True)
        terms = search.run(by_day).terms
        found = sweep(problem, terms, deadline)
        if swept_cost(problem, found) - search.cost_under(terms) <= 2 * relaxed_tolerance(problem):
            return found
    return _Search(problem, terms, step, deadline).run(by_day)


def _trial(
    problem: Problem, terms: Terms, deadline: Deadline, relaxed: bool
) -> tuple[Solution, float]:
    if relaxed:
        return relaxed_sweep(problem, terms, deadline)
    return (found := sweep(problem, terms, deadline)), swept_cost(problem, found)


def _capped(terms: Terms, month: Month, step_caps_kw: Floats) -> Terms:
    caps_kw = terms.peak_cap_kw.copy()
    caps_kw[month.steps] = step_caps_kw
    return replace(terms, peak_cap_kw=caps_kw)


class _Search:
    """Tries caps for the days of the month that holds a step, and keeps the best solution.

    Each interval above its cap pays the whole charge, so the best caps are the best plan's peaks.
    """

    def __init__(
        self, problem: Problem, terms: Terms, step: int, deadline: Deadline, relaxed: bool = False
    ) -> None:
        self._problem, self._deadline, self._peaks = problem, deadline, PeakMonths(problem)
        self._month = next(month for month in self._peaks.months if month.steps[-1] >= step)
        self._tolerance, self._relaxed = cost_tolerance(problem), relaxed
        self._tried: dict[bytes, tuple[float, Floats]] = {}
        start, cost = _trial(problem, terms, deadline, relaxed)
        self._best, self._least = start, math.inf
        self._note(caps_in(self._month, terms), start, cost)

    def cost_under(self, terms: Terms) -> float:
        """Return the cost under these terms' caps, without the caps' own charge."""
        caps_kw = caps_in(self._month, terms)
        return self._cost(caps_kw) - self._month.charge(caps_kw)

    def run(self, by_day: bool = True) -> Solution:
        """Return the best solution. With `by_day`, days may get caps of their own."""
        grid, month = self._problem.site.grid, self._month
        levels_kw = month.free_levels_kw()
        by_day = by_day and grid.peak_days > 1 and len(month.reached_kw) + month.later_days > 1
        if grid.peak_steps:
            uncapped_kw = month.caps_kw(math.inf)
            energy_cost = self._cost(uncapped_kw) - month.charge(uncapped_kw)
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
            return self._sweep(month.caps_kw(month.level_kw(peaks_kw), peaks_kw))[0]
        return self._best

    @property
    def _best_caps_kw(self) -> Floats:
        return caps_in(self._month, self._best.terms)

    def _sweep(self, caps_kw: Floats) -> tuple[Solution, float]:
        terms = _capped(self._best.terms, self._month, caps_kw[self._month.day_of_step])
        return _trial(self._problem, terms, self._deadline, self._relaxed)

    def _note(self, caps_kw: Floats, found: Solution, cost: float) -> None:
        problem, month = self._problem, self._month
        grid_kw = active_flows(problem.site, problem.conditions, found.battery_kw)[1]
        peaks_kw, charge = self._peaks.day_peaks_kw(month, grid_kw), month.charge(caps_kw)
        cost += charge
        self._tried[caps_kw.tobytes()] = cost, peaks_kw
        if month.grid.peak_steps:
            cost += max(month.charge(peaks_kw) - charge, 0.0)
        if cost < self._least:
            self._best, self._least = found, cost

    def _cost(self, caps_kw: Floats) -> float:
        if caps_kw.tobytes() not in self._tried:
            self._note(caps_kw, *self._sweep(caps_kw))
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
        if self._relaxed or not (any(least_powers_kw(battery)) or battery.modes):
            if (peaks_kw < caps_kw - _PROBE_KW).all():
                return False
            held = (peaks_kw < caps_kw + _PROBE_KW).all()
            if held and self._cost(month.caps_kw(free_kw + _PROBE_KW)) >= at_free:
                return not month.later_days
        if self._best.convex and self._is_lowest_cap_best(free_kw):
            return True
        points = [max(month.level_kw(np.full_like(caps_kw, peaks_kw.max())), free_kw)]
        self._cost(month.caps_kw(points[0]))
        free, free_cost = self._sweep(month.caps_kw(math.inf))
        grid_kw = active_flows(self._problem.site, self._problem.conditions, free.battery_kw)[1]
        highest_kw = self._peaks.day_peaks_kw(month, grid_kw).max()
        # A higher cap would cost more than having no cap could save.
        most_kw = (self._least - free_cost) / month.grid.peak_charge
        most_kw = min(most_kw, month.level_kw(np.full_like(caps_kw, highest_kw)))
        self._along(month.caps_kw, points + np.linspace(free_kw, max(most_kw, free_kw), 5).tolist())
        return True

    def _is_lowest_cap_best(self, free_kw: float) -> bool:
        """Try the lowest cap that can be held, since a kW seldom earns its charge in a horizon."""
        month, capped = self._month, np.zeros(len(self._problem.hours), dtype=bool)
        capped[month.steps] = True
        cap_kw = lowest_cap_kw(self._problem, capped)
        level_kw = month.level_kw(np.full_like(month.reached_kw, cap_kw))
        apart_kw = self._tolerance / (4 * month.grid.peak_charge)
        if level_kw - apart_kw <= free_kw:
            return False
        cost = self._cost(month.caps_kw(level_kw))
        # Where no mean is taken, the estimate is never too high.
        exact = self._peaks.intervals.by_step and month.grid.peak_days == 1
        probes_kw = (apart_kw,) if exact else (apart_kw, -apart_kw)
        return all(self._cost(month.caps_kw(level_kw + kw)) >= cost for kw in probes_kw)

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
        problem, month, found = self._problem, self._month, self._sweep(caps_kw)[0]
        grid_kw = active_flows(problem.site, problem.conditions, found.battery_kw)[1]
        over_kw = grid_kw - with_shared_caps(problem, found.terms).peak_cap_kw
        stored_kwh, price = problem.stored_path_kwh(found.battery_kw), found.terms.peak_price.copy()
        for step in np.flatnonzero(np.abs(over_kw) < _PROBE_KW).tolist():
            less, more = found.cost_to_go[step](stored_kwh[step] + np.array([-1e-3, 1e-3]))
            price[step] = max((less - more) / 2e-3 - problem.conditions.buy[step], 1e-9)
        worth = (price * problem.hours * (over_kw > -_PROBE_KW))[month.steps]
        by_day = np.bincount(month.day_of_step, worth)
        return [day for day in np.argsort(-by_day).tolist() if by_day[day] > 0]
