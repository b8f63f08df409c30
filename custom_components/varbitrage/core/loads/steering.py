"""Gives one load its power: by its rules first, then by the plan, and never restlessly."""

from __future__ import annotations

from dataclasses import dataclass, replace
import math

from ..problem import Later
from ..reactive import Instant
from ..series import HOUR_S
from ..site import Flexible
from .choice import best_load_kw, planned_kw
from .load import Load, Why

# A load stays on or off this long, unless a step of the plan begins after the shorter time.
_DWELL_S, _PLANNED_DWELL_S = 870.0, 300.0
_INTERVAL_S, _URGENT_INTERVAL_S = 60.0, 20.0
_DEADBAND_KW = 0.2
# A new need waits this long for its plan.
_PATIENCE_S = 120.0
_SLACK_S = 30.0
_SURPLUS_KW = 0.2


@dataclass(frozen=True)
class Scene:
    """The home around a load, without it. `at` is None with no valid plan.

    `room_kw` is what the import limit leaves for it, once the battery has stopped charging.
    """

    at: Instant | None
    room_kw: float
    awaits_plan: bool
    hold_s: float = 0.0


class Steering:
    """One load's setpoint over time."""

    def __init__(self, load: Load) -> None:
        self.load = load
        self._decided_s = self._switched_s = self._step_end_s = -math.inf
        self._unplanned_s = math.inf
        self._occasion: object = None

    def due(self, now_s: float, at_step: object, breach: bool) -> bool:
        """Return whether to decide again: each minute, and sooner for news or a broken limit."""
        load, need = self.load, self.load.need(now_s)
        must = need and now_s >= need.earliest_s and _is_pressing(need, now_s, 0.0)
        occasion, self._occasion = self._occasion, (at_step, load.ruled(now_s), need is None, must)
        interval_s = _URGENT_INTERVAL_S if breach and load.asked_kw else _INTERVAL_S
        return occasion != self._occasion or not 0 <= now_s - self._decided_s < interval_s

    def decide(self, now_s: float, scene: Scene) -> None:
        """Set the load's power, and the reason."""
        load = self.load
        power_kw, load.why = self._wanted(now_s, scene)
        if (power_kw > 0) != (load.asked_kw > 0):
            self._switched_s = now_s
        load.asked_kw, self._decided_s = power_kw, now_s

    def _wanted(self, now_s: float, scene: Scene) -> tuple[float, Why]:
        load, need, rule = self.load, self.load.need(now_s), self.load.ruled(now_s)
        joint = scene.at and scene.at.plan.joint
        later = joint.later.get(load.name) if joint else None
        self._unplanned_s = min(self._unplanned_s, now_s) if need and not later else math.inf
        if rule is Why.UNPLUGGED or not (need or rule):
            return 0.0, rule or Why.DONE
        if need is None or (rule and not need.interruptible):
            return load.max_kw, rule or Why.DEADLINE
        if now_s + max(scene.hold_s - 1e-3, 0.0) < need.earliest_s:
            return 0.0, Why.WAITING
        pressing = _is_pressing(need, now_s, scene.hold_s)
        if scene.at and later:
            if need.interruptible:
                power_kw = self._by_plan(scene.at, scene, need, later, bool(rule) or pressing)
            else:
                power_kw = need.max_kw * (pressing or planned_kw(scene.at, load.name) > 0)
            return self._named(need, scene, power_kw, rule or (Why.DEADLINE if pressing else None))
        if not (rule or pressing):
            if scene.awaits_plan and now_s - self._unplanned_s < _PATIENCE_S:
                return (load.asked_kw, load.why) if load.asked_kw else (0.0, Why.WAITING)
            if not load.hasty:
                return 0.0, Why.NO_PLAN
        why = rule or (Why.DEADLINE if pressing else Why.NO_PLAN)
        return self._named(need, scene, self._within_limit(now_s, need, scene.room_kw), why)

    def _by_plan(
        self, at: Instant, scene: Scene, need: Flexible, later: Later, flat_out: bool
    ) -> float:
        load, now_s = self.load, at.now_s
        step_end_s = float(at.plan.problem.edges_s[at.step + 1])
        begun_s = math.inf if scene.hold_s else now_s - at.plan.problem.edges_s[at.step]
        new_step = scene.hold_s or step_end_s != self._step_end_s or begun_s < _INTERVAL_S
        self._step_end_s, running = step_end_s, load.asked_kw > 0
        if flat_out:
            # With no later chance, only the import limit holds it back.
            need, later = replace(need, finish_by_s=math.inf, energy_kwh=1e6), later.spent()
        power_kw = best_load_kw(at, need, later, None if new_step else running)
        if scene.hold_s or load.why in (Why.MEASURING, Why.REQUESTED):
            return power_kw
        dwell_s = _PLANNED_DWELL_S if new_step or flat_out else _DWELL_S
        if (power_kw > 0) != running and 0 <= now_s - self._switched_s < dwell_s:
            barred = scene.room_kw < need.least_kw
            if running and not barred:
                return need.least_kw or _DEADBAND_KW
            return power_kw * (flat_out and load.why is not Why.LIMIT)
        steady = power_kw and running and abs(power_kw - load.asked_kw) < _DEADBAND_KW
        return (
            load.asked_kw
            if steady and not flat_out and load.asked_kw <= scene.room_kw
            else power_kw
        )

    def _within_limit(self, now_s: float, need: Flexible, room_kw: float) -> float:
        resting = self.load.why is Why.LIMIT and 0 <= now_s - self._switched_s < _PLANNED_DWELL_S
        if not need.interruptible:
            return need.max_kw
        return 0.0 if resting or room_kw < need.least_kw else min(max(room_kw, 0.0), need.max_kw)

    def _named(
        self, need: Flexible, scene: Scene, power_kw: float, why: Why | None
    ) -> tuple[float, Why]:
        if not power_kw:
            return 0.0, Why.LIMIT if why or scene.room_kw < need.least_kw else Why.WAITING
        home = scene.at.now if scene.at else None
        surplus = home and (home.pv_kw - home.load_kw).item() > max(power_kw / 2, _SURPLUS_KW)
        # A car that has been taking less than the charger offers is offered all again.
        power_kw = self.load.max_kw if power_kw >= need.max_kw - 1e-6 else power_kw
        return power_kw, why or (Why.SURPLUS if surplus else Why.CHEAP)


def _is_pressing(need: Flexible, now_s: float, hold_s: float) -> bool:
    """Return whether the need is missed unless the load runs flat out from now on."""
    slack_s = (
        need.finish_by_s - max(now_s, need.earliest_s) - need.energy_kwh / need.max_kw * HOUR_S
    )
    if hold_s and need.interruptible:
        return slack_s <= 1e-3
    return slack_s < (hold_s - 1e-3 if hold_s else _SLACK_S)
