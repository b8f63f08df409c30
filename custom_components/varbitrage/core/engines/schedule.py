"""From the energy that a solver draws in each step to a calm, checked plan."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..physics import (
    Operation,
    battery_headroom_kvar,
    operate,
    power_bounds,
    power_for_rate,
    solar_headroom_kvar,
    stored_rate_kw,
)
from ..power_factor import excess_kvar
from ..problem import CostToGo, Plan, Problem, Terms
from ..series import Floats
from ..site import BillingMethod
from ..tariff import reactive_loss_price
from .check import check_plan
from .passes import idle_gap_kw
from .stepcost import StepCost
from .steps import Steps
from .terms import (
    forced_start_kw,
    holds_limit,
    is_penalised,
    targets_kwh,
    usage_price,
)
from .windows import Windows, is_windowed

_ROUNDING_KW = 1e-9
_ROUNDING_KWH = 1e-7


def level(problem: Problem, steps: Steps, drawn_kwh: Floats) -> Floats:
    """Spread trade with the grid evenly over consecutive steps in which it costs the same.

    The battery moves one way throughout such a run, so it stays within its range.
    """
    battery, now = problem.site.battery, problem.conditions
    own_use_kwh = -stored_rate_kw(battery, now.pv_kw - now.load_kw) * problem.hours
    # Levelling must not delay a goal or the reserve's refill, nor touch a forced step.
    after_kwh = problem.stored_kwh - drawn_kwh.cumsum()
    targets = targets_kwh(problem)
    closes_run = targets > np.minimum(after_kwh + drawn_kwh, battery.floor_kwh)
    closes_run[: len(forced_start_kw(problem))] = True
    # Nor may it slide a step into the powers that are too small to run at.
    gap_kwh = idle_gap_kw(battery)[:, None] * problem.hours[steps.step]
    runs = steps.start_kwh + steps.width_kwh < gap_kwh[0] + _ROUNDING_KWH
    runs |= (steps.start_kwh > gap_kwh[1] - _ROUNDING_KWH) | (not gap_kwh.any())
    drawn_kwh = drawn_kwh.copy()
    # An even power could outrun a curve late in the run.
    for sign in (-1,) * (not battery.charge_curve) + (1,) * (not battery.discharge_curve):
        beyond_kwh = sign * (np.maximum(sign * own_use_kwh, 0.0) + _ROUNDING_KWH)
        into_kwh = drawn_kwh[steps.step] - steps.start_kwh
        trade_kwh = beyond_kwh[steps.step] - steps.start_kwh
        on_segment = (into_kwh > -_ROUNDING_KWH) & (into_kwh < steps.width_kwh + _ROUNDING_KWH)
        chosen = (runs & on_segment & (trade_kwh >= 0) & (trade_kwh < steps.width_kwh)).nonzero()[0]
        step, slope, width_kwh = steps.step[chosen], steps.slope[chosen], steps.width_kwh[chosen]
        begins = np.ones(len(step), dtype=bool)
        begins[1:] = (step[1:] > step[:-1] + 1) | (slope[1:] != slope[:-1]) | closes_run[step[:-1]]
        run = begins.cumsum() - 1
        share = np.bincount(run, into_kwh[chosen]) / np.bincount(run, width_kwh)
        drawn_kwh[step] = steps.start_kwh[chosen] + share[run] * width_kwh
    return drawn_kwh


def powers_kw(problem: Problem, drawn_kwh: Floats) -> Floats:
    """Return the battery's power in each step, rid of a solver's rounding."""
    battery = problem.site.battery
    battery_kw = power_for_rate(battery, -drawn_kwh / problem.hours)
    size_kw = np.maximum(np.abs(battery_kw), battery.min_power_kw)
    moves = np.abs(battery_kw) > max(battery.min_power_kw / 2, _ROUNDING_KW)
    low, high = power_bounds(problem.site, problem.conditions)
    return np.where(moves, np.minimum(np.maximum(np.copysign(size_kw, battery_kw), low), high), 0.0)


def operation(problem: Problem, terms: Terms, battery_kw: Floats) -> Operation:
    """Return the flows for these powers, with the least Q that gives the lowest bill."""
    site, now = problem.site, problem.conditions
    if is_windowed(site):
        return operate(site, now, battery_kw, Windows(problem).allocate(battery_kw).total_kvar)
    total_kvar = StepCost(site, now, terms).total_kvar(battery_kw[:, None])[:, 0]
    by_step = is_penalised(site) and site.reactive_billing.method is BillingMethod.STEP
    if (holds_limit(site) or by_step) and problem.quarters[-1] + 1 < len(battery_kw):
        run = operate(site, now, battery_kw, total_kvar)
        total_kvar += _for_the_meter_kvar(problem, run)
    return operate(site, now, battery_kw, total_kvar)


def _for_the_meter_kvar(problem: Problem, run: Operation) -> Floats:
    """Return the further Q that brings each quarter hour's mean within the limit.

    A meter averages shorter steps, so import and export cancel while their Q adds up.
    """
    site, now, hours, quarter = problem.site, problem.conditions, problem.hours, problem.quarters

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(quarter, values * hours), dtype=np.float64)

    price = np.inf if holds_limit(site) else site.power_factor.penalty
    used_kvar = np.abs(run.battery_kvar)
    pays = price > reactive_loss_price(site, now) + 2 * usage_price(site) * used_kvar
    spare_kvar = pays * (battery_headroom_kvar(site.battery, run.converter_kw) - used_kvar)
    spare_kvar += (price > 0) * (solar_headroom_kvar(site, now) - np.abs(run.solar_kvar))
    sign = np.sign(total(run.grid_kvar))[quarter]
    spare_kvar = np.maximum(np.minimum(sign * run.grid_kvar, spare_kvar), 0.0)
    excess_kvarh = excess_kvar(total(run.grid_kw), total(run.grid_kvar), site.power_factor.ratio)
    share = np.minimum(excess_kvarh / np.maximum(total(spare_kvar), 1e-12), 1.0)
    return np.asarray(-sign * share[quarter] * spare_kvar)


def checked_plan(
    problem: Problem, terms: Terms, cost_to_go: Sequence[CostToGo], battery_kw: Floats
) -> Plan:
    """Return the plan with these powers, once it has passed the physics check."""
    run = operation(problem, terms, battery_kw)
    plan = Plan(problem, run, problem.stored_path_kwh(battery_kw), cost_to_go, terms)
    check_plan(plan)
    return plan
