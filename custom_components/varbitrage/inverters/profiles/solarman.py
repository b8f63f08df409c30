"""Deye and Sunsynk hybrids, through Solarman from HACS. They have settings, but no commands.

On the grid, the battery discharges only under Time of Use, down to the charge of the program in
force. With that off, it charges from the grid if that is allowed, and otherwise waits.
"""

from ..profile import Command, Find, Mode, Profile, Require, Restore, Set, Steps

PROGRAMS = [f"program_{number}_soc" for number in range(1, 7)]


def steps(ask: Command) -> Steps:
    """Switch Time of Use. A limit of 0 A would hold too, but would also hold in a power cut."""
    if ask.on:
        # Under `Export First`, Time of Use sells the battery's charge.
        yield Require("work_mode", ("Zero Export To Load", "Zero Export To CT"), known=True)
        yield Require("operation_mode", ("Capacity",))
    if ask.mode is Mode.CHARGE:
        yield Set("grid_start", ask.battery.max_soc)
        yield Set("grid_charging", "on")
        yield Set("time_of_use", "Disabled")
    elif ask.mode is Mode.HOLD:
        yield Set("grid_charging", "off")
        yield Set("time_of_use", "Disabled")
    elif ask.on:
        floor = max(ask.battery.min_soc, ask.battery.reserve_soc, ask.number("low_soc") or 0)
        yield from (Set(role, floor) for role in PROGRAMS)
        yield Set("time_of_use", "Week")
        yield Restore("grid_start")
        yield Restore("grid_charging")
    else:
        yield from map(Restore, ("grid_start", *PROGRAMS))
        # `Enabled` stands for any other choice of days, and selecting it would choose none.
        yield Restore("time_of_use", "Week", ours=("Enabled",))
        yield Restore("grid_charging")


PROFILE = Profile(
    title="Deye or Sunsynk",
    integrations=("solarman",),
    controls={
        **{role: Find("number", key=role) for role in PROGRAMS},
        "time_of_use": Find("select", key="time_of_use"),
        "grid_charging": Find("switch", key="battery_grid_charging"),
        "grid_start": Find("number", key="battery_grid_charging_start"),
    },
    sensors={
        "soc": Find("sensor", key="battery"),
        "battery": Find("sensor", key="battery_power", inverted=True),
        "pv": Find("sensor", key="pv_power"),
        "grid": Find("sensor", key="grid_power"),
        "capacity": Find("sensor", key="battery_capacity"),
        "work_mode": Find("select", key="work_mode"),
        "operation_mode": Find("select", key="battery_operation_mode"),
        "low_soc": Find("number", key="battery_low_soc"),
    },
    steps=steps,
    modes=(Mode.FOLLOW_LOAD, Mode.HOLD, Mode.CHARGE),
    writes_per_day=96,
    lag_s=330,
    needs=("solarman",),
)
