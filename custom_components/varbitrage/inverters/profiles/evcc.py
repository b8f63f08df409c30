"""Any battery that evcc controls, through evcc's integration from HACS."""

from ..profile import Command, Find, Mode, Profile, Set, Steps


def steps(ask: Command) -> Steps:
    """Renew a mode before it lapses. `normal` would override evcc's own hold for a car."""
    if ask.mode in (Mode.CHARGE, Mode.HOLD):
        yield Set("mode", ask.mode.value, renew=True)
    else:
        # The select then shows the mode that evcc chooses.
        yield Set("mode", "null", blind=True)


PROFILE = Profile(
    title="evcc",
    integrations=("evcc_intg",),
    controls={"mode": Find("select", key="batterymode")},
    sensors={
        "soc": Find("sensor", key="batterysoc"),
        "battery": Find("sensor", key="batterypower", inverted=True),
        "pv": Find("sensor", key="pvpower"),
        "grid": Find("sensor", key="gridpower"),
        "capacity": Find("sensor", key="batterycapacity"),
    },
    steps=steps,
    modes=(Mode.FOLLOW_LOAD, Mode.HOLD, Mode.CHARGE),
    # What wears is the inverter behind evcc, which sees only the changes.
    writes_per_day=96,
    keep_alive_s=20,
    keep_alive_free=True,
    lag_s=120,
    needs=("evcc",),
)
