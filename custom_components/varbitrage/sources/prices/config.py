"""The price settings of a config entry, and the step from a source's price to the bill's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
import math
from typing import Any, Literal

from ...core.series import Floats
from ...core.settings import SettingError
from .schedule import Period, read_schedule
from .units import PriceUnit, kwh_factor

type SideName = Literal["buy", "sell"]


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
    """Where prices come from before VAT and fees: an entity, or else periods of the day."""

    entity_id: str | None = None
    unit: PriceUnit = PriceUnit.AUTO
    periods: tuple[Period, ...] = ()


@dataclass(frozen=True)
class Side:
    """Buying or selling: an origin, and what the bill adds to it."""

    origin: Origin
    added_per_kwh: float = 0.0
    vat_percent: float = 0.0

    def final[T: (float, Floats)](self, per_kwh: T) -> T:
        """Return the price on the bill."""
        return (per_kwh + self.added_per_kwh) * (1 + self.vat_percent / 100)


def read_prices(data: Mapping[str, Any]) -> dict[SideName, Side]:
    """Return both sides of `entry.data["prices"]`, or raise `SettingError`."""
    buying, selling = data.get("buy") or {}, data.get("sell") or {}
    buy = _side(_origin(buying, "buy"), buying, "buy")
    match selling.get("source", SellSource.NONE):
        case SellSource.NONE:
            sell = Side(Origin(periods=(Period(0.0),)))
        case SellSource.SAME_AS_BUY:
            sell = buy
        case SellSource.BUY_RAW:
            sell = _side(buy.origin, selling, "sell")
        case _:
            sell = _side(_origin(selling, "sell"), selling, "sell")
    return {"buy": buy, "sell": sell}


def final_price[T: (float, Floats)](side: Side, value: T, unit: str | None) -> T:
    """Return the price on the bill for a value of the side's entity, in the given unit."""
    return side.final(value * kwh_factor(unit, str(side.origin.entity_id), side.origin.unit))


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
    fee, vat = _number(data, name, "fee", 0.0), _number(data, name, "vat_percent", 0.0)
    if not 0 <= vat <= 100:
        raise SettingError(f"{name}.vat_percent", "out_of_range", f"must be 0 to 100, not {vat}")
    return Side(origin, fee if name == "buy" else -fee, vat)


def _number(data: Mapping[str, Any], name: str, key: str, default: float | None = None) -> float:
    value = default if data.get(key) is None else data[key]
    if value is None:
        raise SettingError(f"{name}.{key}", "required", "is missing")
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise SettingError(f"{name}.{key}", "wrong_type", f"expected a number, found {value!r}")
    return float(value)
