import pytest

from .rig import number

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
