"""Slips in the settings are questioned on their field; a site that means them can confirm."""

from homeassistant.data_entry_flow import FlowResultType
import pytest

from custom_components.varbitrage.core.settings import read_site
from tests.flow.steps import (
    BATTERY,
    OPTIONS,
    PRICES,
    SAVE,
    SENSORS,
    STRINGS,
    add_entry,
    edit,
    message,
    open_sections,
    reconfigure,
    set_up,
    shown,
    submit,
)

IN_WATTS = {"capacity_kwh": 10000, "max_charge_kw": 4000}
TO_BATTERY = {"next_step_id": "battery"}


def tier(ratio, price):
    return {"method": "month", "inductive_tiers": [{"ratio": ratio, "price": price}]}


@pytest.mark.parametrize(
    ("step", "answers", "key", "likely"),
    [
        ("battery", {"capacity_kwh": 13500}, "capacity_kwh", "13.5"),
        ("battery", {"capacity_kwh": 215000}, "capacity_kwh", "215"),
        ("battery", {"capacity_kwh": 0.01}, "capacity_kwh", "10"),
        ("battery", {"capacity_kwh": 280}, "capacity_kwh", "14.3"),
        ("battery", {"capacity_kwh": 280, "max_charge_kw": 5000}, "capacity_kwh", "14.3"),
        ("battery", {"capacity_kwh": 960, "max_charge_kw": 800}, "max_charge_kw", "0.8"),
        ("battery", {"capacity_kwh": 2048, "max_charge_kw": 200}, "max_charge_kw", "0.2"),
        ("battery", {"capacity_kwh": 5, "max_charge_kw": 10}, "max_charge_kw", "5"),
        ("battery", {"max_charge_kw": 100}, "max_charge_kw", "5.1"),
        ("battery", {"max_charge_kw": 0.005}, "max_charge_kw", "5"),
        ("battery", {"max_discharge_kw": 3600}, "max_discharge_kw", "3.6"),
        ("battery", {"converter": {"converter_kva": 6000}}, "converter", "6"),
        ("battery", {"converter": {"reactive_loss": 2}}, "converter", "0.02"),
        ("battery", {"details": {"min_soc": 0.1}}, "details", "10"),
        ("battery", {"details": {"max_soc": 0.95}}, "details", "95"),
        ("battery", {"details": {"reserve_soc": 0.3}}, "details", "30"),
        ("battery", {"details": {"min_soc": 90}}, "details", "10"),
        ("battery", {"details": {"min_soc": 95, "max_soc": 15}}, "details", "15"),
        ("battery", {"details": {"discharge_efficiency": 96}}, "details", "0.96"),
        ("battery", {"details": {"charge_efficiency": 0.1}}, "details", "0.9"),
        ("battery", {"details": {"charge_efficiency": 5}}, "details", "0.95"),
        ("battery", {"details": {"wear_cost": 5}}, "details", "0.05"),
        ("battery", {"details": {"wear_cost": 50}}, "details", "0.05"),
        ("battery", {"details": {"min_power_kw": 250}}, "details", "0.25"),
        ("solar", {"inverter_kva": 4600}, "inverter_kva", "4.6"),
        ("grid", {"max_export_kw": 800}, "max_export_kw", "0.8"),
        ("grid", {"max_import_kw": 0.011}, "max_import_kw", "11"),
        ("grid", {"peak_kw": 2500}, "peak_kw", "2.5"),
        ("grid", {"peak_charge": 450}, "peak_charge", "4.5"),
        ("power_factor", {"limit": 95}, "limit", "0.95"),
        ("power_factor", {"limit": 0.33}, "limit", "0.95"),
        ("power_factor", {"penalty": 4}, "penalty", "0.04"),
        ("reactive_billing", tier(33, 0.01), "inductive_tiers", "0.33"),
        ("reactive_billing", tier(0.33, 1.3), "inductive_tiers", "0.013"),
        ("planner", {"end_value": 25}, "end_value", "0.25"),
        ("dispatch", {"deadband_w": 0.05}, "deadband_w", "50"),
    ],
)
async def test_a_slip_is_met_with_the_likely_value(hass, step, answers, key, likely):
    entry = add_entry(hass)
    result = await edit(hass, entry, step, (BATTERY if step == "battery" else {}) | answers)
    assert f"Did you mean {likely}?" in message(result, key, "options")
    assert entry.options == OPTIONS


