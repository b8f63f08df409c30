"""Each fault ends in the last plan or the safe setpoint, is visible, and mends by itself."""

import asyncio
from datetime import timedelta
import logging
import threading
from unittest.mock import patch

from homeassistant.core import CoreState
from homeassistant.util import dt as dt_util
import numpy as np
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from custom_components.varbitrage.core.engines import schedule
from custom_components.varbitrage.core.history import Channel
from custom_components.varbitrage.core.planner import Planner
from custom_components.varbitrage.core.problem import PlanError, SolveTimeoutError
from custom_components.varbitrage.core.settings import SettingError
from tests.house import METERS, cheap_then_dear


def is_safe(house):
    setpoints = house.number("active_power_setpoint"), house.number("reactive_power_setpoint")
    return (house.state("status"), house.state("mode"), *setpoints) == ("fault", "off", 0, 0)


@pytest.fixture
async def charging(house):
    """Return a house that charges for hours."""
    house.set_prices(lambda hour: 0.1 if 10 <= hour < 16 else 0.5)
    house.soc, house.load_var = 10, 2000
    await house.set_up()
    await house.run(120)
    assert house.state("mode") == "charge"
    return house


@pytest.fixture
def stuck_solver():
    """Make solves wait until the event is set; `running` lists how many ran at once."""
    plan, release, active = Planner.plan, threading.Event(), []

    def stuck(self, request):
        active.append(self)
        release.running.append(len(active))
        release.wait(30)
        try:
            return plan(self, request)
        finally:
            active.pop()

    release.running = []
    release.patch = patch.object(Planner, "plan", stuck)
    yield release
    release.set()


async def pass_time_with_solver_stuck(house, seconds):
    house.report()
    house.freezer.tick(seconds)
    async_fire_time_changed(house.hass)
    for _ in range(10):
        await house.hass.async_block_till_done()
        await asyncio.sleep(0)


@pytest.mark.parametrize("entity_id", ["sensor.grid", "sensor.soc"])
@pytest.mark.parametrize("state", ["unavailable", "nan", "inf", "12345678", "n/a"])
async def test_a_vital_sensor_is_bridged_then_stops_control_then_recovers(
    charging, entity_id, state
):
    charging.broken[entity_id] = state
    await charging.run(60)
    assert (charging.state("status"), charging.state("mode")) == ("degraded", "charge")
    assert charging.repairs == set()

    await charging.run(720, 180)
    assert is_safe(charging)
    assert charging.repairs == {"sensor_fault"}

    charging.broken.clear()
    await charging.run(60)
    assert (charging.state("status"), charging.state("mode")) == ("ok", "charge")
    assert charging.repairs == set()


async def test_a_failed_q_sensor_stops_only_q(charging):
    charging.broken["sensor.grid_q"] = "unavailable"
    await charging.run(300)
    assert (charging.state("status"), charging.state("mode")) == ("degraded", "charge")
    assert charging.number("reactive_power_setpoint") == 0


@pytest.mark.parametrize("entity_id", ["sensor.pv", "sensor.battery"])
async def test_control_goes_on_without_an_optional_sensor(charging, entity_id):
    before = charging.number("active_power_setpoint")
    charging.broken[entity_id] = "unavailable"
    await charging.run(1800, 180)
    assert charging.state("status") == "degraded"
    assert charging.number("active_power_setpoint") == pytest.approx(before, abs=100)


async def test_a_silent_meter_is_stale_and_a_steady_one_is_not(house):
    house.set_prices(lambda _: 0.3)
    house.soc = 10
    await house.set_up()
    await house.run(3600, 300)
    assert house.state("status") == "ok"

    house.silent.add("sensor.grid")
    await house.run(1800, 300)
    assert is_safe(house)


async def test_an_outage_is_a_gap_in_the_history(charging):
    charging.broken["sensor.grid"] = "unavailable"
    await charging.run(1800, 180)
    charging.broken.clear()
    await charging.run(1800, 180)
    load_kw = charging.coordinator.controller.history[Channel.LOAD_KW]
    assert np.isnan(load_kw[1])
    assert load_kw[3] == pytest.approx(0.5)


async def test_a_fault_is_logged_once(charging, caplog):
    charging.broken["sensor.grid"] = "unavailable"
    await charging.run(3600, 300)
    ours = [r for r in caplog.records if "varbitrage" in r.name and r.levelno >= logging.WARNING]
    assert len(ours) == 1


@pytest.mark.parametrize("glitch", ["0", "unavailable", "nan"])
async def test_a_soc_glitch_causes_no_charging_at_the_peak_price(house, glitch):
    house.set_prices(lambda hour: 0.9 if hour < 12 else 0.1)
    house.soc = 80
    await house.set_up(battery={"reserve_soc": 30}, sell={"source": "none"})
    await house.run(840)
    house.broken["sensor.soc"] = glitch
    seen = []
    await house.run(240, 20, lambda: seen.append((house.battery_w, house.state("status"))))

    assert max(watts for watts, _ in seen) <= 0
    assert {status for _, status in seen} == {"degraded", "fault"}
    house.broken.clear()
    await house.run(60)
    assert (house.state("status"), house.battery_w) == ("ok", -500)


