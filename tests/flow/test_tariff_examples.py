"""The manual's examples, entered into the forms, against each tariff's rule in plain arithmetic.

A rule takes a local time, the source's price then, and that price's mean over the hour.
"""

from datetime import date, timedelta
from statistics import fmean

from homeassistant.util import dt as dt_util
import numpy as np
import pytest

from custom_components.varbitrage.core.series import Clock
from custom_components.varbitrage.core.settings import read_site
from custom_components.varbitrage.core.tariff import Metered, Totals, settle
from custom_components.varbitrage.sources.prices import PriceFeed
from tests.flow.manual import FRIDAY, THURSDAY, Example
from tests.flow.steps import (
    BATTERY,
    SAVE,
    SENSORS,
    STRINGS,
    add_entry,
    edit,
    set_sensor,
    set_up,
    shown,
    submit,
)
from tests.sources.prices.calendars import add_calendar
from tests.sources.prices.market import AUTUMN, SPRING, at, listed, slots, value_at
from tests.sources.prices.network import set_up as set_up_integration

DAY = timedelta(days=1)
METER = "sensor.octopus_energy_electricity_21l123_1900"
COLOURS = {THURSDAY: "Rouge", FRIDAY: "Blanc", SPRING - DAY: "Rouge", AUTUMN - DAY: "Blanc"}


def is_winter(t):
    return t.month >= 10 or t.month <= 3


def germany(t, spot, _):
    network = 0.094
    if is_winter(t) and t.hour < 6:
        network = 0.030
    if is_winter(t) and t.weekday() < 5 and 17 <= t.hour < 20:
        network = 0.184
    return (spot + network + 0.070) * 1.19, 0 if spot < 0 else 0.0786


def netherlands(t, _, all_in):
    return all_in, all_in if t.year < 2027 else all_in / 1.21 - 0.11 - 0.01


def norway(t, _, spot):
    subsidy = 0.9 * max(spot - 0.77, 0)
    holiday = t.date() in (FRIDAY, date(2027, 3, 29))  # New Year's Day and Easter Monday
    network = 0.29 if t.weekday() < 5 and 6 <= t.hour < 22 and not holiday else 0.17
    return (spot - subsidy + network) * 1.25, spot


def denmark(t, spot, _):
    low, high, peak = (0.21, 0.39, 0.93) if is_winter(t) else (0.21, 0.25, 0.47)
    network = low if t.hour < 6 else peak if 17 <= t.hour < 21 else high
    return (spot + network) * 1.25, spot - 0.02


def belgium(t, spot, _):
    return (1.034 * spot + 0.0175 + 0.11) * 1.06, 0.97 * spot - 0.021


def france(t, *_):
    colour = COLOURS.get(t.date() - DAY * (t.hour < 6))
    day, night = {"Rouge": (0.706, 0.158), "Blanc": (0.187, 0.150), None: (0.161, 0.133)}[colour]
    return day if 6 <= t.hour < 22 else night, 0.04


def uk(t, rate, _):
    if (t.date(), t.hour) == (THURSDAY, 17):
        return rate + 400 / 8 / 100, 0.15 + 400 / 8 / 100
    return min(rate, 0) if (t.date(), t.hour) == (FRIDAY, 13) else rate, 0.15


def australia(t, general, _):
    return general, general - 0.20 + 0.03 * (16 <= t.hour < 21)


# The rule, the time zone, the currency, and the minutes of the source's slots.
COUNTRIES = {
    "Germany": (germany, "Europe/Berlin", "EUR", 15),
    "The Netherlands": (netherlands, "Europe/Amsterdam", "EUR", 15),
    "Norway": (norway, "Europe/Oslo", "NOK", 15),
    "Denmark": (denmark, "Europe/Copenhagen", "DKK", 15),
    "Belgium": (belgium, "Europe/Brussels", "EUR", 15),
    "France": (france, "Europe/Paris", "EUR", 15),
    "The UK": (uk, "Europe/London", "GBP", 30),
    "Australia": (australia, "Australia/Sydney", "AUD", 5),
}


async def surroundings(hass, country):
    """Add the calendars and events that an example speaks of, and return its entities."""
    entities = {"buy_entity_id": "sensor.price", "sell_entity_id": "sensor.feed_in"}
    if country == "Norway":
        await set_up_integration(hass, "holiday", title="Norway", data={"country": "NO"})
        entities["calendar"] = "calendar.norway"
    if country == "France":
        days = [(day, day + DAY, "●", f"Jour Tempo {colour}") for day, colour in COLOURS.items()]
        await add_calendar(hass, *days, platform="rtetempo")
        entities["calendar"] = "calendar.days"
    if country == "The UK":
        account = "event.octopus_energy_a_1_octoplus"
        session = {"start": at(THURSDAY, 17), "end": at(THURSDAY, 18), "octopoints_per_kwh": 400}
        free = {"start": at(FRIDAY, 13), "end": at(FRIDAY, 14)}
        hass.states.async_set(
            f"{account}_power_down_events", "unknown", {"joined_events": [session]}
        )
        hass.states.async_set(f"{account}_power_up_events", "unknown", {"events": [free]})
        entities["buy_entity_id"] = f"{METER}_current_rate"
        entities["sell_entity_id"] = f"{METER}_export_current_rate"
    return entities | {"sell_unpaid_below_zero": entities["buy_entity_id"]}


