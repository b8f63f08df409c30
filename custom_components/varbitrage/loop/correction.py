"""Repairs what was stored, when an entry loads with a set-up other than it was recorded with."""

from __future__ import annotations

import asyncio
from collections.abc import Collection
from dataclasses import replace
import time

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
import numpy as np

from ..const import LOGGER
from ..core.history import KEPT_QUARTERS, Channel, History
from ..core.ledger import Ledger, Today
from ..core.series import QUARTER_S, quarter_start
from ..core.settings import read_site
from ..core.site import Site
from ..core.tariff import Totals
from ..sources.basis import Basis, BasisStore
from ..sources.prices import async_past
from ..sources.statistics import async_recorded_history
from ..sources.subentries import whole_data, whole_options
from ..sources.wiring import Wiring
from . import mistakes
from .storage import SavedState, Storage

# The battery is not steered meanwhile, so a slow recorder is given up on.
RECORDER_WAIT_S = 30.0
# No setting has this value, so the month's peak is worked out again from the history.
_PEAK_NOT_SEEDED = -1.0


async def async_load_corrected(
    hass: HomeAssistant, entry: ConfigEntry, storage: Storage
) -> tuple[SavedState, History]:
    """Return the state and history, less what a mistake touched. Raises `SettingError`."""
    saved, history = await storage.async_load()
    store = BasisStore(hass, entry)
    old, new = await store.async_load(), store.present
    if old == new:
        return saved, history
    site, wiring = read_site(whole_options(entry)), Wiring.from_data(new.data["meters"])
    touched = mistakes.Touched(history)
    relearn = _mark_changes(touched, old, new)
    if relearn or old.unchecked:
        mistakes.mark_impossible(touched, site, wiring)
    if len(history) and (touched.marks or old.unchecked):
        recorded = await _async_recorded(hass, entry, site, history)
        if old.unchecked:
            mistakes.mark_contradicted(touched, recorded)
        if touched.marks:
            history = touched.rebuilt_from(recorded)
            LOGGER.info("%s: rebuilt in the history: %s", entry.title, ", ".join(touched.marks))
    loaded = saved
    if old.watch:
        saved = replace(saved, enabled=False)
    if touched.marks or touched.open_quarter or relearn or old.reset_totals:
        saved = _corrected_state(saved, touched.marks, relearn, old.reset_totals, old.unchecked)
    if saved is not loaded:
        if saved.enabled is None:
            # A state that was lost must not be written as if the switch had been saved.
            storage.save_history(history)
        else:
            await storage.async_save(saved, history)
    # Written last: after a crash before this, the repair is done again.
    await store.async_save(new)
    return saved, history


def _mark_changes(touched: mistakes.Touched, old: Basis, new: Basis) -> bool:
    """Mark what the changes touch, and return whether meters or battery figures differ."""
    try:
        wirings = [Wiring.from_data(each.data["meters"]) for each in (old, new)]
        before, after = (read_site(each.options).battery for each in (old, new))
        mistakes.mark_prices(touched, old.data["prices"], new.data["prices"])
    except LookupError, TypeError, ValueError:
        # Nothing was recorded with a set-up that does not load.
        return False
    mistakes.mark_meters(touched, *wirings)
    mistakes.mark_battery(touched, before, after, wirings[1])
    for key in ("pv_forecast", "load_forecast"):
        if (old.data.get(key) or {}) != (new.data.get(key) or {}):
            touched.mark({Channel(f"{key}_kw")})
    # A new car or battery says nothing against what has been learnt of the first.
    meters = mistakes.changed_meters(*wirings) - {"excluded", "extra_batteries"}
    return bool(meters or mistakes.changed_figures(before, after))


async def _async_recorded(
    hass: HomeAssistant, entry: ConfigEntry, site: Site, history: History
) -> History:
    """Return the past by the present set-up. A fixed price is known even with no recorder."""
    end_s = quarter_start(time.time())
    recorded = History()
    try:
        async with asyncio.timeout(RECORDER_WAIT_S):
            start_s = end_s - KEPT_QUARTERS * QUARTER_S
            recorded = await async_recorded_history(hass, whole_data(entry), site, start_s, end_s)
    except Exception:  # noqa: BLE001  Whatever ails the database, the wrong values must go.
        LOGGER.exception("%s: cannot read the recorder's statistics", entry.title)

    past = await async_past(hass, entry.data["prices"], history.start_s, history.end_s)

    def fixed_prices() -> History:
        prices = past.prices({})
        edges_s = np.append(history.times_s, history.end_s)
        columns = {
            x: getattr(prices, side).mean_over(edges_s) for side, x in mistakes.PRICES.items()
        }
        return History.from_columns(history.start_s, columns)

    return recorded.filled_from(await hass.async_add_executor_job(fixed_prices))


def _corrected_state(
    saved: SavedState,
    channels: Collection[Channel],
    relearn: bool,
    reset_totals: bool,
    unchecked: bool,
) -> SavedState:
    """Return the state without what rested on the mistake. Savings go only on request."""
    ledger = Ledger() if reset_totals else saved.ledger
    if relearn or Channel.LOAD_KW in channels:
        ledger = replace(ledger, rule_stored_kwh=None, today=Today())
    if relearn or (Channel.LOAD_KW in channels and unchecked):
        saved = replace(saved, learnt=None)
    if reset_totals or Channel.GRID_KW in channels or Channel.GRID_KVAR in channels:
        ledger = replace(ledger, idle_totals=Totals())
        saved = replace(saved, totals=Totals(), peak_setting_kw=_PEAK_NOT_SEEDED)
    return replace(saved, ledger=ledger, quarter=None)
