"""Reads a time-of-use schedule: prices by local time of day, weekday, month and calendar."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
import math
import re

from homeassistant.const import WEEKDAYS

from ...core.rates import Period
from ...core.series import DAY_S
from ...core.settings import SettingError

_MONTHS = tuple(str(month) for month in range(1, 13))
_TIME = re.compile(r"([01]?\d|2[0-3]|24(?=:00)):([0-5][05])(:00)?")
_CALENDAR = re.compile(r"calendar\.\w+")


class PeriodError(SettingError):
    """A refused period. `number` counts from 1."""

    def __init__(self, path: str, reason: str, number: int, row: object) -> None:
        super().__init__(path, reason, f"period {number}: {row!r}")
        self.number = number


def read_schedule(rows: object, path: str = "schedule") -> tuple[Period, ...]:
    """Return the periods that the form's rows describe, or raise `SettingError`."""
    if not isinstance(rows, list | tuple) or not rows:
        raise SettingError(path, "schedule_empty", "needs at least one period")
    return tuple(_period(row, path, number) for number, row in enumerate(rows, 1))


def _period(row: object, path: str, number: int) -> Period:
    def refuse(reason: str) -> SettingError:
        return PeriodError(path, reason, number, row)

    if not isinstance(row, Mapping):
        raise refuse("schedule_period")
    price = row.get("price")
    if isinstance(price, bool) or not isinstance(price, int | float) or not math.isfinite(price):
        raise refuse("schedule_period")

    def seconds(key: str) -> int:
        if not (match := _TIME.fullmatch(str(row.get(key) or "00:00"))):
            raise refuse("schedule_time")
        return (int(match[1]) * 3600 + int(match[2]) * 60) % DAY_S

    def chosen(key: str, names: Sequence[str]) -> tuple[int, ...]:
        picked = row.get(key) or names
        if not isinstance(picked, list | tuple) or any(str(p) not in names for p in picked):
            raise refuse("schedule_period")
        return tuple(names.index(str(name)) for name in picked)

    calendar, text = row.get("calendar") or None, str(row.get("text") or "").strip()
    if (calendar or text) and not _CALENDAR.fullmatch(str(calendar)):
        raise refuse("schedule_calendar")
    days, months = chosen("days", WEEKDAYS), chosen("months", _MONTHS)
    return Period(float(price), seconds("start"), seconds("end"), days, months, calendar, text)
