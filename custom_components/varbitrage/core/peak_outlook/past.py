"""The last weeks of a site, in the intervals that its peak charge counts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..history import Channel, History
from ..peak_bill import Intervals
from ..physics import Conditions
from ..problem import Problem
from ..series import DAY_S, Bools, Floats, Ints, quarter_start
from ..site import Grid

_DAYS = 28
_HALF_LIFE_DAYS = 14
NO_CAP_KW = 1e9


@dataclass(frozen=True, eq=False)
class Past:
    """Each interval's mean flows and prices. Gaps are left out."""

    now: Conditions
    start_s: Floats
    hours: Floats
    counted: Bools
    day: Ints

    @classmethod
    def before(cls, problem: Problem, history: History, grid: Grid) -> Past:
        """Return the weeks before a problem, in this grid's intervals."""
        end_s = quarter_start(problem.edges_s[0])
        history = history.between(end_s - _DAYS * DAY_S, end_s)
        known = np.isfinite(history[Channel.LOAD_KW])
        start_s = history.times_s[known]
        found = Intervals.of(grid, problem.clock, start_s, np.full_like(start_s, 0.25))
        count = np.bincount(found.of_step)

        def mean(channel: Channel, otherwise: Floats | float = 0.0) -> Floats:
            values = history[channel][known]
            sums = np.bincount(found.of_step, np.where(np.isnan(values), otherwise, values))
            return np.asarray(sums / count)

        # Where no price was recorded, the horizon's at that time of day stands in.
        planned_s = problem.edges_s[0] + (start_s - problem.edges_s[0]) % DAY_S
        planned = problem.conditions[problem.edges_s[1:-1].searchsorted(planned_s, side="right")]
        excluded_kw = mean(Channel.EXCLUDED_KW)
        now = Conditions(
            mean(Channel.LOAD_KW) + excluded_kw,
            np.zeros(len(count)),
            mean(Channel.PV_KW, np.nan_to_num(history[Channel.PV_PRODUCED_KW][known])),
            excluded_kw,
            mean(Channel.BUY, planned.buy),
            mean(Channel.SELL, planned.sell),
        )
        return cls(now, found.start_s.astype(np.float64), count / 4, found.counted, found.day)

    @property
    def weights(self) -> Floats:
        """How much each interval says about the weeks to come."""
        return np.asarray(self.hours * 0.5 ** ((self.day[-1] - self.day) / _HALF_LIFE_DAYS))

    def caps_kw(self, cap_kw: Floats | float) -> Floats:
        """Return a cap for each interval, which binds only in the hours that count."""
        return np.where(self.counted, np.minimum(cap_kw, NO_CAP_KW), NO_CAP_KW)
