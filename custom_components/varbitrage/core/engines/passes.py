"""The dynamic programme: a backward pass values stored energy, and a forward pass spends it."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import NamedTuple, overload

import numpy as np

from ..physics import curve_bands, least_powers_kw, reach_kwh, stored_rate_kw
from ..problem import CostToGo, Problem
from ..series import Bools, Floats
from ..site import Battery
from .curves import (
    SLOPE_DECIMALS,
    Curve,
    charge_shortfall,
    convolve,
    cut,
    join,
    merge_slopes,
    simplify,
)
from .deadline import Deadline
from .steps import Steps
from .terms import forced_start_kw, goal_price, targets_kwh, typical_price

# Curves with more segments are simplified, by up to this share of a full step's cost.
_MANY_SEGMENTS = 128
_SIMPLIFY_ERROR = 1e-5
_ROUNDING_KWH = 1e-10
_STEPS_PER_CHECK = 16


class CostsToGo(Sequence[CostToGo]):
    """The backward pass's curves. Most plans are asked for only one, so each is built on demand."""

    def __init__(self, curves: list[Curve]) -> None:
        self.curves = curves

    def __len__(self) -> int:
        return len(self.curves)

    @overload
    def __getitem__(self, index: int) -> CostToGo: ...
    @overload
    def __getitem__(self, index: slice) -> CostsToGo: ...
    def __getitem__(self, index: int | slice) -> CostToGo | CostsToGo:
        if isinstance(index, slice):
            return CostsToGo(self.curves[index])
        stored_kwh, cost = self.curves[index].points()
        return CostToGo(stored_kwh, cost - cost.min())


def backward(problem: Problem, steps: list[Curve], deadline: Deadline) -> list[Curve]:
    """Return the cost to go after each step, as a curve in the stored energy."""
    battery = problem.site.battery
    floor, ceiling = battery.floor_kwh, battery.ceiling_kwh
    low = problem.stored_kwh if problem.stored_kwh < floor - _ROUNDING_KWH else floor
    high = problem.stored_kwh if problem.stored_kwh > ceiling + _ROUNDING_KWH else ceiling
    targets = targets_kwh(problem).tolist()
    shortfall_price = goal_price(problem) if max(targets) > low else 0.0
    step_kwh = battery.rating_kva * float(problem.hours.mean())
    tolerance = _SIMPLIFY_ERROR * typical_price(problem) * step_kwh

    end_slope = np.array([-problem.end_value]).round(SLOPE_DECIMALS)
    rest = Curve.from_segments(low, np.array([high - low]), end_slope)
    curves = []
    for index in range(len(steps) - 1, -1, -1):
        step, target = steps[index], targets[index]
        if not index % _STEPS_PER_CHECK:
            deadline.check()
        if target > low:
            rest = charge_shortfall(rest, target, shortfall_price)
        curves.append(rest)
        # Out of range only the way back is open, and a battery within range stays there.
        if low < floor:
            below = convolve(cut(step, -np.inf, 0), cut(rest, low, floor - step.start), low, floor)
            rest = join(below, convolve(step, cut(rest, floor, high), floor, high))
        elif high > ceiling:
            above = convolve(cut(step, 0, np.inf), rest, ceiling, high)
            rest = join(convolve(step, cut(rest, low, ceiling), low, ceiling), above)
        elif step.convex and rest.convex:
            rest = merge_slopes(step, rest, low, high)
        else:
            rest = convolve(step, rest, low, high)
        if len(rest.widths) > _MANY_SEGMENTS:
            rest = simplify(rest, tolerance * (len(rest.widths) / _MANY_SEGMENTS) ** 2)
    return curves[::-1]


def idle_gap_kw(battery: Battery) -> Floats:
    """Return the rates of draw between which the battery can only rest."""
    discharge_kw, charge_kw = least_powers_kw(battery)
    return -stored_rate_kw(battery, np.array([charge_kw, -discharge_kw]))


def in_gap(drawn_kwh: Floats, gap_kwh: Floats) -> Bools:
    """Return which draws are too small for the battery to run at."""
    charge_kwh, discharge_kwh = gap_kwh.tolist()
    above = drawn_kwh > charge_kwh + _ROUNDING_KWH
    return np.asarray(above & (drawn_kwh < discharge_kwh - _ROUNDING_KWH))


class Draws(NamedTuple):
    """The energy that each step draws from the cells.

    `regret` is the most by which another plan is cheaper, where that was asked for.
    """

    kwh: Floats
    regret: float


