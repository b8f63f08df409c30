"""Slow, lagging and failing writes, and the write budget, which all profiles share."""

import asyncio
from dataclasses import replace

import pytest

from custom_components.varbitrage.core.site import Grid
from custom_components.varbitrage.inverters.profiles import PROFILES

CHARGE = [("power", 1000), ("ems", "charge_battery")]
HAND_BACK = [("ems", "auto"), ("power", 0)]


async def during_a_slow_write(bench, *commands):
    bench.fake.gate = asyncio.Event()
    for command in commands:
        bench.ask(*command)
        await bench.spin()
    bench.fake.gate.set()
    return await bench.take()


def names(writes):
    return [
        (name, value.get("power") if isinstance(value, dict) else value) for name, value in writes
    ]


async def test_the_last_of_many_changes_during_a_slow_write_is_written(bench):
    writes = await during_a_slow_write(bench(), *(("charge", 100 * n) for n in range(10, 31)))
    assert writes == [*CHARGE, ("power", 3000)]


async def test_a_change_that_is_undone_during_its_write_is_undone_on_the_inverter(bench):
    bench = bench()
    await bench.command("charge", 1000)
    writes = await during_a_slow_write(bench, ("charge", 2000), ("charge", 1000))
    assert writes == [("power", 2000), ("power", 1000)]


async def test_a_command_that_changes_during_a_slow_write_is_sent_again(bench):
    commands = ("charge", 1000), ("charge", 2000), ("follow_load",)
    writes = await during_a_slow_write(bench("huawei"), *commands)
    assert names(writes) == [("forcible_charge", 1000), ("stop_forcible_charge", None)]


async def test_switching_off_during_a_slow_write_hands_back_after_it(bench):
    writes = await during_a_slow_write(bench(writes_per_day=96), ("charge", 1000), ("off",))
    assert writes == CHARGE + HAND_BACK


async def test_a_write_that_never_returns_is_given_up(bench):
    bench = bench()
    bench.fake.gate = asyncio.Event()
    bench.ask("charge", 1000)
    await bench.spin()
    bench.freezer.tick(50)
    await bench.spin()
    assert bench.troubles == {("inverter_refused", "number.power")}
    bench.fake.gate.set()
    assert await bench.wait(20) == CHARGE


async def test_the_owner_s_settings_are_stored_before_the_first_write(bench):
    bench = bench()
    bench.fake.gate = asyncio.Event()
    bench.ask("charge", 1000)
    await bench.spin()
    assert bench.stored["saved"] == {"power": "0"}
    bench.fake.gate.set()
    await bench.take()


async def test_an_entity_that_shows_a_write_late_is_not_written_twice(bench):
    bench = bench()
    bench.fake.stale = dict(bench.fake.values)
    writes = await bench.command("charge", 1000) + await bench.wait(55)
    bench.fake.stale = None
    assert writes + await bench.wait(180) == CHARGE


@pytest.mark.parametrize("mode", ["off", "follow_load"])
async def test_a_write_that_does_not_show_yet_is_still_undone(bench, mode):
    bench = bench()
    bench.fake.stale = dict(bench.fake.values)
    await bench.command("charge", 1000)
    assert ("ems", "auto") in await bench.command(mode)


async def test_a_forced_state_that_still_shows_is_not_taken_for_the_owner_s(bench):
    bench = bench("huawei")
    bench.fake.pv_w = 3000
    await bench.command("charge", 1000)
    bench.fake.stale = dict(bench.fake.values)
    await bench.command("off")
    await bench.command("hold")
    bench.fake.stale = None
    await bench.command("off")
    assert bench.fake["maximum_charging_power"] == 5000


async def test_the_mode_is_not_set_after_its_power_was_refused(bench):
    bench = bench(writes_per_day=96)
    bench.fake.refusing = {"power"}
    assert await bench.command("charge", 1000) == []
    bench.fake.refusing = set()
    assert await bench.wait(20) == CHARGE


async def test_a_command_that_cannot_be_changed_is_ended(bench):
    bench = bench()
    await bench.command("charge", 1000)
    bench.fake.refusing = {"power"}
    await bench.command("discharge", -2000)
    assert await bench.wait(130) == [("ems", "auto")]
    assert ("inverter_refused", "number.power") in bench.troubles
    assert bench.driver.written.mode == "off"
    bench.fake.refusing = set()
    await bench.wait(65)
    assert (bench.fake.battery_w, bench.troubles) == (-2000, set())


async def test_refused_writes_are_soon_held_to_the_budget(bench):
    bench = bench(writes_per_day=96)
    bench.fake.refusing = {"power"}
    await bench.command("charge", 1000)
    await bench.wait(3600, 20)
    bench.fake.memory["errors"] = []
    await bench.wait(3600, 20)
    assert 2 <= len(bench.fake.memory["errors"]) <= 8


async def test_a_refused_hand_back_is_tried_until_it_is_taken(bench):
    bench = bench(writes_per_day=96)
    await bench.command("charge", 1000)
    bench.fake.refusing = {"ems"}
    assert await bench.command("off") + await bench.wait(180) == []
    assert bench.troubles == {("inverter_refused", "select.ems")}
    bench.fake.refusing = set()
    assert await bench.wait(300) == HAND_BACK
    assert (bench.stored, bench.troubles) == (None, set())


