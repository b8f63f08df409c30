"""Whichever of an integration's price entities is chosen, the others are found."""

from datetime import timedelta
import math

from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.varbitrage.sources.errors import SourceError
from custom_components.varbitrage.sources.prices import async_past

from .market import (
    AUTUMN,
    EUR,
    SPRING,
    TODAY,
    TOMORROW,
    assert_slots,
    at,
    buy_of,
    feed_of,
    listed,
    present,
    register,
    slots,
    value_at,
)
from .test_formats import FORMATS

pytestmark = pytest.mark.usefixtures("berlin")
METER = "octopus_energy_electricity_21l123_1900"
FIRED = "2026-12-01T00:00:00.000+00:00"


def rates(day, scale=1):
    return {
        "rates": [{"start": s, "end": e, "value_inc_vat": p * scale} for s, e, p in slots(day, 30)]
    }


def octopus(hass, meter=METER, scale=1):
    def add(domain, key, state, attributes):
        return register(hass, domain, "octopus_energy", f"{meter}_{key}", state, attributes)

    return {
        "today": add("event", "current_day_rates", FIRED, rates(TODAY, scale)),
        "tomorrow": add("event", "next_day_rates", FIRED, rates(TOMORROW, scale)),
        "rate": add(
            "sensor", "current_rate", present(30) * scale, {"unit_of_measurement": "GBP/kWh"}
        ),
    }


@pytest.mark.parametrize("chosen", ["today", "tomorrow", "rate"])
async def test_octopus_gives_both_days_of_the_chosen_meter(hass, chosen):
    imports, exports = octopus(hass), octopus(hass, f"{METER}_export", 0.5)
    assert_slots(await buy_of(hass, imports[chosen]), slots(TODAY, 30, days=2))
    assert_slots(await buy_of(hass, exports[chosen]), slots(TODAY, 30, days=2), factor=0.5)
    assert feed_of(hass, imports[chosen]).entity_ids == set(imports.values())


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
async def test_octopus_is_whole_across_a_clock_change(hass, freezer, day):
    await hass.config.async_set_time_zone("Europe/London")
    freezer.move_to(at(day, 1, 40))
    hass.states.async_set(f"event.{METER}_current_day_rates", FIRED, rates(day))
    assert_slots(await buy_of(hass, f"event.{METER}_current_day_rates"), slots(day, 30))


@pytest.mark.parametrize("attributes", [{}, {"rates": []}])
async def test_octopus_works_before_the_next_day_event(hass, attributes):
    entities = octopus(hass)
    hass.states.async_set(entities["tomorrow"], "unknown", attributes)
    assert_slots(await buy_of(hass, entities["today"]), slots(TODAY, 30))


async def test_octopus_uses_the_next_day_until_the_events_turn_over(hass, freezer):
    entities = octopus(hass)
    freezer.move_to(at(TOMORROW))
    assert value_at(await buy_of(hass, entities["today"]), at(TOMORROW)) == slots(TOMORROW)[0][2]


async def test_octopus_is_known_by_name_outside_the_registry(hass):
    hass.states.async_set(f"event.{METER}_current_day_rates", FIRED, rates(TODAY))
    hass.states.async_set(f"event.{METER}_next_day_rates", FIRED, rates(TOMORROW))
    assert_slots(await buy_of(hass, f"event.{METER}_current_day_rates"), slots(TODAY, 30, days=2))


async def test_a_siblings_list_is_checked_against_the_current_price(hass):
    entities = octopus(hass)
    hass.states.async_set(entities["rate"], -present(30), {"unit_of_measurement": "GBP/kWh"})
    with pytest.raises(SourceError) as caught:
        await buy_of(hass, entities["today"])
    assert caught.value.reason == "price_mismatch"
    assert entities["rate"] in caught.value.found


async def test_a_disabled_sibling_is_passed_over(hass):
    entities = octopus(hass)
    er.async_get(hass).async_update_entity(
        entities["tomorrow"], disabled_by=er.RegistryEntryDisabler.USER
    )
    assert_slots(await buy_of(hass, entities["rate"]), slots(TODAY, 30))


def entsoe(hass, prefix, rows):
    prices = [{"time": str(s), "price": p} for s, _, p in rows]
    average = register(
        hass, "sensor", "entsoe", f"{prefix}avg_price", "0.7", EUR | {"prices": prices}
    )
    return register(hass, "sensor", "entsoe", f"{prefix}current_price", present(), EUR), average


