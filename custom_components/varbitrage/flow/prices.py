"""The forms that choose buy and sell prices. What is filled in decides the kind of source."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from homeassistant.const import WEEKDAYS
from homeassistant.core import HomeAssistant
from homeassistant.helpers import selector

from ..core.rates import hidden_period
from ..core.settings import SettingError
from ..sources.errors import SourceError
from ..sources.prices import Preview, PriceUnit, SellSource, async_preview, read_schedule
from ..sources.prices.config import RANGES
from ..sources.prices.schedule import PeriodError
from .form import SWITCH, FieldError, Fields, Form, Values, async_explain, choice, number
from .questions import Question

DATE, NO_CHANGE = "change_date", "no_change"
SIDES = ("buy", "sell")

_ENTITY = selector.EntitySelector({"domain": ["sensor", "event", "number", "input_number"]})
_OWN = "own"
_LINKS = (SellSource.SAME_AS_BUY, SellSource.BUY_RAW)
_BEND = ("threshold", "share_below", "share_above")
_RATE = ("fee", "vat_percent", "schedule", "factor", "hourly", *_BEND)
_KEYS = ("entity_id", "price", "unit", *_RATE, "unpaid_below_zero")


def prices_form(currency: str, later: bool = False) -> Form:
    """Return the form for today's prices, or for those from a date."""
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
                "calendar": {"selector": {"entity": {"domain": "calendar"}}},
                "text": {"selector": {"text": {}}},
            },
        }
    )

    def details(side: str) -> Fields:
        return {
            f"{side}_fee": per_kwh,
            f"{side}_vat_percent": number("%"),
            f"{side}_schedule": periods,
            f"{side}_factor": number(),
            f"{side}_hourly": SWITCH,
            f"{side}_unit": choice("price_unit", PriceUnit),
        }

    # The frontend cannot empty a date field again.
    date: Fields = {DATE: selector.DateSelector(), NO_CHANGE: SWITCH}
    sources = {
        f"{side}_{key}": kind
        for side in SIDES
        for key, kind in (("entity_id", _ENTITY), ("price", per_kwh))
    }
    sections: dict[str, Fields] = {
        "buying": details("buy"),
        "selling": {
            "sell_link": choice("sell_link", (_OWN, *_LINKS)),
            "sell_unpaid_below_zero": _ENTITY,
            **details("sell"),
        },
        "thresholds": {
            f"{side}_{key}": per_kwh if key == "threshold" else number()
            for side in SIDES
            for key in _BEND
        },
    }
    defaults = {"buy_unit": PriceUnit.AUTO, "sell_unit": PriceUnit.AUTO, "sell_link": _OWN}
    if later:
        return Form("later_prices", {**date, **sources}, sections, defaults=defaults)
    return Form("prices", sources, {**sections, "change": date}, defaults=defaults)


def price_values(tariff: Mapping[str, Any]) -> Values:
    """Return the form's values for a `buy` and a `sell`."""
    sides = {side: tariff.get(side) or {} for side in SIDES}
    values = {f"{s}_{key}": data[key] for s, data in sides.items() for key in _KEYS if key in data}
    if (source := sides["sell"].get("source")) in _LINKS:
        values["sell_link"] = source
    return values


async def async_read_prices(hass: HomeAssistant, values: Values) -> tuple[dict[str, Any], Preview]:
    """Return `buy` and `sell` once they give a price for now, or raise `FieldError`."""
    tariff = {side: _side(side, values) for side in SIDES}
    try:
        preview = await async_preview(hass, tariff)
    except SettingError as error:
        raise _setting_error(error, values) from error
    except SourceError as error:
        raise await _async_source_error(hass, error, values) from error
    for side in SIDES:
        rows = tariff[side].get("schedule")
        if rows and (index := hidden_period(read_schedule(rows))) is not None:
            raise FieldError(f"{side}_schedule", "schedule_hidden", number=str(index + 1))
    for fault in preview.faults:
        # A supplier's cloud may be back in a minute, and the state stands in until then.
        passing = fault.reason in ("price_action_failed", "price_unavailable")
        is_price = any(side.entity_id == fault.entity_id for side in preview.sides.values())
        if not (passing and is_price):
            raise await _async_source_error(hass, fault, values)
    return tariff, preview


def _setting_error(error: SettingError, values: Values) -> FieldError:
    key, name = error.path.replace(".", "_"), error.path.partition(".")[2]
    low, high = RANGES.get(name, (0, 0))
    refusal = FieldError(key, error.reason, low=f"{low:g}", high=f"{high:g}")
    if isinstance(error, PeriodError):
        refusal.placeholders["number"] = str(error.number)
    if error.reason == "out_of_range" and name != "vat_percent" and high < values[key] <= 200:
        refusal.hint = Question(key, "percent", values[key], values[key] / 100)
    return refusal


async def _async_source_error(
    hass: HomeAssistant, error: SourceError, values: Values
) -> FieldError:
    """Put a source's complaint on the first field that names its entity."""

    def names(key: str) -> bool:
        value = values.get(key)
        rows = value if isinstance(value, list) else ()
        return value == error.entity_id or any(r.get("calendar") == error.entity_id for r in rows)

    keys = (f"{side}_{key}" for key in _KEYS for side in SIDES)
    key = next(filter(names, keys))
    # An entity with no unit is fine once its unit is stated, in a section that is closed.
    if (error.reason, error.found) == ("price_unit", str(None)):
        key = key.replace("entity_id", "unit")
    return FieldError(key, "unreadable", detail=await async_explain(hass, error))


def _side(side: str, values: Values) -> dict[str, Any]:
    given = {key: values.get(f"{side}_{key}") for key in _KEYS}
    data = {key: value for key, value in given.items() if value is not None and value is not False}
    own: list[str] = [key for key in ("entity_id", "price") if key in data]
    link = values.get(f"{side}_link", _OWN)
    if link == SellSource.SAME_AS_BUY:
        own += [key for key in _RATE if data.get(key) or (key in _BEND and key in data)]
    if link != _OWN and own:
        raise FieldError(f"{side}_{own[0]}", "follows_buy_price")
    if len(own) > 1:
        raise FieldError(f"{side}_price", "two_price_sources")
    if "entity_id" in data:
        return {"source": "entity", **data}
    data.pop("unit", None)
    if link != _OWN:
        return {"source": link, **data}
    if own or "schedule" in data:
        return {"source": "schedule" if "schedule" in data else "fixed", **data}
    if side == "buy":
        raise FieldError("buy_entity_id", "price_required")
    if data.keys() - {"fee", "vat_percent"}:
        raise FieldError("sell_price", "sell_price_required")
    return {"source": SellSource.NONE.value, **data}
