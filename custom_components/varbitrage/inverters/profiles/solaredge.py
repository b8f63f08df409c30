"""SolarEdge by remote storage control, in Modbus Multi, Home Assistant's own and binsentsu's.

Settings: `full_power_w`, and `resting`, a key of `NAMES`, to hand back to another mode than before.
"""

from ..profile import Command, Find, Mode, Power, Profile, Require, Restore, Set, Steps
from ._limits import lifted

# Each option as the three integrations spell it.
NAMES = {
    "remote": ("remote_control", "Remote Control"),
    "time_of_use": ("time_of_use", "Time of Use"),
    "backup_only": ("backup_only", "Backup Only"),
    "own": ("maximize_self_consumption", "Maximize Self Consumption", "Maximize self consumption"),
    "charge": (
        "charge_from_solar_and_grid",
        "Charge from Solar Power and Grid",
        "Charge from PV and AC",
    ),
    "discharge": (
        "discharge_to_maximize_export",
        "Discharge to Maximize Export",
        "Maximize export",
    ),
    "hold": ("solar_only", "Solar Power Only (Off)", "Off"),
}


def steps(ask: Command) -> Steps:
    """Set what a lapsed command falls to, then the limit, then the command."""

    def option(role: str, name: str) -> str:
        offered = ask.options(role) or ask.options("control")
        return next((each for each in NAMES[name] if each in offered), NAMES[name][1])

    if ask.on:
        # A control mode that the integration cannot name could not be given back.
        yield Require("control", tuple(ask.options("control")), known=True)
        yield Set("control", option("control", "remote"))
        yield Set("default", option("default", "own"))
    if ask.steering:
        yield Set("timeout", ask.revert_s)
        if ask.mode is not Mode.HOLD:
            yield Power(ask.mode.value, abs(ask.power_w))
        yield Set("command", option("command", ask.mode.value), renew=True)
        return
    yield Set("command", option("command", "own"))
    yield from (lifted(ask, "charge"), lifted(ask, "discharge"))
    if not ask.on:
        yield from (Restore("default"), Restore("timeout"))
        resting = ask.settings.get("resting")
        mode = option("control", resting if resting in NAMES else "own")
        yield Set("control", mode) if resting in NAMES else Restore("control", mode)


BATTERY = r"(_B\d_|_battery_.+_|_battery\d_)"
PROFILE = Profile(
    title="SolarEdge",
    integrations=("solaredge_modbus_multi", "solaredge_modbus"),
    controls={
        "control": Find("select", "_storage_contr?ol_mode$"),
        "default": Find("select", "_storage_default_mode$", locked=True),
        "command": Find("select", "_storage(_remote)?_command_mode$", locked=True),
        "charge": Find("number", "(?<!_ac)_charge_limit$", locked=True),
        "discharge": Find("number", "_discharge_limit$", locked=True),
        "timeout": Find("number", "_command_timeout$", locked=True, optional=True),
    },
    sensors={
        "soc": Find("sensor", BATTERY + "(battery_soe|state_of_energy|state_of_charge)$"),
        "battery": Find("sensor", r"(_B\d_dc|_battery_.+_dc|_battery\d)_power$", every=True),
        "pv": Find("sensor", r"^(?!.*(_M\d_|_m\d_|_meter_)).*_ac_?power$"),
        "grid": Find("sensor", "(_M1|_m1|_meter_.+)_ac_?power$", inverted=True),
        "capacity": Find("sensor", BATTERY + "(max_energy|rated_energy|size_max)$", every=True),
        "max_charge": Find("sensor", BATTERY + "max_charge_power$", every=True),
        "max_discharge": Find("sensor", BATTERY + "max_discharge_power$", every=True),
    },
    steps=steps,
    writes_per_day=96,
    keep_alive_s=1200,
    needs=("solaredge",),
    meters={"pv_less_battery": True},
)
