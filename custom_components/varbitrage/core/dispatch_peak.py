"""What a peak interval has left for the present moment."""

from __future__ import annotations

from dataclasses import replace
import math

import numpy as np

from .problem import Terms
from .reactive import Instant
from .series import HOUR_S, quarter_start


def live_terms(at: Instant) -> Terms:
    """Return the step's terms. A peak is an interval's mean, so the rest of it moves the cap.

    That is the import so far, and what the plan wants later. The home's load now goes before
    later charging.
    """
    plan, terms = at.plan, at.plan.terms[at.step : at.step + 1]
    if math.isinf(cap_kw := terms.peak_cap_kw.item()):
        return terms
    found = plan.problem.peak_intervals
    interval = found.of_step[at.step]
    spare_kwh = cap_kw * at.counted.hours - at.counted.kwh
    if found.start_s[interval] == at.totals.interval:
        closed_h = (quarter_start(at.now_s) - found.start_s[interval]) / HOUR_S
        spare_kwh += cap_kw * closed_h - at.totals.interval_kwh
    starts_s = plan.problem.edges_s[:-1]
    until_s = at.now_s + at.hours * HOUR_S - 1 if at.whole_step else at.now_s
    later = (found.of_step == interval) & (starts_s > until_s)
    grid_kw, hours = plan.run.grid_kw[later], found.step_hours[later]
    after_all_kw, after_load_kw = (
        cap_kw + (spare_kwh + (cap_kw - np.maximum(kw, 0.0)) @ hours) / at.hours
        for kw in (grid_kw, grid_kw - np.maximum(plan.run.battery_kw[later], 0.0))
    )
    net_kw = at.now.load_kw - at.now.pv_kw
    return replace(terms, peak_cap_kw=np.clip(net_kw, after_all_kw, after_load_kw))
