"""The form that chooses buy and sell prices. What is filled in decides the kind of source."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from homeassistant.const import WEEKDAYS
from homeassistant.core import HomeAssistant
from homeassistant.helpers import selector

from ..core.settings import SettingError
from ..sources.errors import SourceError
from ..sources.prices import PriceUnit, SellSource, async_preview
from .form import FieldError, Fields, Form, Values, async_explain, choice, number

_ENTITY = selector.EntitySelector({"domain": ["sensor", "event", "number", "input_number"]})
_OWN = "own"
_LINKS = (SellSource.SAME_AS_BUY, SellSource.BUY_RAW)
_KEYS = ("entity_id", "price", "schedule", "unit", "fee", "vat_percent")


def prices_form(currency: str) -> Form:
    """Return the form."""
    per_kwh = number(f"{currency}/kWh")
    periods = selector.ObjectSelector(
        {
            "multiple": True,
            "translation_key": "schedule",
            "fields": {
                "start": {"selector": {"time": {}}},
                "end": {"selector": {"time": {}}},
                "price": {"selector": per_kwh, "required": True},
                "days": {"selector": choice("weekday", WEEKDAYS, multiple=True)},
                "months": {"selector": choice("month", map(str, range(1, 13)), multiple=True)},
            },
        }
    )

    def details(side: str) -> Fields:
        return {
            f"{side}_fee": per_kwh,
            f"{side}_vat_percent": number("%"),
            f"{side}_schedule": periods,
            f"{side}_unit": choice("price_unit", PriceUnit),
        }

    return Form(
        "prices",
        {
            "buy_entity_id": _ENTITY,
            "buy_price": per_kwh,
            "sell_entity_id": _ENTITY,
            "sell_price": per_kwh,
        },
        {
            "buying": details("buy"),
            "selling": {"sell_link": choice("sell_link", (_OWN, *_LINKS)), **details("sell")},
        },
        defaults={"buy_unit": PriceUnit.AUTO, "sell_unit": PriceUnit.AUTO, "sell_link": _OWN},
    )


def price_values(prices: Mapping[str, Any]) -> Values:
    """Return the form's values for an entry's `prices`."""
    values = {
        f"{side}_{key}": data[key] for side, data in prices.items() for key in _KEYS if key in data
    }
    if (source := prices.get("sell", {}).get("source")) in _LINKS:
        values["sell_link"] = source
    return values


async def async_read_prices(hass: HomeAssistant, values: Values) -> dict[str, Any]:
    """Return the entry's `prices` once they give a price for now, or raise `FieldError`."""
    prices = {side: _side(side, values) for side in ("buy", "sell")}
    try:
        await async_preview(hass, prices)
    except SettingError as error:
        key = error.path.replace(".", "_")
        raise FieldError(key, error.reason, low="0", high="100") from error
    except SourceError as error:
        side = "buy" if error.entity_id == prices["buy"].get("entity_id") else "sell"
        detail = await async_explain(hass, error)
        # An entity with no unit is fine once its unit is stated, in a section that is closed.
        key = "unit" if (error.reason, error.found) == ("price_unit", str(None)) else "entity_id"
        raise FieldError(f"{side}_{key}", "unreadable", detail=detail) from error
    return prices


def _side(side: str, values: Values) -> dict[str, Any]:
    data = {key: values[f"{side}_{key}"] for key in _KEYS if f"{side}_{key}" in values}
    given: list[str] = [key for key in ("entity_id", "price", "schedule") if key in data]
    link = values.get(f"{side}_link", _OWN)
    if link == SellSource.SAME_AS_BUY:
        given += [key for key in ("fee", "vat_percent") if data.get(key)]
    if link != _OWN and given:
        raise FieldError(f"{side}_{given[0]}", "follows_buy_price")
    if "entity_id" in data:
        if len(given) > 1:
            raise FieldError(f"{side}_{given[1]}", "two_price_sources")
        return {"source": "entity", **data}
    data.pop("unit", None)
    if given:
        return {"source": "schedule" if "schedule" in data else "fixed", **data}
    if side == "buy":
        raise FieldError("buy_entity_id", "price_required")
    return {"source": SellSource.NONE.value if link == _OWN else link, **data}
