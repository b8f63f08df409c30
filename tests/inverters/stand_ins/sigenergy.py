"""TypQxQ/Sigenergy-Local-Modbus at 51d505c: select.py, number.py, switch.py, static_sensor.py.

It takes the worse side of two open questions: a limit of 0 is no limit, and the limits act only
in the command modes.
"""

from ..stand_in import StandIn, number, select, sensor, switch

MODES = ("PCS Remote Control", "Standby", "Maximum Self Consumption")
MODES += ("Command Charging (Grid First)", "Command Charging (PV First)")
MODES += ("Command Discharging (PV First)", "Command Discharging (ESS First)", "V2G", "Unknown")
ID = "01K_sigen_plant_plant_"


def battery_w(fake):
    if fake["remote"] == "off" or fake["mode"] == "Maximum Self Consumption":
        return fake.surplus_w
    if "Command Charging" in fake["mode"]:
        return 1000 * (fake["in"] or 100)
    return -1000 * (fake["out"] or 100) if "Command Discharging" in fake["mode"] else 0


def limit(name, key):
    return number(name, ID + key, 0, 100, 0.001, "kW", 8, disabled=True)


def remote(fake):
    return fake["remote"] == "on"


STAND_IN = StandIn(
    platform="sigen",
    entities=[
        switch("remote", ID + "remote_ems_enable", disabled=True),
        select("mode", ID + "remote_ems_control_mode", *MODES, disabled=True, available=remote),
        limit("in", "ess_max_charging_limit"),
        limit("out", "ess_max_discharging_limit"),
        number("q", ID + "reactive_power_fixed_target", -100, 100, 0.001, "kvar"),
        sensor("soc", ID + "ess_soc", lambda fake: fake.soc, "%"),
        sensor("battery", ID + "ess_power", lambda fake: fake.battery_w / 1000, "kW"),
        sensor("pv", ID + "photovoltaic_power", lambda fake: fake.pv_w / 1000, "kW"),
        sensor("grid", ID + "grid_sensor_active_power", lambda fake: fake.grid_w / 1000, "kW"),
        sensor("capacity", ID + "ess_rated_energy_capacity", 10, "kWh"),
        sensor("most_in", ID + "ess_rated_charging_power", 5, "kW"),
        sensor("most_out", ID + "ess_rated_discharging_power", 5, "kW"),
    ],
    battery_w=battery_w,
    # It counts only while remote EMS is on.
    scratch=("mode",),
    inputs={
        "remote_switch": "switch.remote",
        "mode_select": "select.mode",
        "charge_limit": "number.in",
        "discharge_limit": "number.out",
        "full_power": 8000,
    },
)
