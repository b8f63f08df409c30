"""FoxESS, through FoxESS - Modbus from HACS, whose forced powers are those of the AC side."""

from ..profile import Command, Find, Power, Profile, Restore, Set, Steps

FORCED = {"charge": "Force Charge", "discharge": "Force Discharge"}
FULL_SOC = 97
# The integration's own sum of these stays unknown until its first reload.
STRINGS = Find("sensor", r"_pv\d_power$", every=True)


def steps(ask: Command) -> Steps:
    """Force the inverter's AC power. The battery takes what the PV makes beyond that."""
    if not ask.on:
        yield Restore("mode", "Self Use", ours=tuple(FORCED.values()))
        yield from map(Restore, FORCED)
    elif not ask.steering:
        yield Set("mode", "Self Use")
    elif ask.power_w >= 0 and (ask.soc or 0) >= FULL_SOC and ask.pv_w > 0:
        # With no room in the battery, a fixed AC power would keep the PV from rising.
        yield Set("mode", "Back-up")
    else:
        role = "charge" if ask.ac_w > 0 else "discharge"
        yield Power(role, abs(ask.ac_w))
        yield Set("mode", FORCED[role])


PROFILE = Profile(
    title="FoxESS",
    integrations=("foxess_modbus",),
    controls={
        "mode": Find("select", "_work_mode$"),
        "charge": Find("number", "_force_charge_power$"),
        "discharge": Find("number", "_force_discharge_power$"),
    },
    sensors={
        "soc": (Find("sensor", "_battery_soc$"), Find("sensor", "_battery_soc_1$")),
        "battery": Find("sensor", "_invbatpower$", inverted=True),
        "pv": STRINGS,
        "own_pv": STRINGS,
        "grid": Find("sensor", "_grid_ct$", inverted=True),
        "max_charge": Find("number", "_force_charge_power$", attribute="max"),
        "max_discharge": Find("number", "_force_discharge_power$", attribute="max"),
    },
    steps=steps,
    needs=("foxess",),
)
