"""The bill: energy, wear, the month's peak and reactive energy."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .peak_bill import Intervals, mean_of_highest, month_charge, period_starts, rule_name
from .physics import Conditions
from .power_factor import excess_kvar
from .series import HOUR_S, QUARTER_S, Bools, Clock, Floats, Ints
from .site import BillingMethod, Grid, ReactiveBilling, Site, Tier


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
    return period_starts(clock, start_s, HOUR_S)


def billed_hours(billing: ReactiveBilling, clock: Clock, start_s: Floats) -> tuple[Bools, Bools]:
    """Return which steps count towards the inductive and the capacitive totals."""
    hour = clock.hour_of_day(start_s)
    return np.isin(hour, billing.inductive_hours), np.isin(hour, billing.capacitive_hours)


@dataclass(frozen=True)
class Totals:
    """What the current month and reactive window have run up. None marks that none has begun.

    The month's billed peak is at least `peak_kw`. `day_peaks` holds each day's number and peak
    where several days count, and `interval_kwh` the import so far in an open interval.
    `peak_rule` is the `rule_name` under which a live site counted them.
    """

    month: int | None = None
    peak_kw: float = 0.0
    window: int | None = None
    inductive_kvarh: float = 0.0
    inductive_kwh: float = 0.0
    capacitive_kvarh: float = 0.0
    capacitive_kwh: float = 0.0
    day_peaks: tuple[tuple[int, float], ...] = ()
    interval: int | None = None
    interval_kwh: float = 0.0
    peak_rule: str = ""

    def as_dict(self) -> dict[str, Any]:
        """Return plain data. What a plain peak charge does not use is left out."""
        data = asdict(self) | {"day_peaks": [list(day) for day in self.day_peaks]}
        optional = ("day_peaks", "interval", "interval_kwh", "peak_rule")
        return {name: value for name, value in data.items() if value or name not in optional}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Totals:
        """Invert `as_dict`, raising on anything that it would not have written."""
        values: dict[str, Any] = {
            name: value if value is None and name in ("month", "window", "interval") else value + 0
            for name, value in data.items()
            if name not in ("day_peaks", "peak_rule")
        }
        days = tuple((day + 0, kw + 0.0) for day, kw in data.get("day_peaks", ()))
        return cls(**values, day_peaks=days, peak_rule=data.get("peak_rule", "") + "")

    def in_month(self, site: Site, month: int) -> Totals:
        """Return the totals as they stand in this month."""
        if month == self.month:
            return self
        peak_kw = site.grid.peak_kw if self.month is None else 0.0
        return replace(self, month=month, peak_kw=peak_kw, day_peaks=())

    def billed_peak_kw(self, grid: Grid) -> float:
        """Return the peak that the month is billed on, if it ended now."""
        return max(self.peak_kw, mean_of_highest(grid, (kw for _, kw in self.day_peaks)))

    def with_peaks(self, grid: Grid, days: Iterable[tuple[int, float]]) -> Totals:
        """Return the totals after these days of the month have reached these peaks."""
        if grid.peak_days == 1:
            return replace(self, peak_kw=max([self.peak_kw, *(kw for _, kw in days)]))
        # Of each day's peaks, the highest is sorted last.
        return replace(self, day_peaks=tuple(dict(sorted([*self.day_peaks, *days])).items()))

    def in_window(self, window: int) -> Totals:
        """Return the totals as they stand in this reactive window."""
        if window == self.window:
            return self
        return replace(
            self,
            window=window,
            inductive_kvarh=0.0,
            inductive_kwh=0.0,
            capacitive_kvarh=0.0,
            capacitive_kwh=0.0,
        )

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
    peak_charge, totals = _settle_peaks(site, clock, metered, totals)
    if site.reactive_billing.windowed:
        reactive, totals = _settle_windows(site.reactive_billing, clock, metered, totals)
    elif site.reactive_billing.method is BillingMethod.KVAH:
        reactive = float(kvah_rate(metered.buy, metered.grid_kw, metered.grid_kvar) @ metered.hours)
    else:
        excess = excess_kvar(metered.grid_kw, metered.grid_kvar, site.power_factor.ratio)
        reactive = site.power_factor.penalty * float(excess @ metered.hours)
    return Settlement(peak_charge, reactive, totals)


def with_past_peaks(
    site: Site, clock: Clock, start_s: Floats, grid_kw: Floats, totals: Totals
) -> Totals:
    """Raise the peaks of the totals' month to those of recorded quarter hours. NaN is a gap."""
    known = np.isfinite(grid_kw) & (clock.month(start_s) == totals.month)
    start_s, grid_kw, none = start_s[known], grid_kw[known], np.zeros(known.sum())
    metered = Metered(start_s, none + 0.25, grid_kw, none, none)
    past = _settle_peaks(site, clock, metered, replace(totals, interval=None, interval_kwh=0.0))[1]
    # The recorder may lag behind what has been counted live.
    latest = max(totals, past, key=lambda each: (each.interval or 0, each.interval_kwh))
    return replace(past, interval=latest.interval, interval_kwh=latest.interval_kwh)


def _settle_peaks(
    site: Site, clock: Clock, metered: Metered, totals: Totals
) -> tuple[float, Totals]:
    grid, charge = site.grid, 0.0
    if len(metered.hours) == 1 and not rule_name(grid) and not grid.bills_peaks:
        # Every site books each quarter hour, and keeps its peak in case a charge is set later.
        totals = totals.in_month(site, clock.month(metered.start_s).item())
        return charge, totals.with_peaks(grid, [(0, metered.grid_kw.item())])
    found = Intervals.of(grid, clock, metered.start_s, metered.hours)
    kwh = found.import_kwh(metered.grid_kw) + totals.interval_kwh * (
        found.start_s == totals.interval
    )
    for month, part in _runs(found.month):
        before = totals.in_month(site, month)
        # A month's least charge falls due with its first interval, unless a peak has paid for it.
        if month == totals.month or before.peak_kw:
            charge -= month_charge(grid, before.billed_peak_kw(grid))
        counted = found.counted[part]
        days, means_kw = found.day[part][counted], (kwh / found.hours)[part][counted]
        totals = before.with_peaks(grid, zip(days.tolist(), means_kw.tolist(), strict=True))
        charge += month_charge(grid, totals.billed_peak_kw(grid))
    if grid.peak_minutes * 60 > QUARTER_S and len(kwh):
        totals = replace(totals, interval=int(found.start_s[-1]), interval_kwh=float(kwh[-1]))
    return charge, totals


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
        sums: dict[str, Any] = {
            name: getattr(before, name) + float(x[steps].sum()) for name, x in added.items()
        }
        totals = replace(before, **sums)
        charge += totals.reactive_charge(billing) - before.reactive_charge(billing)
    return charge, totals


def _runs(keys: Ints) -> list[tuple[int, slice]]:
    """Return each run of equal keys with the steps that it spans."""
    starts = [0, *(np.flatnonzero(np.diff(keys)) + 1).tolist()] if len(keys) else []
    ends = [*starts[1:], len(keys)]
    return [(int(keys[a]), slice(a, b)) for a, b in zip(starts, ends, strict=False)]
