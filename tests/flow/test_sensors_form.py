from unittest.mock import AsyncMock, patch

import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.varbitrage.sources.errors import SourceError
from tests.flow.steps import (
    BATTERY,
    DATA,
    PRICES,
    SAVE,
    SENSORS,
    add_entry,
    message,
    reconfigure,
    set_sensor,
    set_up,
    shown,
    submit,
)

MODULE = "custom_components.varbitrage.flow.sensors"
X = ["sensor.x"]


def reactive(**fields):
    return {"reactive_power": {"reactive": X} | fields}


@pytest.mark.parametrize(
    ("answers", "state", "unit", "key", "reason"),
    [
        ({"power": X}, 12, "kWh", "power", "wrong_unit"),
        ({"power": X}, 12, None, "power", "wrong_unit"),
        ({"power": X}, 12, "VA", "power", "wrong_unit"),
        ({"power": X}, "unavailable", "kWh", "power", "wrong_unit"),
        ({"power": X}, "on", "W", "power", "impossible_value"),
        ({"power": X}, "nan", "W", "power", "impossible_value"),
        ({"soc": X[0]}, 5, "kWh", "soc", "wrong_unit"),
        ({"soc": X[0]}, 550, "%", "soc", "impossible_value"),
        ({"soc": X[0]}, -5, "%", "soc", "impossible_value"),
        ({"pv": X}, 5, "A", "pv", "wrong_unit"),
        (reactive(), 5, "kvarh", "reactive", "wrong_unit"),
        (reactive(), 500, "W", "reactive", "wrong_unit"),
        (reactive(), 55, "%", "reactive", "wrong_unit"),
        (reactive(reactive_export=["sensor.var"]), 5, "VA", "reactive_export", "wrong_unit"),
        (reactive(reactive_at="household"), 5, "VA", "reactive_at", "needs_var"),
        ({"power": []}, 0, "W", "power", "required"),
        ({"power": ["sensor.gone"]}, 0, "W", "power", "entity_missing"),
        ({"pv": ["sensor.grid"]}, 0, "W", "pv", "used_twice"),
        ({"signs": {"battery_discharge": X}}, 0, "W", "battery_power", "required"),
        ({"more": {"no_battery": True}}, 0, "W", "soc", "no_battery"),
        ({"more": {"stale_minutes": 0}}, 0, "W", "stale_minutes", "out_of_range"),
    ],
)
async def test_a_wrong_sensor_gets_an_error_on_its_field(hass, answers, state, unit, key, reason):
    set_sensor(hass, "x", state, unit)
    result = await set_up(hass, SENSORS | answers)
    assert result["errors"][key] == reason
    assert message(result, key)


async def test_a_wrong_unit_names_the_entity_and_what_was_found(hass):
    set_sensor(hass, "x", 12.5, "kWh")
    result = await set_up(hass, SENSORS | {"more": {"excluded": X}})
    text = "Load to leave out: sensor.x reads 12.5 kWh. Expected: W, kW."
    assert message(result, "more") == text
    assert shown(result)["more"]["excluded"] == X


async def test_a_forgotten_soc_is_not_taken_for_no_battery(hass):
    assert (await set_up(hass, {"power": ["sensor.grid"]}))["errors"] == {"soc": "soc_required"}


async def test_no_battery_needs_a_pv_sensor(hass):
    result = await set_up(hass, {"power": ["sensor.grid"], "more": {"no_battery": True}})
    assert result["errors"] == {"pv": "required"}


@pytest.mark.parametrize("unit", ["W", None])
async def test_a_sleeping_pv_inverter_can_be_chosen(hass, unit):
    set_sensor(hass, "x", "unavailable", unit)
    assert (await set_up(hass, SENSORS | {"pv": X}))["step_id"] == "battery"


@pytest.mark.parametrize(
    ("state", "unit", "attributes", "kvar"),
    [
        (0.9, "kVAR", {}, "0.90 kvar"),
        (900, "W", {"friendly_name": "Reactive power", "device_class": "power"}, "0.90 kvar"),
        (1500, "VA", {}, "0.90 kvar"),
        (0.8, None, {"device_class": "power_factor"}, "0.90 kvar"),
        (80, "%", {"friendly_name": "Meter PF"}, "0.90 kvar"),
    ],
)
async def test_the_kind_of_reactive_sensor_is_recognised(hass, state, unit, attributes, kvar):
    set_sensor(hass, "x", state, unit, **attributes)
    result = await set_up(hass, SENSORS | reactive(), BATTERY, PRICES)
    assert result["description_placeholders"]["reactive"] == kvar


