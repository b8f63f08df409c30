"""Which quarter hours of which channels a mistake in the set-up has touched."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from itertools import product
import math
import time
from typing import Any

import numpy as np

from ..core.five_minutes import DEPARTURES
from ..core.history import FLOWS, Channel, History
from ..core.series import QUARTERS_PER_DAY, Bools, Floats
from ..core.site import Battery, Site
from ..sources.prices import read_prices
from ..sources.wiring import Wiring, largest_powers_kw

PRICES = {"buy": Channel.BUY, "sell": Channel.SELL}
_PV = {Channel.PV_KW, Channel.PV_PRODUCED_KW}
_ACTIVE = (Channel.LOAD_KW, Channel.GRID_KW, Channel.BATTERY_KW, Channel.EXCLUDED_KW, *_PV)
_COMPARED = (*_ACTIVE, Channel.LOAD_KVAR, Channel.GRID_KVAR)
_ENERGY_FIGURES = ("capacity_kwh", "charge_efficiency", "discharge_efficiency")
_POWER_FIGURES = ("max_charge_kw", "max_discharge_kw", "rating_kva")
# The recorder's coarser figures would be further off than a setting that was this close.
_CLOSE = 0.05
_RESTING_KW = 0.02
# Hourly statistics and the live loop differ a little. A wrong sign or unit differs by more.
_NOISE_KW, _NOISE_SHARE = 0.25, 0.6
# Tariffs change, but not tenfold.
_PRICE_FACTOR = 10


class Touched:
    """Marks on a history, in the shape of its table."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.marks: dict[Channel, Bools] = {}
        # The quarter hour under way is not in the history yet.
        self.open_quarter = False

    def mark(self, channels: Iterable[Channel], where: Bools | None = None) -> None:
        """Mark some quarter hours or, by default, a whole channel, even if it is empty."""
        if where is None or where.any():
            new = np.ones(len(self.history), dtype=np.bool_) if where is None else where
            for channel in channels:
                self.marks[channel] = new | self.marks.get(channel, False)

    def rebuilt_from(self, recorded: History) -> History:
        """Return the history with the marked values replaced or dropped, and the time around it."""
        old = self.history
        doubted = np.where(self.marks.get(Channel.DOUBTED, False), np.nan, old[Channel.DOUBTED])
        doubts = History.from_columns(old.start_s, {Channel.DOUBTED: doubted})
        inside = recorded.between(old.start_s, old.end_s).unless_doubted_in(doubts)
        columns = {x: np.where(self.marks.get(x, False), inside[x], old[x]) for x in Channel}
        history = History.from_columns(old.start_s, columns)
        for start_s, end_s in ((-math.inf, old.start_s), (old.end_s, math.inf)):
            span = max(start_s, recorded.start_s), min(end_s, recorded.end_s)
            history = history.filled_from(recorded.between(*span))
        return history


def changed_meters(old: Wiring, new: Wiring) -> set[str]:
    """Return the keys that now give other readings."""

    def value(wiring: Wiring, key: str) -> object:
        found = getattr(wiring, key)
        # Only derived Q pairs its sensors by their order.
        return set(found) if isinstance(found, tuple) and wiring.reactive_signed else found

    keys = {spec.name for spec in fields(Wiring)} - {"stale_minutes"}
    return {key for key in keys if value(old, key) != value(new, key)}


def changed_figures(old: Battery, new: Battery, tolerance: float = 0.0) -> set[str]:
    """Return the battery's figures that differ."""
    return {
        key
        for key in (*_ENERGY_FIGURES, *_POWER_FIGURES)
        if not math.isclose(getattr(old, key), getattr(new, key), rel_tol=tolerance)
    }


