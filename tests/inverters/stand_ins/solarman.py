"""davidrapan/ha-solarman at ac1d88b: entity.py and inverter_definitions/deye_p3.yaml.

What the settings do is as in Sunsynk's "System Mode Settings" and evcc's template `deye-hybrid-3p`.
"""

from ..stand_in import StandIn, number, select, sensor, switch

WORK_MODES = ("Export First", "Zero Export To Load", "Zero Export To CT")


def battery_w(fake):
    allowed = fake["battery_grid_charging"] == "on"
    if fake["time_of_use"] == "Disabled":
        charges = allowed and fake.soc <= fake["battery_grid_charging_start"]
        return 3000 + fake.pv_w if charges else max(fake.surplus_w, 0)
    # The fourth program is in force.
    if fake.soc > fake["program_4_soc"]:
        return -5000 if fake["work_mode"] == "Export First" else fake.surplus_w
    charges = allowed and fake["program_4_charging"] == "Grid" and fake.soc < fake["program_4_soc"]
    return 3000 + fake.pv_w if charges else max(fake.surplus_w, 0)


def setting(key, high, unit, state, name=None):
    return number(name or key, f"01j_{key}_number", 0, high, 1, unit, state, key=key)


def choice(key, *options, state):
    return select(key, f"01j_{key}_select", *options, state=state, key=key)


def reading(key, state, unit="W"):
    return sensor(key, f"01j_{key}_sensor", state, unit, key=key)


STAND_IN = StandIn(
    platform="solarman",
    entities=[
        setting("battery_capacity", 2000, "Ah", 200, "capacity_ah"),
        setting("pv_power", 32000, "W", 9000, "pv_limit"),
        setting("battery_low_soc", 100, "%", 15),
        setting("battery_grid_charging_start", 100, "%", 30),
        setting("battery_grid_charging_current", 350, "A", 60),
        switch("battery_grid_charging", "01j_grid_switch", "on", key="battery_grid_charging"),
        choice("battery_operation_mode", "Voltage", "Capacity", "No Battery", state="Capacity"),
        choice("work_mode", *WORK_MODES, state="Zero Export To CT"),
        choice("time_of_use", "Disabled", "Weekdays", "Week", "Enabled", state="Weekdays"),
        *(setting(f"program_{n}_soc", 100, "%", 90 if n == 1 else 20 + n) for n in range(1, 7)),
        *(choice(f"program_{n}_charging", "Disabled", "Grid", state="Grid") for n in range(1, 7)),
        reading("battery", lambda fake: fake.soc, "%"),
        reading("battery_power", lambda fake: -fake.battery_w),
        reading("battery_capacity", 10, "kWh"),
        reading("pv1_power", lambda fake: fake.pv_w / 2),
        reading("pv_power", lambda fake: fake.pv_w),
        reading("grid_power", lambda fake: fake.grid_w),
    ],
    battery_w=battery_w,
)
