"""A windowed reactive bill: a search for the price per kvarh that each window implies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..peak_bill import charge_per_kw
from ..physics import operate, power_for_rate, stored_rate_kw
from ..problem import Problem, Terms
from ..series import Floats
from .builtin import Solution, sweep, swept_cost
from .check import is_possible
from .deadline import Deadline
from .linesearch import narrow
from .objective import settlement, total_cost
from .peak_months import PeakMonths
from .peaks import search_caps
from .terms import cost_tolerance
from .windows import Windows

_MOST_ROUNDS = 16
_SLIGHT = 0.1


def search_prices(problem: Problem, terms: Terms, deadline: Deadline) -> Solution:
    """Return the best solution under any shadow prices, and under the best caps beside them."""
    windows, capped = Windows(problem), problem.site.grid.bills_peaks
    prices = windows.allocate(np.zeros_like(problem.hours)).prices
    for _ in range(2):
        start = (search_caps if capped else sweep)(problem, windows.priced(terms, prices), deadline)
        found, truest = _from(problem, windows, start, prices, deadline)
        # The caps stand unless the prices have moved enough to rival the charge on a kW.
        moved = np.abs(truest - prices).max() * problem.hours.sum()
        if not capped or moved <= _SLIGHT * charge_per_kw(problem.site.grid):
            break
        prices = truest
    return found


def _from(
    problem: Problem, windows: Windows, found: Solution, prices: Floats, deadline: Deadline
) -> tuple[Solution, Floats]:
    """Improve on the solution under some prices by blending in others. Return the truest prices.

    Each sweep gives a lower bound on the cost. Where the converter has room for all the Q that is
    worth supplying, the first solution meets it.
    """
    terms, tolerance = found.terms, cost_tolerance(problem)
    top = np.array([[register.top_price] for register in windows.registers])
    move, stride = np.zeros_like(prices), top
    peak_cost = PeakMonths(problem).added_by_caps(terms) if problem.site.grid.bills_peaks else 0.0
    battery_kw, least, bound = np.zeros_like(problem.hours), np.inf, -np.inf
    for attempt in range(_MOST_ROUNDS):
        if attempt:
            found = sweep(problem, windows.priced(terms, prices), deadline)
        cost, implied = _score(problem, windows, found.battery_kw)
        floor = swept_cost(problem, found) + windows.past_cost(prices) + peak_cost
        # The highest bound comes from the truest prices, which dispatch then uses.
        if floor > bound:
            bound, truest, truest_prices = floor, found, prices
        ends = {0.0: least, 1.0: cost}
        if attempt and min(least, cost) - bound > tolerance:
            battery_kw, least = _blend(problem, windows, battery_kw, found.battery_kw, ends)
        elif cost < least:
            battery_kw, least = found.battery_kw, cost
        if least - bound <= tolerance:
            break
        # Bisection with no fixed bracket, since each window's answer moves with the others'.
        stride = np.where((implied - prices) * move < 0, np.abs(move) / 2, 0.75 * stride)
        move = np.clip(implied - prices, -stride, stride)
        move[np.abs(move) < 1e-6 * top] = 0.0
        if not move.any():
            break
        prices = prices + move
    return replace(truest, battery_kw=battery_kw), truest_prices


def _score(problem: Problem, windows: Windows, battery_kw: Floats) -> tuple[float, Floats]:
    """Return the true cost of these powers, and the marginal prices that they leave."""
    allocation = windows.allocate(battery_kw)
    run = operate(problem.site, problem.conditions, battery_kw, allocation.total_kvar)
    cost = total_cost(problem, run)
    if problem.site.grid.bills_peaks:
        # The bounds leave out a month's least charge, and a peak that it will reach anyway.
        cost += PeakMonths(problem).added_by_import(run.grid_kw)
        cost -= settlement(problem, run).peak_charge
    return cost, allocation.prices


def _blend(
    problem: Problem, windows: Windows, one_kw: Floats, other_kw: Floats, costs: dict[float, float]
) -> tuple[Floats, float]:
    """Return the cheapest mix of two schedules, given the costs of shares 0 and 1, and its cost.

    A price alone cannot make a window land on its allowance: just below it the plan overshoots,
    and just above it falls short.
    """
    battery = problem.site.battery
    one, other = stored_rate_kw(battery, one_kw), stored_rate_kw(battery, other_kw)
    mixes = {0.0: one_kw, 1.0: other_kw}

    def cost_at(share: float) -> float:
        mixes[share] = power_for_rate(battery, one + share * (other - one))
        costs[share] = _score(problem, windows, mixes[share])[0]
        return costs[share]

    cost_at(0.5)
    narrow(cost_at, costs, cost_tolerance(problem))
    best = next(s for s in sorted(costs, key=costs.__getitem__) if is_possible(problem, mixes[s]))
    return mixes[best], costs[best]
