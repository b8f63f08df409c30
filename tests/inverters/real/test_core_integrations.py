"""Home Assistant's own integrations, unmodified, between the driver and a simulated device."""

from functools import partial

import pytest

from custom_components.varbitrage.core.setpoint import Mode

from .bench import RealBench
from .fronius import Fronius
from .homewizard import HomeWizard
from .sofar import MODE, TIMEOUT, Sofar
from .tesla import Powerwall

DEVICES = {
    "fronius": Fronius,
    "sofar": Sofar,
    "homewizard": HomeWizard,
    "homewizard-2.1": partial(HomeWizard, "2.1.0"),
    "tesla_fleet": partial(Powerwall, "tesla_fleet"),
    "teslemetry": partial(Powerwall, "teslemetry"),
}
DAY = (("charge", 2000), ("discharge", -1500), ("hold", 0), ("follow_load", 0), ("charge", 500))

pytestmark = [
    pytest.mark.modbus,
    pytest.mark.filterwarnings("ignore:'asyncio.iscoroutinefunction':DeprecationWarning"),
]


@pytest.fixture
async def bench(hass, freezer, aioclient_mock, socket_enabled, name):
    hass.loop.set_debug(False)
    freezer.move_to("2026-06-01 10:01:00+00:00")
    bench = RealBench(hass, freezer, DEVICES[name]())
    bench.fake.pv_w = 1200
    yield await bench.open(aioclient_mock)
    await bench.close()


def read_w(hass, meters, key, less=None):
    def total(entity_ids):
        states = map(hass.states.get, entity_ids)
        return sum(
            float(s.state) * {"W": 1, "kW": 1e3}[s.attributes["unit_of_measurement"]]
            for s in states
        )

    return (total(meters[key]) - total(meters.get(less, ()))) * (-1) ** (
        f"{key}_inverted" in meters
    )


def assert_read(bench):
    hass, meters, device = bench.hass, bench.inverter.meters, bench.fake
    assert read_w(hass, meters, "power", "power_export") == device.grid_w
    assert read_w(hass, meters, "battery_power", "battery_discharge") == device.battery_w
    assert "pv" not in meters or read_w(hass, meters, "pv") == device.pv_w
    assert float(hass.states.get(meters["soc"]).state) == device.soc


@pytest.mark.parametrize("name", DEVICES)
async def test_it_is_found_read_driven_and_handed_back(bench, name):
    device, inverter = bench.fake, bench.inverter
    assert (inverter.name, inverter.missing, inverter.disabled) == (name.split("-")[0], [], [])
    capacity_kwh = {"fronius": 10.24, "tesla_fleet": 13.5}.get(name)
    assert inverter.battery.get("capacity_kwh") == capacity_kwh
    assert_read(bench)
    owners = device.settings
    for device.pv_w in (0, 1200):
        for mode, power_w in DAY:
            await bench.run(mode, power_w)
            if mode == "follow_load" or (inverter.modes and Mode(mode) not in inverter.modes):
                assert device.battery_w == device.surplus_w
            elif not inverter.modes:
                assert device.battery_w == power_w
            elif mode == "hold":
                assert device.battery_w == max(device.surplus_w, 0) * ("homewizard" not in name)
            else:
                assert device.battery_w > max(device.surplus_w, 0)
            # Teslemetry's readings come by a stream, which is not simulated.
            if name != "teslemetry":
                assert_read(bench)
    for crash in (False, True):
        await bench.run("hold")
        assert device.settings != owners
        if crash:
            bench.crash()
        await bench.run("off")
        await bench.run("off")
        assert (device.settings, bench.stored) == (owners, None)


@pytest.mark.parametrize("name", ["sofar"])
async def test_sofar_has_its_stored_settings_written_once_and_its_window_first(bench):
    for mode, power_w in DAY:
        await bench.run(mode, power_w)
    writes = bench.fake.writes
    assert (writes.count(TIMEOUT), writes.count(MODE), writes.index(MODE)) == (1, 1, 2)
    assert [bench.fake.words[TIMEOUT + at] for at in (0, 1)] == [3600, 1]


@pytest.mark.parametrize("name", ["tesla_fleet"])
@pytest.mark.parametrize(("soc", "reserve"), [(12, 20), (49.99, 50), (93, 80)])
async def test_a_powerwall_holds_at_a_reserve_that_it_and_its_owner_allow(bench, soc, reserve):
    bench.fake.soc = soc
    await bench.run("hold")
    assert bench.fake.settings["backup_reserve_percent"] == reserve
