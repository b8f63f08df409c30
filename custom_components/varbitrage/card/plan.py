"""The plan as the card tells it: step by step, and as a few periods with a purpose each."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from itertools import groupby
from typing import Any

import numpy as np

from ..core.problem import Plan
from ..core.series import DAY_S, Floats
from .figures import plain

_IDLE_KW = 0.02
_GRID_KW = 0.05
# A spell this short, which moves this little of the charge, is not worth a line of its own.
_SLIGHT_S, _SLIGHT_SOC = 1800.0, 2.0
_AT_LIMIT_SOC = 1.0
# A later price is a peak if it is this far above the period's own.
_PEAK = 1.05


class Activity(StrEnum):
    """What the battery does in a step."""

    CHARGE = "charge"  # from the grid
    STORE = "store"  # spare PV
    COVER = "cover"
    SHAVE = "shave"  # keeping the import under a limit or a peak
    SELL = "sell"
    HOLD = "hold"
    EMPTY = "empty"
    FULL = "full"
    EXPORT = "export"  # idle while PV is sold
    FORCED_CHARGE = "forced_charge"
    FORCED_DISCHARGE = "forced_discharge"
    FORCED_HOLD = "forced_hold"


_FORCED = {Activity.FORCED_CHARGE, Activity.FORCED_DISCHARGE, Activity.FORCED_HOLD}
# The owner will check these against the clock, so their times are never stretched.
_TIMED = {Activity.CHARGE, Activity.SELL, *_FORCED}
_AT_SELL_PRICE = {Activity.STORE, Activity.SELL, Activity.FULL, Activity.EXPORT}
_FOR_LATER = {Activity.CHARGE, Activity.STORE, Activity.HOLD}


@dataclass(frozen=True)
class _Spell:
    """The steps from `first` to before `stop`."""

    activity: Activity
    first: int
    stop: int


def describe_plan(plan: Plan) -> dict[str, Any] | None:
    """Return the plan's own steps, however long each is, and its periods."""
    problem, run = plan.problem, plan.run
    battery, now = problem.site.battery, problem.conditions
    if not battery.capacity_kwh:
        return None
    soc = np.append(problem.stored_kwh, plan.stored_kwh) * battery.soc_per_kwh
    activities = [_activity(plan, step, soc[step]) for step in range(len(plan.stored_kwh))]
    columns = {
        "battery_kw": run.battery_kw,
        "soc": soc[1:],
        "buy": now.buy,
        "sell": now.sell,
        "grid_kw": run.grid_kw,
    }
    return {
        "edges_s": problem.edges_s.tolist(),
        "activities": activities,
        "columns": {name: [*map(plain, values.tolist())] for name, values in columns.items()},
        "periods": [_period(plan, soc, x) for x in _spells(activities, problem.edges_s, soc)],
    }


def _activity(plan: Plan, step: int, soc: float) -> Activity:
    site, edges_s = plan.problem.site, plan.problem.edges_s
    battery, battery_kw, grid_kw = site.battery, plan.run.battery_kw[step], plan.run.grid_kw[step]
    if force := site.force_at(edges_s[step]):
        return Activity(f"forced_{force.mode}")
    if battery_kw > _IDLE_KW:
        return Activity.CHARGE if grid_kw > _GRID_KW else Activity.STORE
    if battery_kw < -_IDLE_KW:
        cap_kw = min(site.grid.import_limit_kw, plan.terms.peak_cap_kw[step])
        if grid_kw > _GRID_KW and grid_kw >= cap_kw - _GRID_KW:
            return Activity.SHAVE
        return Activity.SELL if grid_kw < -_GRID_KW else Activity.COVER
    if grid_kw < -_GRID_KW or plan.run.curtailed_kw[step] > _GRID_KW:
        return Activity.FULL if soc > battery.max_soc - _AT_LIMIT_SOC else Activity.EXPORT
    is_empty = soc < battery.floor_kwh * battery.soc_per_kwh + _AT_LIMIT_SOC
    return Activity.EMPTY if is_empty else Activity.HOLD


