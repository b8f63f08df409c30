"""From what is known now to a checked plan: forecast, solve, and fall back if need be."""

from __future__ import annotations

from dataclasses import dataclass, replace
import math

import numpy as np

from .engines import auto_end_value, solve
from .forecast import adaptive, paper
from .forecast.request import PlanRequest, Spread
from .hedge import can_hedge, hedged_plan
from .physics import Conditions
from .problem import InfeasibleError, Plan, PlanError, Problem
from .series import HOUR_S, QUARTER_S, Floats, quarter_edges, quarter_start
from .site import ForecasterName, Strategy

__all__ = ["Outcome", "PlanRequest", "Planner", "Spread", "solve_problem"]

# 36 hours, and up to 48 where prices are known that far.
FEWEST_STEPS = 144
MOST_STEPS = 192
# Prices that are never known this far ahead come from a real-time market.
DAY_AHEAD_STEPS = 8


@dataclass(frozen=True, eq=False)
class Outcome:
    """A checked plan. `fell_back` says that `penalty` stood in for an infeasible strategy."""

    plan: Plan
    fell_back: bool
    published_until_s: float
    spread: Spread | None


class Planner:
    """Makes plans. It blocks, so Home Assistant calls it in the executor."""

    def __init__(self) -> None:
        self._fits = paper.PriceFits()
        self._day_ahead_until_s = -math.inf

    def plan(self, request: PlanRequest) -> Outcome:
        """Forecast and solve. Raises `PlanError`, and then leaves no trace."""
        site, fits = request.site, self._fits
        known_until_s = min(
            float(slots.end_s.max(initial=request.now_s))
            for slots in (request.prices.buy, request.prices.sell)
        )
        steps = math.ceil((known_until_s - quarter_start(request.now_s)) / QUARTER_S)
        # Day-ahead prices that are running out do not make a real-time market.
        day_ahead = steps >= DAY_AHEAD_STEPS or known_until_s == self._day_ahead_until_s
        edges_s = quarter_edges(request.now_s, min(max(steps, FEWEST_STEPS), MOST_STEPS))
        buy, sell = _known_prices(request, edges_s)
        if site.planner.forecaster is ForecasterName.PAPER:
            forecast, fits = paper.forecast(request, edges_s, buy, sell, fits)
        else:
            forecast = adaptive.forecast(request, edges_s, buy, sell, real_time=not day_ahead)

        conditions = _with_excluded_load(forecast.conditions, request.live)
        end_value = site.planner.end_value
        if end_value is None:
            end_value = auto_end_value(site, conditions, np.diff(edges_s) / HOUR_S)
        problem = Problem(
            site, edges_s, conditions, request.stored_kwh, end_value, request.clock, request.totals
        )
        published_until_s = min(known_until_s, request.prices.firm_until_s)
        outcome = solve_problem(problem, forecast.spread, published_until_s)
        self._fits = fits
        if day_ahead:
            self._day_ahead_until_s = known_until_s
        return outcome


def solve_problem(
    problem: Problem, spread: Spread | None, published_until_s: float = math.inf
) -> Outcome:
    """Do everything after the forecast, so that diagnostics replay to the same plan."""

    def attempt(problem: Problem) -> Plan:
        return hedged_plan(problem, spread) if spread and can_hedge(problem) else solve(problem)

    try:
        return Outcome(attempt(problem), False, published_until_s, spread)
    except InfeasibleError:
        power_factor = replace(problem.site.power_factor, strategy=Strategy.PENALTY)
        relaxed = replace(problem, site=replace(problem.site, power_factor=power_factor))
        return Outcome(attempt(relaxed), True, published_until_s, spread)


def _known_prices(request: PlanRequest, edges_s: Floats) -> tuple[Floats, Floats]:
    """Return each step's prices, NaN where none is known. A part of a step stands for all of it."""
    buy, sell = (
        slots.mean_over(edges_s, 0.0) for slots in (request.prices.buy, request.prices.sell)
    )
    for name, prices in (("buy", buy), ("sell", sell)):
        if np.isnan(prices).all():
            raise PlanError(f"no {name} price is known for now or later")
    return buy, sell


def _with_excluded_load(conditions: Conditions, live: Conditions | None) -> Conditions:
    """Count an excluded load that is running, in the first step alone: it is never forecast."""
    excluded_kw = np.zeros_like(conditions.load_kw)
    if live is not None:
        excluded_kw[0] = np.nan_to_num(live.excluded_kw.item())
    return replace(conditions, load_kw=conditions.load_kw + excluded_kw, excluded_kw=excluded_kw)
