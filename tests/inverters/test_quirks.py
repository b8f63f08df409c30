"""What single inverters need."""

import pytest
from pytest_homeassistant_custom_component.common import async_mock_service

from .inverters import INVERTERS, SIGEN, wset
from .rig import select


async def start(rig, name, controls=None, **inputs):
    inverter = INVERTERS[name]
    inputs = inverter.inputs | {"write_budget": 0} | inputs
    await rig.start(name, inputs, inverter.controls | (controls or {}))


@pytest.mark.parametrize("name", ["sigenergy", "solax", "sunspec_704"])
async def test_reactive_power_is_left_alone_until_its_sign_is_chosen(rig, name):
    inputs = {k: v for k, v in INVERTERS[name].inputs.items() if k != "reactive_control"}
    await rig.start(name, inputs | {"write_budget": 0}, INVERTERS[name].controls)
    writes = await rig.command("charge", 2000, -500)
    assert writes == (
        wset(0xFFFF, 0x10000 - 200)
        if name == "sunspec_704"
        else [write for write in INVERTERS[name].writes[0] if write[0] != "q"]
    )
    assert await rig.command("charge", 2000, 900) == []


async def test_sunspec_encodes_a_large_setpoint_with_a_negative_scale_factor(rig):
    await start(rig, "sunspec_704", power_scale=-2, positive_charges=True, reactive_control="0")
    assert await rig.command("charge", 2000) == wset(3, 200000 - 3 * 65536)


async def test_sigenergy_waits_for_the_select_that_its_switch_unlocks(hass, rig):
    await start(rig, "sigenergy", reactive_control="0")
    hass.states.async_set("select.mode", "unavailable")
    rig.publish("hold")
    await rig.spin()
    assert rig.writes == [("remote", "on"), ("in", 0), ("out", 0)]
    rig.show("select.mode", SIGEN[0])
    assert (await rig.take())[3:] == [("mode", SIGEN[1])]


async def test_solaredge_uses_the_core_integrations_options(rig):
    commands = ("solar_only", "maximize_self_consumption", "charge_from_solar_and_grid")
    controls = {
        "select.control": select("maximize_self_consumption", "remote_control"),
        "select.default": select(*commands),
        "select.command": select(*commands),
    }
    await start(rig, "solaredge", controls, timeout_number=[])
    assert await rig.command("charge", 2000) == [
        ("control", "remote_control"),
        ("default", "maximize_self_consumption"),
        ("in", 2000),
        ("command", "charge_from_solar_and_grid"),
    ]


async def test_a_power_that_a_mode_change_clears_is_written_after_it(rig):
    await start(rig, "mode_select", mode_first=True, discharge_number="number.in")
    await rig.command("charge", 2000)
    assert await rig.command("discharge", -2000) == [("mode", "Discharge"), ("in", 2000)]


async def test_an_inverter_with_no_hold_option_charges_at_zero(rig):
    await start(rig, "mode_select", hold_option="")
    await rig.command("charge", 2000)
    assert await rig.command("hold") == [("in", 0)]


async def test_victron_asks_for_the_disabled_grid_setpoint(hass, rig):
    notices = async_mock_service(hass, "persistent_notification", "create")
    await start(rig, "victron", grid_sensor="sensor.disabled")
    assert await rig.command("charge", 2000) == [("grid", 50)]
    assert ["sensor.disabled" in notice.data["message"] for notice in notices] == [True]
