"""The default engine: an exact dynamic programme in the stored energy, on numpy alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..physics import least_powers_kw, power_for_rate
from ..problem import CostToGo, Plan, Problem, Terms
from ..series import Floats
from ..site import Strategy
from . import lattice, mode_passes
from .curves import Curve
from .deadline import Deadline
from .objective import path_cost
from .passes import CostsToGo, backward, forward
from .peak_months import with_shared_caps
from .schedule import checked_plan, level, powers_kw
from .stepcost import StepCost
from .steps import Steps, sample_steps
from .terms import cost_tolerance

# A plan this share of its gain from the hulls' bound will do. The optimum is far closer.
_GAP_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Solution:
    """Battery powers, with the terms and the costs to go that dispatch needs beside them.

    `convex` says that they are known to solve a convex problem.
    """

    battery_kw: Floats
    terms: Terms
    cost_to_go: Sequence[CostToGo]
    convex: bool = False


def without_limit(problem: Problem) -> Problem:
    """Return the problem as `receding` sees the steps after the present one."""
    settings = replace(problem.site.power_factor, strategy=Strategy.OFF)
    return replace(problem, site=replace(problem.site, power_factor=settings))


def sweep(problem: Problem, terms: Terms, deadline: Deadline, final: bool = False) -> Solution:
    """Return the optimum under fixed terms.

    A `final` sweep is compared with no other, so it may stop once it is proven to be close.
    """
    battery, steps = problem.site.battery, sample_steps(problem, terms, deadline)
    if can_relax(problem) or (final and not steps.convex and _has_hulls(problem)):
        # The hull's optimum is a bound. Most often, following its costs to go nearly meets it.
        rests = backward(problem, steps.hull.curves, deadline)
        drawn_kwh, regret = forward(problem, steps, rests, deadline, bounded=True)
        if regret <= _allowed_regret(problem, steps, drawn_kwh):
            return Solution(_levelled_kw(problem, steps, drawn_kwh), terms, CostsToGo(rests))
    ahead = steps
    if problem.site.power_factor.strategy is Strategy.RECEDING:
        ahead = sample_steps(without_limit(problem), terms, deadline)
    on_lattice = lattice.needs_lattice(battery)
    rests = (lattice.backward if on_lattice else backward)(problem, ahead.curves, deadline)
    battery_kw, convex = _spend(problem, steps, rests, deadline), steps.convex and not on_lattice
    return Solution(battery_kw, terms, CostsToGo(rests), convex)


def can_relax(problem: Problem) -> bool:
    """Return whether the battery has a least power, and abilities that a hull can stand for."""
    return any(least_powers_kw(problem.site.battery)) and _has_hulls(problem)


def _has_hulls(problem: Problem) -> bool:
    battery, strategy = problem.site.battery, problem.site.power_factor.strategy
    varies = battery.charge_curve or battery.discharge_curve or battery.modes
    return not varies and strategy is not Strategy.RECEDING


def relaxed_tolerance(problem: Problem) -> float:
    """Return how far above the hull's bound a plan may be. A lattice would be no exacter."""
    return cost_tolerance(problem) * (10 if lattice.needs_lattice(problem.site.battery) else 2)


def _allowed_regret(problem: Problem, steps: Steps, drawn_kwh: Floats) -> float:
    if can_relax(problem):
        return relaxed_tolerance(problem)
    gain = _path_cost(problem, steps, 0 * drawn_kwh) - _path_cost(problem, steps, drawn_kwh)
    # Meeting a goal or a limit gains far more than money, and must not widen the gap.
    return min(_GAP_SHARE * gain, 10 * cost_tolerance(problem))


def relaxed_sweep(problem: Problem, terms: Terms, deadline: Deadline) -> tuple[Solution, float]:
    """Return the optimum on the steps' hulls, and its cost, which no real plan can beat."""
    hull = sample_steps(problem, terms, deadline).hull
    rests = backward(problem, hull.curves, deadline)
    drawn_kwh = forward(problem, hull, rests, deadline, relaxed=True).kwh
    battery_kw = power_for_rate(problem.site.battery, -drawn_kwh / problem.hours)
    return Solution(battery_kw, terms, CostsToGo(rests), True), _path_cost(problem, hull, drawn_kwh)


def _path_cost(problem: Problem, steps: Steps, drawn_kwh: Floats) -> float:
    return steps.cost(drawn_kwh) + path_cost(problem, problem.stored_kwh - drawn_kwh.cumsum())


def _spend(problem: Problem, steps: Steps, rests: list[Curve], deadline: Deadline) -> Floats:
    """Return the battery's powers from the forward pass."""
    if problem.site.battery.modes:
        return powers_kw(problem, mode_passes.forward(problem, steps.curves, rests))
    return _levelled_kw(problem, steps, forward(problem, steps, rests, deadline).kwh)


def _levelled_kw(problem: Problem, steps: Steps, drawn_kwh: Floats) -> Floats:
    return powers_kw(problem, level(problem, steps, drawn_kwh))


def swept_cost(problem: Problem, found: Solution) -> float:
    """Return the cost that `sweep` minimised."""
    terms = with_shared_caps(problem, found.terms)
    rate = StepCost(problem.site, problem.conditions, terms).rate(found.battery_kw[:, None])
    stored_kwh = problem.stored_path_kwh(found.battery_kw)
    return float(rate[:, 0] @ problem.hours) + path_cost(problem, stored_kwh)


def follow(problem: Problem, terms: Terms, cost_to_go: CostsToGo) -> Plan:
    """Return the checked plan that is best against costs to go from elsewhere.

    Each curve must span the battery's range and the starting charge.
    """
    deadline = Deadline(problem.site.planner.time_limit_s)
    steps = sample_steps(problem, terms, deadline)
    battery_kw = _spend(problem, steps, cost_to_go.curves, deadline)
    return checked_plan(problem, terms, cost_to_go, battery_kw)
