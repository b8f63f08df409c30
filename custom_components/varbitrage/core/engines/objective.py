"""What a plan costs in all, from the physics and the bill alone. Both engines minimise this."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..physics import Operation
from ..problem import Problem, beyond_limits_kw
from ..series import Floats
from ..tariff import Metered, Settlement, running_rate, settle
from .terms import goal_price, is_penalised, limit_price, targets_kwh, usage_price


def total_cost(problem: Problem, run: Operation) -> float:
    """Return the bill, plus missed goals and broken grid limits, less the final charge's worth."""
    site, now = problem.site, problem.conditions
    rate = (
        running_rate(site, now, run.grid_kw, run.battery_kw, run.battery_kvar)
        + usage_price(site) * (run.converter_kw**2 + run.battery_kvar**2)
        + limit_price(problem) * beyond_limits_kw(site.grid, run.grid_kw)
    )
    bill = settlement(problem, run)
    charges = bill.peak_charge + (bill.reactive_charge if is_penalised(site) else 0.0)
    stored_kwh = problem.stored_path_kwh(run.battery_kw)
    return float(rate @ problem.hours) + charges + path_cost(problem, stored_kwh)


def path_cost(problem: Problem, stored_kwh: Floats) -> float:
    """Return the price of missed goals, less the worth of the charge gained."""
    short_kwh = np.maximum(targets_kwh(problem) - stored_kwh, 0.0).sum()
    gained_kwh = stored_kwh[-1] - problem.stored_kwh
    return float((short_kwh and goal_price(problem) * short_kwh) - problem.end_value * gained_kwh)


def settlement(problem: Problem, run: Operation) -> Settlement:
    """Return the peak and reactive charges, with the power factor judged in each step."""
    start_s, buy = problem.edges_s[:-1], problem.conditions.buy
    metered = Metered(start_s, problem.hours, run.grid_kw, run.grid_kvar, buy)
    return settle(problem.site, problem.clock, metered, problem.totals)


def remainder(problem: Problem, run: Operation, step: int) -> Problem:
    """Return what is left of a problem once a run has been followed up to this step."""
    past = problem.part(0, step, problem.stored_kwh)
    run = Operation(*(values[:step] for values in vars(run).values()))
    stored_kwh = float(past.stored_path_kwh(run.battery_kw)[-1])
    rest = problem.part(step, len(problem.edges_s), stored_kwh)
    return replace(rest, totals=settlement(past, run).totals)
