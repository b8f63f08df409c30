"""HomeWizard Plug-In Batteries, by the mode of their group, which belongs to the meter."""

from ..profile import Command, Find, Mode, Profile, Restore, Set, Steps


def steps(ask: Command) -> Steps:
    """Select the group's mode."""
    if not ask.on:
        yield Restore("mode", "zero", ours=("to_full",))
    elif ask.mode is Mode.CHARGE:
        yield Set("mode", "to_full")
    elif ask.mode is Mode.HOLD:
        # Before version 2.2 of its API, the meter could not store a surplus while holding.
        stores = ask.battery.hold_stores_surplus and "zero_charge_only" in ask.options("mode")
        yield Set("mode", "zero_charge_only" if stores else "standby")
    else:
        yield Set("mode", "zero")


PROFILE = Profile(
    title="HomeWizard",
    integrations=("homewizard",),
    controls={"mode": Find("select", key="battery_group_mode")},
    sensors={
        # Each battery is a config entry of its own. The group keeps their charges close.
        "soc": Find("sensor", key="state_of_charge_pct", anywhere=True),
        "battery": Find("sensor", key="battery_group_power_w"),
        "grid": Find("sensor", "_active_power_w$"),
    },
    steps=steps,
    modes=(Mode.FOLLOW_LOAD, Mode.HOLD, Mode.CHARGE),
    hold_rests=True,
    writes_per_day=96,
)
