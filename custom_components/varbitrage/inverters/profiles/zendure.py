"""Zendure from HACS, by its manager, which shares a power among all the batteries."""

from ..profile import Command, Find, Power, Profile, Restore, Set, Steps

PANELS = Find("sensor", key="solar_input_power", every=True)


def steps(ask: Command) -> Steps:
    """Set what the batteries feed to the home, which includes the panels wired to them."""
    if ask.steering:
        yield Power("power", -ask.ac_w)
        yield Set("mode", "manual")
    elif ask.on:
        yield Set("mode", "smart")
    else:
        yield Restore("mode")
        yield Restore("power", 0)


PROFILE = Profile(
    title="Zendure",
    integrations=("zendure_ha",),
    controls={
        "mode": Find("select", key="operation"),
        "power": Find("number", key="manual_power"),
    },
    sensors={
        "soc": Find("sensor", key="global_soc"),
        "battery": Find("sensor", key="bat_in_out", inverted=True, every=True),
        "pv": PANELS,
        "own_pv": PANELS,
        "capacity": Find("sensor", key="total_kwh"),
    },
    steps=steps,
    needs=("zendure",),
)
