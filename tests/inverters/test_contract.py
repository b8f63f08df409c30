"""What every profile promises, judged by what its stand-in's battery does."""

import json
import re

from homeassistant.util.yaml import load_yaml_dict
import pytest

from custom_components.varbitrage.core.setpoint import Mode
from custom_components.varbitrage.inverters.action import FIELDS
from custom_components.varbitrage.inverters.profiles import PROFILES
from custom_components.varbitrage.inverters.recognition import resolve
from custom_components.varbitrage.inverters.trouble import Kind

from ..conftest import ROOT
from .bench import Bench
from .stand_in import REFUSAL
from .stand_ins import STAND_INS

# Each follows the one before, and is tried in the dark and in sun. Powers are parts of the rating.
DAY = (
    ("charge", 0.4),
    ("charge", 0.6),
    ("discharge", -0.3),
    ("hold", 0),
    ("follow_load", 0),
    ("discharge", -0.04),
    ("charge", 0.2),
    ("follow_load", 0),
    ("hold", 0),
    ("discharge", -0.4),
    ("follow_load", 0),
    ("charge", 0.8),
    ("hold", 0),
    ("charge", 0.4),
)


def test_every_profile_has_a_stand_in():
    assert {name.partition("-")[0] for name in STAND_INS} == set(PROFILES)


def test_the_manual_lists_every_profile_with_its_budget():
    rows = re.findall(r"^\| \[`(\w+)`.*", manual := (ROOT / "docs/inverters.md").read_text(), re.M)
    assert sorted(rows) == sorted(PROFILES)
    for name, profile in PROFILES.items():
        budget = f"{profile.writes_per_day:,}" if profile.writes_per_day else "no limit"
        assert re.search(rf"^\| \[`{name}`.*\| {budget} \|", manual, re.M), name


def test_every_need_trouble_and_field_has_words():
    folder = ROOT / "custom_components/varbitrage"
    strings = json.loads((folder / "translations/en.json").read_text())
    needs = {need for profile in PROFILES.values() for need in profile.needs}
    assert needs == strings["selector"]["inverter_needs"]["options"].keys()
    assert set(Kind) <= strings["issues"].keys()
    fields = load_yaml_dict(folder / "services.yaml")["drive"]["fields"]
    assert set(map(str, FIELDS)) == fields.keys() == strings["services"]["drive"]["fields"].keys()


@pytest.mark.parametrize("name", STAND_INS)
async def test_the_contract(hass, freezer, subtests, name):
    """One Home Assistant serves all the clauses, each with a new driver and the owner's state."""
    hass.loop.set_debug(False)
    freezer.move_to("2026-06-01 10:01:00+00:00")
    bench = Bench(hass, freezer, STAND_INS[name], name.partition("-")[0])
    fake, found = bench.fake, dict(bench.fake.values)
    bench.found = found
    for clause in CLAUSES:
        fake.values, fake.memory, fake.writes, fake.written_s = dict(found), {}, [], {}
        fake.online, fake.refusing = True, set()
        fake.load_w, fake.pv_w = fake.stand_in.rated_w / 10, 0
        fake.show()
        with subtests.test(clause.__name__):
            await clause(bench.start(writes_per_day=0))
            assert [e for e in fake.memory.get("errors", []) if str(e[1]) != REFUSAL] == []


def forced(bench):
    """Return a command that differs from self-consumption in the dark."""
    modes = bench.driver.inverter.modes
    if modes and Mode.CHARGE not in modes:
        return "hold", 0
    return "charge", 0.4 * bench.fake.stand_in.rated_w


def assert_does(bench, mode, power_w):
    fake, modes = bench.fake, bench.driver.inverter.modes
    slack_w, done_w = fake.stand_in.tolerance_w, fake.battery_w
    said = f"{mode} at {power_w} W with {fake.pv_w} W of PV: {done_w} W, {fake.values}"
    if mode == "follow_load" or (modes and mode not in modes):
        assert done_w == pytest.approx(fake.surplus_w, abs=slack_w), said
    elif not modes:
        assert done_w == pytest.approx(power_w, abs=slack_w), said
    elif mode == "hold":
        # Such a battery may go on storing a surplus, but it gives nothing.
        assert -slack_w <= done_w <= max(fake.surplus_w, 0) + slack_w, said
    else:
        assert (done_w - fake.surplus_w) * power_w > 0 < done_w * power_w, said


def assert_handed_back(bench):
    fake = bench.fake

    def kept(values):
        names = values.keys() - set(fake.stand_in.scratch)
        return {
            name: values[name] for name in names if "button." not in fake.entities[name].entity_id
        }

    assert kept(fake.values) == kept(bench.found)
    own_w = fake.surplus_w * bench.driver.inverter.profile.follows_load
    assert fake.battery_w == pytest.approx(own_w, abs=fake.stand_in.tolerance_w)


