"""GE-Spot, whose sensors all carry the same lists, whichever price their state shows."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime, time, timedelta
import math
from typing import Any

from homeassistant.util import dt as dt_util

from ...core.series import Slots
from .rows import Listing, Row, number, read_rows, scaled, to_slots
from .shown import Shown

_DAYS = ("today", "tomorrow")


def read_ge_spot(shown: Shown) -> Listing | None:
    """Return the all-in, market or export prices, as the sensor's state is."""
    attributes = shown.state.attributes
    days = [_rows(attributes, f"{day}_interval_prices") for day in _DAYS]
    if not any(days):
        return None

    def column(key: str) -> Slots:
        return to_slots(*(read_rows(rows, "time", "", key) for rows in days))

    if "export_today_prices" in attributes or shown.parts.get("export"):
        slots = _exports(shown, days[0])
    elif shown.parts:
        slots = column("raw_value" if shown.parts.get("market") else "value")
    else:
        # Outside the registry, as in a template's copy, only the state tells which is meant.
        keys = [k for k in ("value", "raw_value") if all(k in row for day in days for row in day)]
        written_s = shown.state.last_updated.timestamp()
        columns = map(column, keys or ["value"])
        slots = min(columns, key=lambda slots: abs(slots.at(written_s) - shown.number))
    return Listing("GE-Spot", scaled(slots, shown.unit_factor()))


def _rows(attributes: Mapping[str, Any], name: str) -> list[Mapping[str, Any]]:
    rows = attributes.get(name)
    return [row for row in rows if isinstance(row, Mapping)] if isinstance(rows, list) else []


def _exports(shown: Shown, today: list[Mapping[str, Any]]) -> Slots:
    """Read the lists that are timed `HH:MM`, with `_1` or `_2` in the repeated hour."""
    first = today[0].get("time") if today else None
    # The area's clock may not be Home Assistant's.
    base = first if isinstance(first, datetime) else dt_util.as_local(shown.state.last_updated)
    lists = []
    for offset, name in enumerate(_DAYS):
        day, rows = base.date() + timedelta(days=offset), []
        for row in _rows(shown.state.attributes, f"export_{name}_prices"):
            label, _, count = str(row.get("time")).partition("_")
            clock = time.fromisoformat(label).replace(fold=count == "2")
            start = datetime.combine(day, clock, base.tzinfo)
            rows.append(Row(start, None, number(row.get("value", math.nan))))
        lists.append(rows)
    return to_slots(*lists)
