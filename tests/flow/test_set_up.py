from homeassistant.data_entry_flow import FlowResultType
import pytest

from custom_components.varbitrage.core.settings import read_site
from custom_components.varbitrage.core.site import Battery, PowerFactor, Site, Strategy
from tests.flow.steps import (
    BATTERY,
    DATA,
    PRICES,
    SAVE,
    SENSORS,
    STRINGS,
    add_entry,
    message,
    open_sections,
    reconfigure,
    set_sensor,
    set_up,
    shown,
    submit,
)

NO_BATTERY = {"power": ["sensor.grid"], "pv": ["sensor.pv"], "more": {"no_battery": True}}


async def test_five_answers_set_up_a_site(hass, setup_entry):
    result = await set_up(hass, SENSORS, BATTERY, PRICES, SAVE)
    assert result["type"] is FlowResultType.CREATE_ENTRY
    assert result["title"] == "Varbitrage"
    assert result["data"] == {
        "meters": {"power": ["sensor.grid"], "power_at": "grid", "soc": "sensor.soc"},
        "pv_forecast": {},
        "prices": {
            "buy": {"source": "entity", "entity_id": "sensor.price"},
            "sell": {"source": "none"},
        },
    }
    battery = Battery(capacity_kwh=10, max_charge_kw=5, max_discharge_kw=5)
    assert read_site(result["options"]) == Site(battery=battery)
    assert setup_entry.call_count == 1


@pytest.mark.parametrize("inputs", [(), (SENSORS,), (SENSORS, BATTERY)])
async def test_optional_sections_start_collapsed(hass, inputs):
    assert open_sections(await set_up(hass, *inputs)) == []


async def test_untouched_sections_give_the_defaults(hass):
    result = await set_up(hass)
    for answers in (SENSORS, BATTERY, PRICES):
        result = await submit(hass.config_entries.flow, result, shown(result) | answers)
    result = await submit(hass.config_entries.flow, result, SAVE)
    battery = Battery(capacity_kwh=10, max_charge_kw=5, max_discharge_kw=5)
    assert read_site(result["options"]) == Site(battery=battery)


async def test_optional_settings_reach_the_site(hass):
    battery = BATTERY | {
        "details": {"min_soc": 20, "wear_cost": 0.02, "grid_export": False},
        "converter": {"converter_kva": 6},
        "power_factor": {"strategy": "strict", "limit": 0.95, "penalty": 0.4},
    }
    site = read_site((await set_up(hass, SENSORS, battery, PRICES, SAVE))["options"])
    assert (site.battery.min_soc, site.battery.wear_cost, site.battery.rating_kva) == (20, 0.02, 6)
    assert (site.battery.grid_charging, site.battery.grid_export) == (True, False)
    assert site.power_factor == PowerFactor(Strategy.STRICT, 0.95, 0.4)


@pytest.mark.parametrize(
    ("answers", "key", "text"),
    [
        ({"capacity_kwh": 0}, "capacity_kwh", "Capacity: enter a number above 0."),
        ({"capacity_kwh": -1}, "capacity_kwh", "Capacity: must be from 0 to 100000."),
        ({"max_charge_kw": 0}, "max_charge_kw", "Maximum charging power: enter a number above 0."),
        (
            {"details": {"charge_efficiency": 1.05}},
            "details",
            "Charging efficiency: must be from 0.1 to 1.",
        ),
        (
            {"details": {"min_soc": 90, "max_soc": 80}},
            "details",
            "Minimum state of charge: must be below the maximum. 90 may be swapped with the"
            " maximum. Did you mean 80?",
        ),
        (
            {"details": {"min_power_kw": 6}},
            "details",
            "Minimum useful power: this is more than the battery or its converter can do.",
        ),
        (
            {"power_factor": {"limit": 1.1}},
            "power_factor",
            "Power factor limit: must be from 0.1 to 1.",
        ),
    ],
)
async def test_an_impossible_setting_is_named_where_the_user_sees_it(hass, answers, key, text):
    assert message(await set_up(hass, SENSORS, BATTERY | answers), key) == text


