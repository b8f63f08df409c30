"""Prices whose time is their key: OMIE's mappings, Czech spot's and PVPC's attribute names."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import datetime, time, timedelta
import re
from typing import Any

from homeassistant.core import State
from homeassistant.util import dt as dt_util

from ...core.series import HOUR_S
from .rows import Listing, Row, is_time, number, scaled, to_slots

_PVPC_KEY = re.compile(r"price_(?P<next_day>next_day_)?(?P<hour>\d\d)h(?P<repeated>_d)?")


def read_time_keys(state: State, unit_factor: Callable[[], float]) -> Listing | None:
    """Return prices given as `{time: price}`, in an attribute or as the attributes themselves."""

    def rows(mapping: Mapping[Any, Any]) -> list[Row]:
        return [Row(key, None, number(value)) for key, value in mapping.items() if is_time(key)]

    if own := rows(state.attributes):
        return Listing("Czech spot", scaled(to_slots(own), unit_factor()))
    nested = [rows(value) for value in state.attributes.values() if isinstance(value, Mapping)]
    if not any(nested):
        return None
    name = "OMIE" if "today_hours" in state.attributes else ""
    return Listing(name, scaled(to_slots(*nested), unit_factor()))


def read_pvpc(state: State, unit_factor: Callable[[], float]) -> Listing | None:
    """Return PVPC's prices, which name a local hour but no date."""
    # Just after midnight the attributes are still yesterday's, so the date is the state's own.
    written = dt_util.as_local(state.last_updated)
    rows = []
    for key, value in state.attributes.items():
        if match := _PVPC_KEY.fullmatch(str(key)):
            day = written.date() + timedelta(days=bool(match["next_day"]))
            hour = time(int(match["hour"]), fold=bool(match["repeated"]))
            start_s = datetime.combine(day, hour, written.tzinfo).timestamp()
            rows.append(Row(start_s, start_s + HOUR_S, number(value)))
    return Listing("PVPC", scaled(to_slots(rows), unit_factor())) if rows else None
