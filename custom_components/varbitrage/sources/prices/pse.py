"""Poland's PSE RCE prices, whose `dtime` is the end of a quarter hour on the Polish clock."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import date
from zoneinfo import ZoneInfo

from homeassistant.core import State

from ...core.series import DAY_S, HOUR_S, QUARTER_S
from .rows import Listing, Row, day_span, number, scaled, to_slots

_POLAND = ZoneInfo("Europe/Warsaw")


def read_pse(state: State, unit_factor: Callable[[], float]) -> Listing | None:
    """Return the one day of prices that a PSE RCE sensor holds."""
    records = state.attributes.get("prices")
    if not isinstance(records, list) or not records:
        return None
    if not all(isinstance(r, Mapping) and {"dtime", "rce_pln"} <= r.keys() for r in records):
        return None
    times = [str(record["dtime"]) for record in records]
    first_s, last_s = day_span(date.fromisoformat(min(times)[:10]), _POLAND)
    if last_s - first_s == DAY_S:
        ends_s = [_end_s(text) for text in times]
    elif len(records) * QUARTER_S == last_s - first_s:
        # Around a clock change `dtime` holds labels such as 02a:15:00, so the order decides.
        ends_s = [first_s + QUARTER_S * (index + 1) for index in range(len(records))]
    else:
        raise ValueError(f"{len(records)} rows for a day with a clock change")
    rows = [
        Row(end_s - QUARTER_S, end_s, number(record["rce_pln"]))
        for end_s, record in zip(ends_s, records, strict=True)
    ]
    return Listing("PSE RCE", scaled(to_slots(rows), unit_factor()))


def _end_s(text: str) -> float:
    # Not strptime: the day's last quarter can end at hour 24.
    midnight_s, _ = day_span(date.fromisoformat(text[:10]), _POLAND)
    return midnight_s + int(text[11:13]) * HOUR_S + int(text[14:16]) * 60