async def test_an_error_opens_its_section_and_keeps_the_input(hass):
    result = await set_up(hass, SENSORS, BATTERY | {"converter": {"converter_kva": 0}})
    assert result["errors"] == {"converter": "out_of_range", "converter_kva": "out_of_range"}
    assert open_sections(result) == ["converter"]
    assert shown(result)["capacity_kwh"] == 10
    assert shown(result)["converter"]["converter_kva"] == 0


async def test_the_title_names_a_wrong_field_that_may_be_out_of_view(hass):
    result = await set_up(hass, SENSORS | {"soc": "sensor.pv"})
    title = STRINGS["config"]["step"]["user"]["title"].format(**result["description_placeholders"])
    assert title.endswith("Battery state of charge")


async def test_each_form_recovers_from_an_error(hass):
    result = await set_up(
        hass,
        SENSORS | {"soc": "sensor.pv"},
        SENSORS,
        BATTERY | {"capacity_kwh": 0},
        BATTERY,
        {},
        PRICES,
        SAVE,
    )
    assert result["type"] is FlowResultType.CREATE_ENTRY


async def test_a_home_with_no_battery_describes_its_pv_inverter(hass):
    result = await set_up(hass, NO_BATTERY, {"inverter_kva": 4}, PRICES, SAVE)
    site = read_site(result["options"])
    assert (site.battery.capacity_kwh, site.solar.inverter_kva) == (0, 4)


async def test_the_summary_shows_what_was_understood(hass, freezer):
    freezer.move_to("2026-06-01T10:07:00+02:00")
    set_sensor(hass, "grid", 1201, "W")
    set_sensor(hass, "price", 250, "EUR/MWh")
    sensors = SENSORS | {
        "pv": ["sensor.pv"],
        "battery_power": ["sensor.battery"],
        "reactive_power": {"reactive": ["sensor.var"]},
    }
    prices = PRICES | {"sell_price": 0.08, "buying": {"buy_vat_percent": 20}}
    summary = (await set_up(hass, sensors, BATTERY, prices))["description_placeholders"]
    assert "sensor.price" in summary["buy_source"]
    expected = {
        "grid": "1.20 kW",
        "load": "2.00 kW",
        "battery": "-0.30 kW",
        "soc": "55 %",
        "reactive": "0.40 kvar",
        "buy_price": "0.3000 EUR/kWh",
        "buy_until": "2026-06-01 10:15",
        "sell_price": "0.0800 EUR/kWh",
        "problems": STRINGS["common"]["pv_forecast_recommended"],
    }
    assert {key: summary[key] for key in expected} == expected


async def test_the_summary_marks_a_negative_household_load(hass):
    sensors = SENSORS | {"power_at": "household", "signs": {"power_inverted": True}}
    summary = (await set_up(hass, sensors, BATTERY, PRICES))["description_placeholders"]
    assert summary["load"].startswith("-1.20 kW \N{WARNING SIGN}")


async def test_the_summary_leads_back_to_a_filled_form(hass):
    result = await set_up(hass, SENSORS, BATTERY, PRICES, {"next_step_id": "battery"})
    result = await submit(hass.config_entries.flow, result, shown(result) | {"capacity_kwh": 7})
    result = await submit(hass.config_entries.flow, result, SAVE)
    assert read_site(result["options"]).battery.capacity_kwh == 7


async def test_a_second_battery_gets_its_own_entry_and_name(hass):
    add_entry(hass)
    set_sensor(hass, "soc_2", 10, "%")
    result = await set_up(hass, SENSORS | {"soc": "sensor.soc_2"}, BATTERY, PRICES, SAVE)
    assert result["title"] == "Varbitrage 2"


async def test_the_same_battery_twice_is_refused(hass):
    add_entry(hass)
    assert (await set_up(hass, SENSORS))["errors"] == {"soc": "already_configured"}


