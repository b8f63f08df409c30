"""Plans against the forecast's spread, by valuing stored energy over all its scenarios.

Dispatch sees each step's load and price before it acts, so the cost to go is the mean, over
scenarios, of the best response to each. It is carried as the worth of one more stored kWh on a
fixed grid. The schedule is then the best response to the central forecast.
"""

from __future__ import annotations

from array import array
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .engines import follow, search_terms
from .engines.curves import SLOPE_DECIMALS, Curve
from .engines.mode_passes import expected_costs_to_go
from .engines.passes import CostsToGo
from .engines.peak_months import defended, with_shared_caps
from .engines.stepcost import StepCost
from .engines.terms import goal_price, holds_limit, targets_kwh
from .forecast.request import Spread
from .physics import Conditions, reach_kwh, stored_rate_kw
from .problem import Plan, Problem, Terms
from .series import Floats
from .site import Battery, Engine

CELLS = 48


def can_hedge(problem: Problem) -> bool:
    """Return whether the spread applies. If not, the plan is exact for the central forecast."""
    site, battery = problem.site, problem.site.battery
    first_s, last_s = problem.edges_s[[0, -1]]
    return (
        site.planner.engine is Engine.BUILTIN
        and bool(np.isfinite(problem.stored_kwh))
        and battery.ceiling_kwh > battery.floor_kwh
        # A mean over scenarios cannot promise that a hard limit stays feasible.
        and not (holds_limit(site) and problem.conditions.load_kvar.any())
        and not any(force.start_s < last_s and force.end_s > first_s for force in site.force)
    )


def hedged_plan(problem: Problem, spread: Spread) -> Plan:
    """Return the checked plan whose worth of stored energy allows for the spread."""
    problem = problem.with_standby()
    terms = search_terms(problem)
    chances, moves = spread.chain(problem.hours)
    scenarios = spread.around(problem.conditions)
    shared = with_shared_caps(problem, terms, scenarios)
    if problem.site.battery.modes:
        to_go = CostsToGo(expected_costs_to_go(problem, shared, scenarios, chances, moves))
    else:
        worth = _worth(problem, _offers(problem, scenarios, shared), moves)
        to_go = _costs_to_go(problem, (chances[:, None] @ worth)[:, 0])
    return follow(problem, terms, to_go)


@dataclass(frozen=True, eq=False)
class _Offers:
    """Per step and scenario, rising changes of stored energy, and the price per kWh between.

    The last change may repeat, at an infinite price.
    """

    change_kwh: Floats
    price: Floats


def _offers(problem: Problem, scenarios: Conditions, terms: Terms) -> _Offers:
    """Return the convex hull of each step's cost through its kinks."""
    cost = StepCost(problem.site, scenarios, terms)
    kinks = cost.kinks()
    # Idle must stay exactly idle: a sliver of discharge would tip a tie towards hoarding.
    kinks[np.abs(kinks) < 1e-5] = 0.0
    repeated = np.diff(kinks, prepend=-np.inf) < 1e-6
    count = max(int((~repeated).sum(axis=-1).max()), 2)
    kinks = np.sort(np.where(repeated, kinks[..., -1:], kinks))[..., :count]
    # The kinks go first, as numpy is slow along a short last axis.
    rate = cost.rate(kinks).T.copy()
    rate_kw = stored_rate_kw(problem.site.battery, kinks).T.copy()

    # The hull's slope after a kink is the highest, over earlier kinks, of the lowest chord on.
    price = np.full((count - 1, *rate.shape[1:]), -np.inf)
    for first in range(count - 1):
        width_kw = rate_kw[first + 1 :] - rate_kw[first]
        chords = (rate[first + 1 :] - rate[first]) / np.maximum(width_kw, 1e-9)
        chords[width_kw < 1e-7] = np.inf
        np.maximum(price[first:], np.minimum.accumulate(chords[::-1])[::-1], out=price[first:])
    change_kwh = rate_kw * problem.hours[:, None]
    return _Offers(np.moveaxis(change_kwh, 0, -1), np.moveaxis(price, 0, -1))


