"""Places the loads: under each step of a peak charge in turn, and a long horizon in parts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...problem import Terms
from ...series import DAY_S, Floats
from ...tariff import Totals
from ..deadline import Deadline
from ..peak_months import PeakMonths
from ..solver import plain_battery
from ..terms import base_terms
from .layout import Cast
from .placing import free, keeps_rules
from .relaxed import relax
from .search import Placed, Search

_PART_S = 2 * DAY_S


def place_loads(cast: Cast, deadline: Deadline) -> tuple[Floats, Terms]:
    """Return each load's powers, and the terms with the caps that they were placed under."""
    if not cast.loads:
        return np.zeros((0, len(cast.whole.hours))), base_terms(cast.whole)
    if len(cuts := _cuts(cast)) > 2:
        return _in_parts(cast, cuts, deadline)
    found: list[tuple[Placed, Terms]] = []
    for terms in _paid_caps(cast):
        found.append((Search(cast, terms, deadline).run(), terms))
        if len(found) > 1 and found[-1][0].cost > found[-2][0].cost:
            break
    best, terms = min(found, key=lambda each: each[0].cost)
    return best.flexible_kw, terms


def _cuts(cast: Cast) -> list[int]:
    """Return steps that divide a long horizon into parts of some days, outside every window."""
    edges_s, inside = cast.whole.edges_s, np.zeros(len(cast.whole.edges_s), dtype=bool)
    for window in cast.windows:
        inside[window.steps.start + 1 : window.steps.stop] = True
    cuts = [0]
    for step in np.flatnonzero(~inside).tolist():
        if min(edges_s[step] - edges_s[cuts[-1]], edges_s[-1] - edges_s[step]) >= _PART_S:
            cuts.append(step)
    return [*cuts, len(edges_s) - 1]


def _in_parts(cast: Cast, cuts: list[int], deadline: Deadline) -> tuple[Floats, Terms]:
    """Search each part by itself. The optimum of free powers gives its charge, worth and peak."""
    whole, terms = cast.whole, base_terms(cast.whole)
    relaxed = relax(cast, [whole], [free(window) for window in cast.windows], terms, deadline)
    flexible_kw, caps_kw = relaxed.layout.flexible_kw, relaxed.terms.peak_cap_kw
    plain = replace(whole, site=replace(whole.site, battery=plain_battery(whole.site.battery)))
    stored_kwh = np.append(whole.stored_kwh, plain.stored_path_kwh(relaxed.layout.battery_kw[0]))
    for first, stop in pairwise(cuts):
        own = [
            n
            for n, x in enumerate(cast.windows)
            if first <= x.steps.start < min(stop, x.steps.stop)
        ]
        if all(keeps_rules(x := cast.windows[n], flexible_kw[n, x.steps]) for n in own):
            continue
        paid_kw = (
            float(caps_kw[first:stop].min()) if np.isfinite(caps_kw[first:stop]).any() else 0.0
        )
        grid = replace(whole.site.grid, peak_kw=paid_kw)
        site = replace(whole.site, grid=grid, flexible=tuple(cast.loads[n] for n in own))
        part = whole.part(first, stop, float(stored_kwh[first]))
        part = replace(part, site=site, end_value=float(relaxed.worth[stop - 1]), totals=Totals())
        flexible_kw[own, first:stop] = (
            Search(Cast(part), base_terms(part), deadline).run().flexible_kw
        )
    return flexible_kw, terms


def _paid_caps(cast: Cast) -> Iterator[Terms]:
    """Yield the caps that cost nothing. A peak charge in steps then offers each higher one."""
    problem, terms = cast.whole, base_terms(cast.whole)
    yield terms
    months = PeakMonths(problem).months if problem.site.grid.peak_steps else []
    for higher in range(1, max((len(month.free_levels_kw()) for month in months), default=0)):
        caps_kw = terms.peak_cap_kw.copy()
        for month in months:
            level_kw = month.free_levels_kw()[: higher + 1][-1]
            caps_kw[month.steps] = month.caps_kw(level_kw)[month.day_of_step]
        yield replace(terms, peak_cap_kw=caps_kw)
