"""The peak charge as a tariff defines it: intervals, the hours that count, days and steps."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from .series import HOUR_S, QUARTER_S, Bools, Clock, Floats, Ints
from .site import ALL_HOURS, Grid

# A tenth of a watt above a step's edge is a solver's rounding.
_EDGE_KW = 1e-4


def rule_name(grid: Grid) -> str:
    """Return what peaks are counted under. It is empty for the month's highest quarter hour."""
    rule = (grid.peak_minutes, grid.peak_days, sorted(set(grid.peak_hours)))
    return "" if rule == (15, 1, list(ALL_HOURS)) else "{} minutes, {} days, hours {}".format(*rule)


def month_charge(grid: Grid, level_kw: float) -> float:
    """Return a month's charge for its billed peak. The last step has no upper end."""
    level_kw = max(level_kw, grid.peak_floor_kw)
    if not grid.peak_steps:
        return grid.peak_charge * level_kw
    return grid.peak_steps[step_of(grid, level_kw)].charge


def charge_per_kw(grid: Grid) -> float:
    """Return the most that a kW more can cost. A step's jump counts as over a tenth of its edge."""
    jumps = ((b.charge - a.charge) / (0.1 * a.up_to_kw) for a, b in pairwise(grid.peak_steps))
    return max([grid.peak_charge, *jumps])


def step_of(grid: Grid, level_kw: float) -> int:
    """Return the number of the step that holds a billed peak."""
    return sum(level_kw > step.up_to_kw + _EDGE_KW for step in grid.peak_steps[:-1])


def mean_of_highest(grid: Grid, day_peaks_kw: Iterable[float]) -> float:
    """Return the billed peak. While a month has too few days, it is the mean of those it has."""
    highest_kw = sorted(day_peaks_kw)[-grid.peak_days :]
    return sum(highest_kw) / max(len(highest_kw), 1)


def period_starts(clock: Clock, time_s: Floats, length_s: float) -> Ints:
    """Return the UTC start of each local period, so that a repeated hour is two periods."""
    return _period_starts(time_s, clock.local_s(time_s), length_s)


def _period_starts(time_s: Floats, local_s: Floats, length_s: float) -> Ints:
    return (time_s - local_s % length_s).round().astype(np.int64)


@lru_cache(maxsize=4)
def _counted_hours(hours: tuple[int, ...]) -> Bools:
    return np.isin(np.arange(24), hours)


@dataclass(frozen=True, eq=False)
class Intervals:
    """Consecutive steps, grouped into the meter's quarter hours and those into peak intervals.

    Import and export cancel within a quarter hour, but not beyond it. `hours` is what an
    interval's import is spread over: a step that is longer than the interval stands alone.
    """

    quarter_of_step: Ints
    of_quarter: Ints
    step_hours: Floats
    start_s: Ints
    hours: Floats
    counted: Bools
    day: Ints
    month: Ints

    @classmethod
    def of(cls, grid: Grid, clock: Clock, start_s: Floats, hours: Floats) -> Intervals:
        """Group steps that start at these times."""
        local_s = clock.local_s(start_s)
        quarter, firsts = _groups(_period_starts(start_s, local_s, QUARTER_S))
        start_s, local_s = start_s[firsts], local_s[firsts]
        keys = _period_starts(start_s, local_s, grid.peak_minutes * 60)
        interval, firsts = _groups(keys)
        spans = np.bincount(interval[quarter], hours).astype(np.float64)
        if grid.peak_minutes * 60 > QUARTER_S:
            spans = np.maximum(spans, grid.peak_minutes * 60 / HOUR_S)
        days, hour = np.divmod((local_s[firsts] // HOUR_S).astype(np.int64), 24)
        counted, months = _counted_hours(grid.peak_hours)[hour], clock.month(start_s[firsts])
        return cls(quarter, interval, hours, keys[firsts], spans, counted, days, months)

    @property
    def of_step(self) -> Ints:
        """The interval that holds each step."""
        return self.of_quarter[self.quarter_of_step]

    @property
    def by_step(self) -> bool:
        """Whether each step is a whole interval."""
        return np.array_equal(self.hours, self.step_hours)

    def import_kwh(self, grid_kw: Floats) -> Floats:
        """Return what each interval imports."""
        net_kwh = np.bincount(self.quarter_of_step, grid_kw * self.step_hours)
        return np.bincount(self.of_quarter, np.maximum(net_kwh, 0.0)).astype(np.float64)


def _groups(keys: Ints) -> tuple[Ints, Ints]:
    """Return the run of equal keys that holds each key, and where each run begins."""
    begins = np.ones(len(keys), dtype=bool)
    begins[1:] = keys[1:] != keys[:-1]
    return begins.cumsum() - 1, begins.nonzero()[0]
