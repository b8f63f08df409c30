"""A time-of-use schedule: prices by local time of day, weekday and month."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
import math
import re

from homeassistant.const import WEEKDAYS
import numpy as np

from ...core.series import DAY_S, Clock, Slots, quarter_start
from ...core.settings import SettingError

STEP_S = 300
_MONTHS = tuple(str(month) for month in range(1, 13))
_TIME = re.compile(r"([01]?\d|2[0-3]|24(?=:00)):([0-5][05])(:00)?")


@dataclass(frozen=True)
class Period:
    """A price between two local times. Days and months count from 0, and go by the calendar."""

    price: float
    start_s: int = 0
    end_s: int = 0
    days: tuple[int, ...] = tuple(range(7))
    months: tuple[int, ...] = tuple(range(12))


def read_schedule(rows: object, path: str = "schedule") -> tuple[Period, ...]:
    """Return the periods that the form's rows describe, or raise `SettingError`."""
    if not isinstance(rows, list | tuple) or not rows:
        raise SettingError(path, "schedule_empty", "needs at least one period")
    return tuple(_period(row, path, number) for number, row in enumerate(rows, 1))


def _period(row: object, path: str, number: int) -> Period:
    def refuse(reason: str) -> SettingError:
        return SettingError(path, reason, f"period {number}: {row!r}")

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

    days, months = chosen("days", WEEKDAYS), chosen("months", _MONTHS)
    return Period(float(price), seconds("start"), seconds("end"), days, months)


def schedule_slots(periods: Sequence[Period], zone: tzinfo, start_s: float, end_s: float) -> Slots:
    """Return the prices over a span. Where periods overlap, the later one holds."""
    time_s = np.arange(quarter_start(start_s), end_s, STEP_S, dtype=np.float64)
    # Reading the wall clock at each real instant makes days of 23 and 25 hours come out right.
    clock = Clock.from_zone(zone, start_s, end_s)
    of_day_s = clock.local_s(time_s) % DAY_S
    weekday = (clock.day(time_s) + 3) % 7  # 1970-01-01 was a Thursday
    month = clock.month(time_s) % 12
    price = np.full(len(time_s), np.nan)
    for period in periods:
        length_s = (period.end_s - period.start_s) % DAY_S or DAY_S
        inside = (of_day_s - period.start_s) % DAY_S < length_s
        price[inside & np.isin(weekday, period.days) & np.isin(month, period.months)] = period.price
    changes = np.flatnonzero(np.diff(price, prepend=np.nan) != 0)
    edges_s = np.append(time_s[changes], end_s)
    return Slots(edges_s[:-1], edges_s[1:], price[changes])