@pytest.mark.parametrize(
    ("capacity_kwh", "power_kw"),
    [(0.96, 0.8), (1.92, 2.4), (2.4, 0.1), (13.5, 11.5), (64, 3), (100, 50), (430, 250)],
)
async def test_real_batteries_are_not_questioned(hass, capacity_kwh, power_kw):
    result = await set_up(hass, SENSORS, {"capacity_kwh": capacity_kwh, "max_charge_kw": power_kw})
    assert result["step_id"] == "prices"


async def test_a_currency_with_large_numbers_is_judged_by_its_own_measure(hass):
    hass.config.currency = "HUF"
    result = await set_up(hass, SENSORS, BATTERY | {"details": {"wear_cost": 20}})
    assert result["step_id"] == "prices"


async def test_every_slip_of_a_form_is_questioned_at_once(hass):
    details = {"details": {"min_soc": 0.1, "wear_cost": 3}}
    result = await set_up(hass, SENSORS, IN_WATTS | details)
    assert message(result, "capacity_kwh") == (
        "Capacity: 10000 looks a thousand times too large, as with W for kW or Wh for kWh."
        " Did you mean 10? To keep it, submit again unchanged."
    )
    assert "Did you mean 4?" in message(result, "max_charge_kw")
    assert "Minimum state of charge: 0.1" in message(result, "details")
    assert "Wear cost: 3" in message(result, "details")
    assert open_sections(result) == ["details"]


async def test_a_large_site_confirms_once(hass):
    result = await set_up(hass, SENSORS, IN_WATTS, IN_WATTS, PRICES, TO_BATTERY, IN_WATTS, SAVE)
    entry = result["result"]
    assert read_site(entry.options).battery.max_discharge_kw == 4000
    result = await edit(hass, entry, "battery", IN_WATTS | {"details": {"min_soc": 5}})
    assert result["type"] is FlowResultType.CREATE_ENTRY
    result = await edit(hass, entry, "grid", {"max_import_kw": 6000}, {"max_import_kw": 6000})
    assert result["type"] is FlowResultType.CREATE_ENTRY


async def test_correcting_one_slip_does_not_confirm_another(hass):
    half = IN_WATTS | {"capacity_kwh": 10}
    assert list((await set_up(hass, SENSORS, IN_WATTS, half))["errors"]) == ["max_charge_kw"]
    entry = add_entry(hass, options={"battery": IN_WATTS | {"max_discharge_kw": 4000}})
    assert list((await reconfigure(hass, entry, TO_BATTERY, half))["errors"]) == ["max_charge_kw"]


async def test_an_impossible_value_cannot_be_confirmed(hass):
    answers = BATTERY | {"details": {"charge_efficiency": 95}}
    result = await set_up(hass, SENSORS, answers, answers)
    assert result["errors"]["details"] == "out_of_range"


@pytest.mark.parametrize(("saved_kw", "expected_kw"), [(5, 3), (4, 4)])
async def test_discharge_power_follows_unless_it_differs(hass, saved_kw, expected_kw):
    entry = add_entry(hass, options={"battery": BATTERY | {"max_discharge_kw": saved_kw}})
    result = await edit(hass, entry, "battery")
    await submit(hass.config_entries.options, result, shown(result) | {"max_charge_kw": 3})
    assert read_site(entry.options).battery.max_discharge_kw == expected_kw


@pytest.mark.parametrize(("sell", "unpaid"), [({}, True), ({"sell_price": 0.08}, False)])
async def test_the_last_page_gives_the_size_and_says_when_exports_earn_nothing(hass, sell, unpaid):
    result = await set_up(hass, SENSORS, BATTERY | {"max_discharge_kw": 4}, PRICES | sell)
    page = STRINGS["config"]["step"]["confirm"]["description"]
    page = page.format(**result["description_placeholders"])
    assert all(text in page for text in ("10 kWh", "5 kW", "4 kW"))
    assert ("Exports earn nothing" in page) is unpaid
