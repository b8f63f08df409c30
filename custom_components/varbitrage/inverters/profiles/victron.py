"""Victron ESS, by the GX device's overrides, which are not stored in flash memory.

Settings: `resting_w`, the grid setpoint for self-consumption, in place of the stored one.
"""

from ..profile import Command, Find, Mode, Power, Profile, Require, Restore, Steps

NO_LIMIT, IDLE_W = -1, 1
# Near full, a battery takes too little to show that its own solar chargers have woken.
ROOMY_SOC = 95


def steps(ask: Command) -> Steps:
    """Steer the grid's power. In the dark, a hold is made exact by barring discharge instead."""
    resting_w = ask.settings.get("resting_w", ask.watts("stored_setpoint") or 0)
    if ask.on:
        yield Require("dynamic_ess", ("off",))
    # The limit is the inverter's, so it would also hold back PV on the battery's side.
    dark = not ask.pv_w and (not ask.has("dc_pv") or (ask.soc or 100) < ROOMY_SOC)
    if ask.mode is Mode.HOLD and dark and ask.available("discharge"):
        yield Power("discharge", IDLE_W)
        yield Power("setpoint", resting_w)
        return
    yield Power("setpoint", ask.grid_w if ask.steering else resting_w)
    if "discharge" in ask.saved:
        yield Restore("discharge", NO_LIMIT, ours=(IDLE_W,))


INTEGRATIONS = ("victron_gx", "victron_mqtt")
PROFILE = Profile(
    title="Victron",
    integrations=INTEGRATIONS,
    controls={
        # Every other setpoint is a stored one, as are all those of sfstar's `victron`.
        "setpoint": Find("number", key="hub4_ac_grid_setpoint", strict=(*INTEGRATIONS, "victron")),
        "discharge": Find("number", key="hub4_max_discharge_power", optional=True),
    },
    sensors={
        "soc": Find("sensor", key="system_dc_battery_soc"),
        "battery": Find("sensor", key="system_dc_battery_power"),
        "pv": Find(
            "sensor", key="system_(dc_pv_power|pv_on_(grid|output)_power_phase)", every=True
        ),
        "grid": Find("sensor", key="system_grid_power_phase", every=True),
        "dc_pv": Find("sensor", key="system_dc_pv_power"),
        "stored_setpoint": Find("number", key="system_ac_power_set_point"),
        "dynamic_ess": Find("select", key="system_settings_dess_mode"),
    },
    steps=steps,
    writes_per_day=0,
    needs=("victron",),
)
