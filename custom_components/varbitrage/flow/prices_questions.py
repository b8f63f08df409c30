"""Prices that are allowed, but look like a slip: cents, another sign, or the sides swapped."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
import time

from homeassistant.core import HomeAssistant
import numpy as np

from ..core.series import DAY_S, quarter_edges
from ..sources.errors import SourceError
from ..sources.prices import Preview, SideName, currency_of, read_schedule
from ..sources.prices.calendars import async_events
from .form import Values
from .questions import Question, money_question, per_euro

# The most that is believed without asking, in euros per kWh. Critical peaks reach 2.
_MOST_EUR = {"buy_price": 1.5, "sell_price": 1.0, "fee": 0.6, "threshold": 1.5, "period": 2.5}
_MOST_FROM_ENTITY_EUR = 2.5
_LEAST_EUR = 0.005
# A bonus may lift the sell price a little above the buy price, but hardly to eight times it.
_SWAPPED_FROM, _CENTS_FROM = 1.1, 8
_YEAR_S = 366 * DAY_S


async def async_price_questions(
    hass: HomeAssistant, values: Values, preview: Preview, sides: Sequence[SideName]
) -> list[Question]:
    """Return the doubts about these sides of a form, and about how both go together."""
    # Fees and fixed prices are entered in the price entity's currency.
    named = (currency_of(side.unit) for side in preview.sides.values())
    currency = next(filter(None, named), hass.config.currency)
    questions: list[Question] = []
    for side in sides:
        typed = list(filter(None, _typed(side, values, currency)))
        questions += typed or filter(None, [_entity(side, values, preview, currency)])
    questions = questions or list(filter(None, [_swapped(values, preview)]))
    for side in sides:
        questions += await _async_idle_periods(hass, f"{side}_schedule", values)
    return questions


def _typed(side: str, values: Values, currency: str) -> Iterator[Question | None]:
    for name in ("price", "fee", "threshold"):
        if (key := f"{side}_{name}") in values:
            yield money_question(key, values[key], _MOST_EUR.get(key) or _MOST_EUR[name], currency)
    key, least = f"{side}_price", _LEAST_EUR * per_euro(currency)
    if (price := values.get(key, 0)) < 0:
        yield Question(key, "negative_price", price, -price)
    elif side == "buy" and 0 < price < least:
        yield Question(key, "tiny_price", price, price * (100 if price > least / 10 else 1000))
    key = f"{side}_schedule"
    for price in dict.fromkeys(row["price"] for row in values.get(key, ())):
        yield money_question(key, price, _MOST_EUR["period"], currency)
    key = f"{side}_vat_percent"
    if 0 < (vat := values.get(key, 0)) < 1:
        yield Question(key, "fraction", vat, vat * 100)
    elif 1 < vat < 1.3:
        yield Question(key, "multiplier", vat, (vat - 1) * 100)


def _entity(side: SideName, values: Values, preview: Preview, currency: str) -> Question | None:
    if (key := f"{side}_entity_id") not in values:
        return None
    usual = _rounded(float(np.median(preview.sides[side].slots.value)))
    doubt = money_question(key, usual, _MOST_FROM_ENTITY_EUR, currency)
    return doubt and Question(key, f"entity_{doubt.reason}", doubt.value, doubt.likely)


def _swapped(values: Values, preview: Preview) -> Question | None:
    key = next((key for key in ("sell_price", "sell_entity_id") if key in values), None)
    edges_s = quarter_edges(time.time(), 96)
    buy, sell = (side.slots.mean_over(edges_s, 0.0) for side in preview.sides.values())
    known = np.isfinite(buy + sell)
    buy, sell = buy[known], sell[known]
    if key is None or np.mean((sell > buy * _SWAPPED_FROM) & (sell > 0)) < 0.9:
        return None
    usual_buy, usual_sell = float(np.median(buy)), float(np.median(sell))
    if usual_buy <= 0:
        return None
    if key == "sell_price" and "buy_price" in values and usual_sell > _CENTS_FROM * usual_buy:
        return Question(key, "cents", values[key], values[key] / 100)
    return Question(key, "swapped_prices", _rounded(usual_sell), _rounded(usual_buy))


async def _async_idle_periods(hass: HomeAssistant, key: str, values: Values) -> list[Question]:
    """Question each period whose calendar has no such event within a year of today."""
    questions, now_s, calendars = [], time.time(), {}
    for number, period in enumerate(read_schedule(values[key]) if key in values else (), 1):
        if (entity_id := period.calendar) is None:
            continue
        try:
            if entity_id not in calendars:
                span_s = now_s - _YEAR_S, now_s + _YEAR_S
                calendars[entity_id] = await async_events(hass, entity_id, *span_s)
        except SourceError:
            # It has just answered for the coming days, and may not reach further.
            continue
        if not period.events(calendars):
            questions.append(Question(key, "no_events", number, len(calendars[entity_id])))
    return questions


def _rounded(price: float) -> float:
    return float(f"{price:.3g}")
