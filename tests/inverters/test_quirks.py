"""What single inverters need."""

from dataclasses import replace

from homeassistant.helpers import entity_registry as er
import pytest

from custom_components.varbitrage.inverters.recognition import recognise

from .stand_in import Fake
from .stand_ins import STAND_INS
from .stand_ins.huawei import pv_lost_w


@pytest.mark.parametrize("name", ["sigenergy", "solax"])
async def test_reactive_power_is_left_alone_until_its_sign_is_chosen(bench, name):
    bench = bench(name, controls={"reactive": "number.q"})
    await bench.command("charge", 2000, -500)
    assert await bench.command("charge", 2000, 900) + await bench.command("charge", 2000, 0) == []
    await bench.start(reactive_sign=-1).command("charge", 2000, -500)
    assert bench.fake["q"] == (0.5 if name == "sigenergy" else 500)
    await bench.command("off")
    assert bench.fake["q"] == 0


def registers(writes):
    return [(data["address"] - 400, data["value"]) for _, data in writes]


async def test_sunspec_writes_each_timer_before_its_setpoint(bench):
    bench = bench("sunspec_704", reactive_sign=-1)
    assert registers(await bench.command("charge", 2000, 400)) == [
        (30, [0, 0, 180]),
        (22, [1, 1, 0xFFFF, 0x10000 - 200]),
        (44, [0, 0, 180]),
        (35, [1, 4, 0, 0xFFFF, 0x10000 - 400]),
    ]
    assert [at for at, _ in registers(await bench.command("follow_load", var=400))] == [22, 44, 35]
    assert registers(await bench.command("off")) == [(35, [0])]


async def test_sunspec_encodes_a_large_setpoint_of_a_hybrid(bench):
    bench = bench("sunspec_704", power_scale=-2, positive_charges=True, ac_side=True)
    bench.fake.pv_w = 1000
    assert registers(await bench.command("charge", 3000))[1:] == [
        (22, [1, 1, 3, 200000 - 3 * 65536])
    ]


async def test_sigenergy_waits_for_the_select_that_its_switch_unlocks(bench):
    bench = bench("sigenergy", writes_per_day=96)
    shown = {"unlocked": False}
    mode = replace(bench.fake.entities["mode"], available=lambda _: shown["unlocked"])
    bench.fake.entities["mode"] = mode
    assert await bench.command("hold") == [("remote", "on"), ("in", 0.01), ("out", 0.01)]
    shown["unlocked"] = True
    assert await bench.take() == [("mode", "Command Charging (PV First)")]


async def test_sigenergy_holds_in_sun_by_the_command_that_exports(bench):
    bench = bench("sigenergy")
    bench.fake.pv_w = 3000
    await bench.command("hold")
    assert (bench.fake["mode"], bench.fake["out"]) == ("Command Discharging (PV First)", 0.01)


async def test_the_blueprint_s_full_power_is_for_self_consumption_and_the_owner_s_comes_back(bench):
    bench = bench("sigenergy", full_power_w=6000)
    await bench.command("hold")
    await bench.command("follow_load")
    assert bench.fake["in"] == 6
    await bench.command("off")
    assert bench.fake["in"] == 8


async def test_a_power_that_a_mode_change_clears_is_written_after_it(bench):
    bench = bench("mode_select", controls={"discharge": "number.in"}, mode_first=True)
    await bench.command("charge", 2000)
    assert await bench.command("discharge", -2000) == [("mode", "Discharge"), ("in", 2000)]


async def test_an_inverter_with_no_hold_option_charges_at_zero(bench):
    bench = bench("mode_select", hold_option="")
    await bench.command("charge", 2000)
    assert await bench.command("hold") == [("in", 0)]


async def test_a_mistyped_option_is_named_before_anything_is_written(bench):
    bench = bench("mode_select", charge_option="charge")
    assert await bench.command("charge", 2000) == []
    assert bench.troubles == {("inverter_option", "select.mode")}


@pytest.mark.parametrize(("mode", "power_w"), [("hold", 0), ("charge", 315), ("charge", 4800)])
async def test_huawei_keeps_its_pv(bench, mode, power_w):
    bench = bench("huawei")
    bench.fake.pv_w = 5054
    await bench.command(mode, power_w)
    assert (bench.fake.battery_w, pv_lost_w(bench.fake)) == (power_w, 0)


async def test_huawei_does_not_stop_its_pv_to_sell_a_trickle(bench):
    bench = bench("huawei")
    bench.fake.pv_w = 3000
    await bench.command("discharge", -57)
    assert (bench.fake.battery_w, pv_lost_w(bench.fake)) == (0, 0)


async def test_huawei_is_never_asked_for_more_than_its_rating(bench):
    bench = bench("huawei")
    bench.site = replace(bench.site, battery=replace(bench.site.battery, max_discharge_kw=7))
    await bench.command("charge", 3000)
    await bench.command("discharge", -7000)
    assert (bench.fake.battery_w, bench.driver.written.battery_kw) == (-5000, -5)