async def test_phase_power_factors_need_phase_powers(hass):
    set_sensor(hass, "pf_1", 0.9, None)
    set_sensor(hass, "pf_2", 0.8, None)
    result = await set_up(hass, SENSORS | reactive(reactive=["sensor.pf_1", "sensor.pf_2"]))
    assert result["errors"]["reactive"] == "phases_differ"


@pytest.fixture
def forecast():
    roof = MockConfigEntry(domain="forecast_solar", title="Roof", entry_id="roof")
    with (
        patch(f"{MODULE}.async_solar_forecast_entries", return_value=[roof]),
        patch("custom_components.varbitrage.flow.summary.async_pv_forecast", AsyncMock()) as read,
    ):
        yield read


async def test_a_pv_forecast_is_stored(hass, forecast):
    result = await set_up(hass, SENSORS | {"pv_forecast": ["roof"]}, BATTERY, PRICES, SAVE)
    assert result["data"]["pv_forecast"] == {"config_entry_ids": ["roof"]}


async def test_a_failing_pv_forecast_is_explained_and_can_be_saved(hass, forecast):
    forecast.side_effect = SourceError("pv_forecast_unavailable", "Roof", "nothing")
    result = await set_up(hass, SENSORS | {"pv_forecast": ["roof"]}, BATTERY, PRICES)
    assert "`Roof` gives no solar forecast" in result["description_placeholders"]["problems"]
    result = await submit(hass.config_entries.flow, result, SAVE)
    assert result["data"]["pv_forecast"] == {"config_entry_ids": ["roof"]}


async def test_a_removed_pv_forecast_is_not_dropped_silently(hass):
    entry = add_entry(hass, DATA | {"pv_forecast": {"config_entry_ids": ["gone"]}})
    result = await reconfigure(hass, entry, {"next_step_id": "user"})
    result = await submit(hass.config_entries.flow, result, shown(result))
    assert result["errors"] == {"pv_forecast": "entity_missing"}


async def test_a_hybrid_s_ac_power_needs_the_battery_s(hass):
    answers = SENSORS | {"pv": ["sensor.pv"], "signs": {"pv_less_battery": True}}
    assert (await set_up(hass, answers))["errors"] == {"battery_power": "required"}
    answers["battery_power"] = ["sensor.battery"]
    result = await set_up(hass, answers, BATTERY, PRICES, SAVE)
    assert result["data"]["meters"]["pv_less_battery"] is True


async def test_a_grid_status_must_exist(hass):
    status = {"grid_status": "binary_sensor.off_grid", "grid_status_inverted": True}
    result = await set_up(hass, SENSORS | {"more": status})
    assert result["errors"]["grid_status"] == "entity_missing"
    hass.states.async_set("binary_sensor.off_grid", "off")
    result = await set_up(hass, SENSORS | {"more": status}, BATTERY, PRICES, SAVE)
    assert result["data"]["meters"].items() >= status.items()


async def test_a_solar_forecast_is_recommended_only_where_it_would_help(hass, forecast):
    async def recommended(sensors):
        result = await set_up(hass, sensors, BATTERY, PRICES)
        return "solar forecast is recommended" in result["description_placeholders"]["problems"]

    solar = SENSORS | {"pv": ["sensor.pv"]}
    assert await recommended(solar)
    assert not await recommended(solar | {"pv_forecast": ["roof"]})
    assert not await recommended(SENSORS)


async def test_a_sensor_that_lists_no_load_forecast_is_refused(hass):
    result = await set_up(hass, SENSORS | {"more": {"load_forecast": "sensor.grid"}})
    assert "load_forecast" in result["errors"]
    assert "`forecast` attribute" in str(result["description_placeholders"])


async def test_a_load_forecast_that_is_down_is_warned_of_stored_and_can_be_removed(hass):
    set_sensor(hass, "coming", "unavailable", "W")
    chosen = SENSORS | {"more": {"load_forecast": "sensor.coming"}}
    result = await set_up(hass, chosen, BATTERY, PRICES)
    assert "gives no load forecast" in result["description_placeholders"]["problems"]
    entry = (await submit(hass.config_entries.flow, result, SAVE))["result"]
    assert entry.data["load_forecast"] == {"entity_id": "sensor.coming"}
    result = await reconfigure(hass, entry, {"next_step_id": "user"})
    assert shown(result)["more"]["load_forecast"] == "sensor.coming"
    await submit(hass.config_entries.flow, result, SENSORS | {"more": {}}, SAVE)
    assert "load_forecast" not in entry.data
