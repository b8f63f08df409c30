import re

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import SupportsResponse
from homeassistant.helpers import entity_registry as er
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from tests.flow.steps import (
    BATTERY,
    PRICES,
    SAVE,
    SENSORS,
    message,
    open_sections,
    reconfigure,
    set_sensor,
    set_up,
    shown,
    submit,
)
from tests.sources.prices.market import AUTUMN, EUR, SPRING, TODAY, at, listed, register, slots
from tests.sources.prices.test_siblings import octopus
from tests.sources.prices.test_tariffs import octoplus

NIGHT = [{"start": "22:00:00", "end": "06:00:00", "price": 0.1, "days": ["mon"], "months": ["6"]}]
FEES = {"buy_fee": 0.15, "buy_vat_percent": 25}
HIDDEN = ("buy_schedule", "schedule_hidden")
BENT = {"buy_threshold": 0.2, "buy_share_above": 0.1, "sell_threshold": 0.3, "sell_share_below": 0}
CASES = [
    (PRICES | {"buying": FEES | {"buy_schedule": NIGHT, "buy_hourly": True}}, 0.4375, 0),
    (PRICES | {"selling": {"sell_link": "buy_raw", "sell_schedule": NIGHT}}, 0.25, 0.15),
    (PRICES | {"selling": {"sell_link": "buy_raw", "sell_factor": 0.5}}, 0.25, 0.125),
    (PRICES | {"selling": {"sell_link": "buy_raw"}, "thresholds": BENT}, 0.205, 0.3),
    ({"buy_price": 0.3, "sell_price": 0.05}, 0.3, 0.05),
    ({"buy_price": 0}, 0, 0),
    ({"buy_price": 0.3, "buying": {"buy_schedule": NIGHT}}, 0.1, 0),
    (PRICES | {"buying": {"buy_unit": "cents_per_kwh"}}, 0.0025, 0),
    (PRICES | {"buying": FEES, "selling": {"sell_link": "same_as_buy"}}, 0.5, 0.5),
    (PRICES | {"buying": FEES, "selling": {"sell_link": "buy_raw", "sell_fee": 0.01}}, 0.5, 0.24),
    (PRICES | {"sell_entity_id": "sensor.price", "selling": {"sell_fee": 0.05}}, 0.25, 0.2),
]


def periods(*rows):
    return PRICES | {"buying": {"buy_schedule": list(rows)}}


@pytest.mark.parametrize(("answers", "buy", "sell"), CASES)
async def test_what_is_filled_in_decides_the_price(hass, freezer, answers, buy, sell):
    freezer.move_to("2026-06-01T23:00:00+02:00")
    summary = (await set_up(hass, SENSORS, BATTERY, answers))["description_placeholders"]
    assert summary["buy_price"] == f"{buy:.4f} EUR/kWh"
    assert summary["sell_price"] == f"{sell:.4f} EUR/kWh"


@pytest.mark.parametrize("answers", [case[0] for case in CASES])
async def test_an_untouched_form_stores_the_same_prices(hass, answers):
    result = await set_up(hass, SENSORS, BATTERY)
    filled = shown(result)
    for key, value in answers.items():
        filled[key] = filled[key] | value if isinstance(value, dict) else value
    entry = (await submit(hass.config_entries.flow, result, filled, SAVE))["result"]
    before = entry.data["prices"]
    result = await reconfigure(hass, entry, {"next_step_id": "prices"})
    result = await submit(hass.config_entries.flow, result, shown(result), SAVE)
    assert result["reason"] == "reconfigure_successful"
    assert entry.data["prices"] == before


