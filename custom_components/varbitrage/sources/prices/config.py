"""The price settings of a config entry: one tariff, and those that replace it from a date."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
import math
from typing import Any, Literal

from homeassistant.util import dt as dt_util

from ...core.rates import Bend, Period, Rate
from ...core.settings import SettingError
from .schedule import read_schedule
from .units import PriceUnit

type SideName = Literal["buy", "sell"]

RANGES = {
    "vat_percent": (0, 100),
    "factor": (0.01, 10),
    "share_below": (0, 1),
    "share_above": (0, 1),
}


class BuySource(StrEnum):
    """Where the buy price comes from."""

    ENTITY = "entity"
    FIXED = "fixed"
    SCHEDULE = "schedule"


class SellSource(StrEnum):
    """Where the sell price comes from.

    The default is that export earns nothing. Wrongly assuming the retail price would sell the
    battery's charge at a loss every day; wrongly assuming nothing only forgoes some income.
    """

    NONE = "none"
    SAME_AS_BUY = "same_as_buy"
    BUY_RAW = "buy_raw"
    ENTITY = "entity"
    FIXED = "fixed"
    SCHEDULE = "schedule"


@dataclass(frozen=True)
class Origin:
    """Where prices come from before VAT and fees: an entity, or else periods of the day.

    An entity of which only the sign matters has no `unit`.
    """

    entity_id: str | None = None
    unit: PriceUnit | None = PriceUnit.AUTO
    periods: tuple[Period, ...] = ()


@dataclass(frozen=True)
class Side:
    """Buying or selling. Nothing is paid while the price of `market` is negative."""

    origin: Origin
    rate: Rate
    market: Origin | None = None

    @property
    def periods(self) -> tuple[Period, ...]:
        """Those of the price, and those of the fee."""
        return self.origin.periods + self.rate.fees

    @property
    def calendars(self) -> set[str]:
        """The calendars that periods follow."""
        return {period.calendar for period in self.periods if period.calendar}


UNPAID = Side(Origin(periods=(Period(0.0),)), Rate())


@dataclass(frozen=True)
class Tariff:
    """Both sides, from the start of one local day to that of another. None is an open end."""

    buy: Side
    sell: Side
    since: date | None = None
    until: date | None = None

    @property
    def sides(self) -> dict[SideName, Side]:
        """Both sides by name."""
        return {"buy": self.buy, "sell": self.sell}

    @property
    def span_s(self) -> tuple[float, float]:
        """When it holds."""
        since_s, until_s = (
            dt_util.start_of_local_day(day).timestamp() if day else default
            for day, default in ((self.since, -math.inf), (self.until, math.inf))
        )
        return since_s, until_s

    @property
    def entities(self) -> list[Origin]:
        """The origins that are entities."""
        origins = (self.buy.origin, self.sell.origin, self.sell.market)
        return [origin for origin in origins if origin and origin.entity_id]

    @property
    def calendars(self) -> set[str]:
        """The calendars that either side follows."""
        return self.buy.calendars | self.sell.calendars

    def holds_in(self, start_s: float, end_s: float) -> bool:
        """Return whether it holds at some time in a span."""
        since_s, until_s = self.span_s
        return since_s < end_s and start_s < until_s


def read_prices(data: Mapping[str, Any]) -> tuple[Tariff, ...]:
    """Return the tariffs of `entry.data["prices"]` in order, or raise `SettingError`."""
    changes = data.get("changes") or []
    days = [None, *_dates(changes), None]
    return tuple(
        replace(_tariff(part), since=days[index], until=days[index + 1])
        for index, part in enumerate((data, *changes))
    )


def _dates(changes: Any) -> Iterator[date]:
    last = date.min
    for change in changes:
        try:
            day = date.fromisoformat(change["date"])
        except LookupError, TypeError, ValueError:
            raise SettingError("change.date", "wrong_type", f"no date in {change!r}") from None
        if day <= last:
            raise SettingError("change.date", "out_of_range", f"{day} is not after {last}")
        yield (last := day)


def _tariff(data: Mapping[str, Any]) -> Tariff:
    buying, selling = data.get("buy") or {}, data.get("sell") or {}
    buy = _side(_origin(buying, "buy"), buying, "buy")
    match selling.get("source", SellSource.NONE):
        case SellSource.NONE:
            return Tariff(buy, UNPAID)
        case SellSource.SAME_AS_BUY:
            sell = buy
        case SellSource.BUY_RAW:
            sell = _side(buy.origin, selling, "sell")
        case _:
            sell = _side(_origin(selling, "sell"), selling, "sell")
    if entity_id := selling.get("unpaid_below_zero"):
        # An entity that also gives a price is asked once.
        known = (side.origin for side in (buy, sell) if side.origin.entity_id == entity_id)
        sell = replace(sell, market=next(known, Origin(entity_id, None)))
    return Tariff(buy, sell)


def _origin(data: Mapping[str, Any], name: SideName) -> Origin:
    source = data.get("source", BuySource.ENTITY)
    if source == BuySource.ENTITY:
        if not data.get("entity_id"):
            raise SettingError(f"{name}.entity_id", "required", "is missing")
        if (unit := data.get("unit", PriceUnit.AUTO)) not in PriceUnit:
            raise SettingError(f"{name}.unit", "wrong_type", f"unknown unit {unit!r}")
        return Origin(data["entity_id"], PriceUnit(unit))
    if source not in BuySource:
        raise SettingError(f"{name}.source", "wrong_type", f"unknown source {source!r}")
    periods: tuple[Period, ...] = (Period(_number(data, name, "price")),)
    if source == BuySource.SCHEDULE:
        periods += read_schedule(data.get("schedule"), f"{name}.schedule")
    return Origin(periods=periods)


def _side(origin: Origin, data: Mapping[str, Any], name: SideName) -> Side:
    fees: tuple[Period, ...] = (Period(_number(data, name, "fee", 0.0)),)
    if data.get("schedule") and data.get("source") not in (BuySource.FIXED, BuySource.SCHEDULE):
        fees += read_schedule(data["schedule"], f"{name}.schedule")
    if name == "sell":
        fees = tuple(replace(fee, price=-fee.price) for fee in fees)
    if not isinstance(hourly := data.get("hourly") or False, bool):
        raise SettingError(
            f"{name}.hourly", "wrong_type", f"expected true or false, not {hourly!r}"
        )
    vat, factor = _number(data, name, "vat_percent", 0.0), _number(data, name, "factor", 1.0)
    return Side(origin, Rate(fees, vat, factor, hourly, _bend(data, name)))


def _bend(data: Mapping[str, Any], name: SideName) -> Bend | None:
    below, above = (_number(data, name, key, 1.0) for key in ("share_below", "share_above"))
    if below != 1 or above != 1:
        return Bend(_number(data, name, "threshold"), below, above)
    if data.get("threshold") is not None:
        raise SettingError(f"{name}.threshold", "threshold_unused", "needs a share below 1")
    return None


def _number(data: Mapping[str, Any], name: str, key: str, default: float | None = None) -> float:
    value = default if data.get(key) is None else data[key]
    if value is None:
        raise SettingError(f"{name}.{key}", "required", "is missing")
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise SettingError(f"{name}.{key}", "wrong_type", f"expected a number, found {value!r}")
    low, high = RANGES.get(key, (-math.inf, math.inf))
    if not low <= value <= high:
        raise SettingError(f"{name}.{key}", "out_of_range", f"must be {low} to {high}, not {value}")
    return float(value)
