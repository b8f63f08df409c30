"""Home Assistant's `homewizard` at 2026.10, and the modes of python-homewizard-energy 10.2."""

from ..stand_in import StandIn, select, sensor


def battery_w(fake):
    return {
        "standby": 0,
        "to_full": 800,
        "zero": fake.surplus_w,
        "predictive": fake.surplus_w,
        "zero_charge_only": max(fake.surplus_w, 0),
        "zero_discharge_only": min(fake.surplus_w, 0),
    }[fake["mode"]]


def stand_in(*modes):
    pack = {"device": "battery", "entry": "battery"}
    group = {"key": "battery_group_power_w", "disabled": True}
    entities = [
        sensor("pack", "HWE-BAT_1_active_power_w", lambda fake: fake.battery_w, **pack),
        sensor(
            "soc",
            "HWE-BAT_1_state_of_charge_pct",
            lambda fake: fake.soc,
            "%",
            key="state_of_charge_pct",
            **pack,
        ),
        select(
            "mode", "HWE-P1_2_battery_group_mode", *modes, state=modes[-1], key="battery_group_mode"
        ),
        sensor("grid", "HWE-P1_2_active_power_w", lambda fake: fake.grid_w),
        sensor("group", "HWE-P1_2_battery_group_power_w", lambda fake: fake.battery_w, **group),
    ]
    return StandIn(platform="homewizard", entities=entities, battery_w=battery_w, rated_w=800)


FIRST = ("standby", "to_full", "zero")
STAND_IN = stand_in(*FIRST, "zero_charge_only", "zero_discharge_only", "predictive")
VARIANTS = {"api_2.1": stand_in(*FIRST)}