@pytest.mark.parametrize(
    ("answers", "key", "reason"),
    [
        ({}, "buy_entity_id", "price_required"),
        (PRICES | {"buy_price": 0.3}, "buy_price", "two_price_sources"),
        ({"buying": {"buy_schedule": NIGHT}}, "buy_price", "required"),
        (PRICES | {"buying": {"buy_vat_percent": 120}}, "buy_vat_percent", "out_of_range"),
        (
            {"buy_price": 0.3, "buying": {"buy_schedule": [NIGHT[0] | {"start": "22:03:00"}]}},
            "buy_schedule",
            "schedule_time",
        ),
        (
            PRICES | {"sell_price": 0.1, "selling": {"sell_link": "buy_raw"}},
            "sell_price",
            "follows_buy_price",
        ),
        (
            PRICES | {"selling": {"sell_link": "same_as_buy", "sell_fee": 0.01}},
            "sell_fee",
            "follows_buy_price",
        ),
        (PRICES | {"buying": {"buy_factor": 103.4}}, "buy_factor", "out_of_range"),
        (PRICES | {"thresholds": {"buy_threshold": 0.77}}, "buy_threshold", "threshold_unused"),
        (PRICES | {"thresholds": {"buy_share_above": 0.1}}, "buy_threshold", "required"),
        (PRICES | {"selling": {"sell_factor": 0.9}}, "sell_price", "sell_price_required"),
        (
            PRICES | {"selling": {"sell_link": "same_as_buy", "sell_hourly": True}},
            "sell_hourly",
            "follows_buy_price",
        ),
        (
            PRICES | {"sell_price": 0.08, "selling": {"sell_unpaid_below_zero": "sensor.grid"}},
            "sell_unpaid_below_zero",
            "unreadable",
        ),
        (
            PRICES | {"sell_price": 0.08, "selling": {"sell_unpaid_below_zero": "sensor.gone"}},
            "sell_unpaid_below_zero",
            "unreadable",
        ),
        (periods(*NIGHT, {"start": "21:00", "end": "07:00", "price": 0}), *HIDDEN),
        (periods(*NIGHT, *NIGHT), *HIDDEN),
        (periods({"price": 0.1, "text": "Rouge"}), "buy_schedule", "schedule_calendar"),
        (periods({"price": 0.1, "calendar": "calendar.gone"}), "buy_schedule", "unreadable"),
        (PRICES | {"change": {"change_date": "2017-01-01"}}, "change_date", "date_out_of_range"),
        (PRICES | {"change": {"change_date": "2207-01-01"}}, "change_date", "date_out_of_range"),
        ({"buy_entity_id": "sensor.grid"}, "buy_entity_id", "unreadable"),
        (PRICES | {"sell_entity_id": "sensor.grid"}, "sell_entity_id", "unreadable"),
    ],
)
async def test_a_wrong_price_gets_an_error_on_its_field(hass, answers, key, reason):
    result = await set_up(hass, SENSORS, BATTERY, answers)
    assert result["errors"][key] == reason
    assert message(result, key)


async def test_an_unreadable_price_names_the_entity_and_what_was_found(hass):
    set_sensor(hass, "price", 0.25, "apples")
    text = message(await set_up(hass, SENSORS, BATTERY, PRICES), "buy_entity_id")
    assert "sensor.price" in text
    assert "apples" in text


async def test_a_price_without_a_unit_leads_to_the_field_that_states_it(hass):
    set_sensor(hass, "price", 25, None)
    result = await set_up(hass, SENSORS, BATTERY, PRICES)
    assert (result["errors"]["buy_unit"], open_sections(result)) == ("unreadable", ["buying"])
    stated = PRICES | {"buying": {"buy_unit": "cents_per_kwh"}}
    result = await submit(hass.config_entries.flow, result, stated)
    assert result["description_placeholders"]["buy_price"] == "0.2500 EUR/kWh"


async def test_a_failing_action_is_one_warning_while_the_state_stands_in(hass):
    entry = MockConfigEntry(domain="nordpool", state=ConfigEntryState.LOADED)
    entry.add_to_hass(hass)
    sensor = register(hass, "sensor", "nordpool", "NL-current_price", 0.2, EUR, config_entry=entry)

    async def fail(call):
        raise TimeoutError("No connection")

    hass.services.async_register(
        "nordpool", "get_prices_for_date", fail, supports_response=SupportsResponse.ONLY
    )
    prices = {"buy_entity_id": sensor, "selling": {"sell_link": "buy_raw"}}
    summary = (await set_up(hass, SENSORS, BATTERY, prices))["description_placeholders"]
    entry.mock_state(hass, ConfigEntryState.NOT_LOADED)
    assert summary["buy_price"] == "0.2000 EUR/kWh"
    assert summary["problems"].count("No connection") == 1


@pytest.mark.parametrize(
    ("unit", "warned"),
    [("€/MWh", True), ("EUR/kWh", True), ("£/kWh", True), ("SEK/kWh", False), ("Öre/kWh", False)],
)
async def test_a_price_in_another_currency_gets_a_warning(hass, unit, warned):
    hass.config.currency = "SEK"
    set_sensor(hass, "price", 0.25, unit)
    summary = (await set_up(hass, SENSORS, BATTERY, PRICES))["description_placeholders"]
    assert ("not converted" in summary["problems"]) is warned


@pytest.mark.parametrize(
    ("disabled", "named"),
    [([], []), ([0], [0]), ([1], []), ([1, 2], [2]), ([0, 1, 2, 3], [0, 2, 3])],
)
async def test_the_last_page_names_disabled_entities_that_hold_prices(
    hass, freezer, disabled, named
):
    freezer.move_to(at(TODAY, 14))
    rates = octopus(hass)
    kinds = ("free_electricity_session", "power_up", "saving_session")
    entities = [rates["tomorrow"], *(octoplus(hass, kind) for kind in kinds)]
    for index in disabled:
        by = er.RegistryEntryDisabler.INTEGRATION
        er.async_get(hass).async_update_entity(entities[index], disabled_by=by)
    result = await set_up(hass, SENSORS, BATTERY, {"buy_entity_id": rates["rate"]})
    found = re.findall(r"`(\S+)` is disabled", result["description_placeholders"]["problems"])
    assert set(found) == {entities[index] for index in named}


