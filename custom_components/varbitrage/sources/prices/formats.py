"""Finds the format in which an entity lists its prices."""

from __future__ import annotations

from ..errors import SourceError
from .ge_spot import read_ge_spot
from .keyed import read_pvpc, read_time_keys
from .lists import read_lists
from .pse import read_pse
from .rows import Listing
from .shown import Shown

# Each returns None unless it recognises the attributes.
_FORMATS = (read_pse, read_pvpc, read_ge_spot, read_lists, read_time_keys)


def read_listing(shown: Shown) -> Listing | None:
    """Return the prices per kWh that an entity lists, or None if it lists none."""
    try:
        return next(filter(None, (read(shown) for read in _FORMATS)), None)
    except (ValueError, OverflowError) as err:
        raise SourceError("price_unreadable", shown.state.entity_id, err) from err
