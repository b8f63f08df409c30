"""Home Assistant's `fronius` at 2026.12 and 2026.10: number.py, switch.py and coordinator.py."""

from ..stand_in import StandIn, number, sensor, switch

REFERENCE_W = 5000


def window(values):
    charge, discharge = (
        values[name] if values[f"{name}_enabled"] == "on" else 100
        for name in ("charge", "discharge")
    )
    return -discharge / 100 * REFERENCE_W, charge / 100 * REFERENCE_W


def battery_w(fake):
    least_w, most_w = window(fake.values)
    if fake["grid_charging"] == "off":
        least_w = min(least_w, fake.pv_w)
    return min(max(fake.surplus_w, least_w), most_w)


def on_write(fake, name, value):
    least_w, most_w = window(fake.values | {name: value})
    assert least_w <= most_w, "battery_limits_conflict"


def modbus(key):
    return {"unique_id": f"1234-modbus-{key}", "key": key}


def flow(key, state, **more):
    return sensor(key, f"solar_net_1234-power_flow-{key}", state, key=key, device="net", **more)


def storage(key, state, unit):
    return sensor(key, f"P030-{key}", state, unit, key=key, device="storage")


def stand_in(least, charge=(100, "off"), discharge=(100, "off"), **more):
    entities = [
        number("ac", **modbus("ac_power_limit"), low=0, high=100, unit="%", state=100),
        switch("ac_enabled", **modbus("ac_power_limit_enabled")),
        switch("grid_charging", **modbus("battery_grid_charging")),
        flow("power_battery", lambda fake: -fake.battery_w, disabled=True),
        flow("power_battery_discharge", lambda fake: max(-fake.battery_w, 0)),
        flow("power_battery_charge", lambda fake: max(fake.battery_w, 0)),
        flow("power_grid", lambda fake: fake.grid_w, disabled=True),
        flow("power_grid_import", lambda fake: max(fake.grid_w, 0)),
        flow("power_grid_export", lambda fake: max(-fake.grid_w, 0)),
        flow("power_photovoltaics", lambda fake: fake.pv_w),
        storage("state_of_charge", lambda fake: fake.soc, "%"),
        storage("capacity_designed", 11000, "Wh"),
        storage("capacity_maximum", 10000, "Wh"),
    ]
    for name, (state, enabled) in (("charge", charge), ("discharge", discharge)):
        key = f"battery_{name}_power_limit"
        entities.append(number(name, **modbus(key), low=least, high=100, unit="%", state=state))
        entities.append(switch(f"{name}_enabled", **modbus(f"{key}_enabled"), state=enabled))
    if least < 0:
        key = "battery_power_limit_reference"
        entities.append(sensor("reference", **modbus(key), state=REFERENCE_W))
    return StandIn(
        platform="fronius", entities=entities, battery_w=battery_w, on_write=on_write, **more
    )


STAND_IN = stand_in(-100)
VARIANTS = {
    "2026.10": stand_in(0),
    "own_limits": stand_in(-100, charge=(70, "on"), discharge=(15, "on")),
    "stale_limit": stand_in(-100, charge=(70, "on"), discharge=(-100, "off")),
}
