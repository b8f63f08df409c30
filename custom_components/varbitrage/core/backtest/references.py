"""What the controller is compared with: the self-consumption rule and perfect foresight."""

from __future__ import annotations

from dataclasses import replace
import math
from typing import Any

import numpy as np

from ..batteries import beside, own_sites
from ..engines import solve
from ..engines.builtin import sweep
from ..engines.deadline import Deadline
from ..engines.joint import is_joint
from ..engines.terms import base_terms
from ..files.home import Home
from ..modes import taking_powers
from ..peak_bill import charge_per_kw
from ..physics import Conditions, Operation, self_consumption
from ..problem import Plan, Problem
from ..series import DAY_S, HOUR_S, Floats, Ints
from ..site import Battery, BillingMethod, Planning, ReactiveBilling, Site, Strategy
from .run import Powers, Run, hasty_kw, unplanned


def self_consumption_run(home: Home, site: Site) -> Run:
    """Score inverters that store the surplus and cover the load, one after the other."""
    hours, sites = (home.end_s - home.start_s) / HOUR_S, own_sites(site)
    now, battery_kw = unplanned(home, site).conditions, np.zeros((len(sites), len(hours)))
    for number, own in enumerate(sites):
        stored_kwh = own.battery.stored_kwh(own.battery.initial_soc)
        left = beside(sites, number, now, battery_kw)
        battery_kw[number] = self_consumption(own, left, stored_kwh, hours)[0]
    return Run.at(home, site, Powers(battery_kw, hasty_kw(home, site)))


def leftover_price(home: Home) -> float:
    """Return the credit per kWh left at the end: the least that it cost to store on the last day.

    That is the lowest buy price or, if it is lower and PV had a surplus, the median sell price.
    """
    day = home.conditions[home.end_s > home.end_s[-1] - DAY_S]
    sold = np.median(day.sell) if (day.pv_kw > day.load_kw).any() else math.inf
    return max(float(min(day.buy.min(), sold)), 0.0)


def perfect_run(home: Home, site: Site, end_value: float = 0.0) -> Run:
    """Return the run with the highest `saving` that knowing every row allows.

    `saving` counts no power factor, peak, goal, refill of the reserve or breach of a grid limit
    by the home. A plan that paid for any of them would be no upper bound on it. Each kWh stored
    at the end adds `end_value`.
    """
    energy_only = replace(
        _unbound(site, end_value),
        power_factor=replace(site.power_factor, strategy=Strategy.OFF),
        reactive_billing=ReactiveBilling(),
        grid=replace(site.grid, peak_charge=0.0, peak_steps=()),
    )
    problem, steps = _problem(home, energy_only, end_value)
    if is_joint(site):
        return Run.at(home, site, _in_rows(solve(problem), steps))
    terms = replace(base_terms(problem), limit_price=np.zeros_like(problem.hours))
    battery_kw = sweep(problem, terms, Deadline(math.inf)).battery_kw[None, steps]
    return Run.at(home, site, Powers(battery_kw, battery_kw[:0]))


def _in_rows(plan: Plan, steps: Ints) -> Powers:
    powers = Powers.of(plan)
    return Powers(powers.battery_kw[:, steps], powers.flexible_kw[:, steps])


def bills_reactive(site: Site, rows: Conditions) -> bool:
    """Return whether the reactive charge is on the bill. With `off`, a step's penalty is not."""
    ignored = site.power_factor.strategy is Strategy.OFF
    by_step = site.reactive_billing.method is BillingMethod.STEP
    return bool(rows.load_kvar.any()) and not (ignored and by_step)


def has_other_charges(site: Site, rows: Conditions) -> bool:
    """Return whether the bill has more on it than energy."""
    return site.grid.bills_peaks or bills_reactive(site, rows)


def least_bill(home: Home, site: Site, end_value: float) -> Run:
    """Return the run with the lowest whole bill: energy, wear, peak and reactive charges."""
    strategy = Strategy.PENALTY if bills_reactive(site, home.conditions) else Strategy.OFF
    power_factor = replace(site.power_factor, strategy=strategy)
    billed = replace(_unbound(site, end_value), power_factor=power_factor)
    problem, steps = _problem(home, billed, end_value)
    plan = solve(problem)
    run = Operation(*(values[steps] for values in vars(plan.run).values()))
    return Run.scored(home, site, run, _in_rows(plan, steps))


def _unbound(site: Site, end_value: float) -> Site:
    """Return the site free of commands, modes, least powers and any duty to refill a reserve."""

    def free(battery: Battery) -> Any:
        floor_soc = battery.floor_kwh * battery.soc_per_kwh
        return replace(taking_powers(battery), min_power_kw=0.0, min_soc=floor_soc, reserve_soc=0.0)

    extras = (
        replace(x, reserve_soc=max(x.reserve_soc, site.battery.reserve_soc))
        for x in site.extra_battery
    )
    return replace(
        site,
        battery=free(site.battery),
        extra_battery=tuple(map(free, extras)),
        planner=Planning(end_value=end_value, time_limit_s=math.inf),
        goal=(),
        force=(),
    )


def _problem(home: Home, site: Site, end_value: float) -> tuple[Problem, Ints]:
    """Return a home as one problem, and the steps that are its rows."""
    edges_s = np.union1d(home.start_s, home.end_s)
    steps = np.searchsorted(edges_s, home.start_s)
    rows = home.conditions
    # A gap becomes a step whose prices make any use of the battery a loss.
    forbidding = 2 * float(np.abs([rows.buy, rows.sell]).max()) + 4 * charge_per_kw(site.grid)
    forbidding /= site.battery.charge_efficiency * site.battery.discharge_efficiency

    def with_gaps(values: Floats, in_gap: float) -> Floats:
        filled = np.full(len(edges_s) - 1, in_gap)
        filled[steps] = values
        return filled

    in_gap = {"buy": forbidding, "sell": -forbidding}
    conditions = Conditions(*(with_gaps(v, in_gap.get(k, 0.0)) for k, v in vars(rows).items()))
    stored_kwh = site.battery.stored_kwh(site.battery.initial_soc)
    return Problem(site, edges_s, conditions, stored_kwh, end_value, home.clock), steps