def _worth(problem: Problem, offers: _Offers, moves: list[Floats]) -> Floats:
    """Return the worth of a kWh after each step, in each scenario and cell of the battery."""
    battery = problem.site.battery
    cell_kwh = (battery.ceiling_kwh - battery.floor_kwh) / CELLS
    steps, scenarios, _ = offers.change_kwh.shape
    shift = np.clip(offers.change_kwh / cell_kwh, -CELLS, CELLS)
    whole = np.floor(shift)
    offset = whole.astype(np.int64) + CELLS
    blend = np.stack([1 - (shift - whole), shift - whole], axis=2)

    short = (targets_kwh(problem)[:, None] - battery.floor_kwh) / cell_kwh - np.arange(CELLS)
    goals = goal_price(problem) * (short > 1e-9)
    # This stands in for infinity: a kWh's worth below empty, and its negative above full.
    beyond = np.abs(offers.price[np.isfinite(offers.price)]).max(initial=0.0)
    beyond += abs(problem.end_value) + goals[:, 0].sum()
    padded = np.full((scenarios, 3 * CELLS + 1), beyond)
    padded[:, 2 * CELLS :] = -beyond
    ahead = padded[:, CELLS : 2 * CELLS]
    ahead[:] = problem.end_value
    shifted, rows = sliding_window_view(padded, CELLS + 1, axis=1), np.arange(scenarios)[:, None]

    # While the best move is to a kink, a kWh is worth what it is after that move. That holds
    # between the prices on the kink's two sides, so the curve is a sum of clipped pieces.
    price, edge = np.minimum(offers.price, beyond), np.full((steps, scenarios, 1), beyond)
    low = np.concatenate([-edge, price], axis=-1)[..., None]
    high = np.concatenate([price, edge], axis=-1)[..., None]
    counted_twice = price.sum(axis=-1, keepdims=True)

    worth, hours = np.empty((steps, scenarios, CELLS)), problem.hours.tolist()
    tapers = {length_h: _tapers(battery, length_h) for length_h in set(hours)}
    with_defence = defended(problem, CELLS)
    for step in range(steps - 1, -1, -1):
        np.add(with_defence(step, ahead), goals[step], out=ahead)
        worth[step] = ahead
        pieces = np.minimum(np.maximum(shifted[rows, offset[step]], low[step]), high[step])
        sums = blend[step] @ pieces
        before = sums[:, 0, :-1] + sums[:, 1, 1:] - counted_twice[step]
        for binds, moved, kept in tapers[hours[step]]:
            before += binds(ahead @ moved - before * kept, 0.0)
        ahead[:] = moves[step] @ before
    return worth


def _tapers(battery: Battery, hours: float) -> list[tuple[np.ufunc, Floats, Floats]]:
    """Return how each of the battery's curves changes the worth before a step.

    Where a curve stops the battery short, a kWh more at the start is a part of a kWh more at that
    stop. The matrix holds those parts, from each cell at the stop to each at the start.
    """
    edges_kwh = np.linspace(battery.floor_kwh, battery.ceiling_kwh, CELLS + 1)
    curves = (battery.discharge_curve, battery.charge_curve)
    tapers: list[tuple[np.ufunc, Floats, Floats]] = []
    reach = reach_kwh(battery, edges_kwh, hours)
    for curve, binds, stop_kwh in zip(curves, (np.minimum, np.maximum), reach, strict=True):
        if curve:
            covered_kwh = np.clip(stop_kwh, edges_kwh[:-1, None], edges_kwh[1:, None])
            moved = np.diff(covered_kwh) / (edges_kwh[1] - edges_kwh[0])
            tapers.append((binds, moved, moved.sum(axis=0)))
    return tapers


def _costs_to_go(problem: Problem, worth: Floats) -> CostsToGo:
    """Return the worth as curves. Out of range, a kWh is worth what the nearest cell's is."""
    battery, stored_kwh = problem.site.battery, problem.stored_kwh
    floor, ceiling = battery.floor_kwh, battery.ceiling_kwh
    widths = [(ceiling - floor) / CELLS] * CELLS
    worth = np.minimum.accumulate(worth.round(SLOPE_DECIMALS), axis=1)
    if stored_kwh < floor:
        refill = goal_price(problem) * (targets_kwh(problem) > stored_kwh)
        widths, worth = [floor - stored_kwh, *widths], np.c_[worth[:, 0] + refill, worth]
    elif stored_kwh > ceiling:
        widths, worth = [*widths, stored_kwh - ceiling], np.c_[worth, worth[:, -1]]
    start, cells = min(floor, stored_kwh), array("d", widths)
    return CostsToGo([Curve(start, cells, array("d", row.tobytes()), True) for row in -worth])