async def test_a_limit_that_the_owner_changes_meanwhile_is_theirs(bench):
    bench = bench("huawei")
    await bench.command("hold")
    await bench.command("follow_load")
    await bench.wait(70)
    bench.fake.values["maximum_charging_power"] = 2500
    assert await bench.wait(120, 20) == []
    await bench.command("hold")
    await bench.command("off")
    assert bench.fake["maximum_charging_power"] == 2500


async def test_solaredge_follows_the_load_even_after_the_command_has_lapsed(bench):
    bench = bench("solaredge")
    await bench.command("follow_load")
    await bench.wait(7200, 1800)
    assert bench.fake.battery_w == -500


@pytest.mark.parametrize(
    ("resting", "mode"), [("as_found", "Time of Use"), ("backup_only", "Backup Only")]
)
async def test_solaredge_gets_its_control_mode_back(bench, resting, mode):
    bench = bench("solaredge", resting=resting)
    bench.fake.values["control"] = "Time of Use"
    bench.fake.show()
    await bench.command("charge", 2000)
    await bench.command("off")
    assert bench.fake["control"] == mode


@pytest.mark.parametrize(
    ("shown", "kind"), [("unavailable", "inverter_unavailable"), ("unknown", "inverter_setting")]
)
async def test_solaredge_in_a_mode_that_its_integration_does_not_know_is_named(bench, shown, kind):
    bench = bench("solaredge")
    bench.fake.stale = bench.fake.values | {"control": shown}
    bench.fake.show()
    assert await bench.command("charge", 2000) == []
    assert (kind, "select.control") in bench.troubles


async def test_solax_holds_a_full_battery_so_that_the_pv_can_rise(bench):
    bench = bench("solax")
    bench.fake.soc = 98
    bench.fake.show()
    await bench.command("hold")
    assert bench.fake["mode"] == "Enabled No Discharge"
    bench.fake.soc = 97
    await bench.wait(5)
    assert bench.fake["mode"] == "Enabled Battery Control"


async def test_goodwe_discharges_after_its_pv(bench):
    assert ("ems", "discharge_pv") in await bench().command("discharge", -2000)


async def test_goodwe_sees_a_change_made_in_its_app(hass, bench):
    bench = bench()
    fake = bench.fake

    async def update(call):
        assert set(call.data["entity_id"]) == {"select.ems", "number.power"}
        fake.stale = dict(fake.values)
        fake.show()

    hass.services.async_register("homeassistant", "update_entity", update)
    await bench.command("charge", 1000)
    fake.stale, fake.values["ems"] = dict(fake.values), "auto"
    assert await bench.wait(320, 20) == [("ems", "charge_battery")]


async def test_goodwe_gets_back_a_mode_of_its_owner_s_with_its_power(bench):
    bench = bench()
    bench.fake.values |= {"ems": "charge_pv", "power": 300}
    bench.fake.show()
    await bench.command("discharge", -4000)
    assert await bench.command("off") == [("ems", "auto"), ("power", 300), ("ems", "charge_pv")]


@pytest.mark.parametrize("platform", ["victron_mqtt", "victron"])
async def test_victron_refuses_a_stored_setpoint(hass, bench, platform):
    stored = "number.stored"
    if platform == "victron":
        stored = er.async_get(hass).async_get_or_create("number", platform, "2700").entity_id
        hass.states.async_set(stored, 0, {"min": -32768, "max": 32767})
    bench = bench("victron", controls={"setpoint": stored})
    assert await bench.command("charge", 2000) + await bench.command("off") == []
    assert bench.troubles == {("inverter_wrong_control", stored)}


async def test_victron_holds_exactly_in_the_dark_whatever_the_load_does(bench):
    bench = bench("victron")
    await bench.command("hold")
    bench.fake.load_w = 3000
    assert (bench.fake.battery_w, await bench.command("hold")) == (-1, [])


async def test_victron_is_left_to_dynamic_ess(bench):
    bench = bench("victron")
    bench.fake.values["dess"] = "auto_vrm"
    bench.fake.show()
    assert await bench.command("charge", 2000) == []
    assert bench.troubles == {("inverter_setting", "select.dess")}


async def test_each_of_two_inverters_is_found_with_its_own_entities(hass):
    one = STAND_INS["goodwe"]
    second = [
        replace(e, entity_id=f"{e.entity_id}_2", unique_id=f"{e.unique_id}2", device="b", entry="b")
        for e in one.entities
        if not callable(e.state) or "soc" in e.entity_id
    ]
    Fake(hass, replace(one, entities=[*one.entities, *second]))
    assert [
        (each.title, each.controls["power"], each.meters["soc"]) for each in recognise(hass)
    ] == [
        ("GoodWe: inverter", "number.power", "sensor.soc"),
        ("GoodWe: b", "number.power_2", "sensor.soc_2"),
    ]