async def test_a_recalibrated_soc_is_believed_once_it_lasts(charging):
    charging.soc = 70
    await charging.run(420)
    assert charging.state("status") == "ok"
    assert charging.coordinator.data.live.soc == pytest.approx(charging.soc, abs=1)


@pytest.mark.parametrize("error", [PlanError("no luck"), SolveTimeoutError(), KeyError()])
async def test_the_last_plan_goes_on_while_valid_then_the_safe_setpoint(charging, error):
    with patch.object(Planner, "plan", side_effect=error):
        await charging.run(3600, 300)
        assert (charging.state("status"), charging.state("mode")) == ("last_plan", "charge")
        assert charging.repairs == {"planning_failed"}
        await charging.run(3600, 300)
        assert is_safe(charging)

    await charging.run(60)
    assert (charging.state("status"), charging.state("mode")) == ("ok", "charge")
    assert charging.repairs == set()


async def test_a_plan_that_fails_the_physics_check_is_never_published(charging):
    before = await charging.call("get_plan", True)
    operate = schedule.operate
    with patch.object(schedule, "operate", lambda site, now, p, q: operate(site, now, p, q + 9)):
        await charging.run(900, 300)
        assert charging.state("status") == "last_plan"
        assert (await charging.call("get_plan", True))["steps"] == before["steps"]


async def test_a_solve_after_a_failed_one_equals_a_fresh_solve(charging):
    with patch("custom_components.varbitrage.core.planner.solve_problem", side_effect=PlanError):
        await charging.run(900, 300)
    requests, plan = [], Planner.plan
    with patch.object(Planner, "plan", lambda self, r: requests.append(r) or plan(self, r)):
        await charging.call("replan")

    fresh = Planner().plan(requests[-1]).plan
    assert (
        charging.coordinator.outcome.plan.run.battery_kw.tolist() == fresh.run.battery_kw.tolist()
    )


async def test_a_hung_solve_times_out_and_no_second_one_joins_it(charging, stuck_solver):
    with stuck_solver.patch:
        for _ in range(12):
            await pass_time_with_solver_stuck(charging, 120)
        assert (charging.state("status"), charging.state("mode")) == ("last_plan", "charge")
        stuck_solver.set()
        await charging.run(120)

    assert charging.state("status") == "ok"
    assert max(stuck_solver.running) == 1


async def test_unloading_during_a_solve_is_prompt_and_a_reload_waits_for_it(charging, stuck_solver):
    hass, entry_id = charging.hass, charging.entry.entry_id
    with stuck_solver.patch:
        await pass_time_with_solver_stuck(charging, 780)
        assert await hass.config_entries.async_unload(entry_id)
        assert charging.state("mode") == "unavailable"
        assert await hass.config_entries.async_setup(entry_id)
        await pass_time_with_solver_stuck(charging, 1)
        stuck_solver.set()
        await charging.run(60)

    assert charging.state("status") == "ok"
    assert max(stuck_solver.running) == 1


async def test_an_empty_price_feed_ends_in_the_safe_setpoint(house):
    start = dt_util.now()
    house.set_price_rows([(start + timedelta(hours=hour), 0.3) for hour in range(2)])
    await house.set_up()
    house.hass.states.async_set("sensor.price", "unknown", {"prices": []})
    await house.run(3600, 300)
    assert house.state("mode") != "off"
    assert house.repairs == {"prices_fault"}

    await house.run(3 * 3600, 600)
    assert is_safe(house)
    house.set_prices(cheap_then_dear)
    await house.run(60)
    assert (house.state("status"), house.repairs) == ("ok", set())


@pytest.mark.parametrize("hours", [-5, 5])
async def test_a_clock_jump_brings_a_new_plan_and_invents_no_history(charging, hours):
    await charging.run(780)
    charging.freezer.move_to(dt_util.utcnow() + timedelta(hours=hours))
    await charging.run(60)

    controller = charging.coordinator.controller
    assert charging.state("status") == "ok"
    assert 0 <= dt_util.utcnow().timestamp() - controller.plan.problem.edges_s[0] <= 60
    assert np.isfinite(controller.history[Channel.LOAD_KW]).sum() == 1


@pytest.mark.parametrize(
    "meters", [METERS, {"power": ["sensor.load"], "power_at": "household", "soc": "sensor.soc"}]
)
async def test_an_inverter_that_ignores_p_raises_a_repair_until_it_follows(house, meters):
    house.set_prices(lambda hour: 0.1 if 10 <= hour < 13 else 0.5)
    house.soc, house.obeys_p = 10, False
    await house.set_up(meters)
    await house.run(2700, 180)
    assert house.repairs == {"inverter_ignores_p"}

    house.obeys_p = True
    await house.run(900, 180)
    assert house.repairs == set()


