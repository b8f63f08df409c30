"""One way to run a site's devices over a home's rows, and its score."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..batteries import fleet_flows, own_sites, pooled
from ..files.home import Home
from ..flexible import at_once_kw, with_flexible
from ..metrics import Metrics, measure, saving_rate
from ..physics import Operation, stored_rate_kw
from ..problem import Plan
from ..series import HOUR_S, Floats
from ..site import Site
from ..tariff import Totals, wear_rate


@dataclass(frozen=True, eq=False)
class Powers:
    """A row for each battery, and one for each flexible load."""

    battery_kw: Floats
    flexible_kw: Floats

    @classmethod
    def of(cls, plan: Plan) -> Powers:
        """Return a plan's."""
        loads = list(plan.joint.flexible_kw.values()) if plan.joint else []
        battery_kw = np.array([each.run.battery_kw for each in plan.per_battery])
        return cls(battery_kw, np.reshape(loads, (len(loads), battery_kw.shape[1])))


def hasty_kw(home: Home, site: Site) -> Floats:
    """Return the flexible loads' powers if nothing plans them: each starts at once."""
    return at_once_kw(site, home.conditions, home.start_s, home.end_s)


def unplanned(home: Home, site: Site) -> Home:
    """Return the home with its flexible loads starting at once. Savings are measured from it."""
    return replace(
        home, conditions=with_flexible(home.conditions, site.flexible, hasty_kw(home, site))
    )


@dataclass(frozen=True, eq=False)
class Run:
    """One way to run the battery, row by row. `stored_kwh` is at each row's end.

    With flexible loads or several batteries, `powers` has each one's and `each_kwh` each battery's
    charge. `saving_rate` is per hour.
    """

    operation: Operation
    stored_kwh: Floats
    metrics: Metrics
    saving_rate: Floats | None = None
    powers: Powers | None = None
    each_kwh: Floats | None = None

    @classmethod
    def scored(
        cls,
        home: Home,
        site: Site,
        run: Operation,
        powers: Powers | None = None,
        totals: Totals | None = None,
    ) -> Run:
        """Follow the charge through these flows, and measure them."""
        hours, sites, whole = (home.end_s - home.start_s) / HOUR_S, own_sites(site), pooled(site)
        rows = list(zip(sites, powers.battery_kw if powers else [run.battery_kw], strict=True))
        each_kwh = np.array(
            [
                x.battery.stored_kwh(x.battery.initial_soc)
                + (stored_rate_kw(x.battery, kw) * hours).cumsum()
                for x, kw in rows
            ]
        )
        now = unplanned(home, site).conditions
        metrics = measure(whole, home.clock, home.start_s, home.end_s, now, run, totals)
        rate = saving_rate(sites[0], now, run)
        if site.extra_battery:
            rate += wear_rate(sites[0], run.battery_kw) - sum(wear_rate(x, kw) for x, kw in rows)
            metrics = replace(metrics, saving=float(rate @ hours))
        return cls(run, each_kwh.sum(axis=0), metrics, rate, powers, each_kwh)

    @classmethod
    def at(cls, home: Home, site: Site, powers: Powers, totals: Totals | None = None) -> Run:
        """Score these powers, with no Q."""
        sites, none = own_sites(site), np.zeros_like(home.start_s)
        now = with_flexible(home.conditions, site.flexible, powers.flexible_kw)
        curtailed_kw, grid_kw, converter_kw = fleet_flows(sites, now, powers.battery_kw)
        total_kw = powers.battery_kw.sum(axis=0)
        run = Operation(
            total_kw, none, none, curtailed_kw, grid_kw, now.load_kvar, converter_kw.sum(axis=0)
        )
        return cls.scored(home, site, run, powers, totals)

    @classmethod
    def idle(cls, home: Home, site: Site, totals: Totals | None = None) -> Run:
        """Score the site with no battery and no plan."""
        battery_kw = np.zeros((1 + len(site.extra_battery), len(home.start_s)))
        return cls.at(home, site, Powers(battery_kw, hasty_kw(home, site)), totals)
