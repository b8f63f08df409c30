"""The user's own load forecast, from an entity that lists times and powers in an attribute."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
import time
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, STATE_UNAVAILABLE
from homeassistant.core import HomeAssistant, State

from ..core.series import NO_SLOTS, Slots, iso_time
from .errors import SourceError
from .prices.rows import Row, is_time, number, scaled, to_slots
from .units import Quantity, unit_factor

UNREADABLE = "load_forecast_unreadable"
_LISTS = ("forecast", "forecasts", "scheduled_forecast")
_STARTS = ("start", "time", "date", "datetime", "period_start")
_POWERS = ("value", "power", "load")
# The limit of `HOME.csv`, into which the forecast is exported.
_MOST_KW = 1e5


async def async_load_forecast(hass: HomeAssistant, config: Mapping[str, Any]) -> Slots:
    """Return the chosen entity's forecast in kW. Raises `SourceError`."""
    if not (entity_id := config.get("entity_id")):
        return NO_SLOTS
    state = hass.states.get(entity_id)
    if state is None or state.state == STATE_UNAVAILABLE:
        raise SourceError("load_forecast_unavailable", entity_id, state and state.state)
    try:
        slots = await hass.async_add_executor_job(_read, state)
    except (ValueError, OverflowError) as error:
        raise SourceError(UNREADABLE, entity_id, error) from error
    if slots.end_s[-1] <= time.time():
        raise SourceError("load_forecast_ended", entity_id, iso_time(slots.end_s[-1]))
    return slots


def _read(state: State) -> Slots:
    unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
    if (factor := unit_factor(str(unit), Quantity.ACTIVE)) is None:
        raise ValueError(f"{ATTR_UNIT_OF_MEASUREMENT}: {unit}")
    listed = next(filter(None, map(state.attributes.get, _LISTS)), None)
    if listed is None:
        raise ValueError(", ".join(map(str, state.attributes)))
    slots = scaled(to_slots(_rows(listed, state.object_id)), factor)
    if not len(slots):
        raise ValueError(repr(listed))
    if (largest_kw := abs(slots.value).max()) > _MOST_KW:
        raise ValueError(f"{largest_kw:g} kW")
    return slots


def _rows(listed: object, own_key: str) -> Iterator[Row]:
    """Yield a list's rows, or a mapping's. EMHASS keys each power by the entity's own name."""
    if isinstance(listed, Mapping):
        yield from (Row(start, None, number(power)) for start, power in listed.items())
        return
    for row in listed if isinstance(listed, list | tuple) else [listed]:
        if not isinstance(row, Mapping):
            raise ValueError(repr(row))
        start = next((row[key] for key in _STARTS if is_time(row.get(key))), None)
        powers = [row[key] for key in (*_POWERS, own_key) if key in row]
        if start is None or not powers:
            raise ValueError(repr(row))
        yield Row(start, row.get("end"), number(powers[0]))
