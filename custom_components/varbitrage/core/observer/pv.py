"""Estimates what the panels offer while a limit hides it."""

from __future__ import annotations

import math

from ..site import Site
from .recent import Recent

# PV this near its limit is being held back. Dispatch is told of a little more, to find the rest.
_NEAR_LIMIT_KW = 0.1
_PROBE_KW = 0.3
_SEEN_S = 600.0


class Pv:
    """`outputs` is what the meter may lately have seen: readings, and limits that bite."""

    def __init__(self) -> None:
        self.produced_kw = 0.0
        self.offered_kw = 0.0
        self.held_back = False
        self.outputs = Recent()
        self._limit_kw = math.inf
        self._seen = (-math.inf, 0.0)
        self._limits = Recent(always=math.inf)

    def command(self, now_s: float, limit_kw: float | None) -> None:
        """Note the published limit."""
        limit_kw = math.inf if limit_kw is None else limit_kw
        if limit_kw != self._limit_kw and (self.held_back or limit_kw < self.produced_kw):
            self.outputs.add(now_s, min(limit_kw, self.offered_kw))
        self._limit_kw = limit_kw
        self._limits.add(now_s, limit_kw)

    def guess(self, now_s: float, expected_kw: float, least_kw: float, breach: bool) -> float:
        """Return the PV without its sensor. The grid meter shows `least_kw` of it.

        While the export limit is broken that must do: too high a guess would cut nothing.
        """
        if breach:
            self._seen = (now_s, least_kw)
        if now_s - self._seen[0] < _SEEN_S:
            expected_kw = self._seen[1]
        return max(min(expected_kw, self._limit_kw), least_kw)

    def read(
        self, site: Site, now_s: float, produced_kw: float, battery_kw: float, exact: bool
    ) -> None:
        """Take a reading. A raised limit hides the PV until the inverter has had time to act.

        An `exact` reading is of what the panels offer.
        """
        limit_kw = min(self._limits.since(now_s - site.dispatch.response_s))
        if site.solar.hybrid:
            limit_kw = min(limit_kw, site.battery.rating_kva + max(battery_kw, 0.0))
        self.produced_kw = produced_kw
        self.outputs.add(now_s, produced_kw)
        self.held_back = produced_kw >= limit_kw - _NEAR_LIMIT_KW
        if exact or not self.held_back:
            self.offered_kw = produced_kw
        else:
            least_kw = min(produced_kw, limit_kw) + _PROBE_KW
            self.offered_kw = max(self.offered_kw, produced_kw, least_kw)