async def test_the_same_pv_inverter_twice_is_refused(hass):
    await set_up(hass, NO_BATTERY, {"inverter_kva": 4}, PRICES, SAVE)
    assert (await set_up(hass, NO_BATTERY))["errors"] == {"pv": "already_configured"}


async def test_a_battery_taken_meanwhile_is_refused(hass):
    result = await set_up(hass, SENSORS, BATTERY, PRICES)
    add_entry(hass)
    assert (await submit(hass.config_entries.flow, result, SAVE))["reason"] == "already_configured"


async def test_reconfigure_changes_a_sensor_and_reloads(hass, setup_entry):
    entry = add_entry(hass)
    options = dict(entry.options)
    set_sensor(hass, "new", 1, "kW")
    result = await reconfigure(hass, entry, {"next_step_id": "user"})
    answers = shown(result) | {"power": ["sensor.new"]}
    result = await submit(hass.config_entries.flow, result, answers, SAVE)
    await hass.async_block_till_done()
    assert result["reason"] == "reconfigure_successful"
    assert (entry.data["meters"]["power"], entry.data["meters"]["pv"]) == (
        ["sensor.new"],
        ["sensor.pv"],
    )
    assert (entry.data["prices"], entry.options) == (DATA["prices"], options)
    assert setup_entry.call_count == 1


async def test_reconfigure_clears_an_optional_sensor(hass):
    entry = add_entry(hass)
    await reconfigure(hass, entry, {"next_step_id": "user"}, SENSORS, SAVE)
    assert "pv" not in entry.data["meters"]


async def test_reconfigure_stores_nothing_before_saving(hass):
    entry = add_entry(hass)
    await reconfigure(hass, entry, {"next_step_id": "prices"}, {"buy_price": 0.3})
    assert entry.data == DATA


async def test_reconfigure_keeps_what_an_entity_set_meanwhile(hass):
    entry = add_entry(hass)
    result = await reconfigure(hass, entry, {"next_step_id": "prices"}, {"buy_price": 0.3})
    options = entry.options | {"power_factor": {"limit": 0.8}}
    hass.config_entries.async_update_entry(entry, options=options)
    await submit(hass.config_entries.flow, result, SAVE)
    assert entry.options == options


async def test_reconfigure_opens_while_its_sources_are_down(hass):
    entry = add_entry(hass)
    hass.states.async_remove("sensor.grid")
    set_sensor(hass, "price", "unavailable", "EUR/kWh")
    problems = (await reconfigure(hass, entry))["description_placeholders"]["problems"]
    assert "`sensor.grid` does not exist" in problems
    assert "sensor.price" in problems


async def test_the_summary_shows_a_state_as_text(hass):
    set_sensor(hass, "grid", "[a](/b)", "W")
    problems = (await reconfigure(hass, add_entry(hass)))["description_placeholders"]["problems"]
    assert "`[a](/b)`" in problems


async def test_reconfigure_removes_and_adds_the_battery(hass):
    entry = add_entry(hass)
    extra = {"grid": {"max_import_kw": 9}, "solar": {"hybrid": True}}
    hass.config_entries.async_update_entry(entry, options=entry.options | extra)
    await reconfigure(hass, entry, {"next_step_id": "user"}, NO_BATTERY, {"inverter_kva": 4}, SAVE)
    assert read_site(entry.options).battery.capacity_kwh == 0
    sensors = SENSORS | {"more": {"no_battery": False}}
    await reconfigure(hass, entry, {"next_step_id": "user"}, sensors, BATTERY, SAVE)
    site = read_site(entry.options)
    assert (site.battery.capacity_kwh, site.solar.inverter_kva) == (10, 4)
    assert site.grid.max_import_kw == 9


async def test_a_maximum_charge_given_as_a_fraction_is_outside_the_range_shown(hass):
    result = await set_up(hass, SENSORS, BATTERY | {"details": {"min_soc": 0.1, "max_soc": 1}})
    assert "must be from 2 to 100." in message(result, "max_soc")
