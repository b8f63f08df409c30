"""Whichever of an integration's price entities is chosen, the others are found."""

from datetime import timedelta

from homeassistant.helpers import entity_registry as er
import pytest

from custom_components.varbitrage.sources.errors import SourceError
from custom_components.varbitrage.sources.prices import recorded_entities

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
    register,
    slots,
    value_at,
)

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
        "rate": add("sensor", "current_rate", "0.2", {"unit_of_measurement": "GBP/kWh"}),
    }


@pytest.mark.parametrize("chosen", ["today", "tomorrow", "rate"])
async def test_octopus_gives_both_days_of_the_chosen_meter(hass, chosen):
    imports, exports = octopus(hass), octopus(hass, f"{METER}_export", 0.5)
    assert_slots(await buy_of(hass, imports[chosen]), slots(TODAY, 30, days=2))
    assert_slots(await buy_of(hass, exports[chosen]), slots(TODAY, 30, days=2), factor=0.5)
    assert feed_of(hass, imports[chosen]).entity_ids == set(imports.values())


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
    return register(hass, "sensor", "entsoe", f"{prefix}current_price", "0.2", EUR), average


async def test_entsoe_lists_come_from_the_average_sensor_of_the_same_area(hass):
    unnamed, _ = entsoe(hass, "entsoe.", slots(TODAY, 60))
    named, _ = entsoe(hass, "entsoe.cabin_", slots(TODAY, 15))
    assert_slots(await buy_of(hass, unnamed), slots(TODAY, 60))
    assert_slots(await buy_of(hass, named), slots(TODAY, 15))


async def test_the_past_is_read_from_the_current_price_not_the_average(hass):
    current, average = entsoe(hass, "entsoe.", slots(TODAY))
    assert recorded_entities(hass, {"buy": {"entity_id": average}}) == {"buy": current}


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
    return register(hass, "sensor", "rce_pse", f"rce_pse_{key}_price", "500", attributes)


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
    assert caught.value.found.startswith("96 ")
