"""Turns times and prices, however they are written, into slots. Bad ones raise `ValueError`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cached_property
from itertools import pairwise
import math
import re
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from homeassistant.util import dt as dt_util

from ...core.series import HOUR_S, NO_SLOTS, Slots, quarter_start
from ...core.slots import overlay

# The days of the European day-ahead auction are Central European.
MARKET_ZONE = ZoneInfo("Europe/Brussels")

_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")


class Row(NamedTuple):
    """One price as its source gives it. The price is NaN where it is not published."""

    start: object
    end: object
    price: float


@dataclass(frozen=True)
class Listing:
    """The prices of one source, named if it is a known one.

    A `live` source publishes only the present price, as its state, and lists predictions.
    """

    name: str = ""
    published: Slots = NO_SLOTS
    predicted: Slots = NO_SLOTS
    live: bool = False

    @cached_property
    def slots(self) -> Slots:
        """The published prices, and the predicted ones where there are none."""
        return overlay(self.predicted, self.published)

    def under(self, newer: Listing) -> Listing:
        """Return these prices with newer ones laid over them."""
        return Listing(
            newer.name or self.name,
            NO_SLOTS if newer.live else overlay(self.published, newer.published),
            overlay(self.predicted, newer.predicted),
            newer.live,
        )

    def changed(self, change: Callable[[Slots], Slots]) -> Listing:
        """Return the listing with one change made to both kinds of price."""
        return replace(self, published=change(self.published), predicted=change(self.predicted))

    def firm_until_s(self, now_s: float) -> float:
        """Return from when on the prices are predictions; infinity if none is left."""
        last_s = max([now_s, *self.published.end_s[-1:]])
        if not self.predicted or self.predicted.end_s[-1] <= last_s:
            return math.inf
        return float(last_s if last_s > now_s else max(quarter_start(now_s), self.slots.start_s[0]))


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
    for rows in map(list, lists):
        for row, start_s in zip(rows, _starts(rows), strict=True):
            end_s = -math.inf if row.end is None else _end(row.end, start_s)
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


def _starts(rows: Sequence[Row]) -> list[float]:
    """Return each row's start. Only a time that cannot be meant as it stands is moved.

    In the hour that a clock change repeats, a wall clock's time means its second occurrence if
    the list has had it before, or has gone back to reach it.
    """
    moments = [_moment(row.start) for row in rows]
    if len(rows) > 1 and seconds(moments[0]) > seconds(moments[-1]):
        return _starts(rows[::-1])[::-1]
    as_written = [seconds(moment) for moment in moments]
    by_wall_clock = all(isinstance(m.tzinfo, ZoneInfo | None) and not m.fold for m in moments)
    taken, seen = set(as_written), set()
    starts, latest_s, gone_back = [], -math.inf, False
    for moment, start_s in zip(moments, as_written, strict=True):
        again_s = _repeated(moment)
        gone_back = by_wall_clock and again_s > start_s and (gone_back or start_s < latest_s)
        is_second = gone_back or (start_s in seen and again_s not in taken)
        starts.append(again_s if is_second else start_s)
        seen.add(start_s)
        latest_s = start_s
    return starts


def _end(value: object, start_s: float) -> float:
    moment = _moment(value)
    return end_s if (end_s := seconds(moment)) > start_s else _repeated(moment)


def _moment(value: object) -> datetime:
    if isinstance(value, int | float) and 1e9 < value < 1e13:
        return dt_util.utc_from_timestamp(value / 1000 if value > 1e11 else value)
    moment = dt_util.parse_datetime(value) if isinstance(value, str) else value
    if not isinstance(moment, datetime) or not is_time(value):
        raise ValueError(repr(value))
    return moment


def seconds(value: object) -> float:
    """Return a time as UTC seconds. Without an offset it is local."""
    moment = _moment(value)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=dt_util.get_default_time_zone())
    # Some sources start a second late, or end a second early.
    return round(moment.timestamp() / 60) * 60.0


def _repeated(moment: datetime) -> float:
    """Return when the wall clock shows this time for the last time."""
    zone = moment.tzinfo if isinstance(moment.tzinfo, ZoneInfo) else dt_util.get_default_time_zone()
    return datetime.fromtimestamp(seconds(moment), zone).replace(fold=1).timestamp()


def slot_at(time_s: float, length_s: float, price: float) -> Slots:
    """Return the one slot of this length that holds a time."""
    start_s = time_s // length_s * length_s
    return Slots.from_rows([(start_s, start_s + length_s, price)])


def scaled(slots: Slots, factor: float) -> Slots:
    """Return the slots in another unit."""
    return replace(slots, value=slots.value * factor)


def as_rows(slots: Slots) -> list[tuple[float, float, float]]:
    """Return (start, end, price) for each slot."""
    columns = (slots.start_s.tolist(), slots.end_s.tolist(), slots.value.tolist())
    return list(zip(*columns, strict=True))
