"""The bill: energy, wear, the month's peak and reactive energy."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .physics import Conditions
from .power_factor import excess_kvar
from .series import HOUR_S, Bools, Clock, Floats, Ints
from .site import BillingMethod, ReactiveBilling, Site, Tier


def energy_rate(now: Conditions, grid_kw: Floats) -> Floats:
    """Return the energy bill per hour."""
    return np.asarray(grid_kw * np.where(grid_kw > 0, now.buy, now.sell))


def wear_rate(site: Site, battery_kw: Floats) -> Floats:
    """Return the wear per hour, which is priced per kWh drawn from the cells."""
    battery = site.battery
    return np.asarray(
        np.maximum(-battery_kw, 0.0) * (battery.wear_cost / battery.discharge_efficiency)
    )


def reactive_loss_price(site: Site, now: Conditions) -> Floats:
    """Return the cost per kvarh of the battery converter's loss, taken as bought from the grid."""
    return np.asarray(site.battery.reactive_loss * np.maximum(now.buy, 0.0))


def running_rate(
    site: Site, now: Conditions, grid_kw: Floats, battery_kw: Floats, battery_kvar: Floats
) -> Floats:
    """Return what `saving` compares, per hour: energy, wear and the loss in supplying Q."""
    loss = reactive_loss_price(site, now) * np.abs(battery_kvar)
    return np.asarray(energy_rate(now, grid_kw) + wear_rate(site, battery_kw) + loss)


def kvah_rate(buy: Floats, grid_kw: Floats, grid_kvar: Floats) -> Floats:
    """Return what billing kVAh adds per hour to billing imported kWh."""
    import_kw = np.maximum(grid_kw, 0.0)
    return np.asarray(np.maximum(buy, 0.0) * (np.hypot(import_kw, grid_kvar) - import_kw))


def tiered_charge(tiers: tuple[Tier, ...], kvarh: float, kwh: float) -> float:
    """Return the charge on one window's reactive energy, in one direction."""
    charge = below = 0.0
    for tier in tiers:
        charge += (tier.price - below) * max(kvarh - tier.ratio * kwh, 0.0)
        below = tier.price
    return charge


def billing_windows(billing: ReactiveBilling, clock: Clock, start_s: Floats) -> Ints:
    """Return a number for the window in which each step is billed."""
    if billing.method is BillingMethod.MONTH:
        return clock.month(start_s)
    if billing.method is BillingMethod.DAY:
        return clock.day(start_s)
    # The UTC start of the local hour, so that a clock change's repeated hour is two windows.
    return (start_s - clock.local_s(start_s) % HOUR_S).round().astype(np.int64)


def billed_hours(billing: ReactiveBilling, clock: Clock, start_s: Floats) -> tuple[Bools, Bools]:
    """Return which steps count towards the inductive and the capacitive totals."""
    hour = clock.hour_of_day(start_s)
    return np.isin(hour, billing.inductive_hours), np.isin(hour, billing.capacitive_hours)


@dataclass(frozen=True)
class Totals:
    """What the current month and reactive window have run up. None marks that none has begun."""

    month: int | None = None
    peak_kw: float = 0.0
    window: int | None = None
    inductive_kvarh: float = 0.0
    inductive_kwh: float = 0.0
    capacitive_kvarh: float = 0.0
    capacitive_kwh: float = 0.0

    def in_month(self, site: Site, month: int) -> Totals:
        """Return the totals as they stand in this month."""
        if month == self.month:
            return self
        return replace(self, month=month, peak_kw=site.grid.peak_kw if self.month is None else 0.0)

    def in_window(self, window: int) -> Totals:
        """Return the totals as they stand in this reactive window."""
        return self if window == self.window else Totals(self.month, self.peak_kw, window)

    def reactive_charge(self, billing: ReactiveBilling) -> float:
        """Return the window's charge if it ended now."""
        return tiered_charge(
            billing.inductive_tiers, self.inductive_kvarh, self.inductive_kwh
        ) + tiered_charge(billing.capacitive_tiers, self.capacitive_kvarh, self.capacitive_kwh)


@dataclass(frozen=True, eq=False)
class Metered:
    """Mean grid flows in consecutive steps. A meter bills quarter hours."""

    start_s: Floats
    hours: Floats
    grid_kw: Floats
    grid_kvar: Floats
    buy: Floats


@dataclass(frozen=True)
class Settlement:
    """What some steps add to the bill besides energy, and the totals after them.

    The reactive charge is negative where the steps earn back a window's earlier excess.
    """

    peak_charge: float
    reactive_charge: float
    totals: Totals


def settle(site: Site, clock: Clock, metered: Metered, totals: Totals) -> Settlement:
    """Bill the peak and the reactive energy of some steps, on top of the totals so far."""
    rise_kw = 0.0
    months = clock.month(metered.start_s)
    for month, steps in _runs(months):
        totals = totals.in_month(site, month)
        peak_kw = max(totals.peak_kw, float(metered.grid_kw[steps].max()))
        rise_kw += peak_kw - totals.peak_kw
        totals = replace(totals, peak_kw=peak_kw)

    if site.reactive_billing.windowed:
        reactive, totals = _settle_windows(site.reactive_billing, clock, metered, totals)
    elif site.reactive_billing.method is BillingMethod.KVAH:
        reactive = float(kvah_rate(metered.buy, metered.grid_kw, metered.grid_kvar) @ metered.hours)
    else:
        excess = excess_kvar(metered.grid_kw, metered.grid_kvar, site.power_factor.ratio)
        reactive = site.power_factor.penalty * float(excess @ metered.hours)
    return Settlement(site.grid.peak_charge * rise_kw, reactive, totals)


def _settle_windows(
    billing: ReactiveBilling, clock: Clock, metered: Metered, totals: Totals
) -> tuple[float, Totals]:
    inductive, capacitive = billed_hours(billing, clock, metered.start_s)
    kwh = np.maximum(metered.grid_kw, 0.0) * metered.hours
    kvarh = metered.grid_kvar * metered.hours
    added = {
        "inductive_kvarh": np.maximum(kvarh, 0.0) * inductive,
        "inductive_kwh": kwh * inductive,
        "capacitive_kvarh": np.maximum(-kvarh, 0.0) * capacitive,
        "capacitive_kwh": kwh * capacitive,
    }
    charge = 0.0
    for window, steps in _runs(billing_windows(billing, clock, metered.start_s)):
        before = totals.in_window(window)
        sums = {name: getattr(before, name) + float(x[steps].sum()) for name, x in added.items()}
        totals = Totals(before.month, before.peak_kw, window, **sums)
        charge += totals.reactive_charge(billing) - before.reactive_charge(billing)
    return charge, totals


def _runs(keys: Ints) -> list[tuple[int, slice]]:
    """Return each run of equal keys with the steps that it spans."""
    starts = [0, *(np.flatnonzero(np.diff(keys)) + 1).tolist()] if len(keys) else []
    ends = [*starts[1:], len(keys)]
    return [(int(keys[a]), slice(a, b)) for a, b in zip(starts, ends, strict=False)]
