"""Pho3niX90/solis_modbus at bbdd1f2: __init__.py, hybrid_sensors.py and solis_derived_sensor.py."""

from ..stand_in import StandIn, sensor

TARGET = {"host": "solis.invalid", "slave": 2}
FIELDS = {"mode", "power_watts", "allow_grid_charge", "soc_min", "soc_max", "failsafe_minutes"}


def battery_w(fake):
    order = fake.memory.get("order")
    if not order or fake.age_s("solis_dispatch") > 60 * order.get("failsafe_minutes", 30):
        return fake.surplus_w
    watts = round(order.get("power_watts", 0) / 10) * 10
    return {
        "battery_hold": 0,
        "battery_charge": watts if order.get("allow_grid_charge") else min(watts, fake.pv_w),
        "battery_discharge": -watts,
        "self_consumption": fake.surplus_w,
    }[order["mode"]]


def dispatch(fake, data):
    assert TARGET.items() <= data.items()
    assert data.keys() <= FIELDS | TARGET.keys()
    assert 0 <= data["power_watts"] <= 240_000
    assert 1 <= data["failsafe_minutes"] <= 1440
    fake.memory["order"] = data


def stop(fake, data):
    assert data == TARGET
    fake.memory["order"] = None


def reading(key, state, unit="W"):
    return sensor(key, f"solis_modbus_1031_solis_modbus_inverter_{key}", state, unit)


STAND_IN = StandIn(
    platform="solis_modbus",
    entry_data=TARGET | {"port": 502},
    entities=[
        reading("remote_dispatch_capability", 0xAA55, None),
        reading("battery_soc", lambda fake: fake.soc, "%"),
        reading("battery_power", lambda fake: abs(fake.battery_w)),
        reading("battery_power_combined", lambda fake: -fake.battery_w),
        reading("total_dc_output", lambda fake: fake.pv_w),
        reading("meter_total_active_power", lambda fake: -fake.grid_w),
        reading("grid_power_net", lambda fake: fake.grid_w),
    ],
    battery_w=battery_w,
    actions={"solis_modbus.solis_dispatch": dispatch, "solis_modbus.solis_dispatch_stop": stop},
    reverts_s=360,
)
