"""victron-mqtt 2026.9.5's topics, as tomer-w/ha-victron-mqtt at ae96e98 names them.

Home Assistant's own integration runs for real in `test_real_victron.py`.
"""

from ..stand_in import StandIn, number, select, sensor


def battery_w(fake):
    setpoint_w = fake["stored"] if fake["override"] == "unknown" else fake["override"]
    wanted_w = setpoint_w + fake.surplus_w
    return wanted_w if fake["most_out"] < 0 else max(wanted_w, -fake["most_out"] + fake.pv_w / 2)


def metric(make, name, key, *args, **more):
    return make(name, f"victron_mqtt_{name}", *args, key=key, **more)


STAND_IN = StandIn(
    platform="victron_mqtt",
    entities=[
        metric(number, "stored", "system_ac_power_set_point", -10000, 10000, state=10),
        metric(number, "override", "hub4_ac_grid_setpoint", -32767, 32767, state="unknown"),
        metric(number, "most_out", "hub4_max_discharge_power", -1, 1e6, state=-1),
        metric(select, "dess", "system_settings_dess_mode", "off", "auto_vrm"),
        metric(sensor, "soc", "system_dc_battery_soc", lambda fake: fake.soc, "%"),
        metric(sensor, "battery", "system_dc_battery_power", lambda fake: fake.battery_w),
        metric(sensor, "dc_pv", "system_dc_pv_power", lambda fake: fake.pv_w / 2),
        metric(sensor, "ac_pv", "system_pv_on_grid_power_phase", lambda fake: fake.pv_w / 2),
        metric(sensor, "l1", "system_grid_power_phase", lambda fake: fake.grid_w / 2),
        metric(sensor, "l2", "system_grid_power_phase", lambda fake: fake.grid_w / 2),
    ],
    battery_w=battery_w,
    # A number cannot clear it.
    scratch=("override",),
    inputs={"setpoint_number": "number.override"},
)
