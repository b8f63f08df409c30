"""One way in to both engines, for one battery."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module

import numpy as np

from ..modes import taking_powers
from ..problem import CostToGo, Plan, PlanError, Problem, Terms
from ..site import Battery, Engine, Strategy
from .builtin import Solution, sweep, without_limit
from .deadline import Deadline
from .objective import remainder
from .peaks import search_caps
from .schedule import checked_plan, operation
from .shadow import search_prices
from .terms import base_terms
from .windows import is_windowed


def solve(problem: Problem) -> Plan:
    """Return the battery's checked plan."""
    prepare(problem)
    problem = problem.with_standby()
    deadline = Deadline(problem.site.planner.time_limit_s)
    # A force is a surprise: the plan is kept up to its start, and made anew from there.
    starts = problem.edges_s[:-1].searchsorted([force.start_s for force in problem.site.force])
    count, rest, done = len(problem.hours), problem, 0
    parts: list[Solution] = []
    for stop in sorted({*starts.tolist(), count} - {0}):
        known = tuple(force for force in problem.site.force if force.start_s <= rest.edges_s[0])
        found = _solve_known(replace(rest, site=replace(problem.site, force=known)), deadline)
        kept = slice(stop - done)
        parts.append(Solution(found.battery_kw[kept], found.terms[kept], found.cost_to_go[kept]))
        if stop < count:
            rest = remainder(rest, operation(rest, found.terms, found.battery_kw), stop - done)
        done = stop
    found = _joined(parts)
    return checked_plan(problem, found.terms, found.cost_to_go, found.battery_kw)


def search_terms(problem: Problem) -> Terms:
    """Return terms for planning by other means. They ignore what slows a sweep down."""
    site = problem.site
    # A forecast alone is no reason to give up a step that the month is likely to keep.
    settled = not site.grid.bills_peaks or (site.grid.peak_steps and problem.likely_peaks_kw)
    if settled and not is_windowed(site):
        return base_terms(problem)
    site = replace(site, battery=plain_battery(site.battery))
    return _search(replace(problem, site=site), Deadline(site.planner.time_limit_s)).terms


def plain_battery(battery: Battery) -> Battery:
    """Return the battery without the modes, least power and curves that slow a sweep down."""
    return replace(
        taking_powers(battery),
        min_power_kw=0.0,
        running_loss_kw=0.0,
        charge_curve=(),
        discharge_curve=(),
        charge_early=battery.charge_early or bool(battery.charge_curve),
    )


def prepare(problem: Problem) -> None:
    """Raise PlanError unless the problem is whole and its engine is there."""
    if len(problem.edges_s) < 2 or not (problem.hours > 0).all():
        raise PlanError("a plan needs at least one step, and times that rise")
    for name, values in vars(problem.conditions).items():
        if values.shape != problem.hours.shape or not np.isfinite(values).all():
            raise PlanError(f"a plan needs a number for {name} in every step")
    if not np.isfinite([problem.stored_kwh, problem.end_value, *problem.extra_kwh]).all():
        raise PlanError("a plan needs numbers for the stored energy and its end value")
    if problem.site.planner.engine is Engine.CVXPY:
        _import_cvxpy()


def _import_cvxpy() -> None:
    """Import the engine before the time limit starts: on a small computer that takes long."""
    try:
        import_module(".milp", __package__)
    except ImportError as error:
        raise PlanError(f"the cvxpy engine is not installed: {error}") from error


def _solve_known(problem: Problem, deadline: Deadline) -> Solution:
    found = _search(problem, deadline)
    if problem.site.planner.engine is Engine.BUILTIN:
        return found
    from . import milp

    # A programme gives no worth of stored energy, so dispatch keeps the dynamic programme's.
    battery_kw = milp.solve_powers(problem, deadline)
    return replace(found, battery_kw=milp.calmed(problem, battery_kw, found.terms, deadline))


def _search(problem: Problem, deadline: Deadline) -> Solution:
    """Run the dynamic programme under the best terms for the charges that tie steps together."""
    site, terms = problem.site, base_terms(problem)
    if site.grid.bills_peaks and site.power_factor.strategy is Strategy.RECEDING:
        return sweep(problem, _search(without_limit(problem), deadline).terms, deadline)
    if is_windowed(site):
        return search_prices(problem, terms, deadline)
    if site.grid.bills_peaks:
        return search_caps(problem, terms, deadline)
    return sweep(problem, terms, deadline, final=True)


def _joined(parts: list[Solution]) -> Solution:
    if len(parts) == 1:
        return parts[0]
    columns = zip(*(vars(part.terms).values() for part in parts), strict=True)
    cost_to_go: list[CostToGo] = [curve for part in parts for curve in part.cost_to_go]
    battery_kw = np.concatenate([part.battery_kw for part in parts])
    return Solution(battery_kw, Terms(*map(np.concatenate, columns)), cost_to_go)
