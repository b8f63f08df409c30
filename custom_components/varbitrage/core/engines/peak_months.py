"""The months of a horizon as the peak charge sees them, and import caps for their steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
import math

import numpy as np

from ..peak_bill import charge_per_kw, mean_of_highest, month_charge, step_of
from ..physics import Conditions, power_bounds
from ..problem import DEFENCE_BANDS, Problem, Terms
from ..series import Floats, Ints
from ..site import Grid

# A live plan stays this share below a step's edge, since no battery holds a cap to the watt.
EDGE_SHARE = 0.99
_SHORTEST_HOURS = 1 / 60


@dataclass(frozen=True, eq=False)
class Month:
    """The counted intervals of one month. A cap is given for each of its days in the horizon.

    No peak up to `sunk_kw` adds to the bill. `later_days` lie beyond the horizon, and are taken
    to reach the lowest cap.
    """

    grid: Grid
    intervals: Ints
    day_of_interval: Ints
    steps: Ints
    day_of_step: Ints
    reached_kw: Floats
    earlier_kw: tuple[float, ...]
    sunk_kw: float
    later_days: int

    def level_kw(self, caps_kw: Floats) -> float:
        """Return the billed peak if every day reaches its cap."""
        days_kw = np.maximum(caps_kw, self.reached_kw).tolist() + [caps_kw.min()] * self.later_days
        return max(self.sunk_kw, mean_of_highest(self.grid, [*self.earlier_kw, *days_kw]))

    def charge(self, caps_kw: Floats) -> float:
        """Return the month's charge if every day reaches its cap."""
        return month_charge(self.grid, self.level_kw(caps_kw))

    def added_charge(self, caps_kw: Floats) -> float:
        """Return by how much that is more than with no further import."""
        return self.charge(caps_kw) - self.charge(np.zeros_like(caps_kw))

    def caps_kw(self, level_kw: float, own_kw: Floats | None = None) -> Floats:
        """Return the highest caps for a billed peak, the same on days with no cap of their own."""
        own_kw = self.reached_kw if own_kw is None else np.maximum(own_kw, self.reached_kw)
        if self.grid.peak_days == 1 or math.isinf(level_kw):
            return np.maximum(own_kw, level_kw)
        # The billed peak is convex in the common cap, and bends only where that passes a day's.
        known_kw = [*self.earlier_kw, *own_kw.tolist()]
        bends_kw = sorted({0.0, *known_kw, max(level_kw * self.grid.peak_days, *known_kw) + 1})

        def level_at(cap_kw: float) -> float:
            days_kw = [max(kw, cap_kw) for kw in own_kw.tolist()] + [cap_kw] * self.later_days
            return mean_of_highest(self.grid, [*self.earlier_kw, *days_kw])

        levels_kw = np.array([level_at(kw) for kw in bends_kw])
        first = max(int(levels_kw.searchsorted(level_kw + 1e-9)) - 1, 0)
        return np.maximum(own_kw, float(np.interp(level_kw, levels_kw[first:], bends_kw[first:])))

    def free_levels_kw(self) -> list[float]:
        """Return the highest billed peak that adds nothing, then that of each higher step."""
        level_kw, steps = self.level_kw(np.zeros_like(self.reached_kw)), self.grid.peak_steps
        if not steps:
            return [level_kw]
        share = EDGE_SHARE if self.later_days else 1.0
        edges_kw = [share * step.up_to_kw for step in steps[step_of(self.grid, level_kw) : -1]]
        return [max(kw, level_kw) for kw in (*edges_kw, math.inf)]


