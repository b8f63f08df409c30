from homeassistant.components.energy.data import async_get_manager
from homeassistant.config_entries import ConfigEntryDisabler
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.varbitrage.sources.energy_prefs import async_suggestions
from tests.flow.steps import SAVE, open_sections, set_sensor, set_up, shown, submit

GRID, PV, BATTERY = "sensor.grid", "sensor.pv", "sensor.battery"


async def prefer(hass, *sources):
    (await async_get_manager(hass)).data = {"energy_sources": sources, "device_consumption": []}
    return await async_suggestions(hass)


async def test_the_energy_dashboard_leaves_only_the_power_to_enter(hass):
    await prefer(
        hass,
        {
            "type": "grid",
            "stat_rate": GRID,
            "entity_energy_price": "sensor.price",
            "number_energy_price_export": 0.07,
        },
        {"type": "solar", "stat_rate": PV, "config_entry_solar_forecast": None},
        {"type": "battery", "stat_rate": BATTERY, "stat_soc": "sensor.soc", "capacity": 9.6},
        {"type": "gas", "stat_rate": "sensor.var"},
    )
    result = await set_up(hass)
    assert open_sections(result) == ["signs"]
    for answers in ({}, {"max_charge_kw": 3}, {}):
        result = await submit(hass.config_entries.flow, result, shown(result) | answers)
    summary = result["description_placeholders"]
    assert (summary["battery"], summary["load"]) == ("0.30 kW", "1.40 kW")
    assert (summary["buy_price"], summary["sell_price"]) == ("0.2500 EUR/kWh", "0.0700 EUR/kWh")
    result = await submit(hass.config_entries.flow, result, SAVE)
    assert result["options"]["battery"]["capacity_kwh"] == 9.6


@pytest.mark.parametrize(
    ("source", "meters"),
    [
        (
            {"type": "grid", "power_config": {"stat_rate_inverted": GRID}},
            {"power": [GRID], "power_inverted": True},
        ),
        (
            {"type": "grid", "power_config": {"stat_rate_from": GRID, "stat_rate_to": PV}},
            {"power": [GRID], "power_export": [PV]},
        ),
        (
            {"type": "battery", "power_config": {"stat_rate_inverted": BATTERY}},
            {"battery_power": [BATTERY]},
        ),
        (
            {"type": "battery", "power_config": {"stat_rate_from": GRID, "stat_rate_to": PV}},
            {"battery_power": [PV], "battery_discharge": [GRID]},
        ),
        ({"type": "home", "stat_rate": GRID}, {"power": [GRID], "power_at": "household"}),
        ({"type": "grid", "stat_rate": "tibber:power"}, {}),
        ({"type": "grid", "flow_from": [], "flow_to": []}, {}),
    ],
)
async def test_each_kind_of_power_source_keeps_its_sign(hass, source, meters):
    assert (await prefer(hass, source))["meters"] == meters


async def test_two_tariff_registers_suggest_no_fixed_price(hass):
    grids = [{"type": "grid", "number_energy_price": price} for price in (0.2, 0.3)]
    assert (await prefer(hass, *grids))["prices"]["buy"] == {}


@pytest.mark.parametrize(
    ("night", "suggested"),
    [
        ({"entity_energy_price": "sensor.night"}, False),
        ({"entity_energy_price": "sensor.gone"}, False),
        ({"number_energy_price": 0.2}, False),
        ({"stat_energy_from": "sensor.night_kwh", "stat_cost": "sensor.night_cost"}, False),
        ({"entity_energy_price": "sensor.price"}, True),
        ({"stat_energy_to": "sensor.export_kwh"}, True),
    ],
)
async def test_a_price_entity_is_suggested_only_if_it_serves_every_register(hass, night, suggested):
    set_sensor(hass, "night", 0.2, "EUR/kWh")
    day = {"type": "grid", "entity_energy_price": "sensor.price"}
    found = (await prefer(hass, day, {"type": "grid", **night}))["prices"]["buy"]
    assert found == ({"entity_id": "sensor.price"} if suggested else {})


async def test_each_existing_forecast_is_suggested_once(hass):
    MockConfigEntry(domain="forecast_solar", entry_id="roof").add_to_hass(hass)
    array = {"type": "solar", "config_entry_solar_forecast": ["roof", "gone"]}
    assert (await prefer(hass, array, array))["pv_forecast"] == {"config_entry_ids": ["roof"]}


async def test_a_capacity_entity_is_converted_to_kwh(hass):
    set_sensor(hass, "capacity", 5120, "Wh")
    battery = {"type": "battery", "entity_capacity": "sensor.capacity"}
    assert (await prefer(hass, battery))["battery"] == {"capacity_kwh": 5.12}


async def test_a_disabled_forecast_is_not_suggested(hass):
    disabled = {"entry_id": "roof", "disabled_by": ConfigEntryDisabler.USER}
    MockConfigEntry(domain="forecast_solar", **disabled).add_to_hass(hass)
    array = {"type": "solar", "config_entry_solar_forecast": ["roof"]}
    assert (await prefer(hass, array))["pv_forecast"] == {"config_entry_ids": []}
