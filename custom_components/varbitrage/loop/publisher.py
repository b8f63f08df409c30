"""Turns the loop's state into the snapshot that the entities and the card show."""

from __future__ import annotations

from collections.abc import Sequence
import math

from ..core.loop import Loop
from ..core.setpoint import Mode, Reason
from .faults import Fault
from .flexible import FlexibleLoads
from .plan_cycle import PlanCycle
from .sampling import Sampler
from .snapshot import BatteryState, Gauges, Sampled, Snapshot, Status, breaks_limit, read_gauges

GAUGE_INTERVAL_S = 15.0
POWER_STEP_KW, FACTOR_STEP = 0.1, 0.01


class Publisher:
    """Builds snapshots. Unless a battery has a device, an automation awaits each setpoint."""

    def __init__(
        self, loop: Loop, planning: PlanCycle, flexible: FlexibleLoads, has_device: Sequence[bool]
    ) -> None:
        self._loop = loop
        self._planning = planning
        self._gauges = Gauges()
        self._gauged: tuple[object, ...] = ()
        self._has_device = has_device
        self._flexible = flexible
        self._asked = [(Sampler(POWER_STEP_KW), Sampler(POWER_STEP_KW)) for _ in has_device]
        self._proposed = Sampler(POWER_STEP_KW)
        self._corrected, self._uncorrected = Sampler(FACTOR_STEP), Sampler(FACTOR_STEP)
        self._sampled: tuple[object, ...] = ()

    def idle(self, now_s: float, status: Status) -> Snapshot:
        """Return the snapshot with the safe setpoint and nothing live."""
        controller = self._loop.controller
        ledger, battery = controller.ledger, controller.planned_site.battery
        return Snapshot(
            status,
            ledger,
            Gauges(today=ledger.today),
            battery,
            batteries=(BatteryState(),) * len(self._asked),
            loads=self._flexible.states(now_s, self._loop.loads),
        )

    def snapshot(self, now_s: float, booting: bool, faults: list[Fault]) -> Snapshot:
        """Return what the loop has asked for, and what it has measured."""
        loop, controller = self._loop, self._loop.controller
        live, grid = loop.live, loop.observer.grid()
        status = self._status(booting, faults)
        breach = bool(grid and breaks_limit(controller.site, grid[0]))
        occasion = (now_s // GAUGE_INTERVAL_S, controller.plan, status, not live, not grid, breach)
        if occasion != self._gauged:
            self._gauged, self._gauges = occasion, read_gauges(controller, now_s, live, grid)
        sampled, batteries = self._sample(now_s, status)
        return Snapshot(
            status=status,
            ledger=controller.ledger,
            gauges=self._gauges,
            battery=controller.planned_site.battery,
            faults=tuple(fault.name for fault in faults),
            setpoint=loop.asked,
            proposed=loop.proposed,
            sampled=sampled,
            batteries=batteries,
            loads=self._flexible.states(now_s, loop.loads),
            following=loop.following,
            live=live,
            battery_kw=live.battery_kw if live else None,
            grid_kw=grid[0] if grid else None,
            grid_kvar=grid[1] if grid and not math.isnan(grid[1]) else None,
        )

    def _sample(self, now_s: float, status: Status) -> tuple[Sampled, tuple[BatteryState, ...]]:
        loop, gauges = self._loop, self._gauges
        proposed, parts = loop.proposed, loop.asked.parts or (loop.asked,) * len(self._asked)
        occasion = (loop.controller.plan, status, proposed.mode, *(part.mode for part in parts))
        new, self._sampled = occasion != self._sampled, occasion
        commanded = new or loop.asked.reason is Reason.FORCED
        batteries = []
        for number, (part, (active, reactive)) in enumerate(zip(parts, self._asked, strict=True)):
            awaited = commanded or not self._has_device[number]
            asked_kw = active.take(now_s, part.battery_kw, awaited) or 0.0
            asked_kvar = reactive.take(now_s, part.battery_kvar, awaited) or 0.0
            following = loop.fleet.members[number].response if loop.fleet else loop.following
            batteries.append(BatteryState(part, asked_kw, asked_kvar, following))
        return Sampled(
            self._proposed.take(now_s, proposed.battery_kw, commanded) or 0.0,
            self._corrected.take(now_s, gauges.corrected_pf, new),
            self._uncorrected.take(now_s, gauges.uncorrected_pf, new),
        ), tuple(batteries)

    def _status(self, booting: bool, faults: list[Fault]) -> Status:
        loop, outcome = self._loop, self._planning.outcome
        if not loop.enabled:
            return Status.OFF
        if loop.asked.mode is Mode.OFF:
            waiting = outcome is None and (booting or not faults)
            return Status.STARTING if waiting else Status.FAULT
        if loop.manual:
            return Status.MANUAL
        if self._planning.failure:
            return Status.LAST_PLAN
        if outcome and outcome.fell_back:
            return Status.FALLBACK
        return Status.DEGRADED if faults else Status.OK
