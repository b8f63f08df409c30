"""Huawei Solar, by the battery's power limits and by timed forcible commands."""

from ..profile import Call, Command, Find, Mode, Power, Profile, Steps
from ._limits import lifted

# A grid power this small is the home's own balance.
BALANCED_W = 50
# Selling less than this is not worth the risk to the PV.
TRICKLE_W = 200


def steps(ask: Command) -> Steps:
    """Force only what needs the grid. On some models a forcible command caps the PV."""
    device = {"device_id": ask.settings.get("device_id") or ask.device_id("state")}
    stop = Call("huawei_solar.stop_forcible_charge", device)
    if not ask.steering:
        yield from (stop, lifted(ask, "charge"), lifted(ask, "discharge"))
        return
    role = "charge" if ask.mode is Mode.CHARGE else "discharge"
    with_grid = ask.grid_w > BALANCED_W if role == "charge" else ask.grid_w < -BALANCED_W
    with_grid &= not (ask.pv_w and -TRICKLE_W < ask.power_w < 0)
    if ask.has("charge") and ask.has("discharge") and not (ask.power_w and with_grid):
        yield Power("charge", max(ask.power_w, 0))
        yield Power("discharge", max(-ask.power_w, 0))
        yield stop
        return
    command = {"power": int(abs(ask.power_w)), "duration": min(ask.revert_s // 60, 1440)}
    yield Call(f"huawei_solar.forcible_{role}", device | command, renew=True)
    yield lifted(ask, role)


CHARGE = Find("number", "_storage_maximum_charging_power$", optional=True, attribute="max")
DISCHARGE = Find("number", "_storage_maximum_discharging_power$", optional=True, attribute="max")
SOC = Find("sensor", "_storage_state_of_capacity$")

PROFILE = Profile(
    title="Huawei",
    integrations=("huawei_solar",),
    controls={"state": SOC, "charge": CHARGE, "discharge": DISCHARGE},
    sensors={
        "soc": SOC,
        "battery": Find("sensor", "_storage_charge_discharge_power$"),
        "pv": Find("sensor", "_input_power$", every=True),
        "grid": Find("sensor", "_power_meter_active_power$", inverted=True),
        "capacity": Find("sensor", "_storage_rated_capacity$"),
        "max_charge": (CHARGE, Find("sensor", "_storage_maximum_charge_power$")),
        "max_discharge": (DISCHARGE, Find("sensor", "_storage_maximum_discharge_power$")),
    },
    steps=steps,
    keep_alive_s=600,
    needs=("huawei",),
)
