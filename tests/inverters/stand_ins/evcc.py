"""marq24/ha-evcc at d6c65c2: const.py and select.py; evcc at b29b49e30: core/site_api.go."""

from ..stand_in import Entity, StandIn, sensor

MODES = ("null", "unknown", "normal", "hold", "charge", "holdcharge")


def mode(fake):
    """Return the mode in force. Before it was ever steered, evcc calls it unknown."""
    external = fake.values.get("mode")
    if external is None:
        return "unknown"
    return external if external in MODES[2:] and fake.age_s("mode") <= 60 else "normal"


def battery_w(fake):
    forced = {"hold": max(fake.surplus_w, 0), "charge": 5000, "holdcharge": min(fake.surplus_w, 0)}
    return forced.get(mode(fake), fake.surplus_w)


def reading(name, state, unit="W"):
    return sensor(name, f"evcc_intg.evcc_{name}", state, unit, key=name.replace("_", ""))


STAND_IN = StandIn(
    platform="evcc_intg",
    entities=[
        Entity(
            "select.mode",
            "evcc_intg.evcc_battery_mode",
            mode,
            {"options": MODES},
            key="batterymode",
            disabled=True,
        ),
        reading("battery_mode", mode, None),
        reading("battery_soc", lambda fake: fake.soc, "%"),
        reading("battery_power", lambda fake: -fake.battery_w),
        reading("battery_capacity", 10, "kWh"),
        reading("pv_power", lambda fake: fake.pv_w),
        reading("grid_power", lambda fake: fake.grid_w),
    ],
    battery_w=battery_w,
    scratch=("mode",),
    reverts_s=60,
)
