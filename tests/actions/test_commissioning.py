import asyncio
from dataclasses import replace
from itertools import cycle

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from custom_components.varbitrage.const import DOMAIN
from tests.house import METERS
from tests.inverters.stand_in import Fake
from tests.inverters.stand_ins import STAND_INS

P_ONLY = {key: METERS[key] for key in METERS if key != "reactive"}
GRID_ONLY = {key: METERS[key] for key in ("power", "reactive", "soc")}


class Bench:
    """Runs the action while the inverter answers each setpoint times a gain, one tick late."""

    def __init__(self, home):
        self.home, self.gain, self.setpoints, self.task = home, 1, [], None

    async def set_up(self, meters=GRID_ONLY, **options):
        self.home.load_var = 800
        await self.home.set_up(meters, **{"dispatch": {"response_s": 6}} | options)

    def call(self, **data):
        return self.home.hass.services.async_call(
            DOMAIN, "commission", data, blocking=True, return_response=True
        )

    async def start(self, ticks=0, **data):
        self.task = asyncio.create_task(self.call(**data))
        await asyncio.sleep(0)
        for _ in range(ticks):
            await self.tick()

    def answer(self):
        self.home.battery_w, self.home.battery_var = (self.gain * x for x in self.setpoints[-1])

    async def tick(self):
        home = self.home
        keys = ("active_power_setpoint", "reactive_power_setpoint")
        self.setpoints.append(tuple(home.number(key, 0.0) for key in keys))
        self.answer()
        home.report()
        await home.settle()
        home.freezer.tick(3)
        async_fire_time_changed(home.hass)
        await home.settle()
        await asyncio.sleep(0)

    async def run(self, each=lambda: None, **data):
        await self.start(**data)
        for _ in range(200):
            if not self.task.done():
                each()
                await self.tick()
        return self.task.result()


@pytest.fixture
def bench(hass, house):
    hass.loop.set_debug(False)
    return Bench(house)


def results(report):
    return [(part["result"], part["sign"]) for part in report.values()]


async def test_an_obedient_inverter_is_stepped_in_p_then_q_and_released(bench):
    await bench.set_up(METERS)
    assert await bench.run() == {
        "active_power": {
            "result": "followed",
            "sign": "correct",
            "step_w": 1000,
            "seen_w": {"battery": 1000, "grid": 1000},
        },
        "reactive_power": {
            "result": "followed",
            "sign": "correct",
            "step_var": -500,
            "seen_var": {"grid": -500},
        },
    }
    assert list(dict.fromkeys(bench.setpoints)) == [(0, 0), (1000, 0), (0, -500)]
    assert bench.home.state("status") == "ok"


@pytest.mark.parametrize(
    ("gain", "result"),
    [
        (-1, ("reversed", "inverted")),
        (0, ("ignored", None)),
        (0.5, ("wrong_size", "correct")),
        (-3, ("wrong_size", "inverted")),
    ],
)
async def test_a_wrong_answer_is_named(bench, gain, result):
    await bench.set_up()
    bench.gain = gain
    assert results(await bench.run()) == [result, result]


async def test_an_inverted_battery_sensor_is_not_blamed_on_the_inverter(bench):
    await bench.set_up(METERS | {"battery_power_inverted": True})
    assert results(await bench.run())[0] == ("sensors_disagree", None)


async def test_nothing_is_stepped_that_no_sensor_would_see(bench):
    await bench.set_up({"power": ["sensor.load"], "power_at": "household", "soc": "sensor.soc"})
    assert results(await bench.run()) == [("no_sensor", None)] * 2
    assert bench.setpoints == []


async def test_a_restless_load_gives_no_verdict(bench):
    await bench.set_up()
    loads = cycle([300, 2500, 900])
    report = await bench.run(lambda: setattr(bench.home, "load_w", next(loads)))
    assert results(report) == [("too_noisy", None), ("followed", "correct")]


async def test_a_heater_that_starts_with_the_step_is_not_taken_for_the_inverter(bench):
    await bench.set_up()
    bench.gain = 0

    def heater():
        bench.home.load_w = 1500 if (1000, 0) in bench.setpoints else 500

    assert results(await bench.run(heater))[0] == ("ignored", None)


@pytest.mark.parametrize(
    ("soc", "battery", "step_w"),
    [
        (100, {}, -1000),
        (10, {}, 1000),
        (100, {"grid_export": False}, -400),
        (10, {"grid_charging": False}, 0),
        (50, {"max_charge_kw": 0.5, "max_discharge_kw": 0.25}, 400),
        (50, {"min_power_kw": 1.5}, 1500),
    ],
)
async def test_the_step_keeps_to_the_batterys_limits(bench, soc, battery, step_w):
    bench.home.soc = soc
    await bench.set_up({"power": ["sensor.grid"], "soc": "sensor.soc"}, battery=battery)
    report = (await bench.run())["active_power"]
    assert (report["result"], report["step_w"]) == ("followed" if step_w else "no_room", step_w)


async def test_the_reactive_step_keeps_to_the_converters_limit(bench):
    await bench.set_up(battery={"max_reactive_kvar": 0.25})
    assert (await bench.run(reactive_kvar=2))["reactive_power"]["step_var"] == -200


async def test_a_meter_with_no_sign_is_not_stepped_through_zero(bench):
    home = bench.home

    def report(report=home.report):
        report()
        apparent_va = abs(complex(home.grid_w, home.grid_var))
        home.hass.states.async_set("sensor.va", apparent_va, {"unit_of_measurement": "VA"})

    home.report = report
    await bench.set_up(GRID_ONLY | {"reactive": ["sensor.va"], "reactive_kind": "apparent"})
    reactive = (await bench.run(reactive_kvar=2))["reactive_power"]
    assert (reactive["result"], reactive["step_var"]) == ("followed", -800)


