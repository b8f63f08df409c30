"""What the dashboard card draws, as plain data. Powers are in kW and kvar; None is unknown."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.history import Channel, History
from ..core.observer.following import Response
from ..core.physics import Conditions, idle, operate
from ..core.power_factor import METER_NOISE_KVA, power_factor
from ..core.series import QUARTER_S, QUARTERS_PER_DAY, Floats, Slots, quarter_start
from .devices import describe_batteries, describe_loads
from .figures import plain
from .plan import describe_plan

if TYPE_CHECKING:
    from homeassistant.core import HomeAssistant

    from ..coordinator import VarbitrageCoordinator
    from ..core.planner import Outcome
    from ..core.problem import Plan
    from ..core.setpoint import Live, Setpoint
    from ..core.site import Site
    from ..loop.faults import Words

PAST_QUARTERS = QUARTERS_PER_DAY


def describe_now(
    coordinator: VarbitrageCoordinator, now_s: float, language: str | None
) -> dict[str, Any]:
    """Return the present. While switched off, the setpoint is the one that it would publish."""
    data, controller, meters = coordinator.data, coordinator.controller, coordinator.meters
    site, live = controller.believed if controller.standings else controller.site, data.live
    setpoint = data.setpoint if coordinator.enabled else data.proposed
    at = controller.instant(now_s, live) if live else None
    # With no sensor on it, the power of a battery that does not follow is a guess.
    is_seen = bool(meters.wiring.battery_power) or data.following is Response.FOLLOWING
    figures = {
        "time_s": now_s,
        "battery_kw": setpoint.battery_kw,
        "measured_kw": data.battery_kw if is_seen else None,
        "grid_kw": data.grid_kw,
        "battery_kvar": setpoint.battery_kvar,
        "solar_kvar": setpoint.solar_kvar,
        "soc": live.soc if live else None,
        "flexible_kw": live.flexible_kw if live else None,
        "load_kw": live.load_kw if live else None,
        "pv_kw": live.pv_kw if live else None,
        "buy": at.now.buy.item() if at else None,
        "sell": at.now.sell.item() if at else None,
        "grid_kvar": data.grid_kvar,
        "corrected_pf": data.gauges.corrected_pf,
        "uncorrected_pf": data.gauges.uncorrected_pf,
        "pf_limit": site.power_factor.limit,
        "saving": controller.ledger.saving,
    }
    return {name: plain(value) for name, value in figures.items()} | {
        "status": data.status,
        "enabled": coordinator.enabled,
        "following": data.following,
        "faults": [_fault(coordinator.hass, words) for words in coordinator.faults.words(language)],
        "reason": setpoint.reason,
        "has_battery": site.battery.capacity_kwh > 0,
        "has_pv": meters.has_pv,
        "has_reactive": meters.has_reactive,
        "has_solar_kvar": site.solar.inverter_kva is not None,
        "loads": describe_loads(coordinator, now_s),
        "batteries": describe_batteries(coordinator),
        "converter": _converter(site, at.now, setpoint) if at and _knows_q(live) else None,
    }


def _fault(hass: HomeAssistant, words: Words) -> dict[str, Any]:
    state = hass.states.get(words.fault.subject)
    return {
        "kind": words.fault.kind,
        "subject": words.fault.subject,
        "entity_name": state.name if state else None,
        "title": words.title,
        "text": words.text,
        "has_repair": words.has_repair,
    }


def _knows_q(live: Live | None) -> bool:
    return live is not None and math.isfinite(live.load_kvar)


def _converter(site: Site, now: Conditions, setpoint: Setpoint) -> dict[str, float | None]:
    """Return the battery's converter or, with no battery, the PV inverter, on its P-Q plane.

    `rest_kw` and `rest_kvar` are all else that the meter sees; they place the PF cone.
    """
    battery = site.battery
    total_kvar = np.array([setpoint.battery_kvar + setpoint.solar_kvar])
    run = operate(site, now, np.array([setpoint.battery_kw]), total_kvar)
    if battery.capacity_kwh:
        kva, kw, kvar = battery.rating_kva, run.converter_kw.item(), run.battery_kvar.item()
        low_kw = -kva if site.solar.hybrid else -battery.max_discharge_kw
        high_kw, max_kvar = battery.max_charge_kw, battery.max_reactive_kvar
    else:
        kva, kvar = site.solar.inverter_kva or 0.0, run.solar_kvar.item()
        kw, low_kw, high_kw, max_kvar = (run.curtailed_kw - now.pv_kw).item(), -kva, 0.0, None
    figures = {
        "kva": kva,
        "kw": kw,
        "kvar": kvar,
        "min_kw": low_kw,
        "max_kw": high_kw,
        "max_kvar": kva if max_kvar is None else max_kvar,
        "rest_kw": run.grid_kw.item() - kw,
        "rest_kvar": run.grid_kvar.item() - kvar,
        "ratio": site.power_factor.ratio,
    }
    return {name: plain(value) for name, value in figures.items()}


def describe_series(
    history: History, asked_kw: Slots, outcome: Outcome | None, now_s: float
) -> dict[str, Any]:
    """Return a day of past quarter hours and then, from index `planned_from`, the plan's."""
    split_s = quarter_start(now_s)
    past = history.between(split_s - PAST_QUARTERS * QUARTER_S, split_s)
    edges_s = np.arange(past.start_s, split_s + 1, QUARTER_S, np.float64)
    columns = _past(past) | {"asked_kw": asked_kw.mean_over(edges_s)}
    if outcome:
        planned = _planned(outcome.plan, split_s)
        columns = {name: np.append(values, planned[name]) for name, values in columns.items()}
    return {
        "start_s": past.start_s,
        "step_s": QUARTER_S,
        "planned_from": PAST_QUARTERS,
        "published_until_s": plain(outcome.published_until_s) if outcome else None,
        "plan": describe_plan(outcome.plan) if outcome else None,
        "columns": {name: [*map(plain, values.tolist())] for name, values in columns.items()},
    }