def forward(
    problem: Problem,
    steps: Steps,
    rests: list[Curve],
    deadline: Deadline,
    *,
    relaxed: bool = False,
    bounded: bool = False,
) -> Draws:
    """Return the best draws on these costs to go. `relaxed` allows any small power.

    `bounded` says that the costs to go are those of the steps' hulls, and asks for the regret.

    Of equally good amounts it takes the nearest to self-consumption: a kWh stored or used now is
    surer than the forecast of a later chance.
    """
    battery, now, hours = problem.site.battery, problem.conditions, problem.hours
    floor, ceiling = battery.floor_kwh, battery.ceiling_kwh
    forced_kw = np.array(forced_start_kw(problem))
    drawn: list[float] = (-stored_rate_kw(battery, forced_kw) * hours[: len(forced_kw)]).tolist()
    preferred = (-stored_rate_kw(battery, now.pv_kw - now.load_kw) * hours).tolist()
    gap_kwh = hours[:, None] * idle_gap_kw(battery) * (not relaxed)
    gaps = np.add(gap_kwh, [_ROUNDING_KWH, -_ROUNDING_KWH]).tolist()
    hulls, bridges = steps.hull.curves, steps.bridges_kwh()
    regrets: list[float] = []
    # Between these, no curve limits the power.
    lowest = -float(curve_bands(battery, -1)[0][1])
    highest = float(curve_bands(battery, 1)[0][1])
    stored_kwh, tie = problem.stored_kwh - sum(drawn), 1e-10 * typical_price(problem)

    def draw(low: float, high: float) -> float:
        """Return the cheapest draw between two bounds."""
        rest, wanted, (least, most) = rests[index], preferred[index], gaps[index]
        hull = hulls[index]
        if rest.convex:
            # The best on the hull is the best of all, if the battery can really do it.
            u = _convex_draw(hull, rest, stored_kwh, wanted)
            u = low if u < low else high if u > high else u
            u = 0.0 if -_ROUNDING_KWH < u < _ROUNDING_KWH else u
            bridged = index in bridges and any(a < u < b for a, b in bridges[index])
            if not (bridged or (u and least < u < most)):
                return u
        find = _segment_options if rest.convex else _corner_options
        options = find(steps.curve(index), rest, stored_kwh, wanted, low, high)
        options = [(cost, u) for cost, u in options if not least < u < most or u == 0]
        cheapest = min(options)[0]
        if bounded:
            regrets.append(cheapest - min(find(hull, rest, stored_kwh, wanted, low, high))[0])
        return min((abs(u - wanted), u) for cost, u in options if cost <= cheapest + tie)[1]

    for index in range(len(drawn), steps.count):
        if not index % _STEPS_PER_CHECK:
            deadline.check()
        amount = draw(
            stored_kwh - ceiling if stored_kwh < ceiling else 0.0,
            stored_kwh - floor if stored_kwh > floor else 0.0,
        )
        after_kwh = stored_kwh - amount
        if amount and (after_kwh > highest if amount < 0 else after_kwh < lowest):
            least_kwh, most_kwh = reach_kwh(battery, stored_kwh, hours[index])
            amount = draw(stored_kwh - float(most_kwh), stored_kwh - float(least_kwh))
        drawn.append(amount)
        stored_kwh -= amount
    return Draws(np.array(drawn), sum(regrets))


def _convex_draw(step: Curve, rest: Curve, stored_kwh: float, preferred_kwh: float) -> float:
    """Draw along the step's segments for as long as that earns more than the energy is worth."""
    levels, slopes, drawn = rest.edges(), rest.slopes, step.start
    for index, slope in enumerate(step.slopes):
        end = drawn + step.widths[index]
        least = stored_kwh - levels[bisect_right(slopes, slope)]
        if least < end:
            most = stored_kwh - levels[bisect_left(slopes, slope)]
            wanted = most if most < preferred_kwh else preferred_kwh
            if wanted < end:
                return max(wanted, least, drawn)
        drawn = end
    return drawn


def _segment_options(
    step: Curve, rest: Curve, stored_kwh: float, preferred_kwh: float, low: float, high: float
) -> list[tuple[float, float]]:
    """Return the total cost and the draw of resting, and of the best point on each segment."""
    levels, slopes = rest.edges(), rest.slopes
    to_go = list(accumulate(map(mul, rest.widths, slopes), initial=0.0))
    options, start, height, last = [], step.start, 0.0, len(slopes)
    for width, slope in zip(step.widths, step.slopes, strict=True):
        end = start + width
        first, stop = low if start < low else start, high if end > high else end
        if last and first <= stop + _ROUNDING_KWH:
            most = stored_kwh - levels[bisect_left(slopes, slope)]
            least = stored_kwh - levels[bisect_right(slopes, slope)]
            best = min(max(min(preferred_kwh, most), least, first), stop)
            for u in (best, 0.0) if first - _ROUNDING_KWH <= 0 <= stop + _ROUNDING_KWH else (best,):
                cell = bisect_right(levels, stored_kwh - u, 1, last) - 1
                ahead = to_go[cell] + slopes[cell] * (stored_kwh - u - levels[cell])
                options.append((height + slope * (u - start) + ahead, u))
        start, height = end, height + width * slope
    return options or [(0.0, 0.0)]


def _corner_options(
    step: Curve, rest: Curve, stored_kwh: float, preferred_kwh: float, low: float, high: float
) -> list[tuple[float, float]]:
    """Return the total cost and the draw wherever that cost has a corner."""
    (drawn, cost), (levels, to_go) = step.points(), rest.points()
    low, high = max(low, min(drawn[0], 0.0)), min(high, max(drawn[-1], 0.0))
    options = np.concatenate([drawn, stored_kwh - levels, [preferred_kwh, 0.0, low, high]])
    options = options[(options >= low) & (options <= high)]
    costs = np.interp(options, drawn, cost) + np.interp(stored_kwh - options, levels, to_go)
    return list(zip(costs.tolist(), options.tolist(), strict=True))
