"""Fronius GEN24 and Symo Hybrid, by the limits of SunSpec model 124.

The battery stays between minus the discharge limit and the charge limit, so a negative limit
forces a power. Home Assistant 2026.10 allows no negative limit: there it can only hold.
"""

from ..device import as_number
from ..profile import Command, Device, Find, Mode, Power, Profile, Restore, Set, Steps

LIMITS = ("charge", "discharge")


def modes(device: Device) -> tuple[Mode, ...]:
    """Take powers once the limits are signed, and it is known what they are a percentage of."""
    signed = (device.number("discharge", "min") or 0) < 0 and device.has("max_charge")
    return () if signed else (Mode.FOLLOW_LOAD, Mode.HOLD)


def steps(ask: Command) -> Steps:
    """Raise one limit before lowering the other, as the inverter refuses an empty window."""
    now = ask.number("charge") or 0
    exact = not modes(ask) and not (ask.mode is Mode.HOLD and ask.battery.modes)
    if ask.steering and exact and (rated_w := ask.watts("max_charge")):
        both = [Power("charge", ask.power_w, rated_w), Power("discharge", -ask.power_w, rated_w)]
        yield from both if 100 * ask.power_w / rated_w >= now else reversed(both)
        yield Set("grid_charging", "on") if ask.power_w > 0 else Restore("grid_charging")
        yield from (Set(f"{role}_on", "on") for role in LIMITS)
        return
    owner = {role: as_number(ask.owner(role)) or 0 for role in LIMITS}
    # A limit of the owner's still applies, unless it stops or forces the battery.
    kept = [r for r in LIMITS if ask.owner(f"{r}_on") == "on" and (owner[r] > 0 or not ask.on)]
    holding = ask.mode in (Mode.HOLD, Mode.CHARGE)
    free = [role for role in LIMITS if not (holding and role == "discharge")]
    yield from (Set(f"{role}_on", "off") for role in free if role not in kept)
    for role in free if owner["charge"] >= now else reversed(free):
        if role in kept or not ask.on:
            yield Restore(role)
    yield from (Restore(f"{role}_on") for role in free if role in kept)
    yield Restore("grid_charging")
    if holding:
        yield Set("discharge", 0)
        yield Set("discharge_on", "on")


PROFILE = Profile(
    title="Fronius",
    integrations=("fronius",),
    controls={
        "discharge": Find("number", key="battery_discharge_power_limit"),
        "discharge_on": Find("switch", key="battery_discharge_power_limit_enabled"),
        "charge": Find("number", key="battery_charge_power_limit"),
        "charge_on": Find("switch", key="battery_charge_power_limit_enabled"),
        "grid_charging": Find("switch", key="battery_grid_charging"),
    },
    sensors={
        "soc": Find("sensor", "-state_of_charge$"),
        "battery": Find("sensor", "-power_battery_charge$"),
        "battery_discharge": Find("sensor", "-power_battery_discharge$"),
        "pv": Find("sensor", "-power_photovoltaics$"),
        "grid": Find("sensor", "-power_grid_import$"),
        "grid_export": Find("sensor", "-power_grid_export$"),
        "capacity": Find("sensor", "-capacity_maximum$"),
        "max_charge": Find("sensor", "-battery_power_limit_reference$"),
        "max_discharge": Find("sensor", "-battery_power_limit_reference$"),
    },
    steps=steps,
    modes=modes,
    needs=("fronius",),
)
