"""The time that a load keeps in hand, since the home may leave it less of the import limit."""

from __future__ import annotations

from dataclasses import replace
import math

import numpy as np

from ..flexible import Window, at_once_kw
from ..history import Channel, History
from ..problem import Plan
from ..series import HOUR_S, QUARTER_S, QUARTERS_PER_DAY
from ..site import Flexible

_PAST_DAYS, _SPELL_QUARTERS = 28, 12


def spare_s(history: History, limit_kw: float, need: Flexible) -> float:
    """Return how much longer than usual its last three hours would have taken on the worst day.

    It is at least a quarter hour, if the limit would ever have held the load back.
    """
    load_kw = np.nan_to_num(history[Channel.LOAD_KW][-_PAST_DAYS * QUARTERS_PER_DAY :])
    if len(load_kw) < QUARTERS_PER_DAY + _SPELL_QUARTERS or load_kw.max() + need.max_kw <= limit_kw:
        return 0.0
    allowed_kw = np.minimum(limit_kw - load_kw, need.max_kw)
    allowed_kw *= allowed_kw >= need.least_kw
    back = math.floor((history.end_s - need.finish_by_s) / QUARTER_S) % QUARTERS_PER_DAY
    spells = np.convolve(allowed_kw, np.ones(_SPELL_QUARTERS), "valid")
    spells = spells[-1 - back :: -QUARTERS_PER_DAY]
    lost = 1 - spells.min() / max(float(np.median(spells)), 1e-9)
    return max(math.ceil(_SPELL_QUARTERS * min(lost, 1.0) - 1e-6), 1) * float(QUARTER_S)


def unmet_kwh(plan: Plan, need: Flexible, due_s: float) -> float:
    """Return what a need of the plan will lack, once it has also used its time in hand.

    It then gets what the import limit leaves, and what the battery can still add.
    """
    assert plan.joint
    problem, power_kw = plan.problem, plan.joint.flexible_kw[need.name]
    spans = problem.edges_s[:-1], problem.edges_s[1:]
    window = Window.of(need, *spans)
    if not (short_kwh := window.short_kwh(power_kw)) or due_s <= need.finish_by_s:
        return short_kwh
    battery, now = problem.site.battery, problem.conditions
    stored_kwh = np.append(problem.stored_kwh, plan.stored_kwh)[window.steps.stop]
    left_kwh = max(stored_kwh - battery.floor_kwh, 0.0) * battery.discharge_efficiency
    added_kw = min(left_kwh / (due_s - need.finish_by_s) * HOUR_S, battery.max_discharge_kw)
    rest = replace(need, energy_kwh=short_kwh, earliest_s=need.finish_by_s, finish_by_s=due_s)
    around = replace(now, load_kw=now.load_kw - added_kw)
    rest_kw = at_once_kw(replace(problem.site, flexible=(rest,)), around, *spans)[0]
    return Window.of(rest, *spans).short_kwh(rest_kw)
