"""A sensor is wrong, or only looks it."""

import asyncio
from datetime import timedelta
import math

from homeassistant.util import dt as dt_util
import numpy as np
import pytest

from custom_components.varbitrage.core.history import Channel

from .test_disobedient_batteries import HOUSEHOLD, NO_SELL, SENSED, UNSENSED, cheap_morning

NO_PV = {key: ids for key, ids in SENSED.items() if key != "pv"}


def negated(value):
    return -value


def after_dark(real):
    real.freezer.move_to(dt_util.utcnow() + timedelta(hours=11))


def loads_kw(real):
    return real.coordinator.controller.history[Channel.LOAD_KW]


@pytest.mark.parametrize("meters", [SENSED, UNSENSED, NO_PV], ids=["sensed", "unsensed", "no pv"])
@pytest.mark.parametrize(
    ("pv_w", "soc", "prices"),
    [(100, 50, None), (4000, 50, None), (4000, 20, cheap_morning), (100, 10, cheap_morning)],
    ids=["dawn", "noon", "cheap noon", "cheap dawn"],
)
async def test_a_reversed_meter_loses_control_within_minutes(real, meters, pv_w, soc, prices):
    real.pv_w, real.soc, real.signed, real.lies["sensor.grid"] = pv_w, soc, True, negated
    real.set_prices(prices or (lambda _: 0.3))
    await real.set_up(meters, NO_SELL)
    await real.run(360, 20)
    assert (real.state("mode"), real.named) == ("off", {("sign_contradicted", "sensor.grid")})
    await real.run(1500, 150)
    assert set(real.modes[-10:]) == {"off"}
    assert np.isnan(loads_kw(real)).all()


async def test_a_reversed_meter_is_found_while_an_empty_battery_has_no_cause_to_move(real):
    real.pv_w, real.soc, real.signed, real.lies["sensor.grid"] = 4000, 10, True, negated
    await real.set_up(SENSED, NO_SELL)
    await real.run(420, 10)
    assert real.named == {("sign_contradicted", "sensor.grid")}


async def test_a_meter_that_turns_and_turns_back_leaves_the_history_true(real):
    real.set_prices(cheap_morning)
    real.soc = 10
    await real.set_up(SENSED, NO_SELL)
    await real.run(1200)
    real.lies["sensor.grid"] = negated
    await real.run(600)
    assert real.state("mode") == "off"
    real.lies.clear()
    await real.run(1800)
    assert (real.state("status"), real.repairs) == ("ok", set())
    assert np.nan_to_num(loads_kw(real), nan=0.5) == pytest.approx(0.5, abs=0.02)


async def test_commissioning_that_finds_a_wrong_sign_hands_back_until_it_passes(real):
    async def commission():
        task = asyncio.create_task(real.call("commission", True))
        while not task.done():
            await real.run(10, 10)
        return task.result()["active_power"]["result"]

    # An empty battery in the dark has no cause to move, so nothing else would find it yet.
    real.soc, real.load_w, real.signed, real.lies["sensor.grid"] = 10, 50, True, negated
    await real.set_up(SENSED, NO_SELL)
    assert await commission() != "followed"
    assert (real.state("mode"), real.named) == ("off", {("sign_contradicted", "sensor.grid")})

    real.lies.clear()
    assert await commission() == "followed"
    assert (real.state("status"), real.repairs) == ("ok", set())


async def test_one_reversed_phase_is_named(real):
    phases = [f"sensor.phase_{n}" for n in range(3)]
    real.extra = dict.fromkeys(phases, lambda house: house.grid_w / 3)
    real.lies[phases[1]], real.load_w, real.signed = negated, 1500, True
    await real.set_up(SENSED | {"power": phases}, NO_SELL)
    await real.run(420, 10)
    assert (real.state("mode"), real.named) == ("off", {("sign_contradicted", phases[1])})


async def test_a_reversed_household_meter_loses_control(real):
    real.lies["sensor.load"] = negated
    await real.set_up(HOUSEHOLD)
    await real.run(180)
    assert (real.state("mode"), real.named) == ("off", {("sign_contradicted", "sensor.load")})


@pytest.mark.parametrize("signed", [True, False], ids=["powers", "own loop"])
@pytest.mark.parametrize("pv_w", [0, 3000])
async def test_a_reversed_battery_sensor_is_named_and_not_the_meter(real, signed, pv_w):
    real.pv_w, real.signed, real.lies["sensor.battery"] = pv_w, signed, negated
    await real.set_up(SENSED, NO_SELL)
    await real.run(600, 15)
    assert (real.state("mode"), real.named) == ("off", {("sign_contradicted", "sensor.battery")})


