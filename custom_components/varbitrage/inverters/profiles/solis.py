"""Solis hybrids, through Solis Modbus from HACS, by remote dispatch, which is kept in RAM."""

import math

from ..profile import Call, Command, Find, Mode, Profile, Steps

MODES = {
    Mode.CHARGE: "battery_charge",
    Mode.DISCHARGE: "battery_discharge",
    Mode.HOLD: "battery_hold",
    Mode.FOLLOW_LOAD: "self_consumption",
}


def steps(ask: Command) -> Steps:
    """Dispatch in every mode, so that the owner's storage mode is never written."""
    entry = ask.config_entry("capability")
    config = {**entry.data, **entry.options} if entry else {}
    target = {key: config[key] for key in ("host", "slave") if config.get(key)}
    if not ask.on:
        yield Call("solis_modbus.solis_dispatch_stop", target)
        return
    battery = ask.battery
    order = {
        "mode": MODES[ask.mode],
        "power_watts": int(abs(ask.power_w) / 10) * 10 if ask.steering else 0,
        # Left out, the window would be 0 to 100 %.
        "soc_min": math.ceil(max(battery.min_soc, battery.reserve_soc)),
        "soc_max": int(battery.max_soc),
        "failsafe_minutes": math.ceil(ask.revert_s / 60),
    }
    if ask.mode is Mode.CHARGE:
        order["allow_grid_charge"] = True
    yield Call("solis_modbus.solis_dispatch", target | order, renew=True)


PROFILE = Profile(
    title="Solis",
    integrations=("solis_modbus",),
    controls={"capability": Find("sensor", "_inverter_remote_dispatch_capability$")},
    sensors={
        "soc": Find("sensor", "_inverter_battery_soc$"),
        "battery": Find("sensor", "_inverter_battery_power_combined$", inverted=True),
        "pv": Find("sensor", "_inverter_total_dc_output$"),
        "grid": Find("sensor", "_inverter_grid_power_net$"),
    },
    steps=steps,
    writes_per_day=1440,
    keep_alive_s=120,
    keep_alive_free=True,
    needs=("solis",),
)
