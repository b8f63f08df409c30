"""Makes a small step of its own where only a step can tell whether a sensor's sign is right."""

from __future__ import annotations

from dataclasses import replace
import math

import numpy as np

from ..physics import limit_power
from ..problem import beyond_limits_kw
from ..series import HOUR_S
from ..setpoint import Live, Setpoint
from ..site import Site
from .audit import Audit, is_vital

_STEP_KW = 0.6
# A battery that does not answer is left in peace after this many.
_TRIES = 4
_PAUSE_S = 6 * HOUR_S
_RETEST_S = 900.0


class Probe:
    """Steps towards rest where it can, which also ends any runaway that a wrong sign has begun.

    A sign that was right and turned may turn back unseen, since the inverter's own loop holds the
    meter at zero. That is tested less and less often, and whenever a limit is at stake.
    """

    def __init__(self) -> None:
        self._kw: float | None = None
        self._started_s = self._ended_s = -math.inf
        self._echoes = self._tries = 0
        self._retests = 0
        self._was_at_stake = False

    def urgent(self, now_s: float) -> bool:
        """Return whether a step has just begun or ended."""
        return now_s in (self._started_s, self._ended_s)

    def power_kw(self, site: Site, now_s: float, audit: Audit, live: Live) -> float | None:
        """Return the battery power to ask for in place of dispatch's, if any."""
        evidence = audit.balance.evidence
        retest = bool(evidence.verdict and is_vital(evidence.verdict) and evidence.since_s > 0)
        wanted = audit.balance.wants_step or retest
        over = audit.steps.echoes != self._echoes
        over |= now_s - self._started_s > 2 * site.dispatch.response_s
        if self._kw is not None and (over or not wanted):
            self._kw, self._ended_s = None, now_s
        if not wanted or now_s - self._started_s > _PAUSE_S:
            self._tries = 0
        self._retests *= retest
        due = self._retest_due(site, now_s, audit, live) if retest else self._tries < _TRIES
        if wanted and due and self._kw is None:
            self._kw = _step_kw(site, live, audit.steps.battery_kw)
            self._echoes = audit.steps.echoes
            self._started_s, self._tries = now_s, self._tries + 1
            self._retests += retest
        return self._kw

    def _retest_due(self, site: Site, now_s: float, audit: Audit, live: Live) -> bool:
        battery, meter_kw = site.battery, audit.flows.meter_kw if audit.flows else 0.0
        low = live.battery_kw < 0 and battery.min_soc < live.soc < battery.reserve_soc
        at_stake = low or beyond_limits_kw(site.grid, np.array([meter_kw])).item() > 0
        new, self._was_at_stake = at_stake and not self._was_at_stake, at_stake
        waited_s = now_s - max(self._started_s, audit.balance.evidence.since_s)
        if at_stake:
            return waited_s >= _RETEST_S / (10 if new else 3) * 1.1**self._retests
        return waited_s >= _RETEST_S * 1.5**self._retests


def within_export_limit(site: Site, live: Live, step: Setpoint) -> Setpoint:
    """Return a test step with the PV cut as far as the export limit then needs."""
    least_kw = -site.grid.export_limit_kw
    if not site.solar.curtailment or step.grid_kw >= least_kw:
        return step
    limit_kw = max(live.load_kw + step.battery_kw - least_kw, 0.0)
    if step.pv_limit_kw is not None and step.pv_limit_kw < limit_kw:
        return step
    return replace(step, pv_limit_kw=limit_kw, grid_kw=least_kw)


def _step_kw(site: Site, live: Live, present_kw: float) -> float | None:
    stored_kwh = site.battery.stored_kwh(live.soc)
    size_kw = max(_STEP_KW, site.battery.min_power_kw)

    def breach_kw(battery_kw: float) -> float:
        pv_kw = np.array([live.pv_kw, live.pv_kw * (not site.solar.curtailment)])
        over_kw = beyond_limits_kw(site.grid, live.load_kw - pv_kw + battery_kw)
        return float(over_kw.min())

    steps_kw = () if site.battery.modes else (present_kw + size_kw, present_kw - size_kw)
    for wanted_kw in (0.0, *sorted(steps_kw, key=abs)):
        # Cutting the PV makes room for a discharge, which is the only step of a full battery.
        cut = wanted_kw < 0 and site.solar.curtailment
        now = replace(live, pv_kw=live.pv_kw * (not cut)).conditions(0.0, 0.0)
        kw = limit_power(site, now, wanted_kw, stored_kwh, 2 * site.dispatch.response_s / HOUR_S)
        if abs(kw - present_kw) >= size_kw / 2 and breach_kw(kw) <= breach_kw(present_kw):
            return kw
    return None
