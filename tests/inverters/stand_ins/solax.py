"""wills106/homeassistant-solax-modbus at 27875b3b: plugin_solax.py.

The controls are only the integration's notes. Its button starts to repeat them, for a time.
"""

from ..stand_in import Entity, StandIn, number, select, sensor

MODES = ("Disabled", "Enabled Power Control", "Enabled Battery Control", "Enabled No Discharge")
ID = "SolaX_remotecontrol_"


def battery_w(fake):
    if fake.age_s("trigger") > fake.memory.get("repeat_s", 0) + 20 or fake["mode"] == "Disabled":
        return fake.surplus_w
    if fake["mode"] == "Enabled No Discharge":
        return max(fake.surplus_w, 0) if fake.soc < 98 else -150
    return fake["p"]


def on_write(fake, name, value):
    if name == "trigger":
        fake.memory["repeat_s"] = fake["repeat"]


STAND_IN = StandIn(
    platform="solax_modbus",
    entities=[
        select("mode", ID + "power_control", *MODES),
        number("p", ID + "active_power", -30000, 30000, 100),
        number("q", ID + "reactive_power", -4000, 4000, 100, "var"),
        number("repeat", ID + "autorepeat_duration", 0, 172800, unit="s"),
        Entity("button.trigger", ID + "trigger", "unknown"),
        sensor("left", "SolaX_remaining_battery_capacity", 4000, "Wh"),
        sensor("capacity", "SolaX_bms_battery_capacity", 10000, "Wh", disabled=True),
        sensor("soc", "SolaX_battery_capacity", lambda fake: fake.soc, "%"),
        sensor("all_batteries", "SolaX_pm_i2_battery_power_charge", 7),
        sensor("battery", "SolaX_battery_power_charge", lambda fake: fake.battery_w),
        sensor("pv", "SolaX_pv_power_total", lambda fake: fake.pv_w),
        sensor("meter_2", "SolaX_meter_2_measured_power", 7),
        sensor("grid", "SolaX_measured_power", lambda fake: -fake.grid_w),
    ],
    battery_w=battery_w,
    on_write=on_write,
    reverts_s=200,
    inputs={
        "mode_select": "select.mode",
        "power_number": "number.p",
        "repeat_number": "number.repeat",
        "trigger_button": "button.trigger",
    },
)
