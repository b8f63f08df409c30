"""Home Assistant's `teslemetry` at 2026.12 and 2026.10: services.py, and Tesla Fleet's entities."""

from dataclasses import replace

from ..stand_in import StandIn
from . import tesla_fleet


def battery_w(fake):
    order = fake.memory.get("order")
    if order and fake.age_s("dispatch_battery_power") < order["duration"]:
        return -order["power"]
    return tesla_fleet.battery_w(fake)


def dispatch(fake, data):
    assert data.keys() == {"device_id", "power", "duration"}
    assert data["device_id"] == fake.devices["inverter"]
    assert 1 <= data["duration"] <= 86400
    # The gateway refuses a power above its limit.
    assert abs(data["power"]) <= fake.stand_in.rated_w
    fake.memory["order"] = data


def resume(fake, data):
    assert data == {"device_id": fake.devices["inverter"]}
    fake.memory["order"] = None


BY_RESERVE = StandIn(platform="teslemetry", entities=tesla_fleet.SITE, **tesla_fleet.POWERWALL)
STAND_IN = replace(
    BY_RESERVE,
    battery_w=battery_w,
    actions={
        "teslemetry.dispatch_battery_power": dispatch,
        "teslemetry.resume_battery_operation": resume,
    },
    reverts_s=360,
)
VARIANTS = {"2026.10": BY_RESERVE}
