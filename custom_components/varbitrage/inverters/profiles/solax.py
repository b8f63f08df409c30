"""SolaX Gen4 and Gen5 in SolaX Modbus, by remote control mode 1.

Settings: `reactive_sign`, with a `reactive` control.
"""

from ..profile import Command, Find, Mode, Power, Press, Profile, Restore, Set, Steps

# From here the integration leaves the PV room to rise, but only in `Enabled No Discharge`.
FULL_SOC = 98


def steps(ask: Command) -> Steps:
    """Fill in the command, which the integration keeps, and press the button that sends it."""
    full = (ask.number("soc") or ask.soc or 0) >= FULL_SOC
    option = "Enabled No Discharge" if ask.mode is Mode.HOLD and full else "Enabled Battery Control"
    if ask.steering:
        yield Power("power", ask.power_w)
    if sign := ask.settings.get("reactive_sign"):
        yield Power("reactive", sign * ask.reactive_var * ask.steering, optional=True)
    yield Set("mode", option if ask.steering else "Disabled")
    yield Set("repeat", ask.revert_s * ask.steering)
    yield Press("trigger", always=True, renew=ask.steering)
    if not ask.on:
        yield from (Restore("power"), Restore("repeat"))


PROFILE = Profile(
    title="SolaX",
    integrations=("solax_modbus",),
    controls={
        "mode": Find("select", "_remotecontrol_power_control$"),
        "power": Find("number", "_remotecontrol_active_power$"),
        "repeat": Find("number", "_remotecontrol_autorepeat_duration$"),
        "trigger": Find("button", "_remotecontrol_trigger$"),
        "reactive": Find("number", optional=True),
    },
    sensors={
        "soc": Find("sensor", "^(?!.*_(bms|chargeable|remaining)_).*_battery_capacity$"),
        "battery": Find("sensor", "^(?!.*_pm_).*_battery_power_charge$"),
        "pv": Find("sensor", "_pv_power_total$"),
        "grid": Find("sensor", "(?<!_meter_2)_measured_power$", inverted=True),
        "capacity": Find("sensor", "_bms_battery_capacity$"),
    },
    steps=steps,
    writes_per_day=0,
    keep_alive_s=60,
    keep_alive_free=True,
    needs=("solax",),
)
