import pytest
from pytest_homeassistant_custom_component.common import async_mock_service

from .rig import number

POWER = "sensor.varbitrage_active_power_setpoint"
INPUTS = {
    "power_number": "number.p",
    "reactive_number": "number.q",
    "pv_reactive_number": "number.pv_q",
    "pv_limit_number": "number.pv_limit",
}
CONTROLS = {
    "number.p": number(-5000, 5000),
    "number.q": number(-3, 3, 0.01, "kvar"),
    "number.pv_q": number(-2000, 2000, unit="var"),
    "number.pv_limit": number(0, 8000, state=8000),
}


async def test_every_setpoint_is_written_in_its_numbers_unit(rig):
    await rig.start("signed_numbers", INPUTS, CONTROLS)
    writes = await rig.command("charge", 2000, -570, pv_reactive_setpoint=-300, pv_power_limit=900)
    assert writes == [("p", 2000), ("q", -0.57), ("pv_q", -300), ("pv_limit", 900)]


@pytest.mark.parametrize("mode", ["off", "unavailable", "unknown"])
async def test_without_a_plan_it_writes_zero_and_lifts_the_pv_limit(rig, mode):
    await rig.start("signed_numbers", INPUTS, CONTROLS)
    others = {"pv_reactive_setpoint": -300, "pv_power_limit": 900}
    await rig.command("charge", 2000, -570, **others)
    writes = await rig.command(mode, 2000, -570, **others)
    assert writes == [("p", 0), ("q", 0), ("pv_q", 0), ("pv_limit", 8000)]


async def start(rig, control=CONTROLS["number.p"], **inputs):
    await rig.start("signed_numbers", {"power_number": "number.p"} | inputs, {"number.p": control})


async def test_signs_can_be_inverted(rig):
    inverted = dict.fromkeys(("invert_power", "invert_reactive", "invert_pv_reactive"), True)
    await rig.start("signed_numbers", INPUTS | inverted, CONTROLS)
    writes = await rig.command("charge", 2000, -570, pv_reactive_setpoint=-300, pv_power_limit=1e6)
    assert writes == [("p", -2000), ("q", 0.57), ("pv_q", 300)]


@pytest.mark.parametrize(
    ("control", "power_w", "written"),
    [
        (number(-5, 5, 0.1, "kW"), 2300, 2.3),
        (number(-5, 5, 0.1, "kW"), -2390, -2.3),
        (number(-1000, 1000), -2390, -1000),
        (number(-5000, 5000, unit=None), 2390, 2390),
        (number(-100, 100, unit="%"), 1000, 25),
    ],
)
async def test_a_value_fits_the_numbers_unit_range_and_step(rig, control, power_w, written):
    await start(rig, control, rated_power=4000)
    assert await rig.command("charge", power_w) == [("p", written)]


async def test_a_setpoint_shown_in_kilowatts_is_converted(hass, rig):
    await start(rig)
    rig.publish("charge")
    hass.states.async_set(POWER, 2.5, {"unit_of_measurement": "kW"})
    assert await rig.take() == [("p", 2500)]


@pytest.mark.parametrize("unit", ["A", "%"])
async def test_a_number_that_is_no_power_is_named_and_not_written(hass, rig, unit):
    notices = async_mock_service(hass, "persistent_notification", "create")
    await start(rig, number(-100, 100, unit=unit))
    assert await rig.command("charge", 2000) + await rig.wait(3) == []
    assert [notice.data["title"] for notice in notices] == ["Varbitrage cannot set number.p"]


@pytest.mark.parametrize("state", ["unknown", "nan"])
async def test_a_setpoint_that_is_no_number_counts_as_zero(hass, rig, state):
    await start(rig)
    await rig.command("charge", 2000)
    hass.states.async_set(POWER, state)
    assert await rig.take() == [("p", 0)]


async def test_a_sleeping_pv_inverter_does_not_hold_up_the_battery(hass, rig):
    await rig.start("signed_numbers", INPUTS, CONTROLS)
    hass.states.async_set("number.pv_q", "unavailable")
    assert await rig.command("charge", 2000, pv_reactive_setpoint=-300) == [("p", 2000)]


async def test_a_refused_number_does_not_hold_up_the_others(rig):
    await rig.start("signed_numbers", INPUTS, CONTROLS)
    rig.refusing = {"number.p"}
    assert await rig.command("charge", 2000, 500) == [("q", 0.5)]


async def test_a_keep_alive_repeats_the_setpoint_until_control_ends(rig):
    await start(rig, keep_alive=2)
    await rig.command("charge", 2000)
    assert await rig.wait(7) == [("p", 2000)] * 3
    assert await rig.command("off") + await rig.wait(7) == [("p", 0)]