async def test_a_simple_tariff_shows_four_fields_and_needs_one(hass):
    result = await set_up(hass, SENSORS, BATTERY)
    assert open_sections(result) == []
    result = await submit(
        hass.config_entries.flow, result, shown(result) | {"buy_price": 0.3}, SAVE
    )
    assert result["data"]["prices"] == {
        "buy": {"source": "fixed", "price": 0.3},
        "sell": {"source": "none"},
    }


async def test_a_list_that_contradicts_its_state_is_refused_with_both_figures(hass, freezer):
    freezer.move_to(at(TODAY, 14))
    set_sensor(
        hass, "price", 0.1, "EUR/kWh", prices=listed((s, e, 0.33) for s, e, _ in slots(TODAY))
    )
    text = message(await set_up(hass, SENSORS, BATTERY, PRICES), "buy_entity_id")
    assert "sensor.price" in text
    assert "0.1 ≠ 0.33" in text


@pytest.mark.parametrize(
    ("day", "hours"),
    [(TODAY, [*range(24)]), (SPRING, [0, 1, *range(3, 24)]), (AUTUMN, [0, 1, 2, *range(2, 24)])],
)
async def test_the_last_page_gives_todays_prices_by_the_hour(hass, freezer, day, hours):
    freezer.move_to(at(day, 23, 50))
    rows = [(s, e, s.hour / 100 + s.minute / 1500) for s, e, _ in slots(day)]
    set_sensor(hass, "price", rows[-1][2], "EUR/kWh", prices=listed(rows))
    answers = PRICES | {"sell_price": 0.08, "buying": {"buy_fee": 0.1}}
    table = (await set_up(hass, SENSORS, BATTERY, answers))["description_placeholders"]["hours"]
    found = sorted(re.findall(r"(\d\d):00\*\* \| (\S+) \| (\S+) \|", table))
    assert found == [(f"{hour:02}", f"{hour / 100 + 0.115:.4f}", "0.0800") for hour in hours]
    assert {line.count("|") for line in table.splitlines()[2:]} == {7}


@pytest.mark.parametrize(
    ("currency", "answers", "key", "likely"),
    [
        ("EUR", {"buy_price": 30}, "buy_price", "0.3"),
        ("EUR", {"buy_price": 295}, "buy_price", "0.295"),
        ("EUR", {"buy_price": 0.003}, "buy_price", "0.3"),
        ("EUR", {"buy_price": 0.295, "sell_price": 8.2}, "sell_price", "0.082"),
        ("EUR", {"buy_price": 0.082, "sell_price": 0.295}, "sell_price", "0.082"),
        ("EUR", {"buy_price": 0.295, "sell_price": -0.082}, "sell_price", "0.082"),
        ("EUR", {"buy_price": 0.08, "sell_entity_id": "sensor.price"}, "sell_entity_id", "0.08"),
        ("EUR", {"buy_entity_id": "sensor.cents"}, "buy_entity_id", "0.3"),
        ("EUR", PRICES | {"buying": {"buy_fee": 15}}, "buy_fee", "0.15"),
        ("EUR", PRICES | {"buying": {"buy_vat_percent": 0.19}}, "buy_vat_percent", "19"),
        ("EUR", PRICES | {"buying": {"buy_vat_percent": 1.19}}, "buy_vat_percent", "19"),
        ("EUR", periods({"start": "17:00", "price": 18.4}), "buy_schedule", "0.184"),
        ("SEK", {"buy_price": 150}, "buy_price", "1.5"),
        ("SEK", {"buy_price": 0.9, "sell_price": 8}, "sell_price", "0.08"),
        ("JPY", {"buy_price": 16, "sell_price": 31}, "sell_price", "16"),
        ("HUF", {"buy_price": 3600}, "buy_price", "36"),
    ],
)
async def test_a_likely_slip_is_questioned_and_can_be_confirmed(
    hass, currency, answers, key, likely
):
    hass.config.currency = currency
    set_sensor(hass, "cents", 30, "EUR/kWh")
    result = await set_up(hass, SENSORS, BATTERY, answers)
    assert re.search(rf" {likely}(\?| is right)", message(result, key))
    entry = (await submit(hass.config_entries.flow, result, answers, SAVE))["result"]
    result = await reconfigure(hass, entry, {"next_step_id": "prices"}, answers)
    assert result["step_id"] == "confirm"


@pytest.mark.parametrize(
    ("currency", "buy", "sell"),
    [("JPY", 31, 16), ("HUF", 70, 5), ("CZK", 8.2, 1), ("IDR", 1444, 900), ("EUR", 0.3, 0.3)],
)
async def test_a_currencys_usual_prices_are_not_questioned(hass, currency, buy, sell):
    hass.config.currency = currency
    result = await set_up(hass, SENSORS, BATTERY, {"buy_price": buy, "sell_price": sell})
    assert result["step_id"] == "confirm"


async def test_a_day_of_negative_market_prices_is_no_sign_of_swapped_sides(hass):
    set_sensor(hass, "price", -0.02, "EUR/kWh")
    result = await set_up(hass, SENSORS, BATTERY, PRICES | {"sell_price": 0.08})
    assert result["step_id"] == "confirm"