async def test_a_charger_that_repeats_itself_leaves_the_home_covered(real):
    real.load_w, real.soc, real.lies["sensor.car"] = 1200, 90, lambda _: 4600
    await real.set_up(SENSED | {"excluded": ["sensor.car"]}, NO_SELL)
    await real.run(1800, 60)
    assert real.battery_w == pytest.approx(-1200, abs=30)
    assert loads_kw(real) == pytest.approx([1.2, 1.2], abs=0.02)
    assert real.named == {("excluded_too_large", "sensor.car")}

    real.lies.clear()
    await real.run(60)
    assert real.repairs == set()


@pytest.mark.parametrize("state", ["unknown", "unavailable"])
async def test_a_charger_that_drops_out_in_use_is_not_fed_from_the_battery(real, state):
    real.car_w, real.soc = 4000, 90
    await real.set_up(SENSED | {"excluded": ["sensor.car"]}, NO_SELL)
    await real.run(120)
    real.lies["sensor.car"] = lambda _: state
    await real.run(300)
    assert real.battery_w == pytest.approx(-500, abs=30)

    real.car_w = 0
    await real.run(120)
    real.load_w = 2000
    await real.run(900, 60)
    assert real.battery_w == pytest.approx(-2000, abs=30)
    assert real.repairs == (set() if state == "unknown" else {"sensor_fault"})


async def test_sensors_that_are_unknown_at_rest_are_no_fault(real):
    real.soc = 11
    for entity_id in ("sensor.car", "sensor.battery", "sensor.pv"):
        real.lies[entity_id] = lambda watts: watts or "unknown"
    await real.set_up(SENSED | {"excluded": ["sensor.car"]}, NO_SELL)
    seen = set()
    await real.run(2700, 60, lambda: seen.update(real.repairs))
    assert (real.state("status"), seen) == ("ok", set())
    assert loads_kw(real) == pytest.approx([0.5] * 3, abs=0.03)


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("signed", [True, False], ids=["powers", "own loop"])
async def test_a_hybrids_ac_power_can_be_declared_and_is_named_if_not(real, declared, signed):
    after_dark(real)
    real.load_w, real.soc, real.signed = 4000, 90, signed
    real.extra["sensor.ac"] = lambda house: house.produced_w - house.battery_w
    meters = SENSED | {"pv": ["sensor.ac"], "pv_less_battery": declared}
    await real.set_up(meters, NO_SELL, solar={"hybrid": True})
    asked = []
    await real.run(900, 10, lambda: asked.append(real.number("active_power_setpoint")))
    assert np.count_nonzero(abs(np.diff(asked)) > 100) <= (1 if declared else 8)
    assert asked[-1] == pytest.approx(-4000, abs=30)
    assert real.named == (set() if declared else {("pv_less_battery", "sensor.ac")})


async def test_the_surplus_of_the_pv_sensor_that_works_is_stored(real):
    real.pv_w, real.load_w, real.signed = 6000, 1000, True
    real.extra = dict.fromkeys(["sensor.east", "sensor.west"], lambda house: house.produced_w / 2)
    real.lies["sensor.west"] = lambda _: "unavailable"
    meters = HOUSEHOLD | {"pv": list(real.extra), "battery_power": ["sensor.battery"]}
    await real.set_up(meters, NO_SELL)
    await real.run(900, 60)
    assert real.battery_w == pytest.approx(2000, abs=30)
    assert np.isnan(real.coordinator.controller.history[Channel.PV_KW]).all()


@pytest.mark.parametrize(("shown", "minutes"), [(0, 15), (0, 90), (1, 30), (22, 30)])
async def test_a_false_low_charge_buys_nothing(real, shown, minutes):
    real.set_prices(lambda hour: 0.9 if hour < 14 else 0.1)
    real.soc = 60
    await real.set_up(SENSED, NO_SELL, battery={"reserve_soc": 30})
    await real.run(300, 60)
    real.lies["sensor.soc"] = lambda _: shown
    await real.run(60 * minutes, 150)
    assert real.named == {("soc_jump", "sensor.soc")}
    real.lies.clear()
    await real.run(60)
    assert (real.state("status"), real.bought_kwh) == ("ok", pytest.approx(0, abs=0.005))


