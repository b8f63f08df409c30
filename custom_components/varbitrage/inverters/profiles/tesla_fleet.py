"""Tesla Powerwall, by its backup reserve: it discharges down to that, and charges up to it."""

from ..device import as_number
from ..profile import Command, Find, Mode, Profile, Restore, Set, Steps

# The firmware takes no reserve between this and 100 %.
MOST_RESERVE = 80


def steps(ask: Command) -> Steps:
    """Move the reserve, but never below the owner's."""
    if ask.mode is Mode.CHARGE:
        yield Set("grid_charging", "on")
        yield Set("reserve", 100)
    else:
        # Rounding down would follow the charge as it sinks, one percent at a time.
        held = min(round(ask.soc or 0), MOST_RESERVE) if ask.mode is Mode.HOLD else 0
        above = held > (as_number(ask.owner("reserve")) or 0)
        yield Set("reserve", held) if above else Restore("reserve")
        yield Restore("grid_charging")
    yield Set("mode", "self_consumption") if ask.on else Restore("mode")


PROFILE = Profile(
    title="Tesla Powerwall",
    integrations=("tesla_fleet",),
    controls={
        "reserve": Find("number", key="backup_reserve_percent"),
        "mode": Find("select", key="default_real_mode"),
        # Only a site with solar has it.
        "grid_charging": Find("switch", "charge_from_grid_with_solar_installed$", optional=True),
    },
    sensors={
        "soc": Find("sensor", "-percentage_charged$"),
        "battery": Find("sensor", "-battery_power$", inverted=True),
        "pv": Find("sensor", "-solar_power$"),
        "grid": Find("sensor", "-grid_power$"),
        "capacity": Find("sensor", "-total_pack_energy$"),
    },
    steps=steps,
    modes=(Mode.FOLLOW_LOAD, Mode.HOLD, Mode.CHARGE),
    writes_per_day=96,
    lag_s=180,
    needs=("tesla",),
)
