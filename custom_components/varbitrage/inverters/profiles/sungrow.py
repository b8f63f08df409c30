"""Sungrow SHx in mkaiser's Modbus package, by forced mode. It has no device, but fixed ids."""

from ..profile import Command, Find, Mode, Power, Profile, Restore, Set, Steps

OWN, FORCED, STOP = "Self-consumption mode (default)", "Forced mode", "Stop (default)"


def steps(ask: Command) -> Steps:
    """Enter forced mode last, and leave it first."""
    if not ask.steering:
        yield Set("ems", OWN) if ask.on else Restore("ems", OWN, ours=(FORCED,))
        yield Set("command", STOP)
        if not ask.on:
            yield Restore("power")
        return
    if ask.mode is Mode.HOLD:
        yield Set("command", STOP)
    else:
        yield Power("power", abs(ask.power_w))
        yield Set("command", f"Forced {ask.mode.value}")
    yield Set("ems", FORCED)


POWER = Find("number", "^uid_battery_forced_charge_discharge_power$", attribute="max")
PROFILE = Profile(
    title="Sungrow",
    integrations=("template", "modbus"),
    controls={
        "ems": Find("select", "^uid_ems_mode$"),
        "command": Find("select", "^uid_battery_forced_charge_discharge$"),
        "power": POWER,
    },
    sensors={
        "soc": Find("sensor", "^sg_battery_level$"),
        "battery": Find("sensor", "^sg_battery_power$", inverted=True),
        "pv": Find("sensor", "^sg_total_dc_power$"),
        "grid": Find("sensor", "^sg_meter_active_power$"),
        "capacity": Find("sensor", "^uid_battery_capacity_high_precision$"),
        "max_charge": POWER,
        "max_discharge": POWER,
    },
    steps=steps,
    needs=("sungrow",),
)
