"""Joins the devices' plans into one, and checks what no single battery's check can."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import overload

import numpy as np

from ...batteries import battery_names, fleet_flows, headrooms_kvar, shared_kvar
from ...physics import Operation
from ...problem import CostToGo, Joint, Plan, PlanError
from ...series import Floats
from ...tariff import wear_rate
from ..check import TOLERANCE, check_power_factor
from ..objective import path_cost, total_cost
from ..schedule import operation
from .layout import Cast, Layout
from .placing import keeps_rules


def assemble(cast: Cast, flexible_kw: Floats, plans: Sequence[Plan]) -> Plan:
    """Return the whole plan. The first battery's must have been made last, beside the others."""
    for window, row in zip(cast.windows, flexible_kw, strict=True):
        inside = row[window.steps]
        if np.count_nonzero(row) > np.count_nonzero(inside) or not keeps_rules(window, inside):
            raise PlanError(f"the plan asks what {window.load.name} cannot do")
    loads = {load.name: row for load, row in zip(cast.loads, flexible_kw, strict=True)}
    if len(plans) == 1:
        return replace(plans[0], joint=Joint(cast.asked, loads, {}))
    battery_kw = np.array([plan.run.battery_kw for plan in plans])
    drawn_kw = battery_kw.copy()
    drawn_kw[0] -= np.clip(battery_kw[0], 0.0, cast.clipped_kw)
    if np.minimum(-drawn_kw.min(axis=0), drawn_kw.max(axis=0)).max() > TOLERANCE:
        raise PlanError("the plan has one battery charge another")
    problem, terms = cast.loaded(flexible_kw), replace(plans[0].terms, way=np.zeros(0))
    now = problem.conditions
    curtailed_kw, grid_kw, converters_kw = fleet_flows(cast.sites, now, battery_kw)
    wanted = operation(problem, terms, battery_kw.sum(axis=0))
    battery_kvar = shared_kvar(wanted.battery_kvar, headrooms_kvar(cast.sites, now, battery_kw))
    run = Operation(
        battery_kw=battery_kw.sum(axis=0),
        battery_kvar=battery_kvar.sum(axis=0),
        solar_kvar=wanted.solar_kvar,
        curtailed_kw=curtailed_kw,
        grid_kw=grid_kw,
        grid_kvar=now.load_kvar + battery_kvar.sum(axis=0) + wanted.solar_kvar,
        converter_kw=converters_kw.sum(axis=0),
    )
    check_power_factor(problem, run)
    parts = {
        name: replace(plan, run=replace(plan.run, battery_kvar=kvar, grid_kw=grid_kw))
        for name, plan, kvar in zip(
            battery_names(cast.asked.site), plans, battery_kvar, strict=True
        )
    }
    stored_kwh = np.sum([plan.stored_kwh for plan in plans], axis=0)
    to_go = _Pooled([plan.cost_to_go for plan in plans])
    return Plan(problem, run, stored_kwh, to_go, terms, Joint(cast.asked, loads, parts))


def joint_cost(cast: Cast, layout: Layout, run: Operation) -> float:
    """Return `total_cost` with each battery's own wear and charge, plus the needs left unmet."""
    whole = cast.loaded(layout.flexible_kw)
    cost = total_cost(whole, run) + cast.short_cost(layout.flexible_kw)
    own = [(1, cast.alone(number), kw) for number, kw in enumerate(layout.battery_kw)]
    for sign, problem, kw in [*own, (-1, whole, run.battery_kw)]:
        wear = float(wear_rate(problem.site, kw) @ problem.hours)
        cost += sign * (wear + path_cost(problem, problem.stored_path_kwh(kw)))
    return cost


class _Pooled(Sequence[CostToGo]):
    """The cost to go of all the stored energy, if each kWh is where it is worth most."""

    def __init__(self, parts: list[Sequence[CostToGo]]) -> None:
        self._parts = parts

    def __len__(self) -> int:
        return len(self._parts[0])

    @overload
    def __getitem__(self, index: int) -> CostToGo: ...
    @overload
    def __getitem__(self, index: slice) -> _Pooled: ...
    def __getitem__(self, index: int | slice) -> CostToGo | _Pooled:
        if isinstance(index, slice):
            return _Pooled([part[index] for part in self._parts])
        curves = [part[index] for part in self._parts]
        width_kwh = np.concatenate([np.diff(curve.stored_kwh) for curve in curves])
        rise = np.concatenate([np.diff(curve.cost) for curve in curves])
        order = (rise / np.maximum(width_kwh, 1e-12)).argsort()
        start_kwh = sum(curve.stored_kwh[0] for curve in curves)
        return CostToGo(
            np.append(start_kwh, width_kwh[order]).cumsum(), np.append(0, rise[order]).cumsum()
        )
