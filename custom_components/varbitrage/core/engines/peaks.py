"""The peak charge: a search for the import cap that is worth its price, month by month."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..physics import active_flows, least_powers_kw
from ..problem import Problem, Terms
from ..series import DAY_S
from .builtin import Solution, sweep, swept_cost
from .deadline import Deadline
from .linesearch import narrow
from .terms import cost_tolerance, paid_peak_kw

_PROBE_KW = 1e-3
# How far into its neighbours a month's cap is taken to matter.
_MARGIN_S = 2 * DAY_S


def search_caps(problem: Problem, found: Solution, deadline: Deadline) -> Solution:
    """Return the solution under each month's best cap, starting from one under any caps."""
    months = problem.clock.month(problem.edges_s[:-1])
    spans = [np.flatnonzero(months == month) for month in np.unique(months)]
    if len(spans) == 1:
        return _search_month(problem, found, slice(None), deadline)
    for steps in spans * 2:
        around_s = problem.edges_s[[steps[0], steps[-1]]] + [-_MARGIN_S, _MARGIN_S]
        first, stop = problem.edges_s[:-1].searchsorted(around_s).tolist()
        stored_kwh = np.append(problem.stored_kwh, problem.stored_path_kwh(found.battery_kw))
        part = problem.part(first, stop, float(stored_kwh[first]))
        if first:
            part = replace(part, totals=problem.totals.in_month(problem.site, int(months[0])))
        month = slice(steps[0] - first, steps[-1] + 1 - first)
        best = _search_month(part, sweep(part, found.terms[first:stop], deadline), month, deadline)
        cap_kw = float(best.terms.peak_cap_kw[month][0])
        found = replace(found, terms=_capped(found.terms, slice(steps[0], steps[-1] + 1), cap_kw))
    return sweep(problem, found.terms, deadline)


def _capped(terms: Terms, month: slice, cap_kw: float) -> Terms:
    caps_kw = terms.peak_cap_kw.copy()
    caps_kw[month] = cap_kw
    return replace(terms, peak_cap_kw=caps_kw)


def _search_month(problem: Problem, start: Solution, month: slice, deadline: Deadline) -> Solution:
    """Return the solution under one month's best cap.

    Each step above the cap pays the whole charge, so the best cap is the best plan's peak.
    """
    charge, paid_kw = problem.site.grid.peak_charge, float(paid_peak_kw(problem)[month][0])
    best, start_kw = start, float(start.terms.peak_cap_kw[month][0])
    costs = {start_kw: swept_cost(problem, start) + charge * start_kw}
    peaks_kw = {start_kw: _peak_kw(problem, start, month)}

    def cost_at(cap_kw: float) -> float:
        nonlocal best
        if cap_kw not in costs:
            trial = sweep(problem, _capped(start.terms, month, cap_kw), deadline)
            cost = swept_cost(problem, trial) + charge * cap_kw
            best = trial if cost < min(costs.values()) else best
            costs[cap_kw], peaks_kw[cap_kw] = cost, _peak_kw(problem, trial, month)
        return costs[cap_kw]

    # Usually the peak already paid for is high enough. A minimum power hides that from a probe.
    at_paid = cost_at(paid_kw)
    in_jumps = any(least_powers_kw(problem.site.battery)) or problem.site.battery.modes
    if not in_jumps and peaks_kw[paid_kw] < paid_kw + _PROBE_KW:
        slack = peaks_kw[paid_kw] < paid_kw - _PROBE_KW
        if slack or cost_at(paid_kw + _PROBE_KW) >= at_paid:
            return best
    cost_at(max(peaks_kw[paid_kw], paid_kw))
    free = sweep(problem, _capped(start.terms, month, np.inf), deadline)
    # A higher cap would cost more than having no cap could save.
    most_kw = (min(costs.values()) - swept_cost(problem, free)) / charge
    most_kw = min(most_kw, _peak_kw(problem, free, month))
    for cap_kw in np.linspace(paid_kw, max(most_kw, paid_kw), 5).tolist():
        cost_at(cap_kw)
    narrow(cost_at, costs, cost_tolerance(problem))
    # Dispatch may use all of a peak that the plan will pay for anyway.
    peak_kw = _peak_kw(problem, best, month)
    if peak_kw > best.terms.peak_cap_kw[month][0] + _PROBE_KW:
        return sweep(problem, _capped(start.terms, month, peak_kw), deadline)
    return best


def _peak_kw(problem: Problem, found: Solution, month: slice) -> float:
    return float(active_flows(problem.site, problem.conditions, found.battery_kw)[1][month].max())
