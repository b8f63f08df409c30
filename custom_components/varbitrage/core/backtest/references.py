"""What the controller is compared with: the self-consumption rule and perfect foresight."""

from __future__ import annotations

from dataclasses import replace
import math

import numpy as np

from ..engines.builtin import sweep
from ..engines.deadline import Deadline
from ..engines.terms import base_terms
from ..files.home import Home
from ..modes import taking_powers
from ..physics import Conditions, self_consumption
from ..problem import Problem
from ..series import DAY_S, HOUR_S, Floats
from ..site import Site, Strategy


def self_consumption_power(home: Home, site: Site) -> Floats:
    """Return the battery power of an inverter that stores the surplus and covers the load."""
    stored_kwh = site.battery.stored_kwh(site.battery.initial_soc)
    hours = (home.end_s - home.start_s) / HOUR_S
    return self_consumption(site, home.conditions, stored_kwh, hours)[0]


def leftover_price(home: Home) -> float:
    """Return the credit per kWh left at the end: the least that it cost to store on the last day.

    That is the lowest buy price or, if it is lower and PV had a surplus, the median sell price.
    """
    day = home.conditions[home.end_s > home.end_s[-1] - DAY_S]
    sold = np.median(day.sell) if (day.pv_kw > day.load_kw).any() else math.inf
    return max(float(min(day.buy.min(), sold)), 0.0)


def perfect_power(home: Home, site: Site, end_value: float = 0.0) -> Floats:
    """Return the battery power with the highest `saving` that knowing every row allows.

    `saving` counts no power factor, peak, goal, refill of the reserve or breach of a grid limit
    by the home. A plan that paid for any of them would be no upper bound on it. Each kWh stored
    at the end adds `end_value`.
    """
    floor_soc = site.battery.floor_kwh * site.battery.soc_per_kwh
    energy_only = Site(
        battery=replace(
            taking_powers(site.battery), min_power_kw=0.0, min_soc=floor_soc, reserve_soc=0.0
        ),
        solar=site.solar,
        power_factor=replace(site.power_factor, strategy=Strategy.OFF),
        grid=replace(site.grid, peak_charge=0.0, peak_steps=()),
    )
    edges_s = np.union1d(home.start_s, home.end_s)
    steps = np.searchsorted(edges_s, home.start_s)
    rows = home.conditions
    # A gap becomes a step whose prices make any use of the battery a loss.
    forbidding = 2 * float(np.abs([rows.buy, rows.sell]).max()) / site.battery.charge_efficiency
    forbidding /= site.battery.discharge_efficiency

    def with_gaps(values: Floats, in_gap: float) -> Floats:
        filled = np.full(len(edges_s) - 1, in_gap)
        filled[steps] = values
        return filled

    in_gap = {"buy": forbidding, "sell": -forbidding}
    conditions = Conditions(*(with_gaps(v, in_gap.get(k, 0.0)) for k, v in vars(rows).items()))
    stored_kwh = site.battery.stored_kwh(site.battery.initial_soc)
    problem = Problem(energy_only, edges_s, conditions, stored_kwh, end_value)
    terms = replace(base_terms(problem), limit_price=np.zeros_like(problem.hours))
    return sweep(problem, terms, Deadline(math.inf)).battery_kw[steps]
