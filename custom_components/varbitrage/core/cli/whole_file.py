"""A whole home file as one problem for the engines."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..batteries import pooled
from ..engines import auto_end_value
from ..files.home import Home
from ..problem import Problem
from ..series import HOUR_S, Clock
from ..site import Site


def whole_file_problem(home: Home, site: Site) -> Problem:
    """Return a problem with one step per row.

    Steps must be consecutive, so gaps are closed up and the battery rests through them. The clock
    jumps ahead at each, which keeps every row in its own billing hour and month.
    """
    lengths_s = home.end_s - home.start_s
    edges_s = home.start_s[0] + np.append(0.0, np.cumsum(lengths_s))
    offsets_s = (home.clock.local_s(home.start_s) - edges_s[:-1]).round(3)
    jumps = np.flatnonzero(np.diff(offsets_s)) + 1
    clock = Clock(tuple(offsets_s[[0, *jumps]].tolist()), tuple(edges_s[jumps].tolist()))

    def closed_up(time_s: float) -> float:
        earlier_s = min(time_s - home.start_s[0], 0.0)
        later_s = max(time_s - home.end_s[-1], 0.0)
        within_s = np.clip(time_s - home.start_s, 0.0, lengths_s).sum()
        return float(edges_s[0] + earlier_s + within_s + later_s)

    site = replace(
        site,
        goal=tuple(replace(goal, time_s=closed_up(goal.time_s)) for goal in site.goal),
        force=tuple(
            replace(force, start_s=closed_up(force.start_s), end_s=closed_up(force.end_s))
            for force in site.force
        ),
        flexible=tuple(
            replace(x, earliest_s=closed_up(x.earliest_s), finish_by_s=closed_up(x.finish_by_s))
            for x in site.flexible
        ),
    )
    end_value = site.planner.end_value
    if end_value is None:
        end_value = auto_end_value(pooled(site), home.conditions, lengths_s / HOUR_S)
    stored_kwh = site.battery.stored_kwh(site.battery.initial_soc)
    return Problem(site, edges_s, home.conditions, stored_kwh, end_value, clock)
