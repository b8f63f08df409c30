"""Turns times and prices, however they are written, into slots. Bad ones raise `ValueError`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise
import math
import re
from typing import Any, NamedTuple

from homeassistant.util import dt as dt_util

from ...core.series import HOUR_S, NO_SLOTS, Slots

_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")


class Row(NamedTuple):
    """One price as its source gives it. The price is NaN where it is not published."""

    start: object
    end: object
    price: float


@dataclass(frozen=True)
class Listing:
    """The prices of one source, named if it is a known one.

    From `firm_until_s` on they are its own predictions.
    """

    name: str = ""
    slots: Slots = NO_SLOTS
    firm_until_s: float = math.inf


def is_time(value: object) -> bool:
    """Return whether this is written as a date with a time."""
    return isinstance(value, datetime) or bool(isinstance(value, str) and _ISO_TIME.match(value))


def number(value: Any) -> float:
    """Return a price, or NaN for one that is not published."""
    if value is None:
        return math.nan
    try:
        if not isinstance(value, bool):
            return float(value)
    except TypeError, ValueError:
        pass
    raise ValueError(repr(value))


def read_rows(rows: Iterable[Mapping[str, Any]], start: str, end: str, price: str) -> list[Row]:
    """Return the rows under these keys. A dot in `price` leads into a nested mapping."""

    def nested(row: Any) -> float:
        for key in price.split("."):
            if not isinstance(row, Mapping) or key not in row:
                raise ValueError(repr(row))
            row = row[key]
        return number(row)

    return [Row(row.get(start), row.get(end), nested(row)) for row in rows]


def day_span(day: date, zone: tzinfo) -> tuple[float, float]:
    """Return the start and end of a local day."""
    midnight = datetime.combine(day, time(), zone)
    return midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()


def to_slots(*lists: Iterable[Row]) -> Slots:
    """Return the slots of one or more lists, which may repeat but not contradict each other."""
    found: dict[float, tuple[float, float]] = {}
    for rows in lists:
        start_s = -math.inf
        for row in rows:
            start_s = _seconds(row.start, after_s=start_s)
            end_s = -math.inf if row.end is None else _seconds(row.end, after_s=start_s)
            other = found.get(start_s, (end_s, math.nan))[1]
            if abs(other - row.price) > 1e-9:
                raise ValueError(f"two prices for {row.start}, {other} and {row.price}")
            if math.isnan(other):
                found[start_s] = (end_s, row.price)
    starts = sorted(found)
    slots = []
    for start_s, length_s in zip(starts, _lengths(starts), strict=True):
        end_s, price = found[start_s]
        if math.isfinite(price):
            slots.append((start_s, end_s if end_s > start_s else start_s + length_s, price))
    if len(slots) > 1 and all(start_s == end_s for start_s, end_s, _ in slots):
        raise ValueError("rows that are more than an hour apart and have no end")
    return Slots.from_rows(slots)


def _lengths(starts: list[float]) -> Iterator[float]:
    """Yield how long each row lasts if it gives no end; 0 where that cannot be told."""
    gaps = [gap if (gap := b - a) <= HOUR_S else 0.0 for a, b in pairwise(starts)]
    padded = [0.0, *gaps, 0.0, 0.0]
    for index in range(len(starts)):
        before, own, after = padded[index : index + 3]
        # A gap that is longer than those beside it is a missing row, not a longer slot.
        yield min(own, max(before, after) or own) or before


def _seconds(value: object, after_s: float) -> float:
    if isinstance(value, int | float) and 1e9 < value < 1e13:
        seconds = value / 1000 if value > 1e11 else value
    else:
        moment = dt_util.parse_datetime(str(value)) if isinstance(value, str) else value
        if not isinstance(moment, datetime) or not is_time(value):
            raise ValueError(repr(value))
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=dt_util.get_default_time_zone())
        seconds = moment.timestamp()
        if seconds <= after_s:
            # Local times that go backwards have entered the hour that a clock change repeats.
            seconds = max(seconds, moment.replace(fold=1).timestamp())
    # Some sources start a second late, or end a second early.
    return round(seconds / 60) * 60.0


def scaled(slots: Slots, factor: float) -> Slots:
    """Return the slots in another unit."""
    return replace(slots, value=slots.value * factor)


def as_rows(slots: Slots) -> list[tuple[float, float, float]]:
    """Return (start, end, price) for each slot."""
    columns = (slots.start_s.tolist(), slots.end_s.tolist(), slots.value.tolist())
    return list(zip(*columns, strict=True))


def covers(slots: Slots, time_s: float) -> bool:
    """Return whether there is a price at this time."""
    return bool(((slots.start_s <= time_s) & (time_s < slots.end_s)).any())


def overlay(old: Slots, new: Slots) -> Slots:
    """Return the new slots, and the old ones before and after them."""
    if not new:
        return old
    first_s, last_s = new.start_s[0], new.end_s[-1]
    before = [(start, min(end, first_s), price) for start, end, price in as_rows(old)]
    after = [(max(start, last_s), end, price) for start, end, price in as_rows(old)]
    return Slots.from_rows([*before, *as_rows(new), *after])
