"""Sigenergy Local Modbus, by remote EMS and the ESS limits.

Settings: `reactive_sign`, with a `reactive` control, and `full_power_w`.
"""

from ..profile import Command, Find, Mode, Power, Profile, Restore, Set, Steps
from ._limits import lifted

OWN = "Maximum Self Consumption"
CHARGING, DISCHARGING = "Command Charging (PV First)", "Command Discharging (PV First)"
# A limit of 0 may be taken for none at all.
FLOOR_W = 10


def steps(ask: Command) -> Steps:
    """Lower the limits before a command, and lift them only after it."""
    if ask.on:
        yield Set("remote", "on")
    if ask.steering:
        yield Power("charge", max(ask.power_w, FLOOR_W))
        yield Power("discharge", max(-ask.power_w, FLOOR_W))
        # Under a command to charge, a surplus is not known to be exported.
        exports = ask.mode is Mode.DISCHARGE or (ask.mode is Mode.HOLD and ask.pv_w > 0)
        yield Set("mode", DISCHARGING if exports else CHARGING)
    else:
        yield Set("mode", OWN)
        yield from (lifted(ask, role, FLOOR_W / 1000) for role in ("charge", "discharge"))
    if sign := ask.settings.get("reactive_sign"):
        yield Power("reactive", sign * ask.reactive_var, optional=True)
    if not ask.on:
        if ask.owner("remote") == "on":
            yield Restore("mode", OWN, ours=(CHARGING, DISCHARGING, "Unknown"))
        yield Restore("remote", "off")


PROFILE = Profile(
    title="Sigenergy",
    integrations=("sigen",),
    controls={
        "remote": Find("switch", "_plant_remote_ems_enable$"),
        "mode": Find("select", "_plant_remote_ems_control_mode$", locked=True),
        "charge": Find("number", "_plant_ess_max_charging_limit$"),
        "discharge": Find("number", "_plant_ess_max_discharging_limit$"),
        "reactive": Find("number", optional=True),
    },
    sensors={
        "soc": Find("sensor", "_plant_ess_soc$"),
        "battery": Find("sensor", "_plant_ess_power$"),
        "pv": Find("sensor", "_plant_photovoltaic_power$"),
        "grid": Find("sensor", "_plant_grid_sensor_active_power$"),
        "capacity": Find("sensor", "_plant_ess_rated_energy_capacity$"),
        "max_charge": Find("sensor", "_plant_ess_rated_charging_power$"),
        "max_discharge": Find("sensor", "_plant_ess_rated_discharging_power$"),
    },
    steps=steps,
    needs=("sigenergy",),
)