async def test_a_battery_that_is_really_empty_is_believed_once_it_charges(real):
    await real.set_up(SENSED, NO_SELL)
    await real.run(60)
    real.soc, real.pv_w = 2, 3000
    await real.run(600)
    assert real.state("status") == "ok"


@pytest.mark.parametrize("meters", [SENSED, UNSENSED], ids=["sensed", "unsensed"])
async def test_a_stuck_charge_does_not_empty_the_reserve_and_is_named(real, meters):
    real.soc, real.load_w, real.signed = 45, 3000, True
    await real.set_up(meters, NO_SELL, battery={"reserve_soc": 30})
    real.lies["sensor.soc"] = lambda _: 45
    await real.run(2700, 60)
    assert real.soc > 28.5
    assert (real.state("mode"), real.named) == ("off", {("sensor_stuck", "sensor.soc")})


async def test_a_meter_that_repeats_itself_winds_nothing_up_and_loses_control(real):
    real.signed, real.lies["sensor.grid"] = True, lambda _: 500
    await real.set_up(SENSED, NO_SELL)
    lowest = []
    await real.run(480, 10, lambda: lowest.append(real.battery_w))
    assert min(lowest) == pytest.approx(-500, abs=30)
    assert (real.state("mode"), real.named) == ("off", {("sensor_stuck", "sensor.grid")})


@pytest.mark.parametrize("shown", [0, 2000])
async def test_a_stuck_battery_sensor_is_done_without(real, shown):
    real.signed, real.load_w, real.soc = True, 1500, 90
    await real.set_up(SENSED, NO_SELL)
    real.lies["sensor.battery"] = lambda _: shown
    await real.run(2700)
    assert real.grid_w == pytest.approx(0, abs=30)
    assert real.named == {("sensor_stuck", "sensor.battery")}
    assert loads_kw(real)[-1] == pytest.approx(1.5, abs=0.15)


def dc_side(watts):
    return round(watts - 0.06 * abs(watts))


SOUND = {
    "unmetered pv": (NO_PV, {}, {}),
    "half the pv unmetered": (SENSED, {"sensor.pv": lambda watts: watts / 2}, {}),
    "dc-side battery": (SENSED, {"sensor.battery": dc_side}, {}),
    "slow battery": (SENSED, {}, {"sensor.battery": 300, "sensor.soc": 900}),
    "slow pv": (SENSED, {}, {"sensor.pv": 300}),
    "slow meter": (SENSED, {}, {"sensor.grid": 300}),
    "all slow": (SENSED, {}, dict.fromkeys(["sensor.pv", "sensor.battery", "sensor.grid"], 300)),
}


@pytest.mark.parametrize("signed", [True, False], ids=["powers", "own loop"])
@pytest.mark.parametrize("home", SOUND)
async def test_a_sound_home_raises_no_alarm(real, home, signed):
    meters, real.lies, real.lag_s = SOUND[home]
    real.set_prices(lambda hour: {10: 0.3, 11: 0.1}.get(hour, 0.6))
    real.signed, real.soc, rng, seen = signed, 30, np.random.default_rng(3), set()
    await real.set_up(meters)
    for period in range(50):
        real.load_w = 300 + rng.exponential(200) + 2000 * (rng.random() < 0.2)
        real.pv_w = 4000 * math.sin(0.6 + period / 33) * rng.choice([1, 1, 0.3])
        await real.run(180, 90, lambda: seen.update(real.repairs, [real.state("status")]))
    assert seen == {"ok"}


async def test_a_fault_is_in_plain_words_in_the_log_the_repair_and_the_feed(
    real, caplog, hass_ws_client, issue_registry
):
    await real.set_up(SENSED)
    real.lies["sensor.grid"] = lambda _: "unavailable"
    await real.run(180)
    client = await hass_ws_client(real.hass)
    await client.send_json_auto_id({"type": "varbitrage/subscribe"})
    await client.receive_json()
    (fault,) = (await client.receive_json())["event"]["now"]["faults"]
    (issue,) = (x for x in issue_registry.issues.values() if x.domain == "varbitrage")

    assert fault["text"].startswith("sensor.grid is unavailable.\n\nCheck the device")
    assert (fault["subject"], fault["has_repair"]) == ("sensor.grid", True)
    assert issue.translation_placeholders["found"] == "`sensor.grid` is `unavailable`."
    assert "sensor.grid is unavailable. Check the device" in caplog.text