async def test_entsoe_lists_come_from_the_average_sensor_of_the_same_area(hass):
    unnamed, _ = entsoe(hass, "entsoe.", slots(TODAY, 60))
    named, _ = entsoe(hass, "entsoe.cabin_", slots(TODAY, 15))
    assert_slots(await buy_of(hass, unnamed), slots(TODAY, 60))
    assert_slots(await buy_of(hass, named), slots(TODAY, 15))


async def test_the_past_is_read_from_the_current_price_not_the_average(hass):
    current, average = entsoe(hass, "entsoe.", slots(TODAY))
    assert (await async_past(hass, {"buy": {"entity_id": average}}, 0, 900)).entity_ids == {current}


async def test_an_average_never_stands_in_for_the_current_price(hass):
    average = register(hass, "sensor", "entsoe", "entsoe.avg_price", "0.7", EUR)
    with pytest.raises(SourceError):
        await buy_of(hass, average)


async def test_an_error_names_the_chosen_entity_and_the_sibling_at_fault(hass):
    current, average = entsoe(hass, "entsoe.", [(at(TODAY), None, "?")])
    with pytest.raises(SourceError) as caught:
        await buy_of(hass, current)
    assert (caught.value.entity_id, caught.value.found) == (current, f"'?' ({average})")


def pse(hass, key, rows):
    def label(start, end):
        if end.date() > start.date():
            return f"{start.date()} 24:00:00"
        return f"{end:%Y-%m-%d %H}{'a' * end.fold}:{end:%M:%S}"

    prices = [{"dtime": label(s, e), "rce_pln": p * 1000} for s, e, p in rows]
    attributes = {"unit_of_measurement": "PLN/MWh", "prices": prices}
    return register(hass, "sensor", "rce_pse", f"rce_pse_{key}_price", present() * 1000, attributes)


@pytest.mark.parametrize("day", [TODAY, SPRING, AUTUMN])
async def test_pse_times_are_slot_ends_on_the_polish_clock(hass, freezer, day):
    freezer.move_to(at(day, 14))
    today, tomorrow = slots(day), slots(day + timedelta(days=1))
    await hass.config.async_set_time_zone("UTC")
    pse(hass, "tomorrow", tomorrow)
    assert_slots(await buy_of(hass, pse(hass, "today", today)), today + tomorrow)


async def test_pse_works_before_tomorrow_is_published(hass):
    pse(hass, "today", slots(TODAY))
    assert_slots(await buy_of(hass, pse(hass, "tomorrow", [])), slots(TODAY))


async def test_pse_refuses_an_incomplete_day_with_a_clock_change(hass, freezer):
    freezer.move_to(at(AUTUMN, 14))
    with pytest.raises(SourceError) as caught:
        await buy_of(hass, pse(hass, "today", slots(AUTUMN)[4:]))
    assert "02a:00:00 in a day that is not complete" in caught.value.found


async def test_pse_with_hourly_means_loses_only_the_repeated_hour(hass, freezer):
    freezer.move_to(at(AUTUMN, 14))
    day = slots(AUTUMN)
    entity_id = pse(hass, "today", day)
    state = hass.states.get(entity_id)
    kept = [row for row in state.attributes["prices"] if "a" not in row["dtime"]]
    hass.states.async_set(entity_id, state.state, {**state.attributes, "prices": kept})
    # The row that ends at 03:00 shares its hour's mean with the three before it.
    assert_slots(await buy_of(hass, entity_id), [*day[:11], (*day[11][:2], day[15][2]), *day[16:]])


@pytest.mark.parametrize(
    ("options", "factor"),
    [(None, 1.23), (None, 1), ({"use_gross_prices": True}, 1), ({"use_hourly_prices": True}, 1.23)],
)
async def test_pses_prosumer_price_is_floored_and_raised_unless_gross(hass, options, factor):
    entry = MockConfigEntry(domain="rce_pse", options=options or {})
    entry.add_to_hass(hass)
    pse(hass, "today", slots(TODAY))
    pse(hass, "tomorrow", slots(TOMORROW))
    key, unit = "rce_pse_today_prosumer_selling_price", {"unit_of_measurement": "PLN/MWh"}
    state = round(present() * 1000 * factor, 2)
    sensor = register(hass, "sensor", "rce_pse", key, state, unit, config_entry=entry)
    assert min(p for _, _, p in slots(TODAY, days=2)) < 0
    expected = [(s, e, max(p, 0)) for s, e, p in slots(TODAY, days=2)]
    assert_slots(await buy_of(hass, sensor), expected, factor)


