"""Chooses what to publish: the dispatched setpoint, a manual one, or the safe one."""

from __future__ import annotations

import math

from ..core.controller import Controller
from ..core.setpoint import SAFE, Live, Mode, Reason, Setpoint, plain_mode
from .faults import Fault
from .plan_cycle import PlanCycle
from .sensing import Sensing
from .snapshot import Gauges, Snapshot, Status, read_gauges

GAUGE_INTERVAL_S = 15.0


class Publisher:
    """Builds snapshots. `manual` is a battery P and Q that overrides dispatch."""

    def __init__(self, controller: Controller, sensing: Sensing, planning: PlanCycle) -> None:
        self.manual: tuple[float, float] | None = None
        self._controller = controller
        self._sensing = sensing
        self._planning = planning
        self._proposed = SAFE
        self._proposed_s = -math.inf
        self._gauges = Gauges()
        self._gauged: tuple[object, ...] = ()

    def idle(self, status: Status) -> Snapshot:
        """Return the snapshot with the safe setpoint and nothing live."""
        ledger = self._controller.ledger
        return Snapshot(status, ledger, Gauges(today=ledger.today))

    def snapshot(self, now_s: float, enabled: bool, booting: bool, faults: list[Fault]) -> Snapshot:
        """Dispatch, tell the observer what is published, and return it all."""
        controller, observer = self._controller, self._sensing.observer
        live, grid = observer.live(controller.site, now_s), observer.grid()
        proposed = self._propose(now_s, live)
        setpoint = proposed if enabled else SAFE
        if enabled and self.manual and live:
            battery_kw, battery_kvar = self.manual
            grid_kw = live.load_kw - live.pv_kw + battery_kw
            mode, limit_kw = plain_mode(battery_kw), proposed.pv_limit_kw
            setpoint = Setpoint(
                mode, battery_kw, battery_kvar, 0.0, limit_kw, grid_kw, Reason.FORCED
            )
        self._sensing.command(now_s, setpoint)

        status = self._status(enabled, booting, setpoint, faults)
        occasion = (now_s // GAUGE_INTERVAL_S, controller.plan, status, not live, not grid)
        if occasion != self._gauged:
            self._gauged, self._gauges = occasion, read_gauges(controller, now_s, live, grid)
        return Snapshot(
            status=status,
            ledger=controller.ledger,
            gauges=self._gauges,
            faults=tuple(fault.name for fault in faults),
            setpoint=setpoint,
            proposed=proposed,
            live=live,
            grid_kw=grid[0] if grid else None,
            grid_kvar=grid[1] if grid and not math.isnan(grid[1]) else None,
        )

    def _propose(self, now_s: float, live: Live | None) -> Setpoint:
        """Return the dispatched setpoint. Its grid power obeys the deadband and interval too."""
        controller, held = self._controller, self._proposed
        new = controller.dispatch(now_s, live) if live else controller.release()
        tracking = controller.site.dispatch
        drifted = abs(new.grid_kw - held.grid_kw) * 1000 >= tracking.deadband_w
        rested = not 0 <= now_s - self._proposed_s < tracking.min_interval_s
        commanded = not new.commands_as(held)
        if commanded or (rested and (drifted or new.reason is not held.reason)):
            self._proposed, self._proposed_s = new, now_s
        return self._proposed

    def _status(
        self, enabled: bool, booting: bool, setpoint: Setpoint, faults: list[Fault]
    ) -> Status:
        outcome = self._planning.outcome
        if not enabled:
            return Status.OFF
        if setpoint.mode is Mode.OFF:
            waiting = outcome is None and (booting or not faults)
            return Status.STARTING if waiting else Status.FAULT
        if self.manual:
            return Status.MANUAL
        if self._planning.failure:
            return Status.LAST_PLAN
        if outcome and outcome.fell_back:
            return Status.FALLBACK
        return Status.DEGRADED if faults else Status.OK