async def test_limits_are_not_lifted_under_a_command_that_would_not_end(bench):
    bench = bench("sigenergy")
    await bench.command("charge", 1000)
    bench.fake.refusing = {"mode", "remote"}
    await bench.command("off")
    assert bench.fake.battery_w == 1000


async def test_a_hand_back_that_never_shows_is_named_and_held_to_the_budget(bench):
    bench = bench(writes_per_day=96)
    await bench.command("charge", 1000)
    bench.fake.stale = dict(bench.fake.values)
    await bench.command("off")
    await bench.wait(600, 20)
    assert await bench.wait(1800, 20) == HAND_BACK * 2
    assert ("inverter_reverts", "select.ems") in bench.troubles


async def test_an_inverter_that_forgot_its_setting_gets_it_again(bench):
    bench = bench(writes_per_day=288)
    await bench.command("charge", 1000)
    bench.fake.values["ems"] = "auto"
    assert await bench.wait(600, 20) == [("ems", "charge_battery")]
    assert bench.troubles == set()


async def test_a_command_that_keeps_reverting_is_named(bench):
    bench = bench("solaredge")
    await bench.command("charge", 1000)
    await bench.wait(
        300, each=lambda: bench.fake.values.update(command="Maximize Self Consumption")
    )
    assert bench.troubles == {("inverter_reverts", "select.command")}
    await bench.wait(180)
    assert bench.troubles == set()


async def test_an_inverter_that_rounds_is_not_corrected_for_ever(bench):
    bench = bench("signed_numbers")
    await bench.command("charge", 1234)
    bench.fake.values["p"] = 1230
    assert await bench.wait(300, 20) == []


async def test_a_command_that_cannot_be_read_back_is_sent_again_after_an_outage(bench):
    bench = bench("huawei")
    await bench.command("charge", 1000)
    bench.fake.online = False
    await bench.wait(10)
    bench.fake.online = True
    assert names(await bench.wait(5)) == [("forcible_charge", 1000)]


async def test_a_change_is_written_after_the_clock_jumps_back(bench):
    bench = bench("huawei", writes_per_day=288)
    await bench.command("charge", 1000)
    bench.freezer.tick(-7200)
    assert names(await bench.command("charge", 2000)) == [("forcible_charge", 2000)]


async def test_a_small_budget_stretches_the_revert_timer(bench):
    [(_, data)] = await bench("huawei", writes_per_day=24).command("charge", 1000)
    assert data["duration"] == 180


async def test_a_free_keep_alive_renews_the_old_command_while_a_change_waits(bench):
    bench = bench("solax", writes_per_day=96)
    await bench.command("charge", 1000)
    await bench.command("charge", 2000)
    await bench.wait(780, 20)
    assert bench.fake.battery_w == 1000
    await bench.wait(80, 20)
    assert bench.fake.battery_w == 2000


async def test_a_deferred_change_is_written_in_the_next_slot(bench):
    bench = bench(writes_per_day=1440)
    await bench.command("charge", 1000)
    assert await bench.command("charge", 2000) + await bench.wait(55) == []
    assert await bench.wait(5) == [("power", 2000)]


@pytest.mark.parametrize(("budget", "written_w"), [(288, 1000), (0, 1040)])
async def test_a_trifling_change_is_written_only_without_a_budget(bench, budget, written_w):
    bench = bench("mode_select", writes_per_day=budget)
    for power_w, expected_w in ((1000, 1000), (1040, written_w), (1060, 1060)):
        await bench.command("charge", power_w)
        await bench.wait(300, 60)
        assert bench.fake.battery_w == 1000 * bench.driver.written.battery_kw == expected_w


async def test_the_old_plan_s_setpoint_does_not_take_a_new_quarter_hour_s_slot(bench):
    bench = bench(writes_per_day=288)
    bench.freezer.move_to("2026-06-01 10:15:00+00:00")
    assert await bench.command("discharge", -4000, renewing=True) == []
    assert await bench.command("charge", 1000) == CHARGE


async def test_commissioning_does_not_wait_for_the_budget(bench):
    bench = bench(writes_per_day=96)
    await bench.command("charge", 1000)
    assert await bench.command("charge", 2000, manual=True) == [("power", 2000)]
    assert await bench.command("charge", 3000) == [("power", 3000)]


async def test_a_grid_limit_does_not_wait_for_the_budget(bench):
    bench = bench(writes_per_day=96)
    bench.site = replace(bench.site, grid=Grid(max_import_kw=5))
    await bench.command("charge", 4000)
    assert await bench.command("charge", 3000) == []
    bench.fake.load_w = 3000
    assert await bench.command("charge", 2000) == [("power", 2000)]


async def test_a_profile_s_bug_is_named_and_the_inverter_handed_back(bench, monkeypatch):
    usual = PROFILES["goodwe"]

    def steps(ask):
        return usual.steps(ask) if ask.power_w >= 0 else 1 / 0

    monkeypatch.setitem(PROFILES, "goodwe", replace(usual, steps=steps))
    bench = bench()
    await bench.command("charge", 1000)
    assert await bench.command("discharge", -1000) == HAND_BACK
    assert bench.troubles == {("inverter_refused", "GoodWe")}
