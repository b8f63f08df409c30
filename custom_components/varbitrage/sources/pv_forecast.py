"""PV forecasts from the integrations that feed the Energy dashboard, summed over arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from homeassistant.components.energy.websocket_api import async_get_energy_platforms
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util
import numpy as np

from ..core.series import HOUR_S, NO_SLOTS, Slots
from .errors import SourceError


async def async_solar_forecast_entries(hass: HomeAssistant) -> list[ConfigEntry]:
    """Return the config entries that offer a solar forecast."""
    platforms = await async_get_energy_platforms(hass)
    entries = hass.config_entries.async_entries(include_ignore=False, include_disabled=False)
    return [entry for entry in entries if entry.domain in platforms]


async def async_pv_forecast(hass: HomeAssistant, config: Mapping[str, Any]) -> Slots:
    """Return the summed forecast in kW."""
    total: dict[float, float] = {}
    for entry_id in config.get("config_entry_ids", ()):
        entry = hass.config_entries.async_get_entry(entry_id)
        platforms = await async_get_energy_platforms(hass)
        if not entry or not (data := await platforms[entry.domain](hass, entry_id)):
            raise SourceError("pv_forecast_unavailable", entry_id, None)
        for time, wh in data["wh_hours"].items():
            hour_s = dt_util.as_timestamp(time) // HOUR_S * HOUR_S
            total[hour_s] = total.get(hour_s, 0.0) + wh / 1000
    if not total:
        return NO_SLOTS
    starts = np.arange(min(total), max(total) + 1, HOUR_S)
    return Slots.from_rows((start, start + HOUR_S, total.get(start, 0.0)) for start in starts)