class PeakMonths:
    """A horizon's peak intervals, and the months that count any of them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.intervals = found = problem.peak_intervals
        self._of_step, totals = found.of_step, problem.totals
        self.past_kwh = np.where(found.start_s == totals.interval, totals.interval_kwh, 0.0)
        self.months = [self._month(int(month)) for month in np.unique(found.month[found.counted])]

    def _month(self, month: int) -> Month:
        problem, found, grid = self._problem, self.intervals, self._problem.site.grid
        totals = problem.totals.in_month(problem.site, int(found.month[0]))
        totals = totals.in_month(problem.site, month)
        inside = found.counted & (found.month == month)
        days, steps = np.unique(found.day[inside]), inside[self._of_step].nonzero()[0]
        past_kw = dict(totals.day_peaks)
        reached_kw = np.array([past_kw.pop(day, 0.0) for day in days.tolist()])
        likely_kw = problem.likely_peaks_kw[month - int(found.month[0]) :][:1]
        return Month(
            grid,
            inside.nonzero()[0],
            days.searchsorted(found.day[inside]),
            steps,
            days.searchsorted(found.day[self._of_step[steps]]),
            reached_kw,
            tuple(sorted(past_kw.values())[-grid.peak_days :]),
            max(totals.peak_kw, grid.peak_floor_kw, *likely_kw),
            grid.peak_days * len(likely_kw),
        )

    def free_caps_kw(self) -> Floats:
        """Return, for each step, the cap on its interval's mean up to which import adds nothing."""
        caps_kw = np.full(len(self._of_step), np.inf)
        for month in self.months:
            caps_kw[month.steps] = month.caps_kw(month.free_levels_kw()[0])[month.day_of_step]
        return caps_kw

    def day_peaks_kw(self, month: Month, grid_kw: Floats) -> Floats:
        """Return the highest mean import of each of a month's days."""
        means_kw = (self.intervals.import_kwh(grid_kw) + self.past_kwh) / self.intervals.hours
        return _daily_highest(month.day_of_interval, means_kw[month.intervals])

    def added_by_caps(self, terms: Terms) -> float:
        """Return what reaching the terms' caps adds to the bill."""
        return sum(month.added_charge(caps_in(month, terms)) for month in self.months)

    def added_by_import(self, grid_kw: Floats) -> float:
        """Return what these flows add to the bill, beyond what is sunk."""
        return sum(month.added_charge(self.day_peaks_kw(month, grid_kw)) for month in self.months)

    def shared(self, terms: Terms, now: Conditions) -> Terms:
        """Return the terms with each interval's cap shared out among its steps.

        Each step gets what its load cannot avoid. The rest goes to the cheapest use first, where
        charging counts as dearer than serving the load by the battery's round trip.
        """
        site, found, interval = self._problem.site, self.intervals, self._of_step
        place = np.arange(len(interval)) - interval.searchsorted(interval)
        width, hours = int(place.max()) + 1, found.step_hours
        low, high = power_bounds(site, now)
        net_kw = now.load_kw - now.pv_kw
        marks_kwh = np.maximum([net_kw + low, net_kw, net_kw + high], 0.0) * hours

        def by_interval(*parts: Floats) -> Floats:
            table = np.zeros((*net_kw.shape[:-1], len(found.hours), len(parts) * width))
            for number, part in enumerate(parts):
                table[..., interval, number * width + place] = part
            return table

        finite = np.isfinite(terms.peak_cap_kw)
        budget_kwh = np.zeros(len(found.hours))
        budget_kwh[interval[finite]] = terms.peak_cap_kw[finite]
        budget_kwh = budget_kwh * found.hours - self.past_kwh
        left_kwh = budget_kwh[:, None] - by_interval(marks_kwh[0]).sum(axis=-1, keepdims=True)
        trip = site.battery.charge_efficiency * site.battery.discharge_efficiency
        dearer = np.abs(now.buy) * (1 / trip - 1) + site.battery.wear_cost + terms.calm_price
        price, wanted_kwh = (
            by_interval(now.buy, now.buy + dearer),
            by_interval(*np.diff(marks_kwh, axis=0)),
        )
        gaps = price[..., :, None] - price[..., None, :]
        cheaper_kwh, alike_kwh = (
            (x @ wanted_kwh[..., None])[..., 0] for x in (gaps > 0, gaps == 0)
        )
        given_kwh = wanted_kwh * np.clip((left_kwh - cheaper_kwh) / (alike_kwh + 1e-12), 0.0, 1.0)
        over_kwh = left_kwh[..., 0] - given_kwh.sum(axis=-1)
        step_kwh = (
            marks_kwh[0] + given_kwh[..., interval, place] + given_kwh[..., interval, width + place]
        )
        caps_kw = step_kwh / hours + (over_kwh / np.bincount(interval, hours))[..., interval]
        return replace(terms, peak_cap_kw=np.where(finite, np.maximum(caps_kw, 0.0), np.inf))


def with_shared_caps(problem: Problem, terms: Terms, now: Conditions | None = None) -> Terms:
    """Return terms whose caps bind each step on its own, as a step's cost needs them."""
    if not problem.site.grid.bills_peaks or problem.peak_intervals.by_step:
        return terms
    return PeakMonths(problem).shared(terms, problem.conditions if now is None else now)


def caps_in(month: Month, terms: Terms) -> Floats:
    """Return the cap that some terms give each of a month's days."""
    return _daily_highest(month.day_of_step, terms.peak_cap_kw[month.steps])


def peak_price(problem: Problem) -> Floats:
    """Return the price per kWh above a cap: the whole charge, as if that interval set the peak."""
    if not problem.site.grid.bills_peaks:
        return np.zeros_like(problem.hours)
    found = problem.peak_intervals
    hours = np.maximum(found.hours, _SHORTEST_HOURS)[found.of_step]
    return np.asarray(charge_per_kw(problem.site.grid) / hours)


def defended(problem: Problem, cells: int) -> Callable[[int, Floats], Floats]:
    """Return what adds a step's `defence` to the worth of a kWh in each of so many equal cells.

    It stops well short of the peak's price, or the kWh would not be spent on a peak.
    """
    if problem.defence is None:
        return lambda _, worth: worth
    defence = problem.defence[:, np.arange(cells) * DEFENCE_BANDS // cells]
    most = (0.5 * problem.site.battery.discharge_efficiency * peak_price(problem)).tolist()
    return lambda step, worth: np.maximum(worth, np.minimum(worth + defence[step], most[step]))


def _daily_highest(day: Ints, values: Floats) -> Floats:
    return np.maximum.reduceat(values, np.flatnonzero(np.diff(day, prepend=-1)))
