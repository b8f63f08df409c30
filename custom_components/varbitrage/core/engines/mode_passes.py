"""The dynamic programme for a battery that takes only modes: a few choices in each step."""

from __future__ import annotations

from array import array
from operator import add

import numpy as np

from ..modes import offered_powers_kw
from ..physics import Conditions, reach_kwh, stored_rate_kw
from ..problem import Problem, Terms
from ..series import Floats
from .curves import Curve
from .lattice import levels_kwh, mode_draws_kwh
from .passes import idle_gap_kw
from .peak_months import defended
from .stepcost import StepCost
from .terms import forced_start_kw, goal_price, targets_kwh, typical_price

_CELLS = 48


def forward(problem: Problem, steps: list[Curve], rests: list[Curve]) -> Floats:
    """Return the energy that each step draws. Of equally good modes it takes the first."""
    battery, hours = problem.site.battery, problem.hours
    forced_kw = np.array(forced_start_kw(problem))
    drawn: list[float] = (-stored_rate_kw(battery, forced_kw) * hours[: len(forced_kw)]).tolist()
    draws_kwh = mode_draws_kwh(problem).T.tolist()
    gaps_kwh = (hours[:, None] * idle_gap_kw(battery) + [1e-10, -1e-10]).tolist()
    tapers = battery.charge_curve or battery.discharge_curve
    floor, ceiling = battery.floor_kwh, battery.ceiling_kwh
    stored_kwh, tie = problem.stored_kwh - sum(drawn), 1e-10 * typical_price(problem)
    for index in range(len(drawn), len(steps)):
        least_kwh, most_kwh = min(floor, stored_kwh), max(ceiling, stored_kwh)
        if tapers:
            least_kwh, most_kwh = map(float, reach_kwh(battery, stored_kwh, hours[index]))
        low, high, (least, most) = stored_kwh - most_kwh, stored_kwh - least_kwh, gaps_kwh[index]
        reached = (min(max(u, low), high) for u in draws_kwh[index])
        options = [0.0 if least < u < most else u for u in reached]
        step_costs = steps[index].heights(options)
        to_go = rests[index].heights([stored_kwh - u for u in options])
        costs = list(map(add, step_costs, to_go))
        cheapest = min(costs) + tie
        drawn.append(next(u for u, cost in zip(options, costs, strict=True) if cost <= cheapest))
        stored_kwh -= drawn[-1]
    return np.array(drawn)


def expected_costs_to_go(
    problem: Problem, terms: Terms, scenarios: Conditions, chances: Floats, moves: list[Floats]
) -> list[Curve]:
    """Return the mean cost to go after each step, when each scenario takes its best mode.

    `chances[step]` are the scenarios', and `moves[step]` leads into that step. A mode that the
    charge cuts short runs for a share of the step, and the battery rests for the remainder.
    """
    site, hours, targets = problem.site, problem.hours, targets_kwh(problem)
    levels, shortfall_price = levels_kwh(problem, targets, _CELLS), goal_price(problem)
    # From here on the axes are step, mode, scenario and level.
    power_kw = np.moveaxis(offered_powers_kw(site, scenarios), 0, -1)
    rate = StepCost(site, scenarios, terms).rate(np.insert(power_kw, 0, 0.0, axis=-1))
    rate_kw = stored_rate_kw(site.battery, power_kw)
    price = (rate[..., 1:] - rate[..., :1]) / np.where(rate_kw, rate_kw, 1.0)
    change_kwh, price = (x.transpose(1, 2, 0)[..., None] for x in (rate_kw * hours[:, None], price))
    reach = {h: reach_kwh(site.battery, levels, h) for h in set(hours.tolist())}
    # Laid end to end, all scenarios' curves are read in one interpolation.
    apart = (levels[-1] - levels[0] + 1) * np.arange(len(chances[0]))[:, None]
    all_levels = (levels + apart).ravel()

    to_go = np.tile(-problem.end_value * levels, (len(apart), 1))
    means = np.empty((len(hours), len(levels)))
    widths = np.diff(levels)
    with_defence = defended(problem, len(widths))
    for step in range(len(hours) - 1, -1, -1):
        if problem.defence is not None:
            worth = with_defence(step, -np.diff(to_go) / widths)
            to_go[:, 1:] = to_go[:, :1] - (worth * widths).cumsum(axis=1)
        if targets[step] > levels[0]:
            to_go += shortfall_price * np.maximum(targets[step] - levels, 0.0)
        means[step] = chances[step] @ to_go
        least_kwh, most_kwh = reach[hours[step]]
        after_kwh = np.minimum(np.maximum(levels + change_kwh[step], least_kwh), most_kwh)
        costs = np.interp(after_kwh + apart, all_levels, to_go.ravel())
        to_go = moves[step] @ (costs + price[step] * (after_kwh - levels)).min(axis=0)
    cells = array("d", widths.tobytes())
    return [
        Curve(levels[0], cells, array("d", x.tobytes()), False) for x in np.diff(means) / widths
    ]