async def test_a_battery_that_never_moves_stops_changing_the_saving(house):
    house.set_prices(lambda hour: 0.1 if 10 <= hour < 13 else 0.5)
    house.soc, house.obeys_p = 10, False
    await house.set_up({"power": ["sensor.grid"], "soc": "sensor.soc"})
    await house.run(5400, 180)
    settled = house.number("saving")
    await house.run(3600, 180)
    assert settled == pytest.approx(0, abs=0.02)
    assert house.number("saving") == pytest.approx(settled, abs=0.001)


async def test_an_inverter_that_ignores_q_raises_a_repair(charging):
    charging.obeys_q = False
    await charging.run(2700)
    assert charging.repairs == {"inverter_ignores_q"}
    assert charging.number("reactive_power_setpoint") > -2100


async def test_a_sign_that_the_data_contradicts_raises_a_repair(house):
    house.soc = 10
    await house.set_up(METERS | {"battery_power_inverted": True})
    await house.run(2 * 3600, 120)
    assert "sign_contradicted" in house.repairs


async def test_the_builtin_engine_goes_on_where_cvxpy_cannot_be_installed(house):
    problem = SettingError("planner.engine", "no_wheels", "")
    with patch(
        "custom_components.varbitrage.coordinator.async_ensure_extras", return_value=[problem]
    ):
        await house.set_up(planner={"engine": "cvxpy"})
    assert (await house.call("get_plan", True))["engine"] == "builtin"
    assert house.repairs == {"extra_missing"}


async def test_a_failing_recorder_or_pv_forecast_does_not_stop_planning(house):
    with patch(
        "custom_components.varbitrage.loop.backfill.async_recorded_history", side_effect=OSError
    ):
        entry = await house.set_up()
    data = entry.data | {"pv_forecast": {"config_entry_ids": ["gone"]}}
    house.hass.config_entries.async_update_entry(entry, data=data)
    await house.reload()
    await house.run(900, 300)
    assert (house.state("status"), house.repairs) == ("degraded", {"pv_forecast_fault"})


async def test_sensors_that_are_late_at_start_up_are_no_fault(house):
    house.hass.set_state(CoreState.starting)
    house.silent.add("sensor.soc")
    await house.set_up()
    await house.run(900, 300)
    assert (house.state("status"), house.repairs) == ("starting", set())

    house.silent.clear()
    house.hass.set_state(CoreState.running)
    await house.run(60)
    assert house.state("status") == "ok"


async def test_control_is_handed_back_when_home_assistant_stops(charging):
    await charging.hass.async_stop()
    assert (charging.state("mode"), charging.number("active_power_setpoint")) == ("off", 0)


async def test_an_error_in_dispatch_gives_the_safe_setpoint_and_leaves_the_switch_working(charging):
    with patch("custom_components.varbitrage.core.controller.decide", side_effect=KeyError):
        await charging.run(900, 180)
        assert is_safe(charging)
        assert charging.repairs == {"control_failed"}
        await charging.use("switch", "turn_off", "enabled")
        assert charging.state("status") == "off"

    await charging.use("switch", "turn_on", "enabled")
    assert (charging.state("status"), charging.repairs) == ("ok", set())


async def test_a_soc_of_zero_at_start_up_causes_no_charging(house):
    house.set_prices(lambda hour: 0.9 if hour < 12 else 0.1)
    house.soc, house.broken["sensor.soc"] = 80, "0"
    await house.set_up(battery={"reserve_soc": 30})
    assert house.number("active_power_setpoint") == 0

    house.broken.clear()
    await house.run(20, 10)
    assert (house.state("status"), house.state("mode")) == ("ok", "discharge")


async def test_a_soc_polled_each_quarter_hour_does_not_break_the_reserve(house):
    house.set_prices(lambda hour: 0.9 if hour < 12 else 0.1)
    house.soc = 37
    await house.set_up(battery={"reserve_soc": 30})
    house.silent.add("sensor.soc")
    await house.call("force", mode="discharge", duration="01:00")
    await house.run(900, 30)
    assert house.soc == pytest.approx(30, abs=0.2)


async def test_the_peak_is_counted_while_the_pv_sensor_is_down(house):
    house.set_prices(lambda _: 0.3)
    house.soc, house.load_w, house.broken["sensor.pv"] = 10, 6000, "unavailable"
    await house.set_up(grid={"peak_charge": 5})
    await house.run(900, 180)

    controller = house.coordinator.controller
    assert controller.totals.peak_kw == pytest.approx(6)
    assert np.isnan(controller.history[Channel.LOAD_KW]).all()


async def test_an_error_before_the_first_reading_starts_no_planning_cycle(house):
    cycle = "custom_components.varbitrage.loop.plan_cycle.PriceFeed.async_refresh"
    with (
        patch("custom_components.varbitrage.loop.sensing.Meters.read", side_effect=KeyError),
        patch(cycle, side_effect=[None] * 20 + [asyncio.CancelledError]) as refresh,
    ):
        await house.set_up()
        assert is_safe(house)
        assert refresh.call_count == 0

    await house.run(60)
    assert house.state("status") == "ok"
