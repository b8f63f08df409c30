"""Reads a column of dates and times as people and programs spell them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
import re

from ..series import HOUR_S
from .text import CellError, quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1}
_ZONE_HOURS |= {"mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11}
_SPELLED = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(?P<c>\d{1,4})\.?"
    r"(?:(?:t|,? +(?:at +)?|_)(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d(?:[.,]\d+)?))? *(?:(?P<half>[ap])\.?m\.?)?"
    r" *(?P<zone>[a-z]{1,4})? *(?:(?P<sign>[-+])(?P<zh>\d{1,2}):?(?P<zm>\d\d)?)?)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:|$)|\d{8}T")
_EPOCH = re.compile(r"\d{9,10}([.,]\d+)?|\d{12,13}")
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_SERIAL_ZERO = datetime(1899, 12, 30)  # noqa: DTZ001


def read_times(cells: Sequence[str], order: str | None) -> list[datetime]:
    """Return each cell's time, with its offset where it states one."""
    readings, failures = {}, []
    for candidate in [order] if order else _possible_orders(cells):
        try:
            readings[candidate] = _read_in_order(cells, candidate)
        except CellError as error:
            failures.append(error)
    if not readings:
        raise max(failures, key=lambda error: error.index)
    if len(readings) == 1:
        return readings.popitem()[1]
    # In a wrong order, each midnight jumps by a month or a year.
    jumps = {candidate: _count_jumps(times) for candidate, times in readings.items()}
    best, *tied = (candidate for candidate in jumps if jumps[candidate] == min(jumps.values()))
    for rival in tied:
        for index, (one, other) in enumerate(zip(readings[best], readings[rival], strict=True)):
            if one != other:
                options = f"{one:%d %B %Y} or {other:%d %B %Y}"
                detail = f"may be {options}; pass --date-order {best} or {rival}"
                raise CellError(index, f"{quoted(cells[index])} {detail}")
    return readings[best]


def _possible_orders(cells: Sequence[str]) -> Sequence[str]:
    if all(_ISO.match(cell) for cell in cells):
        return ("ymd",)
    # Only with dashes is a two-digit year ever put first.
    return DATE_ORDERS if re.match(r"\d\d-\d\d-\d\d(?!\d)", cells[0]) else ("dmy", "mdy")


def _count_jumps(times: list[datetime]) -> int:
    days = sorted({time.toordinal() for time in times})
    return sum(later - earlier > 1 for earlier, later in pairwise(days))


def _read_in_order(cells: Sequence[str], order: str) -> list[datetime]:
    times = []
    for index, cell in enumerate(cells):
        try:
            time = _read_time(cell, order)
        except (ValueError, OverflowError):
            time = None
        if time is None or not 1971 <= time.year <= 2200:
            found = quoted(cell) if cell else "empty"
            raise CellError(index, f"is {found}; write it like 2026-03-01T07:00:00+01:00")
        times.append(time)
    return times


def _read_time(cell: str, order: str) -> datetime | None:
    if _ISO.match(cell):
        with suppress(ValueError):
            return datetime.fromisoformat(cell)
    text = cell.lstrip("'=").strip("\"'").lower().replace("\u2212", "-").replace("\u2013", "-")
    if match := _SPELLED.fullmatch(text):
        return _read_spelled(match, order)
    if _EPOCH.fullmatch(text):
        count = float(text.replace(",", "."))
        if text.startswith("20") and len(text) == 12:
            return datetime.fromisoformat(f"{text[:8]}T{text[8:]}")
        return datetime.fromtimestamp(count / 1000 if count > 1e11 else count, UTC)
    if _SERIAL.fullmatch(text):
        # A spreadsheet's count of days is too coarse for seconds once it is printed.
        return _SERIAL_ZERO + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
    if compact := re.fullmatch(r"(\d{8}) ?(\d\d:?\d\d.*)", text):
        return datetime.fromisoformat("T".join(compact.groups()).upper())
    return None


def _read_spelled(match: re.Match[str], order: str) -> datetime:
    first, second, third = match["a"], match["b"], match["c"]
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif len(third) == 4 and order == "ymd":
        raise ValueError(order)
    elif second.isalpha() and order == "mdy":
        order = "dmy"
    part = dict(zip(order, (first, second, third), strict=True))
    month = _MONTHS.index(part["m"][:3]) + 1 if part["m"].isalpha() else int(part["m"])
    year = int(part["y"]) + (2000 if len(part["y"]) == 2 else 0)
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    seconds = float((match["second"] or "0").replace(",", "."))
    if minute > 59 or seconds >= 60 or hour > (12 if match["half"] else 23 if minute else 24):
        raise ValueError(hour)
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    day = datetime(year, month, int(part["d"]), tzinfo=_read_offset(match))
    return day + timedelta(hours=hour, minutes=minute, seconds=seconds)


def _read_offset(match: re.Match[str]) -> tzinfo | None:
    if match["sign"]:
        offset = timedelta(hours=int(match["zh"]), minutes=int(match["zm"] or 0))
        return timezone(-offset if match["sign"] == "-" else offset)
    if match["zone"] is None:
        return None
    if match["zone"] not in _ZONE_HOURS:
        raise ValueError(match["zone"])
    return timezone(timedelta(seconds=_ZONE_HOURS[match["zone"]] * HOUR_S))


def place_in_zone(times: Sequence[datetime], zone: tzinfo) -> list[datetime]:
    """Give wall-clock times their offset. An hour that the clocks repeat goes by row order."""
    placed = list(times)
    rows = range(len(times))
    newest_first = times[0].replace(tzinfo=None) > times[-1].replace(tzinfo=None)
    latest: dict[object, datetime] = {}
    for index in reversed(rows) if newest_first else rows:
        wall = times[index]
        if wall.tzinfo is not None:
            continue
        early, late = wall.replace(tzinfo=zone), wall.replace(tzinfo=zone, fold=1)
        if early.timestamp() > late.timestamp():
            detail = f"{wall} does not exist in {zone}, where the clocks skip it; check --timezone"
            raise CellError(index, detail)
        placed[index] = early
        if early.timestamp() < late.timestamp():
            if wall <= latest.get(wall.date(), datetime.min):  # noqa: DTZ901
                placed[index] = late
            else:
                latest[wall.date()] = wall
    return placed
