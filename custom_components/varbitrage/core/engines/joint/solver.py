"""Lays out all devices, by either engine, and then plans each battery exactly beside the rest."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...problem import Plan, Problem
from ...site import Engine, Site, Strategy
from .. import solver
from ..deadline import Deadline
from .assembly import assemble
from .batteries import share_out
from .layout import Cast, Layout
from .loads import place_loads

# Plans one battery, given its problem and its share of all the batteries' capacity.
Finish = Callable[[Problem, float], Plan]


def is_joint(site: Site) -> bool:
    """Return whether there is more to plan than one battery."""
    return bool(site.flexible or site.extra_battery)


def solve(problem: Problem) -> Plan:
    """Return the best plan by the site's engine, once it has passed the physics check.

    Raises InfeasibleError, SolveTimeoutError, or PlanError for anything else.
    """
    if not is_joint(problem.site):
        return solver.solve(problem)
    return solve_joint(problem, lambda own, _: solver.solve(own))


def solve_joint(problem: Problem, finish: Finish) -> Plan:
    """Return the checked plan of a site with flexible loads or several batteries."""
    solver.prepare(problem)
    deadline, cast = Deadline(problem.site.planner.time_limit_s), Cast(problem)
    planner = problem.site.planner
    if planner.engine is Engine.CVXPY and _is_one_programme(cast):
        from .programme import optimal_layout

        # The programme has the powers. A battery's own plan adds the worth of its stored energy.
        layout, planner = optimal_layout(cast, deadline), replace(planner, engine=Engine.BUILTIN)
    else:
        layout = _searched_layout(cast, deadline)
    plans: dict[int, Plan] = {}
    for number in reversed(range(len(cast.sites))):
        deadline.check()
        own = cast.left_for(number, layout)
        capacity_kwh = cast.whole.site.battery.capacity_kwh
        share = own.site.battery.capacity_kwh / capacity_kwh if capacity_kwh else 1.0
        plans[number] = finish(replace(own, site=replace(own.site, planner=planner)), share)
        layout.battery_kw[number] = plans[number].run.battery_kw
    return assemble(cast, layout.flexible_kw, [plans[number] for number in sorted(plans)])


def _is_one_programme(cast: Cast) -> bool:
    """Return whether the site has no rule that is decided step by step, or by the load's size."""
    site = cast.asked.site
    by_step = site.force or site.power_factor.strategy is Strategy.RECEDING
    return not (by_step or any(own.battery.modes for own in cast.sites))


def _searched_layout(cast: Cast, deadline: Deadline) -> Layout:
    whole = cast.whole
    flexible_kw, terms = place_loads(cast, deadline)
    if len(cast.sites) == 1:
        return Layout(np.zeros((1, len(whole.hours))), flexible_kw)
    if whole.site.grid.peak_steps:
        terms = solver.search_terms(cast.loaded(flexible_kw))
    layout = share_out(cast, flexible_kw, terms, deadline)
    for force in whole.site.force:
        # Each battery's own plan obeys it, and must not find another in its way.
        start_s = whole.edges_s[:-1]
        layout.battery_kw[:, (start_s >= force.start_s) & (start_s < force.end_s)] = 0.0
    return layout
