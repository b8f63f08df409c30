"""The paper's indices and the bill for a run of steps, planned or simulated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .physics import Conditions, Operation, idle
from .power_factor import excess_kvar, power_factor, violates
from .series import HOUR_S, QUARTER_S, Clock, Floats
from .site import Site
from .tariff import Metered, Totals, running_rate, settle


@dataclass(frozen=True)
class Metrics:
    """`saving` is on energy, net of wear; the peak and reactive charges stand beside it."""

    saving: float
    pf_violations: int
    pf_mean: float
    pf_min: float
    cuf: float
    excess_kvarh: float
    reactive_charge: float
    peak_charge: float
    converter_kvarh: float


def quarter_means(start_s: Floats, hours: Floats, now: Conditions, run: Operation) -> Metered:
    """Return what a meter bills. Steps of a quarter hour or more stay as they are."""
    _, first = np.unique(start_s // QUARTER_S, return_index=True)
    total_hours = np.add.reduceat(hours, first)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values * hours, first) / total_hours)

    return Metered(
        start_s[first], total_hours, mean(run.grid_kw), mean(run.grid_kvar), mean(now.buy)
    )


def saving_rate(site: Site, now: Conditions, run: Operation) -> Floats:
    """Return the saving per hour against the same site with no battery."""
    without, with_battery = (
        running_rate(site, now, flows.grid_kw, flows.battery_kw, flows.battery_kvar)
        for flows in (idle(site, now), run)
    )
    return without - with_battery


def converter_usage(site: Site, now: Conditions, run: Operation) -> Floats:
    """Return S / S_max of the battery's converter or, with no battery, of the PV inverter."""
    if site.battery.capacity_kwh or site.solar.inverter_kva is None:
        return np.asarray(np.hypot(run.converter_kw, run.battery_kvar) / site.battery.rating_kva)
    return np.asarray(
        np.hypot(now.pv_kw - run.curtailed_kw, run.solar_kvar) / site.solar.inverter_kva
    )


def measure(
    site: Site,
    clock: Clock,
    start_s: Floats,
    end_s: Floats,
    now: Conditions,
    run: Operation,
    totals: Totals | None = None,
) -> Metrics:
    """Score a run. The steps may have gaps between them."""
    hours = (end_s - start_s) / HOUR_S
    metered = quarter_means(start_s, hours, now, run)
    factor = power_factor(metered.grid_kw, metered.grid_kvar)
    excess = excess_kvar(metered.grid_kw, metered.grid_kvar, site.power_factor.ratio)
    settlement = settle(site, clock, metered, totals or Totals())
    return Metrics(
        saving=float(saving_rate(site, now, run) @ hours),
        pf_violations=int(violates(factor, site.power_factor.limit).sum()),
        pf_mean=float(factor.mean()),
        pf_min=float(factor.min()),
        cuf=float(np.average(converter_usage(site, now, run), weights=hours)),
        excess_kvarh=float(excess @ metered.hours),
        reactive_charge=settlement.reactive_charge,
        peak_charge=settlement.peak_charge,
        converter_kvarh=float((np.abs(run.battery_kvar) + np.abs(run.solar_kvar)) @ hours),
    )