def _spells(activities: list[Activity], edges_s: Floats, soc: Floats) -> list[_Spell]:
    """Join like steps. A slight spell goes to a neighbour or, between timed ones, is left out."""
    spells: list[_Spell] = []
    stop = 0
    for activity, steps in groupby(activities):
        first, stop = stop, stop + len(list(steps))
        slight = (
            edges_s[stop] - edges_s[first] <= _SLIGHT_S
            and abs(soc[stop] - soc[first]) < _SLIGHT_SOC
        )
        if not spells:
            spells.append(_Spell(activity, first, stop))
        elif (last := spells[-1]).activity is activity and (
            edges_s[first] - edges_s[last.stop] <= _SLIGHT_S
        ):
            spells[-1] = _Spell(activity, last.first, stop)
        elif not slight or activity in _FORCED:
            spells.append(_Spell(activity, first if activity in _TIMED else last.stop, stop))
        elif last.activity not in _TIMED:
            spells[-1] = _Spell(last.activity, last.first, stop)
    return spells


def _period(plan: Plan, soc: Floats, spell: _Spell) -> dict[str, Any]:
    problem, steps = plan.problem, slice(spell.first, spell.stop)
    hours = problem.hours[steps]
    moved_kwh = np.abs(plan.run.battery_kw[steps]) * hours
    buy, sell = (
        float(np.average(prices[steps], weights=moved_kwh if moved_kwh.sum() > 0.01 else hours))
        for prices in (problem.conditions.buy, problem.conditions.sell)
    )
    sells = spell.activity in _AT_SELL_PRICE or (
        spell.activity is Activity.FORCED_DISCHARGE and plan.run.grid_kw[steps] @ hours < 0
    )
    end_s = _edge_s(plan, spell.stop)
    return {
        "activity": spell.activity,
        "start_s": _edge_s(plan, spell.first),
        "end_s": end_s,
        "soc": plain(float(np.interp(end_s, problem.edges_s, soc))),
        "price": plain(sell if sells else buy),
        "purpose": _purpose(plan, soc, spell, buy) if spell.activity in _FOR_LATER else None,
    }


def _edge_s(plan: Plan, step: int) -> float:
    """Return when a step starts or, if the plan has rounded a forced mode up to it, that end."""
    edge_s = float(plan.problem.edges_s[step])
    force = plan.problem.site.force_at(plan.problem.edges_s[step - 1]) if step else None
    return min(force.end_s, edge_s) if force else edge_s


def _purpose(plan: Plan, soc: Floats, spell: _Spell, buy: float) -> dict[str, Any]:
    """Return what the energy is for: the reserve, a goal, or its best use before it is spent."""
    problem, run = plan.problem, plan.run
    battery, edges_s = problem.site.battery, problem.edges_s
    floor_soc, before_soc = battery.floor_kwh * battery.soc_per_kwh, soc[spell.first]
    if battery.reserve_soc > battery.min_soc and before_soc < floor_soc - _AT_LIMIT_SOC:
        return {"kind": "reserve"}
    # Its use ends at the first charge after what was gained, or some of what was kept, is spent.
    spent_soc = min(before_soc + _AT_LIMIT_SOC, soc[spell.stop] - _AT_LIMIT_SOC)
    spent = np.minimum.accumulate(soc[spell.stop : -1]) <= spent_soc
    refills = np.flatnonzero(spent & (run.battery_kw[spell.stop :] > _IDLE_KW))
    stop = spell.stop + int(refills[0]) if len(refills) else len(plan.stored_kwh)
    for goal in sorted(problem.site.goal, key=lambda goal: goal.time_s):
        # A goal that the plan passes anyway is not why it charges.
        binds = abs(np.interp(goal.time_s, edges_s, soc) - goal.soc) < _SLIGHT_SOC
        short = soc[spell.stop] < goal.soc + _SLIGHT_SOC
        if edges_s[spell.first] < goal.time_s <= edges_s[stop] and (binds or short):
            return {"kind": "goal", "time_s": goal.time_s}
    later = np.arange(spell.stop, stop)
    soon = edges_s[later] < edges_s[spell.stop] + DAY_S
    uses = later[soon & (run.battery_kw[later] < -_IDLE_KW)]
    if not len(uses):
        return {"kind": "later"}
    now = problem.conditions
    worth = np.where(run.grid_kw[uses] < -_GRID_KW, now.sell[uses], now.buy[uses])
    if worth.max() <= buy + (_PEAK - 1) * abs(buy):
        return {"kind": "later"}
    best = uses[worth.argmax()]
    return {"kind": "peak", "time_s": float(edges_s[best]), "price": plain(worth.max())}
