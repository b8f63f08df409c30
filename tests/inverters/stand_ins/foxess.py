"""nathanmarlor/foxess_modbus at 90046fe: remote_control_manager.py and entities/."""

from ..stand_in import StandIn, number, select, sensor

MODES = ("Self Use", "Feed-in First", "Back-up", "Force Charge", "Force Discharge")


def battery_w(fake):
    return {
        "Self Use": fake.surplus_w,
        "Feed-in First": min(fake.surplus_w, 0),
        "Back-up": max(fake.surplus_w, 0),
        "Force Charge": fake.pv_w + 1000 * fake["force_charge_power"],
        "Force Discharge": fake.pv_w - 1000 * fake["force_discharge_power"],
    }[fake["work_mode"]]


def named(key):
    return key, f"foxess_modbus_garage_{key}"


def reading(key, watts):
    return sensor(*named(key), lambda fake: watts(fake) / 1000, "kW")


def stand_in(soc_key):
    entities = [
        select(*named("work_mode"), *MODES),
        number(*named("force_charge_power"), 0, 5, 0.001, "kW", 5),
        number(*named("force_discharge_power"), 0, 5, 0.001, "kW", 5),
        sensor(*named("min_soc"), 10, "%"),
        sensor(*named(soc_key), lambda fake: fake.soc, "%"),
        reading("invbatpower_1", lambda fake: -fake.battery_w / 2),
        reading("invbatpower", lambda fake: -fake.battery_w),
        reading("pv1_power", lambda fake: fake.pv_w / 4),
        reading("pv2_power", lambda fake: fake.pv_w * 3 / 4),
        sensor(*named("pv_power_now"), "unknown", "kW"),
        reading("grid_ct", lambda fake: -fake.grid_w),
    ]
    return StandIn(platform="foxess_modbus", entities=entities, battery_w=battery_w)


STAND_IN = stand_in("battery_soc")
VARIANTS = {"h3_pro": stand_in("battery_soc_1")}
