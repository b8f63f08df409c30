"""A power for each battery and flexible load in each step, and the problems that it leaves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...batteries import beside, own_sites, pooled
from ...flexible import Window, with_flexible
from ...physics import with_standby
from ...problem import Problem
from ...series import Floats
from ...site import Site
from ..check import TOLERANCE
from ..terms import short_price


@dataclass(frozen=True, eq=False)
class Layout:
    """One row for each battery, and one for each load."""

    battery_kw: Floats
    flexible_kw: Floats


class Cast:
    """A problem's batteries and loads. `whole` has the batteries as one, and no flexible load."""

    def __init__(self, asked: Problem) -> None:
        self.asked, site = asked, asked.site
        self.loads = site.flexible
        self.sites = tuple(map(_without_standby, own_sites(site)))
        initial_kwh = (extra.stored_kwh(extra.initial_soc) for extra in site.extra_battery)
        self.stored_kwh = (asked.stored_kwh, *(asked.extra_kwh or initial_kwh))
        pool = replace(pooled(site), flexible=())
        self.whole = replace(
            asked,
            site=_without_standby(pool),
            conditions=with_standby(pool.battery, asked.conditions),
            stored_kwh=sum(self.stored_kwh),
            extra_kwh=(),
        )
        self.windows = [Window.of(x, asked.edges_s[:-1], asked.edges_s[1:]) for x in self.loads]

    @cached_property
    def short_price(self) -> float:
        """The price per kWh of a need left unmet."""
        return short_price(self.whole)

    @cached_property
    def clipped_kw(self) -> Floats:
        """The PV that a hybrid would clip: out of the grid's reach, and free to its own battery."""
        first, pv_kw = self.sites[0], self.whole.conditions.pv_kw
        return np.asarray(np.maximum(pv_kw - first.battery.rating_kva, 0.0) * first.solar.hybrid)

    def short_cost(self, flexible_kw: Floats) -> float:
        """Return the price of all unmet needs."""
        pairs = zip(self.windows, flexible_kw, strict=True)
        return self.short_price * sum(window.short_kwh(row) for window, row in pairs)

    def loaded(self, flexible_kw: Floats) -> Problem:
        """Return the problem of all batteries as one, with the loads placed."""
        now = with_flexible(self.whole.conditions, self.loads, flexible_kw)
        return replace(self.whole, conditions=now)

    def alone(self, number: int) -> Problem:
        """Return a battery's problem as if it were the only one."""
        whole, site = self.whole, self.sites[number]
        if len(self.sites) == 1:
            return whole
        pool, battery, end_value = whole.site.battery, site.battery, whole.end_value
        if site.planner.end_value is None and end_value > 0:
            # An automatic value is net of a battery's own loss and wear.
            worth = (end_value + pool.wear_cost) / pool.discharge_efficiency
            end_value = max(worth * battery.discharge_efficiency - battery.wear_cost, 0.0)
        return replace(whole, site=site, stored_kwh=self.stored_kwh[number], end_value=end_value)

    def left_for(self, number: int, layout: Layout) -> Problem:
        """Return a battery's problem with all else as laid out. It may not oppose another."""
        now = self.loaded(layout.flexible_kw).conditions
        if len(self.sites) == 1:
            return replace(self.whole, conditions=now)
        others_kw = np.delete(layout.battery_kw, number, axis=0).sum(axis=0)
        way = np.sign(others_kw) * (np.abs(others_kw) > TOLERANCE)
        now = beside(self.sites, number, now, layout.battery_kw)
        return replace(self.alone(number), conditions=now, way=way)


def _without_standby(site: Site) -> Site:
    return replace(site, battery=replace(site.battery, standby_kw=0.0))
