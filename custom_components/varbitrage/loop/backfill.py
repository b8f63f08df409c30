"""Fills the history's gaps, and the month's peak, from the recorder."""

from __future__ import annotations

from dataclasses import replace
import time

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
import numpy as np

from ..const import LOGGER
from ..core.controller import Controller
from ..core.history import KEPT_QUARTERS, Channel
from ..core.peak_bill import rule_name
from ..core.series import DAY_S, QUARTER_S, quarter_start
from ..core.tariff import with_past_peaks
from ..sources.statistics import async_recorded_history
from ..sources.subentries import whole_data


async def async_fill_history(
    hass: HomeAssistant, entry: ConfigEntry, controller: Controller
) -> None:
    """Fill the history from the recorder: all of it at first, later what was missed."""
    end_s = quarter_start(time.time())
    start_s = end_s - KEPT_QUARTERS * QUARTER_S
    history = controller.history
    if np.isfinite(history[Channel.LOAD_KW]).sum() * QUARTER_S > 7 * DAY_S:
        start_s = max(start_s, history.end_s - DAY_S)
    if start_s >= end_s:
        return
    try:
        recorded = await async_recorded_history(
            hass, whole_data(entry), controller.site, start_s, end_s
        )
    except Exception:  # noqa: BLE001  Whatever ails the database, planning can do without it.
        LOGGER.exception("%s: cannot read the recorder's statistics", entry.title)
        return
    controller.history = controller.history.filled_from(
        recorded.unless_doubted_in(controller.history)
    )
    _raise_peak(controller, 0.0)


def seed_peak(controller: Controller, seeded_from_kw: float) -> None:
    """Count the month's peak again if its setting, or what counts as a peak, has changed."""
    grid, totals = controller.site.grid, controller.totals
    rule = rule_name(grid)
    if (grid.peak_kw, rule) != (seeded_from_kw, totals.peak_rule):
        controller.totals = replace(
            totals, peak_kw=0.0, day_peaks=(), interval=None, interval_kwh=0.0, peak_rule=rule
        )
        _raise_peak(controller, grid.peak_kw)


def _raise_peak(controller: Controller, at_least_kw: float) -> None:
    """Raise this month's peak to a figure, or to what the history shows."""
    site, history, clock = controller.site, controller.history, controller.clock
    totals = controller.totals.in_month(site, int(clock.month(np.array([time.time()]))[0]))
    totals = replace(totals, peak_kw=max(totals.peak_kw, at_least_kw))
    grid_kw = history[Channel.GRID_KW]
    controller.totals = with_past_peaks(site, clock, history.times_s, grid_kw, totals)
