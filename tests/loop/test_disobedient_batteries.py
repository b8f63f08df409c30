"""The battery does not do as it is told."""

from itertools import pairwise

from homeassistant.components.persistent_notification import _async_get_or_create_notifications
import numpy as np
import pytest

from custom_components.varbitrage.core.history import Channel
from custom_components.varbitrage.core.setpoint import Mode
from tests.house import METERS

SENSED = {key: ids for key, ids in METERS.items() if key != "reactive"}
UNSENSED = {key: ids for key, ids in SENSED.items() if key != "battery_power"}
HOUSEHOLD = UNSENSED | {"power": ["sensor.load"], "power_at": "household"}
NO_SELL = {"source": "none"}


def fixed(price):
    return {"source": "fixed", "price": price}


def cheap_morning(hour):
    return 0.1 if 10 <= hour < 12 else 0.5


@pytest.mark.parametrize("meters", [SENSED, UNSENSED], ids=["sensed", "unsensed"])
@pytest.mark.parametrize(("sell", "most_w"), [(0.05, 2000), (-0.05, 0)])
async def test_the_export_limit_holds_when_the_battery_stops_taking(real, meters, sell, most_w):
    real.build(taper=((92, 0),))
    real.soc, real.pv_w = 88, 6000
    options = {"solar": {"curtailment": True}, "grid": {"max_export_kw": 2}}
    await real.set_up(meters, fixed(sell), **options)
    await real.call("force", mode="charge", duration="01:00")
    exports = []
    await real.run(1200, 15, lambda: exports.append(-real.grid_w))

    over = np.array(exports) > 2050
    assert np.convolve(over, np.ones(4), "valid").max() < 4
    assert exports[-20:] == pytest.approx([most_w] * 20, abs=60)
    assert (real.soc, real.repairs) == (pytest.approx(92, abs=0.3), set())


async def test_an_inverter_that_follows_the_load_stores_a_surplus_that_may_not_be_exported(real):
    real.soc, real.pv_w = 20, 4000
    await real.set_up(SENSED, fixed(-0.05), solar={"curtailment": True}, grid={"max_export_kw": 0})
    await real.run(300, 10)
    real.load_w = 3000
    await real.run(180, 10)
    real.load_w = 500
    await real.run(300, 10)
    assert (real.battery_w, real.grid_w) == pytest.approx((3500, 0), abs=150)


async def test_any_measured_breach_raises_the_flag(real):
    real.automation, real.left, real.pv_w = False, Mode.HOLD, 4000
    await real.set_up(SENSED, grid={"max_export_kw": 2})
    await real.run(60)
    assert real.number("active_power_setpoint") >= 1500
    assert real.state("grid_limit", "binary_sensor") == "on"
    now = real.hass.states.get("binary_sensor.varbitrage_grid_limit").attributes["first_at"]

    real.automation = True
    await real.run(60)
    later = real.hass.states.get("binary_sensor.varbitrage_grid_limit").attributes["first_at"]
    assert later is None or later > now


async def test_standby_at_the_reserve_does_not_make_it_switch_all_evening(real):
    real.build(standby_kw=0.04)
    real.set_prices(lambda hour: 0.6 if hour < 15 else 0.2)
    real.soc = 31
    await real.set_up(SENSED, NO_SELL, battery={"reserve_soc": 30})
    await real.run(4 * 3600, 120)
    assert sum(a != b for a, b in pairwise(real.modes)) <= 2
    assert real.soc > 27


async def test_a_reserve_is_refilled_once_standby_has_taken_too_much(real):
    real.soc = 30
    await real.set_up(SENSED, NO_SELL, battery={"reserve_soc": 30})
    real.soc = 26
    await real.run(1800, 60)
    assert real.soc == pytest.approx(30, abs=1)
    assert real.repairs == set()


@pytest.mark.parametrize("load_w", [30, 140, 240])
async def test_it_rests_below_its_minimum_power(real, load_w):
    real.load_w = load_w
    await real.set_up(SENSED, NO_SELL, battery={"min_power_kw": 0.25})
    await real.run(120)
    assert (real.state("mode"), real.battery_w) == ("hold", pytest.approx(0, abs=1))


@pytest.mark.parametrize("meters", [SENSED, UNSENSED], ids=["sensed", "unsensed"])
async def test_it_hands_back_while_the_meter_shows_no_grid(real, meters):
    await real.set_up(meters)
    await real.call("force", mode="charge", duration="02:00", power_kw=2)
    await real.run(180)
    real.automation = False
    await real.run(180)
    assert (real.state("mode"), real.named) == ("off", {("grid_lost", "sensor.grid")})
    await real.run(1800, 120)
    assert set(real.modes[12:]) == {"off"}

    real.automation, real.lies["sensor.grid"] = True, lambda watts: watts + 20
    await real.run(60)
    assert (real.state("mode"), real.repairs) == ("charge", set())


