"""The main job: from sensors to a plan to setpoints."""

import csv
from datetime import datetime, timedelta
import math
import threading
from unittest.mock import patch

from homeassistant.config_entries import ConfigEntryState
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.json import json_bytes
from homeassistant.util import dt as dt_util
import pytest

from custom_components.varbitrage.core.history import Channel
from custom_components.varbitrage.core.planner import Planner
from tests.house import METERS


@pytest.fixture
def solves():
    """Note the time and thread of each solve."""
    seen, plan = [], Planner.plan

    def spy(self, request):
        seen.append((request.now_s, threading.current_thread()))
        return plan(self, request)

    with patch.object(Planner, "plan", spy):
        yield seen


async def test_charges_when_cheap_and_sells_when_dear_with_no_history(house):
    house.soc = 10
    await house.set_up()
    assert (house.state("status"), house.state("mode")) == ("ok", "charge")
    assert house.number("expected_saving") > 1

    await house.run(8 * 3600, 300)
    assert house.state("mode") == "discharge"
    assert house.grid_w < -1000


async def test_corrects_the_power_factor_at_the_meter(house):
    house.set_prices(lambda _: 0.3)
    house.soc, house.load_w, house.load_var = 10, 600, 800
    await house.set_up()
    await house.run(180, 10)

    assert house.number("uncorrected_power_factor") == pytest.approx(0.6, abs=0.01)
    assert 0.9 <= house.number("corrected_power_factor") < 0.97
    assert house.grid_w / math.hypot(house.grid_w, house.grid_var) >= 0.9


async def test_without_a_reactive_sensor_it_is_an_arbitrage_controller(house):
    house.soc, house.load_var = 10, 3000
    await house.set_up(meters={"power": ["sensor.grid"], "soc": "sensor.soc"})
    await house.run(600)

    assert house.state("status") == "ok"
    assert house.number("active_power_setpoint") > 1000
    assert house.coordinator.data.setpoint.battery_kvar == 0
    assert house.coordinator.data.gauges.corrected_pf is None


async def test_a_pv_inverter_corrects_a_home_with_no_battery(house):
    house.load_w, house.load_var, house.pv_w = 1500, 700, 1400
    nothing = {"capacity_kwh": 0, "max_charge_kw": 0, "max_discharge_kw": 0, "converter_kva": None}
    meters = {key: METERS[key] for key in ("power", "reactive", "pv")}
    await house.set_up(meters, battery=nothing, solar={"inverter_kva": 3})
    await house.run(180, 10)

    assert house.number("pv_reactive_setpoint") < -600
    assert house.number("corrected_power_factor") >= 0.9
    assert house.number("active_power_setpoint") == 0


async def test_plans_off_the_loop_at_start_and_on_each_quarter_hour(house, solves):
    await house.wait(7 * 60)
    await house.set_up()
    await house.run(30 * 60)

    assert [dt_util.utc_from_timestamp(t).strftime("%H:%M") for t, _ in solves] == [
        "10:07",
        "10:15",
        "10:30",
    ]
    assert threading.main_thread() not in [thread for _, thread in solves]


async def test_new_prices_bring_a_plan_and_repeated_ones_do_not(house, solves):
    house.soc = 10
    await house.set_up()
    await house.run(60)
    state = house.hass.states.get("sensor.price")
    house.hass.states.async_set("sensor.price", 0.123, state.attributes)
    await house.run(60)
    assert len(solves) == 1

    house.set_prices(lambda hour: 0.9 if hour == 10 else 0.2)
    await house.run(60)
    assert len(solves) == 2
    assert house.number("active_power_setpoint") < 0


async def test_a_start_within_a_step_switches_on_the_quarter_hour(house):
    start = dt_util.start_of_local_day()
    quarters = [start + timedelta(minutes=15 * i) for i in range(192)]
    house.set_price_rows(
        [(t, 0.9 if t == quarters[40] else 0.1 if t == quarters[41] else 0.3) for t in quarters]
    )
    await house.wait(7 * 60)
    await house.set_up()
    await house.run(7 * 60)
    await house.wait(59)
    assert house.state("mode") == "discharge"

    await house.wait(1)
    assert house.state("mode") == "charge"


async def test_history_is_weighted_by_time_and_leaves_out_the_battery(house):
    house.soc = 10
    await house.set_up()
    house.load_w = 3000
    await house.run(180)
    house.load_w = 500
    await house.run(720)

    history = house.coordinator.controller.history
    assert history[Channel.LOAD_KW].tolist() == pytest.approx([1.0])
    assert history[Channel.BATTERY_KW][0] > 1


