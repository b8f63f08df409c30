"""From what is known now to a checked plan: forecast, solve, and fall back if need be."""

from __future__ import annotations

from dataclasses import dataclass, replace
import math

import numpy as np

from .engines import auto_end_value, solve
from .forecast import adaptive
from .forecast.request import PlanRequest, Spread
from .problem import InfeasibleError, Plan, PlanError, Problem
from .series import HOUR_S, quarter_edges
from .site import Strategy

__all__ = ["Outcome", "PlanRequest", "Planner", "Spread", "solve_problem"]

HORIZON_STEPS = 144


@dataclass(frozen=True, eq=False)
class Outcome:
    """A checked plan. `fell_back` says that `penalty` stood in for an infeasible strategy."""

    plan: Plan
    fell_back: bool
    published_until_s: float
    spread: Spread | None


class Planner:
    """Makes plans. It blocks, so Home Assistant calls it in the executor."""

    def plan(self, request: PlanRequest) -> Outcome:
        """Forecast and solve. Raises `PlanError`."""
        site = request.site
        edges_s = quarter_edges(request.now_s, HORIZON_STEPS)
        if np.isnan(request.prices.buy.mean_over(edges_s, 0.0)).all():
            raise PlanError("no price is known")
        forecast = adaptive.forecast(request, edges_s)
        end_value = site.planner.end_value
        if end_value is None:
            end_value = auto_end_value(site, forecast.conditions, np.diff(edges_s) / HOUR_S)
        problem = Problem(
            site,
            edges_s,
            forecast.conditions,
            request.stored_kwh,
            end_value,
            request.clock,
            request.totals,
        )
        until_s = min(float(request.prices.buy.end_s[-1]), request.prices.firm_until_s)
        return solve_problem(problem, forecast.spread, until_s)


def solve_problem(
    problem: Problem, spread: Spread | None, published_until_s: float = math.inf
) -> Outcome:
    """Do everything after the forecast, so that diagnostics replay to the same plan."""
    try:
        return Outcome(solve(problem), False, published_until_s, spread)
    except InfeasibleError:
        power_factor = replace(problem.site.power_factor, strategy=Strategy.PENALTY)
        relaxed = replace(problem, site=replace(problem.site, power_factor=power_factor))
        return Outcome(solve(relaxed), True, published_until_s, spread)
