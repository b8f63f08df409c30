"""Units, VAT and fees, sell prices, and schedules."""

from datetime import date, timedelta

import numpy as np
import pytest

from custom_components.varbitrage.core.series import Slots, quarter_edges
from custom_components.varbitrage.core.settings import SettingError
from custom_components.varbitrage.sources.errors import SourceError
from custom_components.varbitrage.sources.prices import (
    PriceFeed,
    async_past,
    async_preview,
    read_prices,
)
from custom_components.varbitrage.sources.prices.units import kwh_factor

from .market import (
    AUTUMN,
    EUR,
    SPRING,
    TODAY,
    TOMORROW,
    assert_slots,
    at,
    buy_of,
    listed,
    price,
    slots,
    value_at,
)

BUY = {"entity_id": "sensor.price", "fee": 0.1, "vat_percent": 25}
NIGHT = {"start": "22:00:00", "end": "06:00:00", "price": 0.1}


@pytest.mark.parametrize(
    ("factor", "units"),
    [
        (1, "EUR/kWh €/kWh GBP/kWh £/kWh $/kWh A$/kWh Kč/kWh PLN/kWh zł/kWh kr./kWh eur/KWH"),
        (0.01, "c/kWh ¢/kWh ct/kWh Cent/kWh c€/kWh Øre/kWh Öre/kWh p/kWh GBp/kWh Rp./kWh"),
        (0.001, "EUR/MWh €/MWh Kč/MWh NOK/MWh"),
        (1000, "SEK/Wh"),
        (1e-5, "c/MWh"),
    ],
)
def test_unit_spellings(factor, units):
    assert {kwh_factor(unit, "sensor.price") for unit in units.split()} == {factor}


@pytest.mark.parametrize("unit", [None, "", "EUR", "kWh", "€/m³", "EUR/kW", "g/kWh", "CO2/kWh"])
def test_other_units_are_refused(unit):
    with pytest.raises(SourceError):
        kwh_factor(unit, "sensor.price")


@pytest.mark.parametrize(
    ("unit", "stated", "scale"),
    [
        ("EUR/kWh", "auto", 1),
        ("c/kWh", "auto", 100),
        ("EUR / MWh", "auto", 1000),
        (None, "per_kwh", 1),
        ("EUR/kWh", "cents_per_kwh", 100),
        ("EUR", "per_mwh", 1000),
    ],
)
async def test_the_same_prices_in_any_unit_are_the_same(hass, berlin, unit, stated, scale):
    rows = listed((s, e, p * scale) for s, e, p in slots(TODAY))
    hass.states.async_set("sensor.price", "0", {"unit_of_measurement": unit, "prices": rows})
    hass.states.async_set("sensor.bare", 0.25 * scale, {"unit_of_measurement": unit})
    assert_slots(await buy_of(hass, unit=stated), slots(TODAY))
    assert (await buy_of(hass, "sensor.bare", unit=stated)).value == pytest.approx([0.25])


@pytest.mark.parametrize(
    ("sell", "expected"),
    [
        (None, 0.0),
        ({"source": "none", "fee": 0.02}, 0.0),
        ({"source": "same_as_buy", "fee": 0.02}, 0.375),
        ({"source": "buy_raw"}, 0.2),
        ({"source": "buy_raw", "fee": 0.02, "vat_percent": 10}, 0.198),
        ({"source": "buy_raw", "fee": -0.05}, 0.25),
        ({"source": "fixed", "price": 0.08}, 0.08),
        ({"source": "entity", "entity_id": "sensor.export", "fee": 0.01}, 0.06),
        ({"source": "schedule", "price": 0, "schedule": [{"start": "14:00", "price": 0.4}]}, 0.4),
    ],
)
async def test_each_side_has_its_own_fee_and_vat(hass, berlin, sell, expected):
    hass.states.async_set("sensor.price", "0.2", EUR)
    hass.states.async_set("sensor.export", "7", {"unit_of_measurement": "c/kWh"})
    prices = await PriceFeed(hass, {"buy": BUY, "sell": sell}).async_refresh()
    now = at(TODAY, 14, 7)
    assert (value_at(prices.buy, now), value_at(prices.sell, now)) == (0.375, expected)


async def test_the_preview_says_what_was_understood(hass, berlin):
    hass.states.async_set("sensor.price", "0", EUR | {"prices": listed(slots(TODAY))})
    final = pytest.approx((price(at(TODAY, 14)) + 0.1) * 1.25)
    buy, sell = (await async_preview(hass, {"buy": BUY})).sides.values()
    assert (buy.source, buy.price_now, buy.known_until) == ("sensor.price", final, at(TOMORROW))
    assert (sell.source, sell.price_now, sell.known_until) == (None, 0.0, None)


async def test_a_fixed_price_reaches_a_week_ahead(hass, berlin):
    prices = await PriceFeed(hass, {"buy": {"source": "fixed", "price": 0.3}}).async_refresh()
    assert set(prices.buy.mean_over(quarter_edges(at(TODAY, 14, 7).timestamp(), 7 * 96))) == {0.3}


