"""Where single profiles must protect the owner in ways that the contract does not ask."""

from dataclasses import replace
import re

from homeassistant.helpers import issue_registry as ir
import pytest

from custom_components.varbitrage.core.setpoint import Mode

from .bench import Bench
from .stand_ins import STAND_INS


@pytest.fixture
async def bench_of(hass, freezer):
    def make(name, **values):
        hass.loop.set_debug(False)
        freezer.move_to("2026-06-01 10:01:00+00:00")
        bench = Bench(hass, freezer, STAND_INS[name], name.partition("-")[0])
        bench.fake.values |= values
        bench.fake.show()
        return bench.start(writes_per_day=0)

    return make


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("work_mode", "Export First"),
        ("work_mode", "unknown"),
        ("battery_operation_mode", "Voltage"),
    ],
)
async def test_a_deye_that_would_sell_its_charge_or_ignore_it_is_left_alone(bench_of, name, state):
    bench = bench_of("solarman", time_of_use="Disabled", **{name: state})
    assert await bench.command("follow_load") + await bench.wait(300, 60) == []
    assert [subject for _, subject in bench.troubles] == [f"select.{name}"]


@pytest.mark.parametrize(("reserve_soc", "floor"), [(0, 15), (40, 40)])
async def test_a_deye_stops_at_the_higher_of_its_own_floor_and_ours(bench_of, reserve_soc, floor):
    bench = bench_of("solarman")
    bench.site = replace(bench.site, battery=replace(bench.site.battery, reserve_soc=reserve_soc))
    await bench.command("follow_load")
    assert {bench.fake[f"program_{n}_soc"] for n in range(1, 7)} == {floor}


async def test_a_dispatch_never_takes_a_powerwall_below_its_reserve(bench_of):
    bench = bench_of("teslemetry", reserve=50)
    await bench.command("discharge", -2000)
    assert bench.fake.battery_w == 0
    await bench.command("charge", 2000)
    assert bench.fake.battery_w == 2000


async def test_a_powerwall_that_is_not_paired_is_driven_by_its_reserve(hass, bench_of):
    bench = bench_of("teslemetry")
    issue_id = f"energy_site_not_paired_{bench.fake.entries[''].entry_id}_123456"
    ir.async_create_issue(
        hass, "teslemetry", issue_id, is_fixable=True, severity="warning", translation_key="x"
    )
    assert Mode.CHARGE in bench.driver.inverter.modes
    writes = await bench.command("charge", 2000) + await bench.command("off")
    assert {name for name, _ in writes} == {"grid_charging", "reserve", "mode"}


async def test_a_full_foxess_is_held_without_a_cap_on_its_pv(bench_of):
    bench = bench_of("foxess")
    bench.fake.soc, bench.fake.pv_w = 100, 2000
    bench.fake.show()
    await bench.command("hold")
    assert bench.fake["work_mode"] == "Back-up"


@pytest.mark.parametrize(
    ("name", "number"), [("foxess", "force_discharge_power"), ("zendure", "power")]
)
async def test_panels_on_another_inverter_are_not_asked_of_the_battery(hass, freezer, name, number):
    stand_in = STAND_INS[name]
    entities = [each for each in stand_in.entities if not re.search("pv|solar", each.entity_id)]
    bench = Bench(hass, freezer, replace(stand_in, entities=entities), name).start()
    bench.fake.pv_w = 2000
    await bench.command("hold")
    assert bench.fake[number] == 0


@pytest.mark.parametrize("name", ["fronius", "fronius-2026.10"])
async def test_fronius_keeps_its_owners_limit_unless_that_stops_the_battery(bench_of, name):
    limits = {"charge": 20, "charge_enabled": "on", "discharge": 0, "discharge_enabled": "on"}
    bench = bench_of(name, **limits)
    await bench.command("hold")
    await bench.command("follow_load")
    assert bench.fake.battery_w == -bench.fake.load_w
    bench.fake.pv_w = 4000
    assert bench.fake.battery_w == 1000
    await bench.command("off")
    assert limits.items() <= bench.fake.values.items()


async def test_evcc_keeps_its_mode_while_a_change_waits_for_the_budget(bench_of):
    bench = bench_of("evcc").start()
    await bench.command("charge", 5000)
    bench.ask("hold")
    powers = set()
    await bench.wait(600, each=lambda: powers.add(bench.fake.battery_w))
    assert powers == {5000}
    await bench.wait(300)
    assert bench.fake.battery_w == 0


async def test_solis_is_told_the_limits_of_the_charge(bench_of):
    bench = bench_of("solis")
    bench.site = replace(bench.site, battery=replace(bench.site.battery, min_soc=12.5, max_soc=95))
    [(_, order)] = await bench.command("discharge", -1000)
    assert (order["soc_min"], order["soc_max"]) == (13, 95)