async def its_sensors_are_found_with_their_signs(bench):
    fake, inverter = bench.fake, resolve(bench.hass, bench.data)
    assert (inverter.missing, inverter.disabled, inverter.misfits) == ([], [], [])
    fake.pv_w = 0.3 * fake.stand_in.rated_w
    await bench.command(*forced(bench))
    meters = inverter.meters

    def watts(key, less=None):
        def total(ids):
            states = [bench.hass.states.get(each) for each in ids]
            scales = {"W": 1, "kW": 1000}
            return sum(float(s.state) * scales[s.attributes["unit_of_measurement"]] for s in states)

        sign = -1 if meters.get(f"{key}_inverted") else 1
        return sign * (total(meters[key]) - total(meters.get(less, ())))

    pv_w = fake.pv_w - fake.battery_w * bool(meters.get("pv_less_battery"))
    for key, less, true_w in (
        ("power", "power_export", fake.grid_w),
        ("battery_power", "battery_discharge", fake.battery_w),
        ("pv", None, pv_w),
    ):
        assert key not in meters or watts(key, less) == pytest.approx(true_w, abs=2), key
    assert "soc" not in meters or float(bench.hass.states.get(meters["soc"]).state) == fake.soc
    rated_kw, sensors = fake.stand_in.rated_w / 1000, inverter.profile.sensors
    for role, key, value in (
        ("capacity", "capacity_kwh", fake.stand_in.capacity_kwh),
        ("max_charge", "max_charge_kw", rated_kw),
        ("max_discharge", "max_discharge_kw", rated_kw),
    ):
        assert role not in inverter.found or inverter.battery[key] == pytest.approx(value), key
    assert {"soc"} & sensors.keys() <= inverter.found.keys()


async def each_mode_is_obeyed(bench):
    rated_w = bench.fake.stand_in.rated_w
    for bench.fake.pv_w in (0, 0.6 * rated_w):
        for mode, part in DAY:
            await bench.command(mode, part * rated_w)
            await bench.wait(15)
            assert_does(bench, mode, part * rated_w)
            assert bench.troubles == set()


async def a_power_beyond_the_rating_is_clamped(bench):
    rated_w = bench.fake.stand_in.rated_w
    for mode, sign in (("charge", 1), ("discharge", -1)):
        await bench.command(mode, sign * 400 * rated_w)
        await bench.wait(5)
        assert_does(bench, mode, sign * rated_w)
        assert bench.troubles == set()


async def the_budget_bounds_a_restless_setpoint(bench):
    bench.start(writes_per_day=96)
    bench.freezer.tick(900 - bench.freezer().timestamp() % 900)
    updates, last, rated_w = 0, {}, bench.fake.stand_in.rated_w
    for minute in range(44):
        mode, part = DAY[minute % 4]
        writes = await bench.command(mode, part * rated_w) + await bench.wait(60, 60)
        # A free keep-alive only repeats a write.
        free = bench.driver.inverter.profile.keep_alive_free
        updates += any(not free or last.get(name) != value for name, value in writes)
        last |= dict(writes)
    assert 1 <= updates <= 3


async def a_steady_command_lasts_on_keep_alives_alone(bench):
    command = forced(bench)
    keep_alive_s = bench.driver.inverter.profile.keep_alive_s
    await bench.command(*command)
    await bench.wait(15)
    step_s = keep_alive_s / 2 or 900
    writes = [
        await bench.wait(step_s, step_s, lambda: assert_does(bench, *command)) for _ in range(16)
    ]
    updates = [each for each in writes if each]
    assert len(updates) <= (8 if keep_alive_s else 0)
    assert all(each == updates[0] for each in updates)
    assert bench.troubles == set()
    if reverts_s := bench.fake.stand_in.reverts_s:
        bench.freezer.tick(reverts_s + 1)
        assert bench.fake.battery_w <= 0


async def an_outage_is_named_and_made_up_for(bench):
    fake, command = bench.fake, forced(bench)
    fake.online = False
    fake.show()
    assert await bench.command(*command) + await bench.wait(300, 60) == []
    assert {kind for kind, _ in bench.troubles} == {"inverter_unavailable"}
    fake.online = True
    await bench.wait(10)
    assert_does(bench, *command)
    assert bench.troubles == set()

    fake.online = False
    fake.show()
    await bench.command("off")
    await bench.wait(300, 60)
    assert {kind for kind, _ in bench.troubles} == {"inverter_unavailable"}
    fake.online = True
    await bench.wait(10)
    assert_handed_back(bench)


async def a_refused_write_is_named_and_tried_again(bench):
    command = forced(bench)
    bench.fake.refusing = {"all"}
    await bench.command(*command)
    assert {kind for kind, _ in bench.troubles} == {"inverter_refused"}
    bench.fake.refusing = set()
    await bench.wait(30)
    assert_does(bench, *command)
    assert bench.troubles == set()


async def the_owner_gets_back_what_was_set_and_is_then_left_alone(bench):
    rated_w = bench.fake.stand_in.rated_w
    for last in (1, 3, 4, 5):
        for mode, part in DAY[:last]:
            await bench.command(mode, part * rated_w)
            await bench.wait(5)
        left = dict(bench.fake.values)
        await bench.command("off")
        assert_handed_back(bench)
    await bench.wait(300, 60)
    assert (bench.stored, bench.troubles) == (None, set())
    bench.fake.values = left
    assert await bench.wait(3600, 600) == []


async def so_also_after_a_crash(bench):
    rated_w = bench.fake.stand_in.rated_w
    for mode, part in (*DAY[:4], DAY[0]):
        await bench.command(mode, part * rated_w)
        await bench.wait(5)
    bench.crash()
    await bench.wait(5)
    assert_handed_back(bench)


CLAUSES = (
    its_sensors_are_found_with_their_signs,
    each_mode_is_obeyed,
    a_power_beyond_the_rating_is_clamped,
    the_budget_bounds_a_restless_setpoint,
    a_steady_command_lasts_on_keep_alives_alone,
    an_outage_is_named_and_made_up_for,
    a_refused_write_is_named_and_tried_again,
    the_owner_gets_back_what_was_set_and_is_then_left_alone,
    so_also_after_a_crash,
)
