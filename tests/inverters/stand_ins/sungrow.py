"""mkaiser/Sungrow-SHx-Inverter-Modbus-Home-Assistant at 63beec6: modbus_sungrow.yaml."""

from ..stand_in import StandIn, number, select, sensor

EMS = ("Self-consumption mode (default)", "Forced mode", "External EMS", "VPP")
ID = "uid_battery_forced_charge_discharge"
LOOSE = {"device": None, "entry": None}
MODBUS = LOOSE | {"platform": "modbus"}


def battery_w(fake):
    if fake["ems"] != "Forced mode":
        return fake.surplus_w
    return {"Forced charge": fake["p"], "Forced discharge": -fake["p"]}.get(fake["do"], 0)


STAND_IN = StandIn(
    platform="template",
    entities=[
        select("ems", "uid_ems_mode", *EMS, **LOOSE),
        select("do", ID, "Stop (default)", "Forced charge", "Forced discharge", **LOOSE),
        number("p", f"{ID}_power", 0, 5000, 100, **LOOSE),
        sensor("soc", "sg_battery_level", lambda fake: fake.soc, "%", **MODBUS),
        sensor("battery", "sg_battery_power", lambda fake: -fake.battery_w, **MODBUS),
        sensor("pv", "sg_total_dc_power", lambda fake: fake.pv_w, **MODBUS),
        sensor("grid", "sg_meter_active_power", lambda fake: fake.grid_w, **MODBUS),
        sensor("capacity", "uid_battery_capacity_high_precision", 10, "kWh", **MODBUS),
    ],
    battery_w=battery_w,
    inputs={"ems_select": "select.ems", "command_select": "select.do", "power_number": "number.p"},
)
