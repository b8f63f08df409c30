"""Zendure/Zendure-HA at e71b0b8: manager.py, device.py and entity.py. Two units share the work."""

from ..stand_in import StandIn, number, select, sensor

MODES = ("off", "manual", "smart", "smart_discharging", "smart_charging", "store_solar")


def battery_w(fake):
    return {"manual": fake.pv_w - fake["power"], "smart": fake.surplus_w}[fake["mode"]]


def reading(device, key, state, unit="W"):
    return sensor(f"{device}_{key}", f"{device}_{key}", state, unit, key=key, device=device)


def unit(name):
    return [
        select(f"{name}_ac", f"{name}_ac_mode", "input", "output", key="ac_mode", device=name),
        reading(name, "total_kwh", 5, "kWh"),
        reading(name, "electric_level", lambda fake: fake.soc, "%"),
        reading(name, "bat_in_out", lambda fake: -fake.battery_w / 2),
        reading(name, "solar_input_power", lambda fake: fake.pv_w / 2),
    ]


MANAGER = "zendure_manager"
STAND_IN = StandIn(
    platform="zendure_ha",
    entities=[
        *unit("hyper_1"),
        *unit("hyper_2"),
        select(
            "mode", f"{MANAGER}_operation", *MODES, state="smart", key="operation", device=MANAGER
        ),
        number(
            "power",
            f"{MANAGER}_manual_power",
            -12000,
            12000,
            state=150,
            key="manual_power",
            device=MANAGER,
        ),
        reading(MANAGER, "operation_state", 0, None),
        reading(MANAGER, "total_kwh", 10, "kWh"),
        reading(MANAGER, "global_soc", lambda fake: fake.soc, "%"),
    ],
    battery_w=battery_w,
    rated_w=2400,
)
