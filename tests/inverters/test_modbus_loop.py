"""Meter, Modbus integration, Varbitrage, blueprint and inverter, over a real TCP connection."""

import asyncio

from homeassistant.helpers.entity_platform import async_get_platforms
from homeassistant.setup import async_setup_component
import pytest

from .sunspec_device import ADDRESS, VAR_SET_SF, W_SET_SF, SunSpecDevice

pytestmark = pytest.mark.modbus

POLL_S = 5
SENSORS = [
    {"name": name, "address": address, "data_type": kind, "unit_of_measurement": unit}
    | {"scan_interval": POLL_S}
    for name, address, kind, unit in (
        ("meter_w", ADDRESS[211] + 28, "float32", "W"),
        ("meter_var", ADDRESS[211] + 44, "float32", "var"),
        ("inverter_w", ADDRESS[701] + 10, "int16", "W"),
        ("storage_soc", ADDRESS[713] + 4, "uint16", "%"),
    )
]
METERS = {
    "power": ["sensor.meter_w"],
    "reactive": ["sensor.meter_var"],
    "soc": "sensor.storage_soc",
    "battery_power": ["sensor.inverter_w"],
    "battery_power_inverted": True,
}
AUTOMATION = {
    "use_blueprint": {
        "path": "varbitrage/sunspec_704.yaml",
        "input": {
            "model_address": ADDRESS[704],
            "inverter_sensor": "sensor.inverter_w",
            "power_scale": W_SET_SF,
            "reactive_scale": VAR_SET_SF,
            "reactive_control": "-1",
        },
    }
}


@pytest.fixture
async def device(hass, house, socket_enabled):
    """Return the inverter of a home with a poor power factor, half a minute into control."""
    hass.loop.set_debug(False)
    device = SunSpecDevice(load_w=1200, load_var=1800, soc=10)
    hub = {"type": "tcp", "host": "127.0.0.1", "port": await device.start(), "sensors": SENSORS}
    assert await async_setup_component(hass, "modbus", {"modbus": [hub]})
    await hass.async_block_till_done()
    # pymodbus pauses after connecting, which under a frozen clock would be for ever.
    for _ in range(100):
        house.freezer.tick(0.01)
        await asyncio.sleep(0)
    await run(house, 2 * POLL_S)
    await house.set_up(METERS, battery={"max_charge_kw": 1})
    assert power_factor(device) < 0.6
    assert await async_setup_component(hass, "automation", {"automation": AUTOMATION})
    await run(house, 30)
    yield device
    for platform in async_get_platforms(hass, "modbus"):
        await platform.async_reset()
    await hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, True)
    await device.server.shutdown()


async def run(home, seconds):
    for _ in range(seconds // POLL_S):
        await home.settle()
        await home.wait(POLL_S)


def power_factor(device):
    return abs(device.grid.real) / abs(device.grid)


async def test_the_meter_reaches_the_power_factor_limit_and_stays_there(house, device):
    # Longer than the revert timer, so it takes the keep-alive too.
    factors = []
    for _ in range(24):
        await run(house, 10)
        factors.append(power_factor(device))
    assert device.setpoints[0] == -1000
    assert min(factors) >= 0.9
    assert float(house.state("corrected_power_factor")) == pytest.approx(factors[-1], abs=0.01)
    assert house.state("status") == "ok"


async def test_the_inverter_is_released_when_home_assistant_stops(hass, device):
    assert None not in device.setpoints
    await hass.async_stop()
    assert device.setpoints == (None, None)


async def test_the_inverter_reverts_by_itself_when_no_hand_back_reaches_it(hass, freezer, device):
    device.writable = False
    await hass.async_stop()
    freezer.tick(120)
    assert None not in device.setpoints
    freezer.tick(60)
    assert device.setpoints == (None, None)