async def test_past_prices_mix_recorded_and_fixed_sides(hass):
    config = {"buy": BUY, "sell": {"source": "fixed", "price": 0.08}}
    past = await async_past(hass, config, 0, 1800)
    prices = past.prices({"sensor.price": (Slots.from_rows([(0, 900, 20)]), "c/kWh")})
    edges_s = np.array([0.0, 900, 1800])
    assert prices.buy.mean_over(edges_s) == pytest.approx([0.375, np.nan], nan_ok=True)
    assert prices.sell.mean_over(edges_s).tolist() == [0.08, 0.08]


@pytest.mark.parametrize("states", [{}, {"sensor.price": (Slots.from_rows([(0, 900, 20)]), "W")}])
async def test_a_side_that_was_not_recorded_as_a_price_has_no_past(hass, states):
    assert len((await async_past(hass, {"buy": BUY}, 0, 1800)).prices(states).buy) == 0


async def scheduled(hass, rows, first, days=1):
    config = {"buy": {"source": "schedule", "price": 0.3, "schedule": rows}}
    span = at(first).timestamp(), at(first + timedelta(days=days)).timestamp()
    return (await async_past(hass, config, *span)).prices({}).buy


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Berlin", TODAY, 6),
        ("Europe/Berlin", SPRING, 5),
        ("Europe/Berlin", AUTUMN, 7),
        ("Australia/Sydney", date(2026, 10, 4), 5),
        ("Australia/Sydney", date(2027, 4, 4), 7),
        ("Asia/Kathmandu", TODAY, 6),
    ],
)
async def test_a_schedule_follows_the_wall_clock(hass, zone, day, hours):
    await hass.config.async_set_time_zone(zone)
    found = await scheduled(hass, [NIGHT], day)
    edges = at(day), at(day, 6), at(day, 22), at(day + timedelta(days=1))
    assert_slots(found, list(zip(edges, edges[1:], (0.1, 0.3, 0.1), strict=False)))
    assert found.end_s[0] - found.start_s[0] == hours * 3600


async def test_a_schedule_goes_by_weekday_and_month_and_the_later_period_wins(hass, berlin):
    peak = {"start": "16:05", "end": "24:00", "price": 0.5, "months": ["12"]}
    weekend = {"days": ["sat", "sun"], "price": 0.2}
    found = await scheduled(hass, [peak, weekend], date(2026, 11, 30), days=8)
    expected = {
        at(date(2026, 11, 30), 17): 0.3,
        at(TODAY, 16): 0.3,
        at(TODAY, 16, 5): 0.5,
        at(date(2026, 12, 4), 23, 59): 0.5,
        at(date(2026, 12, 5)): 0.2,
        at(date(2026, 12, 6), 17): 0.2,
        at(date(2026, 12, 7)): 0.3,
    }
    assert {moment: value_at(found, moment) for moment in expected} == expected


def schedule(*rows):
    return {"source": "schedule", "price": 0.3, "schedule": list(rows)}


@pytest.mark.parametrize(
    ("buy", "key", "reason"),
    [
        ({}, "entity_id", "required"),
        ({"source": "fixed"}, "price", "required"),
        ({"source": "fixed", "price": "0.3"}, "price", "wrong_type"),
        ({"source": "same_as_buy"}, "source", "wrong_type"),
        (BUY | {"unit": "euros"}, "unit", "wrong_type"),
        (BUY | {"fee": float("nan")}, "fee", "wrong_type"),
        (BUY | {"vat_percent": 121}, "vat_percent", "out_of_range"),
        (BUY | {"factor": 0}, "factor", "out_of_range"),
        (BUY | {"hourly": "no"}, "hourly", "wrong_type"),
        (BUY | {"share_above": 0.1}, "threshold", "required"),
        (BUY | {"threshold": 0.77}, "threshold", "threshold_unused"),
        (BUY | {"threshold": 0.77, "share_above": 10}, "share_above", "out_of_range"),
        (BUY | {"schedule": [NIGHT | {"end": "06:01"}]}, "schedule", "schedule_time"),
        (schedule(NIGHT | {"text": "Rouge"}), "schedule", "schedule_calendar"),
        (schedule(NIGHT | {"calendar": "sensor.tempo"}), "schedule", "schedule_calendar"),
        (schedule(), "schedule", "schedule_empty"),
        (schedule("night"), "schedule", "schedule_period"),
        (schedule(NIGHT | {"price": None}), "schedule", "schedule_period"),
        (schedule(NIGHT | {"days": ["monday"]}), "schedule", "schedule_period"),
        (schedule(NIGHT | {"months": [13]}), "schedule", "schedule_period"),
        (schedule(NIGHT | {"start": "22:07"}), "schedule", "schedule_time"),
        (schedule(NIGHT | {"end": "24:30"}), "schedule", "schedule_time"),
    ],
)
def test_a_bad_setting_is_refused_on_its_field(buy, key, reason):
    with pytest.raises(SettingError) as caught:
        read_prices({"buy": buy})
    assert (caught.value.path, caught.value.reason) == (f"buy.{key}", reason)


@pytest.mark.parametrize("dates", [["2027-02-30"], [None], ["2027-01-01", "2027-01-01"]])
def test_a_change_needs_a_date_after_the_last(dates):
    with pytest.raises(SettingError) as caught:
        read_prices({"buy": BUY, "changes": [{"date": day, "buy": BUY} for day in dates]})
    assert caught.value.path == "change.date"