@pytest.mark.parametrize(
    ("there", "gone", "inverted"),
    [("on", "off", False), ("off", "on", True), ("On grid", "off_grid_intentional", False)],
)
async def test_a_grid_status_entity_hands_back_at_once(real, there, gone, inverted):
    states = real.hass.states
    states.async_set("sensor.mains", there)
    await real.set_up(SENSED | {"grid_status": "sensor.mains", "grid_status_inverted": inverted})
    seen = [real.state("status")]
    for state in (gone, "unavailable", there):
        states.async_set("sensor.mains", state)
        await real.settle()
        seen.append(real.state("status"))
    assert seen == ["ok", "fault", "degraded", "ok"]


@pytest.mark.parametrize("meters", [SENSED, UNSENSED, HOUSEHOLD], ids=range(3))
async def test_with_no_automation_it_only_watches_and_claims_nothing(real, meters):
    real.automation, real.left, real.load_w, real.soc = False, Mode.HOLD, 1200, 80
    real.set_prices(lambda hour: 0.5 if hour < 14 else 0.2)
    await real.set_up(meters, NO_SELL)
    seen = set()
    for load_w in (1200, 3200, 1200, 1200):
        real.load_w = load_w
        await real.run(900, 60, lambda: seen.add(real.state("battery_response")))

    assert seen == {"watching"}
    assert real.number("active_power_setpoint") == pytest.approx(-1200, abs=30)
    assert real.number("saving") == pytest.approx(0, abs=0.002)
    load_kw = real.coordinator.controller.history[Channel.LOAD_KW]
    assert load_kw == pytest.approx([1.2, 3.2, 1.2, 1.2], abs=0.05)


async def test_an_inverters_own_loop_is_not_taken_for_obedience(real):
    real.automation, real.battery_w, real.inverter.battery_kw = False, -500, -0.5
    real.set_prices(lambda hour: 0.1 if hour == 11 else 0.5)
    await real.set_up(SENSED, NO_SELL)
    seen = set()
    for load_w in (500, 2500, 500, 1500, 500, 500):
        real.load_w = load_w
        await real.run(900, 60, lambda: seen.add(real.state("battery_response")))
    assert "charge" in real.modes
    assert "off" not in real.modes
    assert seen == {"watching"}


@pytest.mark.parametrize("meters", [SENSED, UNSENSED, HOUSEHOLD], ids=range(3))
async def test_following_is_judged_from_what_is_measured_and_setpoints_go_on(real, meters):
    real.set_prices(cheap_morning)
    real.soc, real.left = 10, Mode.HOLD
    await real.set_up(meters)
    await real.run(480, 60)
    assert real.state("battery_response") == "following"

    real.automation = False
    await real.run(1800, 60)
    assert real.state("battery_response") == "not_following"
    assert real.number("active_power_setpoint") > 1000

    real.automation = True
    await real.run(480, 60)
    await real.reload()
    await real.run(60)
    assert real.state("battery_response") == "following"


async def test_an_inverter_with_the_wrong_sign_loses_control_until_it_is_switched_on_again(real):
    real.gain, real.signed = -1, True
    await real.set_up(SENSED, NO_SELL)
    await real.run(300, 10)
    assert (real.state("mode"), real.named) == ("off", {("inverter_reversed", "")})

    real.gain = 1
    await real.use("switch", "turn_off", "enabled")
    await real.use("switch", "turn_on", "enabled")
    await real.run(60, 10)
    assert (real.state("status"), real.battery_w) == ("ok", pytest.approx(-500, abs=30))


@pytest.mark.parametrize("learning", [True, False])
async def test_a_slow_battery_is_shown_told_of_and_remembered(real, learning):
    real.build(max_charge_kw=2.7)
    real.soc = 10
    await real.set_up(SENSED, battery={"max_charge_kw": 3.6, "learning": learning})
    await real.call("force", mode="charge", duration="01:00")
    await real.run(1860, 60)
    notes = [x["message"] for x in _async_get_or_create_notifications(real.hass).values()]
    await real.reload()
    planned_w = (await real.call("get_plan", True))["steps"][0]["p_w"]

    assert real.number("active_power_setpoint") == 3600
    if learning:
        assert (real.number("learnt_charge_power"), planned_w) == (2700, 2700)
        assert ["2.7 kW, not the 3.6 kW" in note for note in notes] == [True]
    else:
        assert (planned_w, notes) == (3600, [])
        assert real.hass.states.get("sensor.varbitrage_learnt_charge_power") is None
