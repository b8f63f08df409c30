"""The physics check that every plan passes before it is used. It shares no code with a solver."""

from __future__ import annotations

import numpy as np

from ..modes import offered_powers_kw, within_reach_kw
from ..physics import (
    Operation,
    active_flows,
    battery_headroom_kvar,
    power_bounds,
    reach_kwh,
    solar_headroom_kvar,
    stored_rate_kw,
)
from ..power_factor import power_factor, violates
from ..problem import InfeasibleError, Plan, PlanError, Problem
from ..series import Floats, iso_time
from .terms import holds_limit

# In kW, kvar and kWh.
TOLERANCE = 1e-6


def check_plan(plan: Plan) -> None:
    """Raise PlanError if the site could not, or may not, follow this plan."""
    problem, run = plan.problem, plan.run
    shape = problem.hours.shape
    series = (plan.stored_kwh, *vars(run).values())
    if any(values.shape != shape for values in series) or len(plan.cost_to_go) != shape[0]:
        raise PlanError("the plan does not cover its horizon")
    if not np.isfinite(series).all():
        raise PlanError("the plan holds a value that is not a number")
    excesses = _battery_excesses(problem, run.battery_kw, plan.stored_kwh)
    for fault, excess in (excesses | _flow_excesses(problem, run)).items():
        if excess.max() > TOLERANCE:
            when = iso_time(problem.edges_s[(excess > TOLERANCE).argmax()])
            raise PlanError(f"the plan {fault} at {when}")
    check_power_factor(problem, run)


def check_power_factor(problem: Problem, run: Operation) -> None:
    """Raise InfeasibleError if the flows break a hard limit."""
    if holds_limit(problem.site):
        limit = problem.site.power_factor.limit
        below = violates(power_factor(run.grid_kw, run.grid_kvar), limit)
        if below.any():
            when = iso_time(problem.edges_s[below.argmax()])
            raise InfeasibleError(f"a power factor of {limit:g} cannot be held at {when}")


def is_possible(problem: Problem, battery_kw: Floats) -> bool:
    """Return whether the battery may follow these powers."""
    excesses = _battery_excesses(problem, battery_kw, problem.stored_path_kwh(battery_kw))
    return all(excess.max() <= TOLERANCE / 2 for excess in excesses.values())


def _battery_excesses(problem: Problem, battery_kw: Floats, after_kwh: Floats) -> dict[str, Floats]:
    """Return, for each of the battery's rules, how far each step breaks it."""
    battery, size_kw = problem.site.battery, np.abs(battery_kw)
    low, high = power_bounds(problem.site, problem.conditions)
    before_kwh = np.append(problem.stored_kwh, after_kwh[:-1])
    change_kwh = stored_rate_kw(battery, battery_kw) * problem.hours
    least_kwh, most_kwh = reach_kwh(battery, before_kwh, problem.hours)
    excesses = {
        "exceeds the battery's power": np.maximum(low - battery_kw, battery_kw - high),
        "runs below the minimum power": np.minimum(size_kw, battery.min_power_kw - size_kw),
        "does not conserve stored energy": np.abs(after_kwh - before_kwh - change_kwh),
        "discharges below the floor": np.minimum(before_kwh, battery.floor_kwh) - after_kwh,
        "charges above the ceiling": after_kwh - np.maximum(before_kwh, battery.ceiling_kwh),
        "outruns the battery's curves": np.maximum(least_kwh - after_kwh, after_kwh - most_kwh),
    }
    if battery.modes:
        offered_kw = offered_powers_kw(problem.site, problem.conditions)
        offered_kw = within_reach_kw(battery, offered_kw, before_kwh, problem.hours)
        excesses["asks for what no mode gives"] = np.abs(offered_kw - battery_kw).min(axis=0)
    return excesses


def _flow_excesses(problem: Problem, run: Operation) -> dict[str, Floats]:
    site, now = problem.site, problem.conditions
    flows = (run.curtailed_kw, run.grid_kw, run.converter_kw)
    active_kw = np.subtract(flows, active_flows(site, now, run.battery_kw))
    reactive_kvar = run.grid_kvar - now.load_kvar - run.battery_kvar - run.solar_kvar
    room_kvar = battery_headroom_kvar(site.battery, run.converter_kw)
    return {
        "does not balance active power": np.abs(active_kw).max(axis=0),
        "does not balance reactive power": np.abs(reactive_kvar),
        "overloads the battery's converter": np.abs(run.battery_kvar) - room_kvar,
        "overloads the PV inverter": np.abs(run.solar_kvar) - solar_headroom_kvar(site, now),
    }
