"""Makes a small step of its own where only a step can tell whether a sensor's sign is right."""

from __future__ import annotations

import math

import numpy as np

from ..physics import limit_power
from ..problem import beyond_limits_kw
from ..series import HOUR_S
from ..setpoint import Live
from ..site import Site
from .audit import Audit

_STEP_KW = 0.6
# A battery that does not answer is left in peace after this many.
_TRIES = 4
_PAUSE_S = 6 * HOUR_S


class Probe:
    """Steps towards rest where it can, which also ends any runaway that a wrong sign has begun."""

    def __init__(self) -> None:
        self._kw: float | None = None
        self._started_s = self._ended_s = -math.inf
        self._echoes = self._tries = 0

    def urgent(self, now_s: float) -> bool:
        """Return whether a step has just begun or ended."""
        return now_s in (self._started_s, self._ended_s)

    def power_kw(self, site: Site, now_s: float, audit: Audit, live: Live) -> float | None:
        """Return the battery power to ask for in place of dispatch's, if any."""
        wanted = audit.balance.wants_step
        over = audit.steps.echoes != self._echoes
        over |= now_s - self._started_s > 2 * site.dispatch.response_s
        if self._kw is not None and (over or not wanted):
            self._kw, self._ended_s = None, now_s
        if not wanted or now_s - self._started_s > _PAUSE_S:
            self._tries = 0
        if wanted and self._kw is None and self._tries < _TRIES:
            self._kw, self._echoes = _step_kw(site, live), audit.steps.echoes
            self._started_s, self._tries = now_s, self._tries + 1
        return self._kw


def _step_kw(site: Site, live: Live) -> float | None:
    now, stored_kwh = live.conditions(0.0, 0.0), site.battery.stored_kwh(live.soc)
    size_kw, present_kw = max(_STEP_KW, site.battery.min_power_kw), live.battery_kw

    def breach_kw(battery_kw: float) -> float:
        return beyond_limits_kw(
            site.grid, np.array([live.load_kw - live.pv_kw + battery_kw])
        ).item()

    for wanted_kw in (0.0, *sorted((present_kw + size_kw, present_kw - size_kw), key=abs)):
        kw = limit_power(site, now, wanted_kw, stored_kwh, 2 * site.dispatch.response_s / HOUR_S)
        if abs(kw - present_kw) >= size_kw / 2 and breach_kw(kw) <= breach_kw(present_kw):
            return kw
    return None
