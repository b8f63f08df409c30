"""Reads the state machine: an entity's list of prices, or its state as the present price."""

from __future__ import annotations

from functools import partial
import math

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, STATE_UNAVAILABLE, STATE_UNKNOWN
from homeassistant.core import State
import numpy as np

from ...core.series import Slots
from ..errors import SourceError
from .keyed import read_pvpc, read_time_keys
from .lists import read_lists
from .pse import read_pse
from .rows import Listing
from .units import PriceUnit, kwh_factor

# Each returns None unless it recognises the attributes.
_FORMATS = (read_pse, read_pvpc, read_lists, read_time_keys)


def read_listing(state: State, unit: PriceUnit) -> Listing | None:
    """Return the prices per kWh that an entity lists, or None if it lists none."""
    unit_factor = partial(_factor, state, unit)
    try:
        return next(filter(None, (read(state, unit_factor) for read in _FORMATS)), None)
    except (ValueError, OverflowError) as err:
        raise SourceError("price_unreadable", state.entity_id, err) from err


def read_state(state: State, unit: PriceUnit) -> float:
    """Return an entity's state as a price per kWh."""
    if state.state in (STATE_UNAVAILABLE, STATE_UNKNOWN):
        raise SourceError("price_unavailable", state.entity_id, state.state)
    if not math.isfinite(value := _as_number(state)):
        raise SourceError("price_unreadable", state.entity_id, state.state)
    return value * _factor(state, unit)


def check_scale(state: State, slots: Slots, unit: PriceUnit) -> None:
    """Refuse a list that is in another unit than the present price, which carries the unit.

    A known layout proves nothing: template sensors copy them.
    """
    if not (shown := _as_number(state)) or math.isnan(shown):
        return
    listed = slots.value / _factor(state, unit)
    written_s = state.last_updated.timestamp()
    current = listed[(slots.start_s <= written_s) & (written_s < slots.end_s)]
    if len(current) and not np.isclose(listed, shown, rtol=0.01, atol=0).any():
        ratio = current[0] / shown
        if any(math.isclose(ratio, wrong, rel_tol=0.01) for wrong in (1e-3, 1e-2, 1e2, 1e3)):
            found = f"{shown:g} as the state, but {current[0]:g} in the list"
            raise SourceError("price_unreadable", state.entity_id, found)


def _as_number(state: State) -> float:
    try:
        return float(state.state)
    except ValueError:
        return math.nan


def _factor(state: State, unit: PriceUnit) -> float:
    return kwh_factor(state.attributes.get(ATTR_UNIT_OF_MEASUREMENT), state.entity_id, unit)
