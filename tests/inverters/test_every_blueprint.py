"""What all ten blueprints promise, each run as a real automation."""

from homeassistant.const import EVENT_HOMEASSISTANT_STARTED
import pytest

from custom_components.varbitrage.inverters.blueprint_install import BUNDLED

from .inverters import DAY, INVERTERS

CHARGE = DAY[0]


@pytest.fixture(params=INVERTERS)
def name(request):
    return request.param


@pytest.fixture
async def inverter(rig, name):
    await rig.start(name, INVERTERS[name].inputs, INVERTERS[name].controls)
    return INVERTERS[name]


def test_no_blueprint_is_left_untested():
    assert {path.stem for path in BUNDLED.glob("*.yaml")} == set(INVERTERS)


async def test_each_change_is_written_once_and_in_order(rig, name):
    inverter = INVERTERS[name]
    await rig.start(name, inverter.inputs | {"write_budget": 0}, inverter.controls)
    assert [await rig.command(*outputs) for outputs in DAY] == list(inverter.writes)


async def test_the_same_plan_for_96_cycles_causes_only_keep_alives(rig, inverter):
    await rig.command(*CHARGE)
    writes = []
    for _ in range(96):
        writes += await rig.wait(15, stride=5)
        writes += await rig.command(*CHARGE)
    # Time moves five minutes at a stride here, which hides the keep-alives in between.
    renewals = 1440 // max(inverter.keep_alive_min, 5)
    assert writes in (list(inverter.keep_alive) * n for n in (renewals - 1, renewals))


@pytest.mark.parametrize("mode", ["off", "unavailable", "unknown"])
async def test_control_is_handed_back_at_once(rig, inverter, mode):
    await rig.command(*CHARGE)
    assert await rig.command(mode) == inverter.writes[-1]


async def test_after_handing_back_the_inverter_is_left_alone(rig, inverter):
    await rig.command(*CHARGE)
    forced = dict(rig.controls)
    await rig.command("off")
    writes = await rig.wait(5)
    for entity_id, (state, _) in forced.items():
        rig.show(entity_id, state)
    writes += await rig.wait(2) + await rig.connect(False) + await rig.connect(True)
    writes += await rig.command("unavailable") + await rig.command("off")
    assert writes + await rig.wait(60, stride=20) == []


async def test_a_plan_made_during_an_outage_is_written_after_it(rig, inverter):
    await rig.connect(False)
    assert await rig.command(*CHARGE) + await rig.wait(2) == []
    writes = await rig.connect(True) + await rig.wait(15, stride=15)
    assert [write for write in inverter.writes[0] if write not in writes] == []


async def test_a_hand_back_missed_in_an_outage_follows_it(rig, inverter):
    await rig.command(*CHARGE)
    await rig.wait(3, stride=3)
    await rig.connect(False)
    assert await rig.command("off") + await rig.wait(60, stride=30) == []
    writes = await rig.connect(True)
    # SolarEdge's discharge limit was never lowered.
    expected = [write for write in inverter.writes[-1] if write != ("out", 5000)]
    assert writes[: len(expected)] == expected
    assert all(write in expected for write in writes)


async def test_control_is_handed_back_when_home_assistant_stops(hass, rig, inverter):
    await rig.command(*CHARGE)
    await hass.async_stop()
    assert rig.writes == inverter.writes[-1]


async def test_the_plan_is_taken_up_when_home_assistant_starts(hass, rig, name):
    inverter = INVERTERS[name]
    await rig.start(name, inverter.inputs, inverter.controls, CHARGE)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STARTED)
    assert await rig.take() == inverter.writes[0]


async def test_the_write_budget_bounds_a_restless_setpoint(hass, rig, name):
    inverter = INVERTERS[name]
    await rig.start(name, inverter.inputs | {"write_budget": 96}, inverter.controls)
    updates = 0
    for minute in range(43):
        updates += bool(await rig.command("charge", 1000 + 100 * (minute % 7)))
        updates += bool(await rig.wait(1))
    assert updates == 3


async def test_a_deferred_change_is_written_in_the_next_slot(rig, name):
    inverter = INVERTERS[name]
    await rig.start(name, inverter.inputs | {"write_budget": 1440}, inverter.controls)
    await rig.command(*CHARGE)
    assert await rig.command(*DAY[1]) + await rig.wait(1) == []
    assert await rig.wait(1) == inverter.writes[1]


async def test_the_old_plans_setpoint_does_not_take_a_new_quarter_hours_slot(rig):
    inverter = INVERTERS["goodwe"]
    await rig.start("goodwe", inverter.inputs, inverter.controls)
    rig.freezer.move_to("2026-06-01 10:15:00+00:00")
    assert await rig.command("discharge", -4000) + await rig.command(*CHARGE) == []
    assert await rig.wait(1) == inverter.writes[0]


async def test_commissioning_does_not_wait_for_the_budget(rig, name):
    inverter = INVERTERS[name]
    await rig.start(name, inverter.inputs | {"write_budget": 1440}, inverter.controls)
    await rig.command(*CHARGE)
    assert await rig.command(*DAY[1], status="manual") == inverter.writes[1]
    assert await rig.command(*DAY[2], status="ok") == inverter.writes[2]
