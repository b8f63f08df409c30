"""Poland's PSE RCE prices, whose `dtime` is the end of a quarter hour on the Polish clock."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
import math
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ...core.series import QUARTER_S, Slots
from ...core.slots import with_values
from .rows import Listing, Row, day_span, number, scaled, to_slots
from .shown import Shown

_POLAND = ZoneInfo("Europe/Warsaw")
_PROSUMER_FACTOR = 1.23


def read_pse(shown: Shown) -> Listing | None:
    """Return the one day of prices that a PSE RCE sensor holds."""
    records = shown.state.attributes.get("prices")
    if not isinstance(records, list) or not records:
        return None
    if not all(isinstance(r, Mapping) and {"dtime", "rce_pln"} <= r.keys() for r in records):
        return None
    labels = [str(record["dtime"]) for record in records]
    first_s, last_s = day_span(date.fromisoformat(min(labels)[:10]), _POLAND)
    if len(records) != 96 and len(records) * QUARTER_S == last_s - first_s:
        # Around a clock change `dtime` holds labels such as 02a:15:00, so the order decides.
        starts_s = [first_s + QUARTER_S * index for index in range(len(records))]
    else:
        # With hourly means on, the integration drops the rows with such labels.
        starts_s = [_start_s(label) for label in labels]
    rows = [
        Row(start_s, start_s + QUARTER_S, number(record["rce_pln"]))
        for start_s, record in zip(starts_s, records, strict=True)
    ]
    return Listing("PSE RCE", scaled(to_slots(rows), shown.unit_factor()))


def _start_s(label: str) -> float:
    # Not strptime: the day's last quarter can end at hour 24.
    hour, minute, *_ = label[11:].split(":")
    if not hour.isdigit():
        raise ValueError(f"{label} in a day that is not complete")
    midnight = datetime.combine(date.fromisoformat(label[:10]), time(), _POLAND)
    return (midnight + timedelta(hours=int(hour), minutes=int(minute) - 15)).timestamp()


def prosumer_prices(rce: Slots, shown: Shown | None, options: Mapping[str, Any]) -> Slots:
    """Return what net billing pays: 1.23 times the price, unless that is gross, or nothing."""
    gross = options.get("use_gross_prices")
    if gross is None and shown and shown.number > 0:
        listed = rce.at(shown.state.last_updated.timestamp())
        gross = math.isclose(shown.price(), listed, rel_tol=1e-3)
    return with_values(rce, np.maximum(rce.value, 0.0) * (1.0 if gross else _PROSUMER_FACTOR))
