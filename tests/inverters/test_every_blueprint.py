"""What all ten inverters' blueprints promise, each run as a real automation."""

from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import EVENT_HOMEASSISTANT_STARTED
from homeassistant.helpers import entity_registry as er
import pytest

from custom_components.varbitrage.inverters.blueprint_install import (
    BUNDLED,
    async_install_blueprints,
)

from .bench import Bench
from .stand_ins import STAND_INS

NAMES = sorted(path.stem for path in BUNDLED.glob("*.yaml") if not path.stem.startswith("load_"))


def own_w(home):
    """Return what the battery does by itself in the dark."""
    return pytest.approx(0 if home.name == "signed_numbers" else -home.load_w, abs=15)


async def left_forced(home, name, mode="charge"):
    """Leave the inverter as a crash would, with nothing stored."""
    bench = Bench(home.hass, home.freezer, STAND_INS[name], name.partition("-")[0]).start()
    await bench.command(mode, 2000 * (mode == "charge"))
    home.name, home.fake = name.partition("-")[0], bench.fake
    assert home.fake.battery_w == pytest.approx(2000 * (mode == "charge"), abs=15)
    return home.fake


@pytest.mark.parametrize("name", NAMES)
async def test_it_drives_under_any_name_and_hands_back(hass, home, name):
    fake = home.install(name)
    await home.start(title="Kitchen battery")
    assert not hass.states.get("sensor.varbitrage_mode")
    await home.automate(write_budget=0)
    for mode, power_w in (("charge", 2000), ("discharge", -1500), ("hold", 0), ("charge", 1000)):
        await home.force(mode, abs(power_w) / 1000)
        assert fake.battery_w == pytest.approx(power_w, abs=15), mode
    assert home.coordinator.control.written.battery_kw == 1

    await home.switch("turn_off", "switch.kitchen_battery_enabled")
    assert fake.battery_w == own_w(home)
    await home.switch("turn_on", "switch.kitchen_battery_enabled")
    await home.force("charge", 2)
    assert fake.battery_w == pytest.approx(2000, abs=15)
    assert (home.repairs, fake.memory.get("errors")) == (set(), None)
    await hass.async_stop()
    assert fake.battery_w == own_w(home)


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        *((name, "charge") for name in NAMES),
        *((name, "hold") for name in ("huawei", "victron", "solaredge-binsentsu")),
    ],
)
async def test_it_hands_back_without_the_integration(hass, home, name, mode):
    fake = await left_forced(home, name, mode)
    if name == "huawei":
        limits = {f"{x}e_limit": f"number.maximum_{x}ing_power" for x in ("charg", "discharg")}
    await async_install_blueprints(hass)
    fake.online = False
    fake.show()
    await home.automate(**limits if name == "huawei" else {})
    await home.run(30, 10)
    fake.online = True
    await home.run(20, 10)
    assert fake.battery_w == own_w(home)
    home.load_w, fake.writes = 4000, []
    await home.run(900, 60)
    assert (fake.battery_w, fake.writes) == (own_w(home), [])


async def test_huawei_s_limits_are_lifted_by_their_english_ids(hass, home):
    fake = await left_forced(home, "huawei", "hold")
    devices = hass.data["device_registry"]
    devices.async_update_device(fake.devices["Batteries"], via_device_id=fake.devices["inverter"])
    await async_install_blueprints(hass)
    await home.automate()
    assert fake.battery_w == own_w(home)


async def test_a_refused_hand_back_is_tried_again_without_the_integration(hass, home):
    home.errors_expected = True
    fake = await left_forced(home, "goodwe")
    fake.refusing = {"ems"}
    await async_install_blueprints(hass)
    await home.automate()
    fake.refusing = set()
    await home.run(70, 10)
    assert fake["ems"] == "auto"


async def test_it_hands_back_if_the_entry_fails_and_drives_once_that_is_mended(hass, home):
    home.errors_expected = True
    fake = await left_forced(home, "goodwe")
    entry = await home.start(battery={"capacity_kwh": -1})
    assert entry.state is ConfigEntryState.SETUP_ERROR
    await home.automate()
    assert fake["ems"] == "auto"
    await home.run(900, 300)
    hass.config_entries.async_update_entry(entry, options={"battery": home.battery})
    await home.reload()
    await home.force("discharge", 2)
    assert fake.battery_w == -2000


async def test_a_forced_mode_that_nothing_recorded_ends_at_a_start_with_no_plan(hass, home):
    fake = await left_forced(home, "goodwe")
    await home.start()
    await home.switch("turn_off", "switch.varbitrage_enabled")
    await home.automate()
    assert fake["ems"] == "charge_battery"
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STARTED)
    await home.settle()
    assert fake["ems"] == "auto"


async def test_the_automation_runs_once_and_not_for_each_setpoint(hass, home):
    home.install("goodwe")
    await home.start()
    await home.automate()
    ran = hass.states.get("automation.inverter").attributes["last_triggered"]
    await home.force("discharge", 2)
    await home.run(900, 60)
    assert hass.states.get("automation.inverter").attributes["last_triggered"] == ran


async def test_an_input_that_names_another_sensor_is_followed(hass, home):
    fake = home.install("signed_numbers")
    await home.start()
    grid = "sensor.varbitrage_grid_setpoint"
    er.async_get(hass).async_update_entity(grid, disabled_by=None)
    await home.reload()
    await home.automate(power_sensor=grid)
    await home.call("force", mode="charge", duration={"hours": 1}, power_kw=2)
    assert fake["p"] == home.number("grid_setpoint") != 2000


@pytest.mark.parametrize(("shown", "unit", "watts"), [(2.5, "kW", 2500), ("nan", "W", 0)])
async def test_a_sensor_of_the_user_s_own_is_read_in_its_unit(hass, home, shown, unit, watts):
    fake = home.install("signed_numbers")
    hass.states.async_set("sensor.mine", 700)
    await home.start()
    await home.automate(power_sensor="sensor.mine")
    assert fake["p"] == 700
    hass.states.async_set("sensor.mine", shown, {"unit_of_measurement": unit})
    await home.settle()
    assert fake["p"] == watts
    await home.switch("turn_off", "switch.varbitrage_enabled")
    assert fake["p"] == 0
