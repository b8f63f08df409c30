"""The flexible loads and the several batteries, as the card lists them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from homeassistant.const import Platform
from homeassistant.helpers import entity_registry as er
import numpy as np

from ..const import DOMAIN
from ..core.loads import Car
from ..core.problem import Plan
from .figures import plain

if TYPE_CHECKING:
    from ..coordinator import VarbitrageCoordinator


def describe_loads(coordinator: VarbitrageCoordinator, now_s: float) -> list[dict[str, Any]]:
    """Return each load now, and the spells in which the plan runs it."""
    controller, registry, loads = coordinator.controller, er.async_get(coordinator.hass), []
    plan = None if controller.step_at(now_s) is None else controller.plan
    for key, state in coordinator.data.loads.items():
        load = coordinator.flexible.loads[key]
        need = load.need(now_s)
        if isinstance(load, Car):
            switch, is_on = "charge_now", load.wishes.now
            by_s = load.session.departure_s if load.session else None
        else:
            switch, is_on = "requested", load.requested is not None
            by_s = load.run.finish_by_s if load.run else None
        switch_id = registry.async_get_entity_id(Platform.SWITCH, DOMAIN, f"{key}_{switch}")
        figures = {
            "asked_kw": state.asked_kw,
            "measured_kw": load.reading.power_kw,
            "left_kwh": need.energy_kwh if need else None,
            "by_s": by_s if need else None,
            "short_kwh": state.short_kwh,
        }
        loads.append(
            {name: plain(value) for name, value in figures.items()}
            | {
                "name": load.name,
                "why": state.why,
                "spells": _spells(plan, load.name, now_s) if plan and need else [],
                "switch": {"kind": switch, "entity_id": switch_id, "is_on": is_on},
            }
        )
    return loads


def _spells(plan: Plan, name: str, now_s: float) -> list[list[float]]:
    if plan.joint is None or name not in plan.joint.flexible_kw:
        return []
    turns = np.flatnonzero(np.diff(plan.joint.flexible_kw[name] > 0, prepend=False, append=False))
    spells: list[list[float]] = plan.problem.edges_s[turns].reshape(-1, 2).tolist()
    return [spell for spell in spells if spell[1] > now_s]


def describe_batteries(coordinator: VarbitrageCoordinator) -> list[dict[str, Any]]:
    """Return each of several batteries. The first has no name of its own."""
    fleet, sites = coordinator.control.fleet, coordinator.controller.own_sites
    return [
        {
            "name": member.name if number else None,
            "soc": plain(member.soc(sites[number])),
            "asked_kw": plain(member.asked.battery_kw),
            "measured_kw": plain(member.reading.battery_kw),
            "dropout": member.dropout,
        }
        for number, member in enumerate(fleet.members if fleet else ())
    ]