def _past(past: History) -> dict[str, Floats]:
    load_kw = past[Channel.LOAD_KW] + np.nan_to_num(past[Channel.EXCLUDED_KW])
    load_kvar, grid_kvar = past[Channel.LOAD_KVAR], past[Channel.GRID_KVAR]
    produced_kw = past[Channel.PV_PRODUCED_KW]
    pv_kw = np.where(np.isnan(produced_kw), past[Channel.PV_KW], produced_kw)
    return {
        "buy": past[Channel.BUY],
        "sell": past[Channel.SELL],
        "battery_kw": past[Channel.BATTERY_KW],
        "battery_kvar": past[Channel.BATTERY_KVAR],
        "solar_kvar": grid_kvar - load_kvar - np.nan_to_num(past[Channel.BATTERY_KVAR]),
        "soc": past[Channel.SOC],
        "load_kw": load_kw,
        "flexible_kw": np.full_like(load_kw, np.nan),
        "pv_kw": pv_kw,
        "corrected_pf": power_factor(past[Channel.GRID_KW], grid_kvar, METER_NOISE_KVA),
        "uncorrected_pf": power_factor(load_kw - np.nan_to_num(pv_kw), load_kvar, METER_NOISE_KVA),
    }


def _planned(plan: Plan, start_s: float) -> dict[str, Floats]:
    """Return the plan per quarter hour from this time on. Its SoC is at each quarter's end."""
    problem, run = plan.problem, plan.run
    now, without = problem.conditions, idle(problem.site, problem.conditions)
    quarters_s = np.arange(start_s, problem.edges_s[-1] + 1, QUARTER_S)

    def mean(values: Floats) -> Floats:
        return Slots(problem.edges_s[:-1], problem.edges_s[1:], values).mean_over(quarters_s, 0.0)

    loads = plan.joint.flexible_kw.values() if plan.joint else ()
    soc = plan.stored_kwh * problem.site.battery.soc_per_kwh
    return {
        "buy": mean(now.buy),
        "sell": mean(now.sell),
        "battery_kw": mean(run.battery_kw),
        "asked_kw": mean(run.battery_kw),
        "battery_kvar": mean(run.battery_kvar),
        "solar_kvar": mean(run.solar_kvar),
        "soc": np.interp(quarters_s[1:], problem.edges_s[1:], soc, left=np.nan),
        "load_kw": mean(now.load_kw),
        "flexible_kw": mean(sum(loads, np.zeros_like(now.load_kw))),
        "pv_kw": mean(now.pv_kw - run.curtailed_kw),
        "corrected_pf": power_factor(mean(run.grid_kw), mean(run.grid_kvar), METER_NOISE_KVA),
        "uncorrected_pf": power_factor(
            mean(without.grid_kw), mean(without.grid_kvar), METER_NOISE_KVA
        ),
    }