def mark_meters(touched: Touched, old: Wiring, new: Wiring) -> None:
    """Mark what changed sensors and signs measure, and what is worked out from that."""
    changed = changed_meters(old, new)

    def any_of(*prefixes: str) -> bool:
        return any(key.startswith(prefixes) for key in changed)

    reactive = {Channel.LOAD_KVAR, Channel.GRID_KVAR}
    if any_of("power"):
        touched.mark({Channel.LOAD_KW, Channel.GRID_KW})
    if any_of("pv"):
        touched.mark({*_PV, _unmetered(new)})
    if any_of("battery_power", "battery_discharge") or (any_of("soc") and not new.battery_power):
        touched.mark({Channel.BATTERY_KW, _unmetered(new), *(_PV if new.pv_less_battery else ())})
    if any_of("soc"):
        touched.mark({Channel.SOC})
    if any_of("extra_batteries"):
        touched.mark({Channel.BATTERY_KW, Channel.SOC, _unmetered(new)})
    if any_of("excluded"):
        touched.mark({Channel.EXCLUDED_KW, Channel.LOAD_KW})
    if touched.marks.keys() & set(_ACTIVE):
        # The mistake is the likely reason why readings were doubted and left out.
        doubted = touched.history[Channel.DOUBTED] == 1
        touched.mark({Channel.DOUBTED}, doubted)
        for channel in FLOWS:
            touched.mark({channel}, doubted & np.isnan(touched.history[channel]))
    moved = old.reactive_at_grid != new.reactive_at_grid and bool(new.reactive)
    if any_of("reactive") or moved or (any_of("power") and not new.reactive_signed):
        touched.mark(reactive)
    if any_of("battery_reactive"):
        derived = Channel.LOAD_KVAR if new.reactive_at_grid else Channel.GRID_KVAR
        touched.mark({Channel.BATTERY_KVAR, derived})


def mark_battery(touched: Touched, old: Battery, new: Battery, wiring: Wiring) -> None:
    """With no sensor for it, the battery's power came from the setpoint and these figures."""
    if wiring.battery_power:
        return
    history, changed = touched.history, changed_figures(old, new, _CLOSE)
    power_kw, channels = history[Channel.BATTERY_KW], {Channel.BATTERY_KW, _unmetered(wiring)}
    if changed & set(_ENERGY_FIGURES):
        moved = np.abs(np.diff(history[Channel.SOC], prepend=np.nan)) > 0
        touched.mark(channels, moved | ~(np.abs(power_kw) <= _RESTING_KW))
    if changed & set(_POWER_FIGURES):
        # A mean below the new limit may still hold minutes above it.
        lowered = any(getattr(new, key) < getattr(old, key) for key in changed & {*_POWER_FIGURES})
        touched.mark(channels, (np.abs(power_kw) > _RESTING_KW) & lowered)


def mark_prices(touched: Touched, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    """Mark each side whose price is now worked out otherwise, for as long as that tariff held."""
    times_s = touched.history.times_s
    for before, after in product(read_prices(old), read_prices(new)):
        starts_s, ends_s = zip(before.span_s, after.span_s, strict=True)
        where = (max(starts_s) <= times_s) & (times_s < min(ends_s))
        for side, rate in after.sides.items():
            if rate != before.sides[side]:
                touched.mark({PRICES[side], *DEPARTURES[PRICES[side]]}, where)
                touched.open_quarter |= max(starts_s) <= time.time() < min(ends_s)


def mark_impossible(touched: Touched, site: Site, wiring: Wiring) -> None:
    """Mark the powers that a meter of this site would be refused for."""
    history, (site_kw, battery_kw) = touched.history, largest_powers_kw(site)
    touched.mark(
        {Channel.BATTERY_KW, _unmetered(wiring)}, np.abs(history[Channel.BATTERY_KW]) > battery_kw
    )
    for channel in (*_COMPARED, Channel.BATTERY_KVAR):
        touched.mark({channel}, np.abs(history[channel]) > site_kw)


def mark_contradicted(touched: Touched, recorded: History) -> None:
    """Mark the days on which the recorder, read with the present set-up, tells another story."""
    history = touched.history
    recorded = recorded.between(history.start_s, history.end_s)
    for channel in (*_COMPARED, *PRICES.values()):
        own, theirs = _hourly(history[channel]), _hourly(recorded[channel])
        known = np.isfinite(own + theirs)
        error, size = (np.where(known, np.abs(x), 0.0).sum(axis=1) for x in (own - theirs, theirs))
        if channel in PRICES.values():
            days = (size > 0) & (error > _PRICE_FACTOR * size)
        else:
            days = error > np.maximum(_NOISE_KW * known.sum(axis=1), _NOISE_SHARE * size)
        touched.mark({channel}, np.repeat(days, QUARTERS_PER_DAY)[: len(history)])


def _hourly(values: Floats) -> Floats:
    """Return means of four quarter hours, a day to a row."""
    padded = np.pad(values, (0, -len(values) % QUARTERS_PER_DAY), constant_values=np.nan)
    return np.asarray(padded.reshape(-1, 24, 4).mean(axis=2))


def _unmetered(wiring: Wiring) -> Channel:
    """Return which of load and grid is worked out from the other, with PV and the battery."""
    return Channel.LOAD_KW if wiring.power_at == "grid" else Channel.GRID_KW
