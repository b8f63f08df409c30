"""The best battery power for one step, given what stored energy is worth after it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..physics import Conditions, power_for_rate, runs_at, soc_bounds, stored_rate_kw
from ..problem import CostToGo, Terms
from ..site import Site
from .stepcost import StepCost

_SAMPLES = np.linspace(0.0, 1.0, 129)
# Costs tie if they differ by less than the calm price on this much power.
_TIE_KW = 0.01


@dataclass(frozen=True)
class Choice:
    """A battery power, and the cost of its step plus the cost to go."""

    battery_kw: float
    cost: float


def best_power(
    site: Site,
    conditions: Conditions,
    terms: Terms,
    cost_to_go: CostToGo,
    stored_kwh: float,
    hours: float,
    prefer_kw: float,
) -> Choice:
    """Return the cheapest allowed power for one step; of equals, the nearest to `prefer_kw`."""
    battery, step = site.battery, StepCost(site, conditions, terms)
    kinks = step.kinks().ravel()
    empty_kw, full_kw = soc_bounds(battery, stored_kwh, hours)
    low, high = max(kinks[0], empty_kw), min(kinks[-1], full_kw)
    # A battery that has drifted out of the plan's range is valued as if it stood at the edge.
    start_kwh = min(max(stored_kwh, cost_to_go.stored_kwh[0]), cost_to_go.stored_kwh[-1])
    options = [
        kinks,
        np.array([prefer_kw]),
        power_for_rate(battery, (cost_to_go.stored_kwh - start_kwh) / hours),
    ]
    if step.curved:
        options.append(low + (high - low) * _SAMPLES)
    powers = np.minimum(np.maximum(np.concatenate(options), low), high)
    powers[~runs_at(battery, powers) | (np.abs(powers) < 1e-9)] = 0.0

    after_kwh = start_kwh + stored_rate_kw(battery, powers) * hours
    costs = hours * step.rate(powers).ravel() + cost_to_go(after_kwh)
    least = costs.min()
    tie = terms.calm_price.item() * _TIE_KW * hours + 1e-14 * abs(least)
    best = np.where(costs <= least + tie, np.abs(powers - prefer_kw), np.inf).argmin()
    return Choice(float(powers[best]), float(costs[best]))
