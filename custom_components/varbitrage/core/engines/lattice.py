"""The backward pass on a lattice of charges, for a battery whose abilities depend on its charge.

The exact pass needs a step's cost to be the same from every charge, and slows down badly where
that cost jumps. This one is close, and takes the same time for any step.
"""

from __future__ import annotations

from array import array

import numpy as np

from ..modes import offered_powers_kw
from ..physics import reach_kwh, stored_rate_kw
from ..problem import Problem
from ..series import Floats
from ..site import Battery
from .curves import Curve
from .deadline import Deadline
from .passes import idle_gap_kw, in_gap
from .terms import goal_price, targets_kwh

_CELLS = 256
_MODE_CELLS = 512


def needs_lattice(battery: Battery) -> bool:
    """Return whether the exact backward pass does not apply."""
    curves = battery.charge_curve or battery.discharge_curve
    return bool(curves or battery.running_loss_kw or battery.modes)


def backward(problem: Problem, steps: list[Curve], deadline: Deadline) -> list[Curve]:
    """Return the cost to go after each step, as a curve in the stored energy."""
    battery, targets = problem.site.battery, targets_kwh(problem)
    levels = levels_kwh(problem, targets, _MODE_CELLS if battery.modes else _CELLS)
    widths = np.diff(levels)
    cells, gap_kw = array("d", widths.tobytes()), idle_gap_kw(battery)
    shortfall_price = goal_price(problem)
    to_go, curves, reach_h = -problem.end_value * levels, [], 0.0
    mode_kwh = mode_draws_kwh(problem) if battery.modes else None
    for index, hours in reversed(list(enumerate(problem.hours))):
        step, target = steps[index], targets[index]
        deadline.check()
        if target > levels[0]:
            to_go = to_go + shortfall_price * np.maximum(target - levels, 0.0)
        slopes = (to_go[1:] - to_go[:-1]) / widths
        curves.append(Curve(levels[0], cells, array("d", slopes.tobytes()), False))
        if hours != reach_h:
            reach_h, (most_kwh, least_kwh) = hours, levels - reach_kwh(battery, levels, hours)
        drawn, cost = step.points()
        if mode_kwh is None:
            options = _draws(drawn, np.frombuffer(step.slopes), levels, to_go)
        else:
            options = mode_kwh[:, index, None]
        options = np.minimum(np.maximum(options, least_kwh), most_kwh)
        options[in_gap(options, gap_kw * hours)] = 0.0
        costs = np.interp(options, drawn, cost) + np.interp(levels - options, levels, to_go)
        to_go = costs.min(axis=0)
        to_go -= to_go[-1]
    return curves[::-1]


def mode_draws_kwh(problem: Problem) -> Floats:
    """Return what each mode draws from the cells in each step, if the charge allows."""
    power_kw = offered_powers_kw(problem.site, problem.conditions)
    return np.asarray(-stored_rate_kw(problem.site.battery, power_kw) * problem.hours)


def levels_kwh(problem: Problem, targets: Floats, cells: int) -> Floats:
    """Return evenly spread charges, and those at which a rule changes."""
    battery = problem.site.battery
    marks = [battery.floor_kwh, battery.ceiling_kwh, problem.stored_kwh]
    low, high = min(marks), max(marks)
    marks += [battery.stored_kwh(p.soc) for p in battery.charge_curve + battery.discharge_curve]
    levels = np.concatenate([np.linspace(low, high, cells + 1), marks, np.unique(targets)])
    levels = np.sort(np.clip(levels, low, high))
    return levels[np.diff(levels, prepend=-np.inf) > 1e-7]


def _draws(drawn: Floats, slopes: Floats, levels: Floats, to_go: Floats) -> Floats:
    """Return, for each level, the step's corners and the best stop along each of its segments."""
    stops = levels[(to_go - slopes[:, None] * levels).argmin(axis=1)]
    options = np.empty((2 * len(drawn) - 1, len(levels)))
    options[::2] = drawn[:, None]
    options[1::2] = np.minimum(
        np.maximum(levels - stops[:, None], drawn[:-1, None]), drawn[1:, None]
    )
    return options
