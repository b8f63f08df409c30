"""From what is known now to a checked plan: forecast, solve, and fall back if need be."""

from __future__ import annotations

from dataclasses import dataclass, replace
import math

import numpy as np

from .batteries import pooled
from .engines import auto_end_value, solve
from .engines.joint import is_joint, solve_joint, with_later_costs
from .forecast import adaptive, paper
from .forecast.horizon import Sides, published_until_s, read_sides, step_edges
from .forecast.request import PlanRequest, Spread
from .hedge import can_hedge, hedged_plan
from .peak_outlook import PeakOutlook
from .physics import Conditions
from .problem import InfeasibleError, Plan, Problem
from .series import DAY_S, HOUR_S, QUARTER_S, Floats
from .site import ForecasterName, PricesKnown, Site, Strategy

__all__ = ["Outcome", "PlanRequest", "Planner", "Spread", "solve_problem"]


@dataclass(frozen=True, eq=False)
class Outcome:
    """A checked plan. `fell_back` says that `penalty` stood in for an infeasible strategy."""

    plan: Plan
    fell_back: bool
    published_until_s: float
    spread: Spread | None
    buy_known: PricesKnown = PricesKnown.DAY_AHEAD
    sell_known: PricesKnown = PricesKnown.DAY_AHEAD


class Planner:
    """Makes plans. It blocks, so Home Assistant calls it in the executor."""

    def __init__(self) -> None:
        self._fits = paper.PriceFits()
        self._sides: Sides | None = None
        self._outlook: PeakOutlook | None = None

    def plan(self, request: PlanRequest) -> Outcome:
        """Forecast and solve. Raises `PlanError`, and then leaves no trace."""
        site, fits = request.site, self._fits
        site = pooled(site) if site.extra_battery else site
        sides = buy, sell = read_sides(request, self._sides)
        edges_s = step_edges(request.now_s, sides)
        if site.planner.forecaster is ForecasterName.PAPER:
            forecast, fits = paper.forecast(request, edges_s, buy, sell, fits)
        else:
            forecast = adaptive.forecast(request, edges_s, buy, sell)

        conditions = _with_excluded_load(forecast.conditions, edges_s, request.live)
        end_value = site.planner.end_value
        if end_value is None:
            end_value = auto_end_value(site, conditions, np.diff(edges_s) / HOUR_S)
        stored_kwh = request.stored_kwh + sum(request.extra_kwh)
        problem = Problem(
            site, edges_s, conditions, stored_kwh, end_value, request.clock, request.totals
        )
        outlook = self._outlook
        if site.grid.bills_peaks and site.battery.ceiling_kwh > site.battery.floor_kwh:
            if outlook is None or not outlook.is_current(problem, request.history):
                outlook = PeakOutlook(problem, request.history)
            problem = outlook.applied_to(problem)
        if is_joint(request.site):
            problem = replace(
                problem,
                site=_within(request.site, edges_s[-1]),
                stored_kwh=request.stored_kwh,
                extra_kwh=request.extra_kwh,
            )
        outcome = solve_problem(problem, forecast.spread, published_until_s(sides))
        self._fits, self._sides, self._outlook = fits, sides, outlook
        return replace(outcome, buy_known=buy.kind(sell), sell_known=sell.kind(buy))


def solve_problem(
    problem: Problem, spread: Spread | None, published_until_s: float = math.inf
) -> Outcome:
    """Do everything after the forecast, so that diagnostics replay to the same plan."""

    def one_battery(problem: Problem, share: float = 1.0) -> Plan:
        if not (spread and can_hedge(problem)):
            return solve(problem)
        if share == 1:
            return hedged_plan(problem, spread)
        # Each of several batteries allows for its share of the home's surprises.
        own = replace(spread, load_kw=spread.load_kw * share, pv_kw=spread.pv_kw * share)
        return hedged_plan(problem, replace(own, apart_kwh=spread.apart_kwh * share))

    def attempt(problem: Problem) -> Plan:
        if is_joint(problem.site):
            return with_later_costs(solve_joint(problem, one_battery))
        return one_battery(problem)

    try:
        return Outcome(attempt(problem), False, published_until_s, spread)
    except InfeasibleError:
        power_factor = replace(problem.site.power_factor, strategy=Strategy.PENALTY)
        relaxed = replace(problem, site=replace(problem.site, power_factor=power_factor))
        return Outcome(attempt(relaxed), True, published_until_s, spread)


def _within(site: Site, end_s: float) -> Site:
    """Return the site without the needs whose windows open later and outlast the horizon."""
    near = (x for x in site.flexible if x.finish_by_s <= end_s or x.earliest_s < end_s - DAY_S)
    return replace(site, flexible=tuple(near))


def _with_excluded_load(
    conditions: Conditions, edges_s: Floats, live: Conditions | None
) -> Conditions:
    """Count an excluded load that is running, in this quarter hour alone: it is never forecast."""
    excluded_kw = np.zeros_like(conditions.load_kw)
    if live is not None:
        quarters = edges_s[:-1] // QUARTER_S
        excluded_kw[quarters == quarters[0]] = np.nan_to_num(live.excluded_kw.item())
    return replace(conditions, load_kw=conditions.load_kw + excluded_kw, excluded_kw=excluded_kw)
