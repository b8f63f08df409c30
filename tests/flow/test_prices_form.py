from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import SupportsResponse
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
from tests.sources.prices.market import EUR, register

NIGHT = [{"start": "22:00:00", "end": "06:00:00", "price": 0.1, "days": ["mon"], "months": ["6"]}]
FEES = {"buy_fee": 0.15, "buy_vat_percent": 25}
CASES = [
    ({"buy_price": 0.3, "sell_price": 0.05}, 0.3, 0.05),
    ({"buy_price": 0}, 0, 0),
    ({"buy_price": 0.3, "buying": {"buy_schedule": NIGHT}}, 0.1, 0),
    (PRICES | {"buying": {"buy_unit": "cents_per_kwh"}}, 0.0025, 0),
    (PRICES | {"buying": FEES, "selling": {"sell_link": "same_as_buy"}}, 0.5, 0.5),
    (PRICES | {"buying": FEES, "selling": {"sell_link": "buy_raw", "sell_fee": 0.01}}, 0.5, 0.24),
    (PRICES | {"sell_entity_id": "sensor.price", "selling": {"sell_fee": 0.05}}, 0.25, 0.2),
]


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