@pytest.mark.parametrize("day", [TODAY, SPRING, AUTUMN, AUTUMN - timedelta(days=1)])
async def test_pstryk_has_tomorrow_on_its_json_sensor(hass, freezer, day):
    freezer.move_to(at(day, 14, 7))
    rows = [{"time": s.replace(fold=0), "price": p} for s, _, p in slots(day, 60, days=2)]
    lists = {"prices_today": rows[: len(slots(day, 60))], "prices": rows}
    register(hass, "sensor", "pstryk", "pstryk_buy_json", present(60), EUR | lists)
    attributes = FORMATS["Pstryk"](slots(day, 60), [])
    sensor = register(hass, "sensor", "pstryk", "pstryk_buy_price", present(60), attributes)
    assert_slots(await buy_of(hass, sensor), slots(day, 60, days=2))


@pytest.mark.parametrize(
    ("chosen", "current", "layout"),
    [
        ("peak_price", "current_price", "GE-Spot"),
        ("current_market_price", "current_market_price", "GE-Spot, market"),
        ("export_next_interval_price", "export_current_price", "GE-Spot, export"),
    ],
)
async def test_ge_spot_gives_the_chosen_sensors_kind_of_price(hass, chosen, current, layout):
    attributes = FORMATS[layout](slots(TODAY), slots(TOMORROW))
    sensor = register(hass, "sensor", "ge_spot", f"gespot_{chosen}_se4", 7, attributes)
    register(hass, "sensor", "ge_spot", f"gespot_{current}_se4", present(), attributes)
    assert_slots(await buy_of(hass, sensor), slots(TODAY, days=2))


@pytest.mark.parametrize("day", [TODAY, SPRING, AUTUMN - timedelta(days=1)])
@pytest.mark.parametrize("forecast", [False, True])
@pytest.mark.parametrize(
    ("today", "tomorrow"),
    [
        ("current_price_vat", "tomorrow_available_vat"),
        ("spotprice_ex_vat", "tomorrow_spotprice_ex_vat"),
    ],
)
async def test_stromligning_has_tomorrow_on_a_binary_sensor(
    hass, freezer, day, forecast, today, tomorrow
):
    def rows(offset):
        found = slots(day + timedelta(days=offset))
        return {"prices": [{"price": p, "start": s, "end": e} for s, e, p in found]}

    freezer.move_to(at(day, 14, 7))
    kroner = {"unit_of_measurement": "kr/kWh"}
    sensor = register(hass, "sensor", "stromligning", f"{today}_01j", present(), kroner | rows(0))
    later = {"forecast_data": forecast, **rows(1)}
    register(hass, "binary_sensor", "stromligning", f"{tomorrow}_01j", "on", later)
    register(hass, "sensor", "stromligning", "forecasts_vat_01j", FIRED, rows(2))
    prices = await feed_of(hass, sensor).async_refresh()
    days = 3 if today == "current_price_vat" else 2
    assert_slots(prices.buy, slots(day, days=days))
    firm_s = at(day + timedelta(days=2 - forecast)).timestamp()
    assert prices.buy_firm_until_s == (firm_s if firm_s < prices.buy.end_s[-1] else math.inf)


async def test_stromligning_is_known_by_name_outside_the_registry(hass):
    for name, day in (
        ("sensor.{}current_price", TODAY),
        ("binary_sensor.{}tomorrow_available", TOMORROW),
    ):
        entity_id = name.format("stromligning_") + "_vat"
        hass.states.async_set(entity_id, present(), EUR | {"prices": listed(slots(day))})
    assert_slots(await buy_of(hass, "sensor.stromligning_current_price_vat"), slots(TODAY, days=2))


@pytest.mark.parametrize(("key", "minutes"), [("hour", 60), ("quarter_hour", 15)])
@pytest.mark.parametrize("now", ["2026-10-25T00:50Z", "2027-03-28T00:50Z"])
async def test_engie_gives_this_slot_and_the_next(hass, freezer, key, minutes, now):
    freezer.move_to(now)
    sensor = register(hass, "sensor", "engie_be", f"0012_epex_current_{key}", 0.11, EUR)
    register(hass, "sensor", "engie_be", f"0012_epex_next_{key}", 0.22, EUR)
    change, step = dt_util.utcnow() + timedelta(minutes=10), timedelta(minutes=minutes)
    expected = [(change - step, change, 0.11), (change, change + step, 0.22)]
    feed = feed_of(hass, sensor)
    assert_slots((await feed.async_refresh()).buy, expected)
    # The sensors have not yet moved on.
    freezer.move_to(change)
    assert (await feed.async_refresh()).buy.at(change.timestamp()) == 0.22
