"""The default engine: an exact dynamic programme in the stored energy, on numpy alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..problem import CostToGo, Plan, Problem, Terms
from ..series import Floats
from ..site import Strategy
from . import lattice, mode_passes
from .curves import Curve
from .deadline import Deadline
from .objective import storage_cost
from .passes import CostsToGo, backward, forward
from .peak_months import with_shared_caps
from .schedule import checked_plan, level, powers_kw
from .stepcost import StepCost
from .steps import Steps, sample_steps


@dataclass(frozen=True, eq=False)
class Solution:
    """Battery powers, with the terms and the costs to go that dispatch needs beside them."""

    battery_kw: Floats
    terms: Terms
    cost_to_go: Sequence[CostToGo]


def without_limit(problem: Problem) -> Problem:
    """Return the problem as `receding` sees the steps after the present one."""
    settings = replace(problem.site.power_factor, strategy=Strategy.OFF)
    return replace(problem, site=replace(problem.site, power_factor=settings))


def sweep(problem: Problem, terms: Terms, deadline: Deadline) -> Solution:
    """Return the optimum under fixed terms."""
    steps = sample_steps(problem, terms, deadline)
    curves = ahead = steps.curves()
    if problem.site.power_factor.strategy is Strategy.RECEDING:
        ahead = sample_steps(without_limit(problem), terms, deadline).curves()
    values = lattice.backward if lattice.needs_lattice(problem.site.battery) else backward
    rests = values(problem, ahead, deadline)
    return Solution(_spend(problem, steps, curves, rests, deadline), terms, CostsToGo(rests))


def _spend(
    problem: Problem, steps: Steps, curves: list[Curve], rests: list[Curve], deadline: Deadline
) -> Floats:
    """Return the battery's powers from the forward pass."""
    if problem.site.battery.modes:
        return powers_kw(problem, mode_passes.forward(problem, curves, rests))
    return powers_kw(problem, level(problem, steps, forward(problem, curves, rests, deadline)))


def swept_cost(problem: Problem, found: Solution) -> float:
    """Return the cost that `sweep` minimised."""
    terms = with_shared_caps(problem, found.terms)
    rate = StepCost(problem.site, problem.conditions, terms).rate(found.battery_kw[:, None])
    return float(rate[:, 0] @ problem.hours) + storage_cost(problem, found.battery_kw)


def follow(problem: Problem, terms: Terms, cost_to_go: CostsToGo) -> Plan:
    """Return the checked plan that is best against costs to go from elsewhere.

    Each curve must span the battery's range and the starting charge.
    """
    deadline = Deadline(problem.site.planner.time_limit_s)
    steps = sample_steps(problem, terms, deadline)
    battery_kw = _spend(problem, steps, steps.curves(), cost_to_go.curves, deadline)
    return checked_plan(problem, terms, cost_to_go, battery_kw)
