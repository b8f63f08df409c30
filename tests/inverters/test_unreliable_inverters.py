"""Slow, lagging and failing writes, which the blueprints' shared part handles for all of them."""

import asyncio

from homeassistant.const import EVENT_HOMEASSISTANT_STARTED
import pytest

from .inverters import INVERTERS, STOP, forcible


async def start(rig, name="goodwe", **inputs):
    await rig.start(name, INVERTERS[name].inputs | inputs, INVERTERS[name].controls)


async def during_a_slow_write(rig, *outputs):
    rig.gate = asyncio.Event()
    for output in outputs:
        rig.publish(*output)
        await rig.spin()
    rig.gate.set()
    return await rig.take()


async def test_the_last_of_many_changes_during_a_slow_write_is_written(rig):
    await start(rig, write_budget=0)
    writes = await during_a_slow_write(rig, *(("charge", 100 * n) for n in range(1, 31)))
    assert writes == [("p", 100), ("ems", "charge_battery"), ("p", 3000)]


async def test_a_change_that_is_undone_during_its_write_is_undone_on_the_inverter(rig):
    await start(rig, write_budget=0)
    await rig.command("charge", 1000)
    writes = await during_a_slow_write(rig, ("charge", 2000), ("charge", 1000))
    assert writes == [("p", 2000), ("p", 1000)]


async def test_a_command_that_changes_during_a_slow_write_is_sent_again(rig):
    await start(rig, "huawei", write_budget=0)
    writes = await during_a_slow_write(rig, ("charge", 1000), ("charge", 2000), ("follow_load",))
    assert writes == forcible("charge", 1000) + STOP


async def test_switching_off_during_a_slow_write_hands_back_after_it(rig):
    await start(rig)
    writes = await during_a_slow_write(rig, ("charge", 1000), ("off",))
    assert writes == [("p", 1000), ("ems", "charge_battery"), ("ems", "auto")]


async def test_an_entity_that_shows_a_write_late_is_not_written_twice(rig):
    await start(rig, write_budget=0)
    rig.lagging = True
    writes = await rig.command("charge", 1000) + await rig.wait(1)
    rig.poll()
    assert writes + await rig.wait(3) == [("p", 1000), ("ems", "charge_battery")]


@pytest.mark.parametrize("mode", ["off", "follow_load"])
async def test_a_write_that_does_not_show_yet_is_still_undone(rig, mode):
    await start(rig, write_budget=0)
    rig.lagging = True
    await rig.command("charge", 1000)
    writes = await rig.command(mode)
    rig.poll()
    assert writes + await rig.take() == [("ems", "auto")]


async def test_the_mode_is_not_set_after_its_power_was_refused(rig):
    await start(rig, write_budget=0)
    rig.refusing = {"number.p"}
    assert await rig.command("charge", 1000) == []
    rig.refusing = set()
    assert await rig.wait(2) == [("p", 1000), ("ems", "charge_battery")]


async def test_a_refused_hand_back_is_tried_until_it_is_taken(rig):
    await start(rig)
    await rig.command("charge", 1000)
    rig.refusing = {"select.ems"}
    await rig.command("off")
    await rig.wait(3)
    rig.refusing = set()
    assert await rig.wait(5) == [("ems", "auto")]


async def test_a_hand_back_that_never_shows_is_soon_held_to_the_budget(rig):
    await start(rig, write_budget=96)
    await rig.command("charge", 1000)
    rig.lagging = True
    await rig.command("off")
    await rig.wait(10)
    assert await rig.wait(30) == [("ems", "auto")] * 2


async def test_an_inverter_that_forgot_its_setting_gets_it_again(rig):
    await start(rig)
    await rig.command("charge", 1000)
    rig.show("select.ems", "auto")
    assert await rig.wait(10) == [("ems", "charge_battery")]


async def test_an_inverter_that_rounds_is_not_corrected_for_ever(rig):
    await start(rig, "signed_numbers")
    await rig.command("charge", 1234)
    rig.show("number.p", 1230)
    assert await rig.wait(5) == []


async def test_a_forced_mode_left_by_a_crash_ends_at_the_next_start(hass, rig):
    await start(rig)
    rig.show("select.ems", "discharge_battery")
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STARTED)
    assert await rig.take() == [("ems", "auto")]


async def test_a_change_is_written_after_the_clock_jumps_back(rig):
    await start(rig, "huawei")
    await rig.command("charge", 1000)
    rig.freezer.tick(-7200)
    assert await rig.command("charge", 2000) == forcible("charge", 2000)


async def test_a_small_budget_stretches_the_revert_timer(rig):
    await start(rig, "huawei", write_budget=24)
    [(_, data)] = await rig.command("charge", 1000)
    assert data["duration"] == 180


@pytest.mark.parametrize(("name", "minutes"), [("solax", 1), ("sunspec_704", 1), ("huawei", 10)])
async def test_keep_alives_come_well_before_the_revert(rig, name, minutes):
    await start(rig, name)
    await rig.command("charge", 2000, -500)
    await rig.wait(1)
    assert await rig.wait(3 * minutes) == list(INVERTERS[name].keep_alive) * 3
