"""Several batteries behind one meter: each as a site of its own, and all of them as one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import lru_cache

import numpy as np

from .physics import Conditions, active_flows, battery_headroom_kvar
from .series import Floats
from .site import Battery, Force, Site

# The name of the battery under `[battery]`.
FIRST = "battery"


def battery_names(site: Site) -> list[str]:
    """Return the names, in the order of every array's first axis here."""
    return [FIRST, *(extra.name for extra in site.extra_battery)]


@lru_cache(maxsize=8)
def own_sites(site: Site) -> tuple[Site, ...]:
    """Return the site as each battery has it. Only the first can share its converter with the PV.

    The rules on trade with the grid are the site's, so the strictest hold for all. A battery that
    stores a surplus even while it holds would take what another exports.
    """
    if not site.extra_battery:
        return (replace(site, flexible=()),)
    entered = (site.battery, *site.extra_battery)
    rules = {
        "grid_charging": all(each.grid_charging for each in entered),
        "grid_export": all(each.grid_export and not _always_stores(each) for each in entered),
    }
    sites = []
    for number, each in enumerate(entered):
        settings = {spec.name: getattr(each, spec.name) for spec in fields(Battery)}
        settings |= rules
        settings["reserve_soc"] = max(each.reserve_soc, site.battery.reserve_soc)
        share = each.rating_kva / sum(other.rating_kva for other in entered)
        sites.append(
            replace(
                site,
                battery=Battery(**settings),
                solar=replace(site.solar, hybrid=site.solar.hybrid and not number),
                force=tuple(_part_of(force, share) for force in site.force),
                flexible=(),
                extra_battery=(),
            )
        )
    return tuple(sites)


def _always_stores(battery: Battery) -> bool:
    return bool(battery.modes) and battery.hold_stores_surplus


def _part_of(force: Force, share: float) -> Force:
    return force if force.power_kw is None else replace(force, power_kw=force.power_kw * share)


@lru_cache(maxsize=8)
def pooled(site: Site) -> Site:
    """Return the site with one battery that stands for all, with their sums and their means."""
    if not site.extra_battery:
        return site
    batteries = [own.battery for own in own_sites(site)]

    def total(figure: Callable[[Battery], float]) -> float:
        return sum(map(figure, batteries))

    def mean(figure: Callable[[Battery], float]) -> float:
        return total(lambda x: figure(x) * x.capacity_kwh) / total(lambda x: x.capacity_kwh)

    limited = any(each.max_reactive_kvar is not None for each in batteries)
    most_kvar = total(lambda x: battery_headroom_kvar(x, np.zeros(1)).item())
    pool = replace(
        batteries[0],
        capacity_kwh=total(lambda x: x.capacity_kwh),
        min_soc=mean(lambda x: x.min_soc),
        max_soc=mean(lambda x: x.max_soc),
        initial_soc=mean(lambda x: x.initial_soc),
        reserve_soc=mean(lambda x: min(max(x.min_soc, x.reserve_soc), x.max_soc)),
        max_charge_kw=total(lambda x: x.max_charge_kw),
        max_discharge_kw=total(lambda x: x.max_discharge_kw),
        min_power_kw=min(each.min_power_kw for each in batteries),
        charge_efficiency=mean(lambda x: x.charge_efficiency),
        discharge_efficiency=mean(lambda x: x.discharge_efficiency),
        converter_kva=total(lambda x: x.rating_kva),
        max_reactive_kvar=most_kvar if limited else None,
        reactive_loss=mean(lambda x: x.reactive_loss),
        wear_cost=mean(lambda x: x.wear_cost),
        charge_curve=(),
        discharge_curve=(),
        running_loss_kw=min(each.running_loss_kw for each in batteries),
        standby_kw=total(lambda x: x.standby_kw),
        modes=(),
        learning=False,
        hold_stores_surplus=False,
    )
    return replace(site, battery=pool, extra_battery=())


def beside(sites: Sequence[Site], number: int, now: Conditions, battery_kw: Floats) -> Conditions:
    """Return the home as one battery finds it: the others are load, and give what Q they can."""
    others_kw = battery_kw.sum(axis=0) - battery_kw[number]
    pv_kw, load_kvar = now.pv_kw, now.load_kvar
    if number and sites[0].solar.hybrid:
        pv_kw = np.minimum(pv_kw, sites[0].battery.rating_kva + battery_kw[0])
    if load_kvar.any():
        room_kvar = np.delete(headrooms_kvar(sites, now, battery_kw), number, axis=0).sum(axis=0)
        load_kvar = load_kvar - np.clip(load_kvar, -room_kvar, room_kvar)
    return replace(now, load_kw=now.load_kw + others_kw, load_kvar=load_kvar, pv_kw=pv_kw)


def fleet_flows(
    sites: Sequence[Site], now: Conditions, battery_kw: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return `active_flows` of all batteries, with a row for each one's converter."""
    home = replace(now, load_kw=now.load_kw + battery_kw[1:].sum(axis=0))
    curtailed_kw, grid_kw, first_kw = active_flows(sites[0], home, battery_kw[0])
    return curtailed_kw, grid_kw, np.vstack([first_kw, battery_kw[1:]])


def headrooms_kvar(sites: Sequence[Site], now: Conditions, battery_kw: Floats) -> Floats:
    """Return the Q that each converter has free."""
    converters = zip(sites, fleet_flows(sites, now, battery_kw)[2], strict=True)
    return np.array([battery_headroom_kvar(site.battery, kw) for site, kw in converters])


def shared_kvar(total_kvar: Floats | float, room_kvar: Floats) -> Floats:
    """Share Q among converters by what each has free, as far as they have room."""
    share = np.clip(total_kvar / np.maximum(room_kvar.sum(axis=0), 1e-12), -1.0, 1.0)
    return np.asarray(room_kvar * share)
