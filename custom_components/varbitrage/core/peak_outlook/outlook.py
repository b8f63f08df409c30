"""Gives a problem the peak that its month is likely to reach, and the worth of defending it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..engines.peak_months import PeakMonths
from ..engines.solver import plain_battery
from ..history import Channel, History
from ..problem import DEFENCE_BANDS, Problem
from ..series import QUARTERS_PER_DAY
from ..site import PowerFactor, Site, Strategy
from .defence import defence_rate
from .level import Levels
from .past import Past

_FEWEST_DAYS = 3


class PeakOutlook:
    """What the last weeks say of a site's peak. It is worked out once a day."""

    def __init__(self, problem: Problem, history: History) -> None:
        self._key, site = _key(problem, history), problem.site
        battery = replace(plain_battery(site.battery), charge_early=False)
        self._site = Site(battery, site.solar, PowerFactor(Strategy.OFF), grid=site.grid)
        self._past = past = Past.before(problem, history, site.grid)
        self._levels: Levels | None = None
        if past.hours.sum() >= 24 * _FEWEST_DAYS and past.counted.any():
            hourly = Past.before(problem, history, replace(site.grid, peak_minutes=60))
            self._levels = Levels(self._site, past, hourly)

    def is_current(self, problem: Problem, history: History) -> bool:
        """Return whether it still holds: on the same day, with the same settings."""
        return self._key == _key(problem, history)

    def applied_to(self, problem: Problem) -> Problem:
        """Return the problem with the outlook; as it is if too little of the past is known."""
        if self._levels is None:
            return problem
        found = problem.peak_intervals
        levels_kw = [0.0] * int(found.month[-1] - found.month[0] + 1)
        defence = np.zeros((len(problem.hours), DEFENCE_BANDS))
        for month in PeakMonths(replace(problem, likely_peaks_kw=tuple(levels_kw))).months:
            number, day = found.month[month.intervals[0]], found.day[month.intervals[0]]
            end_day = (number + 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
            days = int(end_day - day)
            level_kw, cap_kw = self._levels.likely_kw(month, days, problem.conditions.buy)
            levels_kw[number - found.month[0]] = level_kw
            steps = found.month[found.of_step] == number
            ends_s, hours = problem.edges_s[1:][steps], problem.hours[steps, None]
            defence[steps] = hours * defence_rate(
                self._site, problem.clock, self._past, cap_kw, ends_s
            )
        return replace(problem, likely_peaks_kw=tuple(levels_kw), defence=defence)


def _key(problem: Problem, history: History) -> tuple[object, ...]:
    """Return what an outlook rests on. The history counts as changed when days of it are."""
    site, day = problem.site, problem.clock.day(problem.edges_s[:1]).item()
    past = history[Channel.LOAD_KW][problem.clock.day(history.times_s) < day]
    known_days = min(int(np.isfinite(past).sum()) // QUARTERS_PER_DAY, 28)
    return site.grid, site.battery, site.solar, day, known_days