def publish(hass, example, day, minutes):
    """List two days of made-up prices, with the manual's among them. Return the rows."""
    given = {
        when.timestamp() + index * minutes * 60: prices[index % len(prices)]
        for when, prices, *_ in example.results()
        for index in range(60 // minutes)
    }
    rows = [
        (s, e, given.get(s.timestamp(), 2 * p % 1.7 - 0.2)) for s, e, p in slots(day, minutes, 2)
    ]
    buy_id, sell_id = (example.entities[f"{side}_entity_id"] for side in ("buy", "sell"))
    is_octopus = buy_id.startswith(METER)
    exports = [(s, e, 0.15 if is_octopus else p - 0.20) for s, e, p in rows]
    for entity_id, own in ((buy_id, rows), (sell_id, exports)):
        name, unit = entity_id.removeprefix("sensor."), f"{hass.config.currency}/kWh"
        set_sensor(hass, name, own[0][2], unit, prices=listed(own))
        if is_octopus:
            rates = [{"start": s, "end": e, "value_inc_vat": p} for s, e, p in own]
            event = f"event.{name.removesuffix('_rate')}_day_rates"
            hass.states.async_set(event, "unknown", {"rates": rates})
    return rows


@pytest.mark.parametrize("country", COUNTRIES)
async def test_an_example_gives_its_results_and_follows_its_rule(hass, freezer, country):
    rule, zone, hass.config.currency, minutes = COUNTRIES[country]
    await hass.config.async_set_time_zone(zone)
    freezer.move_to(at(THURSDAY))
    example, flows = Example(country, await surroundings(hass, country)), hass.config_entries.flow
    publish(hass, example, THURSDAY, minutes)
    result = await set_up(hass, SENSORS, BATTERY)
    result = await submit(flows, result, example.first_page(shown(result)))
    if "On the next page" in example.tables:
        step = STRINGS["config"]["step"]["later_prices"]
        result = await submit(flows, result, example.fill(shown(result), "On the next page", step))
    assert result["step_id"] == "confirm"
    config = (await submit(flows, result, SAVE))["data"]["prices"]

    prices = await PriceFeed(hass, config).async_refresh()
    for when, _, buy, sell in example.results():
        found = value_at(prices.buy, when), value_at(prices.sell, when)
        assert found == pytest.approx((buy, sell), abs=5e-5), when

    for day in (THURSDAY, AUTUMN, SPRING, date(2027, 7, 2)):
        freezer.move_to(at(day))
        rows, per_hour = publish(hass, example, day, minutes), 60 // minutes
        prices = await PriceFeed(hass, config).async_refresh()
        for index, (start, _, price) in enumerate(rows):
            hour = rows[index - index % per_hour :][:per_hour]
            found = prices.buy.at(start.timestamp()), prices.sell.at(start.timestamp())
            expected = rule(start, price, fmean(p for _, _, p in hour))
            # The Dutch factor is 1 / 1.21 to four places.
            assert found == pytest.approx(expected, abs=1e-4), start


def hour_of(day, hour, *quarters_kw):
    return {(day, hour, 15 * index): kw for index, kw in enumerate(quarters_kw)}


# The second day's 4.4 kW hour is not among the three, since that day has a higher one.
NORWEGIAN = hour_of(3, 7, 9, 9, 4, 4) | hour_of(4, 7, *[4.5] * 4) | hour_of(4, 18, *[4.4] * 4)


@pytest.mark.parametrize(
    ("country", "imports_kw", "charge"),
    [
        ("Norway", NORWEGIAN | hour_of(9, 18, *[3.4] * 4), 250),
        ("Belgium", hour_of(3, 18, 4, 3), 18),
        ("Belgium", hour_of(3, 18, 1.8), 11.25),
        ("Australia", hour_of(3, 18, 5, 3) | hour_of(4, 12, 7, 7), 48),
    ],
)
async def test_an_example_s_peak_costs_what_it_says(hass, country, imports_kw, charge):
    _, zone, hass.config.currency, _ = COUNTRIES[country]
    await hass.config.async_set_time_zone(zone)
    example, entry = Example(country, {}), add_entry(hass)
    result = await edit(hass, entry, "grid")
    values = example.fill(shown(result), "Grid connection", STRINGS["options"]["step"]["grid"])
    await submit(hass.config_entries.options, result, values)

    starts = [start for start, _, _ in slots(date(2026, 12, 1), days=31)]
    start_s = np.array([start.timestamp() for start in starts])
    grid_kw = np.array([imports_kw.get((t.day, t.hour, t.minute), 0.5) for t in starts])
    clock = Clock.from_zone(dt_util.get_default_time_zone(), start_s[0], start_s[-1])
    none = np.zeros_like(grid_kw)
    month = Metered(start_s, none + 0.25, grid_kw, none, none)
    assert settle(read_site(entry.options), clock, month, Totals()).peak_charge == charge
    assert f" {charge} {hass.config.currency}" in example.text
