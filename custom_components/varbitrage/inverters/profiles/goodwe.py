"""GoodWe from HACS, by its EMS mode. Home Assistant's own integration has none."""

from ..profile import Command, Find, Mode, Power, Profile, Restore, Set, Steps

# `discharge_battery` would put the battery before the PV, and curtail it.
OPTIONS = {
    Mode.CHARGE: "charge_battery",
    Mode.DISCHARGE: "discharge_pv",
    Mode.HOLD: "battery_standby",
    Mode.FOLLOW_LOAD: "auto",
}


def steps(ask: Command) -> Steps:
    """Write the power, then the mode that uses it."""
    if not ask.on:
        ours = (*OPTIONS.values(), "discharge_battery")
        # The owner's mode may use the power too, so the battery rests while that goes back.
        if ask.owner("mode") not in (*ours, None):
            yield Set("mode", "auto")
            yield Restore("power")
        yield Restore("mode", "auto", ours)
        yield Restore("power")
        return
    if ask.mode in (Mode.CHARGE, Mode.DISCHARGE):
        yield Power("power", abs(ask.power_w))
    yield Set("mode", OPTIONS[ask.mode])


PROFILE = Profile(
    title="GoodWe",
    integrations=("goodwe",),
    controls={
        "mode": Find("select", "^goodwe-ems_mode-"),
        "power": Find("number", "^goodwe-ems_power_limit-"),
    },
    sensors={
        "soc": Find("sensor", "^goodwe-battery_soc-"),
        "battery": Find("sensor", "^goodwe-pbattery1-", inverted=True),
        "pv": Find("sensor", "^goodwe-ppv-"),
        "grid": Find("sensor", "^goodwe-active_power-", inverted=True),
    },
    steps=steps,
    poll_s=300,
)
