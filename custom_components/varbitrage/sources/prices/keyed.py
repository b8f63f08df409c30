"""Prices whose time is their key: OMIE's mappings, Czech spot's and PVPC's attribute names."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime, time, timedelta
import re
from typing import Any

from homeassistant.util import dt as dt_util

from ...core.series import HOUR_S
from .omie import unshifted
from .rows import Listing, Row, is_time, number, scaled, to_slots
from .shown import Shown

_PVPC_KEY = re.compile(r"price_(?P<next_day>next_day_)?(?P<hour>\d\d)h(?P<repeated>_d)?")


def read_time_keys(shown: Shown) -> Listing | None:
    """Return prices given as `{time: price}`, in an attribute or as the attributes themselves."""

    def rows(mapping: Mapping[Any, Any]) -> list[Row]:
        return [Row(key, None, number(value)) for key, value in mapping.items() if is_time(key)]

    if own := rows(shown.state.attributes):
        return Listing("Czech spot", scaled(to_slots(own), shown.unit_factor()))
    nested = [
        rows(value) for value in shown.state.attributes.values() if isinstance(value, Mapping)
    ]
    if not any(nested):
        return None
    slots = scaled(to_slots(*nested), shown.unit_factor())
    if "today_hours" in shown.state.attributes:
        return Listing("OMIE", unshifted(slots))
    return Listing("", slots)


def read_pvpc(shown: Shown) -> Listing | None:
    """Return PVPC's prices, which name a local hour but no date."""
    # Just after midnight the attributes are still yesterday's, so the date is the state's own.
    written = dt_util.as_local(shown.state.last_updated)
    rows = []
    for key, value in shown.state.attributes.items():
        if match := _PVPC_KEY.fullmatch(str(key)):
            day = written.date() + timedelta(days=bool(match["next_day"]))
            hour = time(int(match["hour"]), fold=bool(match["repeated"]))
            start_s = datetime.combine(day, hour, written.tzinfo).timestamp()
            rows.append(Row(start_s, start_s + HOUR_S, number(value)))
    return Listing("PVPC", scaled(to_slots(rows), shown.unit_factor())) if rows else None