async def test_a_step_ends_when_the_load_takes_it_past_the_import_limit(bench):
    await bench.set_up(METERS, grid={"max_import_kw": 3})
    await bench.start(ticks=10)
    assert bench.setpoints[-1] == (1000, 0)
    bench.home.load_w = 2800
    await bench.tick()
    await bench.tick()
    assert bench.setpoints[-1] == (0, 0)
    bench.task.cancel()


async def test_it_gets_through_a_blueprints_write_budget(hass, bench):
    await bench.set_up({"power": ["sensor.grid"], "soc": "sensor.soc"})
    goodwe = STAND_INS["goodwe"]
    controls = [each for each in goodwe.entities if not each.entity_id.startswith("sensor.")]
    fake = Fake(hass, replace(goodwe, entities=controls))
    use = {"path": "varbitrage/goodwe.yaml", "input": goodwe.inputs | {"write_budget": 1}}
    assert await async_setup_component(hass, "automation", {"automation": {"use_blueprint": use}})
    await bench.home.run(20, 10)
    bench.answer = lambda: setattr(bench.home, "battery_w", fake.battery_w)
    assert results(await bench.run())[0] == ("followed", "correct")
    await bench.home.settle()
    assert fake["ems"] != "battery_standby"
    await hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, True)


async def test_cancelling_it_resumes_dispatch(bench):
    await bench.set_up()
    await bench.start(ticks=10)
    assert bench.home.state("status") == "manual"
    bench.task.cancel()
    await asyncio.wait([bench.task])
    assert bench.home.state("status") == "ok"


@pytest.mark.parametrize("unload", [False, True])
async def test_losing_control_ends_it_with_an_error(bench, unload):
    await bench.set_up()
    await bench.start(ticks=10)
    await (bench.home.close() if unload else bench.home.use("switch", "turn_off", "enabled"))
    await bench.tick()
    with pytest.raises(HomeAssistantError) as error:
        await bench.task
    assert error.value.translation_key == "commissioning_interrupted"
    assert bench.setpoints[-2:] == [(1000, 0), (0, 0)]


async def test_it_is_refused_while_switched_off(bench):
    await bench.set_up()
    await bench.home.use("switch", "turn_off", "enabled")
    with pytest.raises(ServiceValidationError, match="switched off"):
        await bench.call()


async def test_a_second_call_is_refused_and_leaves_the_first_running(bench):
    await bench.set_up()
    await bench.start(ticks=10)
    with pytest.raises(ServiceValidationError, match="already running"):
        await bench.call()
    assert bench.home.number("active_power_setpoint") == 1000
    bench.task.cancel()


THREE = ["follow_load", "hold", "charge"]


def take_only_modes(bench, charge_w=5000):
    def answer():
        home = bench.home
        surplus_w, mode = home.pv_w - home.load_w, home.state("mode")
        forced_w = {"charge": charge_w, "discharge": -5000, "hold": max(surplus_w, 0)}
        home.battery_w = bench.gain * forced_w.get(mode, surplus_w)

    bench.answer = answer


@pytest.mark.parametrize(
    ("home", "battery", "charge_w", "mode", "seen_w"),
    [
        ({}, {"modes": THREE}, 5000, "charge", 5000),
        ({}, {"modes": THREE}, 1200, "charge", 1200),
        ({"pv_w": 2500}, {"modes": THREE}, 5000, "charge", 3000),
        ({}, {"modes": ["follow_load", "charge"]}, 5000, "charge", 5500),
        ({}, {"modes": ["follow_load", "hold"]}, 5000, "follow_load", -500),
        ({"soc": 100}, {"modes": [*THREE, "discharge"]}, 5000, "discharge", -5000),
        (
            {"soc": 100},
            {"modes": [*THREE, "discharge"], "grid_export": False},
            0,
            "follow_load",
            -500,
        ),
        ({}, {"modes": THREE, "grid_charging": False}, 5000, "follow_load", -500),
    ],
)
async def test_a_battery_that_takes_only_modes_is_stepped_by_one_that_is_allowed(
    bench, home, battery, charge_w, mode, seen_w
):
    vars(bench.home).update(home)
    await bench.set_up(P_ONLY, battery=battery | {"hold_stores_surplus": True})
    take_only_modes(bench, charge_w)
    asked = set()
    report = (await bench.run(lambda: asked.add(bench.home.state("mode"))))["active_power"]
    assert (report["result"], report["mode"]) == ("followed", mode)
    assert report["seen_w"] == {"battery": seen_w, "grid": seen_w}
    assert asked <= set(battery["modes"])


@pytest.mark.parametrize(
    ("gain", "inverted", "result"), [(0, False, "ignored"), (1, True, "sensors_disagree")]
)
async def test_a_wrong_answer_to_a_mode_is_named(bench, gain, inverted, result):
    await bench.set_up(P_ONLY | {"battery_power_inverted": inverted}, battery={"modes": THREE})
    bench.gain = gain
    take_only_modes(bench, 1200)
    assert results(await bench.run())[0] == (result, None)


async def test_a_full_power_is_not_tried_beyond_the_import_limit(bench):
    bench.home.load_w = 50
    await bench.set_up(P_ONLY, battery={"modes": THREE}, grid={"max_import_kw": 4})
    assert results(await bench.run())[0] == ("no_room", None)
