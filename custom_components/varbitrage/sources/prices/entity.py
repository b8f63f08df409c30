"""Reads the prices of one chosen entity."""

from __future__ import annotations

from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ...core.series import QUARTER_S, Slots, quarter_start
from ..errors import SourceError
from .units import PriceUnit, kwh_factor


def read_entity(hass: HomeAssistant, entity_id: str, unit: PriceUnit) -> tuple[str, Slots]:
    """Return the name of the format, and its prices per kWh."""
    if (state := hass.states.get(entity_id)) is None:
        raise SourceError("price_unavailable", entity_id, None)
    factor = kwh_factor(state.attributes.get("unit_of_measurement"), entity_id, unit)
    try:
        if rows := state.attributes.get("prices"):
            starts = [dt_util.as_timestamp(row["start"]) for row in rows]
            length_s = starts[1] - starts[0]
            return "prices", Slots.from_rows(
                (start, start + length_s, float(row["price"]) * factor)
                for start, row in zip(starts, rows, strict=True)
            )
        start = quarter_start(dt_util.utcnow().timestamp())
        return entity_id, Slots.from_rows([(start, start + QUARTER_S, float(state.state) * factor)])
    except (KeyError, IndexError, TypeError, ValueError) as err:
        raise SourceError("price_unreadable", entity_id, state.state) from err
