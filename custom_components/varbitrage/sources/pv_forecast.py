"""PV forecasts from the integrations that feed the Energy dashboard, summed over arrays."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import MAJOR_VERSION, MINOR_VERSION
from homeassistant.core import HomeAssistant
from homeassistant.loader import IntegrationNotFound, async_get_integration
from homeassistant.util import dt as dt_util
import numpy as np

from ..core.series import DAY_S, HOUR_S, NO_SLOTS, QUARTER_S, Floats, Slots, quarter_start
from .errors import SourceError

TIMEOUT_S = 10
LONGEST_S = 8 * DAY_S
# The Energy platform does not say how long a period is. An hour at most, unless listed here.
_PERIOD_S = {"solcast_solar": 1800}
_FORECAST_SOLAR = "forecast_solar"
_KEYS_MARK_ENDS = (MAJOR_VERSION, MINOR_VERSION) < (2026, 11)


async def async_solar_forecast_entries(hass: HomeAssistant) -> list[ConfigEntry]:
    """Return the config entries that offer a solar forecast."""
    entries = hass.config_entries.async_entries(include_ignore=False, include_disabled=False)
    return [entry for entry in entries if await _async_provider(hass, entry.domain)]


async def async_pv_forecast(hass: HomeAssistant, config: Mapping[str, Any]) -> Slots:
    """Return the sum of the chosen forecasts in kW, by quarter hour, as far as all of them reach.

    Raises `SourceError` if one fails: the rest alone would pass for a dull day.
    """
    now_s = quarter_start(dt_util.utcnow().timestamp())
    edges_s = np.arange(now_s - DAY_S, now_s + LONGEST_S + 1, QUARTER_S, dtype=np.float64)
    entry_ids = dict.fromkeys(config.get("config_entry_ids") or ())
    if not entry_ids:
        return NO_SLOTS
    total_kw = np.sum([await _async_array_kw(hass, key, edges_s) for key in entry_ids], axis=0)
    known = np.isfinite(total_kw)
    return Slots(edges_s[:-1][known], edges_s[1:][known], total_kw[known])


async def _async_provider(hass: HomeAssistant, domain: str) -> Any:
    try:
        integration = await async_get_integration(hass, domain)
        if not integration.platforms_exists(["energy"]):
            return None
        platform = await integration.async_get_platform("energy")
    except IntegrationNotFound, ImportError:
        return None
    return getattr(platform, "async_get_solar_forecast", None)


async def _async_array_kw(hass: HomeAssistant, entry_id: str, edges_s: Floats) -> Floats:
    entry = hass.config_entries.async_get_entry(entry_id)
    if entry is None or not (provider := await _async_provider(hass, entry.domain)):
        raise SourceError("pv_forecast_unavailable", entry.title if entry else entry_id, None)
    try:
        async with asyncio.timeout(TIMEOUT_S):
            data = await provider(hass, entry_id)
        if not data or not data.get("wh_hours"):
            raise ValueError(data)
        # Solcast includes its past days, which can be tens of thousands of periods.
        wh = dict(data["wh_hours"])
        return await hass.async_add_executor_job(_mean_kw, wh, entry.domain, edges_s)
    except Exception as err:
        # Providers fail in their own ways, above all while their entry is not loaded.
        found = (str(err) or repr(err)) if entry.state is ConfigEntryState.LOADED else None
        raise SourceError(
            "pv_forecast_unavailable", entry.title, found or entry.state.value
        ) from err


def _mean_kw(wh: Mapping[str, float], domain: str, edges_s: Floats) -> Floats:
    """Return each step's mean power: zero between the periods, NaN beyond the forecast."""
    rows = sorted((dt_util.as_timestamp(key), value) for key, value in wh.items())
    time_s, energy_wh = np.array(rows, dtype=np.float64).T
    if not (sound := np.isfinite(energy_wh) & (energy_wh >= 0)).all():
        raise ValueError(f"{energy_wh[~sound][0]} Wh")
    period_s = _PERIOD_S.get(domain, HOUR_S)
    gaps_s = np.minimum(np.diff(time_s), period_s)
    if domain == _FORECAST_SOLAR and _keys_mark_ends(time_s, energy_wh):
        start_s, end_s = time_s - np.append(period_s, gaps_s), time_s
    else:
        start_s, end_s = time_s, time_s + np.append(gaps_s, period_s)
    # A forecast that opens or closes in the dark has left out the rest of that night.
    first_s, last_s = start_s[0], end_s[-1]
    if domain == _FORECAST_SOLAR or energy_wh[0] == 0:
        first_s = min(first_s, _midnight_s(time_s[0]))
    if domain == _FORECAST_SOLAR or energy_wh[-1] == 0:
        last_s = max(last_s, _midnight_s(_midnight_s(time_s[-1]) + 1.5 * DAY_S))
    if last_s <= dt_util.utcnow().timestamp():
        raise ValueError(f"a forecast that ended at {max(wh)}")
    knots_s = np.column_stack([start_s, end_s]).ravel()
    running_kwh = np.repeat(np.append(0.0, np.cumsum(energy_wh / 1000)), 2)[1:-1]
    power_kw = np.diff(np.interp(edges_s, knots_s, running_kwh)) * HOUR_S / np.diff(edges_s)
    inside = (edges_s[:-1] >= first_s) & (edges_s[1:] <= last_s)
    return np.where(inside, np.maximum(power_kw, 0.0), np.nan)


def _keys_mark_ends(time_s: Floats, energy_wh: Floats) -> bool:
    """Tell Forecast.Solar's two conventions apart: the period that spans a night holds nothing."""
    nights = np.flatnonzero(np.diff(time_s) > 2 * HOUR_S)
    at_sunset, at_sunrise = energy_wh[nights].any(), energy_wh[nights + 1].any()
    return bool(at_sunset) if at_sunset != at_sunrise else _KEYS_MARK_ENDS


def _midnight_s(time_s: float) -> float:
    local = dt_util.as_local(dt_util.utc_from_timestamp(time_s))
    return dt_util.start_of_local_day(local).timestamp()