async def test_covers_a_load_ten_times_the_forecast(house):
    house.set_prices(lambda hour: 0.5 if hour == 10 else 0.2)
    house.load_w = 300
    await house.set_up(sell={"source": "none"})
    await house.run(120)
    house.load_w = 3000
    await house.run(20, 10)

    assert house.number("active_power_setpoint") == -3000
    assert house.state("mode") == "follow_load"


async def test_equal_prices_give_a_steady_setpoint(house):
    house.set_prices(lambda hour: 0.1 if 10 <= hour < 14 else 0.5 if hour < 22 else 0.3)
    await house.set_up()
    seen = set()
    await house.run(3 * 3600, 180, each=lambda: seen.add(house.number("active_power_setpoint")))

    assert min(seen) > 0
    assert max(seen) - min(seen) <= 50


async def test_no_entity_nears_the_recorders_attribute_cap(house):
    await house.set_up()
    assert len((await house.call("get_plan", True))["steps"]) >= 96
    ours = [s for s in house.hass.states.async_all() if "varbitrage" in s.entity_id]
    assert max(len(json_bytes(state.attributes)) for state in ours) < 1024


async def test_entities(house, snapshot):
    entry = await house.set_up(solar={"inverter_kva": 3, "curtailment": True})
    entities = er.async_entries_for_config_entry(er.async_get(house.hass), entry.entry_id)
    assert snapshot == sorted(
        f"{e.entity_id} {e.unique_id.removeprefix(entry.entry_id)} {e.original_device_class} "
        f"{e.unit_of_measurement} {(e.capabilities or {}).get('state_class')} disabled={e.disabled}"
        for e in entities
    )


async def test_two_sites_coexist_and_one_unloads_cleanly(house):
    house.soc = 10
    first = await house.set_up()
    second = await house.set_up(title="Barn", battery={"max_charge_kw": 1})
    assert house.number("active_power_setpoint") > 1000

    assert await house.hass.config_entries.async_unload(first.entry_id)
    await house.run(900, 300)
    assert house.state("active_power_setpoint") == "unavailable"
    assert second.state is ConfigEntryState.LOADED
    assert house.hass.states.get("sensor.barn_active_power_setpoint").state == "1000"


async def test_impossible_options_stop_the_entry_with_the_cause(house):
    entry = await house.set_up(battery={"min_soc": 90, "max_soc": 20})
    assert entry.state is ConfigEntryState.SETUP_ERROR
    assert "battery.min_soc" in entry.reason


async def test_the_papers_day_saves_money_and_corrects_the_power_factor(house, shared_data):
    text = await house.hass.async_add_executor_job((shared_data / "paper_day.csv").read_text)
    rows = list(csv.DictReader(text.splitlines()))
    starts = [datetime.fromisoformat(row["time"]).replace(year=2026) for row in rows]
    house.freezer.move_to(starts[0])
    house.set_price_rows(
        [(t, float(row["buy_price"])) for t, row in zip(starts, rows, strict=True)]
    )
    battery = {
        "capacity_kwh": 2,
        "max_charge_kw": 2.1,
        "max_discharge_kw": 1.9,
        "converter_kva": 2.1,
    }
    await house.set_up(battery=battery, power_factor={"penalty": 1}, planner={"end_value": 0})

    saving = violations = uncorrected = 0
    for row in rows:
        house.load_w, house.load_var, house.pv_w = (
            float(row[k]) for k in ("load_w", "load_var", "pv_w")
        )
        flows = []
        await house.run(900, 180, lambda f=flows: f.append((house.grid_w, house.grid_var)))
        grid_w, grid_var = (sum(values) / len(flows) for values in zip(*flows, strict=True))
        net_w = house.load_w - house.pv_w
        saving += (net_w - grid_w) / 4000 * float(row["buy_price"])
        violations += abs(grid_w) < 0.8999 * math.hypot(grid_w, grid_var)
        uncorrected += abs(net_w) < 0.8999 * math.hypot(net_w, house.load_var)

    assert uncorrected == 25
    assert violations <= 3
    assert saving > 0.2
    assert house.number("saving") == pytest.approx(saving, abs=0.002)


async def test_names_are_translated_and_entity_ids_are_not(house):
    house.hass.config.language = "de"
    await house.set_up()
    assert house.hass.states.get("sensor.varbitrage_mode").name == "Varbitrage Modus"
