"""The slips that people make in the settings, each with the value that was likely meant."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
import math
from typing import Any

from .questions import Question, money_question, per_euro

# The smallest home batteries hold 500 Wh, and the smallest inverters give 250 W.
_LEAST_WH = 500
_LEAST_W = 250
# No home battery is empty in less than 40 minutes, or takes a day to fill.
_FASTEST_PER_H = 1.5
_SLOWEST_H = 20
_PACK_KV = 0.0512
_RATINGS = ("converter_kva", "max_reactive_kvar", "inverter_kva")
_GRID = ("max_import_kw", "max_export_kw", "peak_kw", "peak_floor_kw")
_MOST_EUR = {"wear_cost": 0.5, "end_value": 1.5, "penalty": 1.5}
_MOST_TIER_EUR = 0.5
_MOST_PEAK_EUR = 150


def setting_questions(values: Mapping[str, Any], currency: str) -> list[Question]:
    """Return the doubts about a site's flat settings, one at most for each."""
    numbers = {key: x for key, x in values.items() if isinstance(x, int | float) and x}
    found: list[Question | None] = [*_sizes(numbers), *_shares(numbers), *_money(numbers, currency)]
    for key in ("inductive_tiers", "capacitive_tiers"):
        for tier in values.get(key, ()):
            if tier["ratio"] > 5:
                found.append(Question(key, "percent", tier["ratio"], tier["ratio"] / 100))
            found.append(money_question(key, tier["price"], _MOST_TIER_EUR, currency))
    if (steps := values.get("peak_steps")) and (kw := steps[0]["up_to_kw"]) >= 4 * _LEAST_W:
        found.append(Question("peak_steps", "kilo", kw, kw / 1000))
    first: dict[str, Question] = {}
    for question in filter(None, found):
        first.setdefault(question.key, question)
    return list(first.values())


def _sizes(values: Mapping[str, float]) -> Iterator[Question]:
    capacity, charge_kw = values.get("capacity_kwh", 0), values.get("max_charge_kw", 0)
    largest_kw = 0.0
    if capacity > 0:
        in_wh = capacity >= _LEAST_WH
        if question := _capacity(capacity, charge_kw):
            yield question
            capacity = question.likely
        for key in ("max_charge_kw", "max_discharge_kw"):
            if (power_kw := values.get(key, 0)) > 0:
                if question := _power(key, power_kw, capacity, in_wh):
                    yield question
                largest_kw = max(largest_kw, question.likely if question else power_kw)
    for key in (*_RATINGS, *_GRID):
        value = values.get(key, 0)
        if value >= max(_LEAST_W, 20 * largest_kw):
            yield Question(key, "kilo", value, value / 1000)
        elif 0 < value < 0.05 and key != "max_export_kw":
            yield Question(key, "mega", value, value * 1000)
    if (least := values.get("min_power_kw", 0)) >= max(10, largest_kw):
        yield Question("min_power_kw", "kilo", least, least / 1000)
    if 0 < (deadband := values.get("deadband_w", 0)) < 1:
        yield Question("deadband_w", "in_kw", deadband, deadband * 1000)


def _capacity(capacity: float, charge_kw: float) -> Question | None:
    if capacity >= _LEAST_WH:
        return Question("capacity_kwh", "kilo", capacity, capacity / 1000)
    if capacity < 0.2:
        return Question("capacity_kwh", "mega", capacity, capacity * 1000)
    if charge_kw > _FASTEST_PER_H * _LEAST_WH:
        charge_kw /= 1000
    if capacity >= 100 and capacity >= _SLOWEST_H * charge_kw > 0:
        return Question("capacity_kwh", "amp_hours", capacity, round(capacity * _PACK_KV, 1))
    return None


def _power(key: str, power_kw: float, capacity: float, in_wh: bool) -> Question | None:
    if power_kw < 0.05:
        return Question(key, "mega", power_kw, power_kw * 1000)
    if power_kw <= _FASTEST_PER_H * capacity:
        return None
    # Whoever gave the capacity in Wh gives even a small power in W.
    if power_kw >= (50 if in_wh else _LEAST_W):
        return Question(key, "kilo", power_kw, power_kw / 1000)
    if power_kw >= 50 and power_kw * _PACK_KV <= _FASTEST_PER_H * capacity:
        return Question(key, "amps", power_kw, round(power_kw * _PACK_KV, 1))
    return Question(key, "swapped_size", power_kw, capacity)


def _shares(values: Mapping[str, float]) -> Iterator[Question]:
    for key in ("min_soc", "reserve_soc", "max_soc"):
        value = values.get(key, 0)
        if 0 < value < 1 or (key, value) == ("max_soc", 1):
            yield Question(key, "fraction", value, value * 100)
    low, high = values.get("min_soc", 0), values.get("max_soc", 100)
    if low > high > 1:
        yield Question("min_soc", "swapped_limits", low, high)
    elif 70 <= low <= 100:
        yield Question("min_soc", "depth", low, 100 - low)
    for key in ("charge_efficiency", "discharge_efficiency"):
        value = values.get(key, 1)
        share = value / 100 if value > 2 else value
        if 0 < share < 0.5:
            yield Question(key, "loss", value, 1 - share)
        elif 2 < value <= 100:
            yield Question(key, "percent", value, share)
    for key, least in (("limit", 10), ("reactive_loss", 0.25)):
        if least <= values.get(key, 0) <= 100:
            yield Question(key, "percent", values[key], values[key] / 100)
    if 0 < (limit := values.get("limit", 1)) <= 0.5:
        yield Question("limit", "ratio", limit, round(math.cos(math.atan(limit)), 2))


def _money(values: Mapping[str, float], currency: str) -> Iterator[Question | None]:
    for key, most_eur in _MOST_EUR.items():
        yield money_question(key, values.get(key, 0), most_eur, currency)
    if (charge := values.get("peak_charge", 0)) > _MOST_PEAK_EUR * per_euro(currency):
        yield Question("peak_charge", "cents", charge, charge / 100)
