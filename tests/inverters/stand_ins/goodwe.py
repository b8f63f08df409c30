"""mletenay/home-assistant-goodwe-inverter at 40e2998: select.py, number.py and the README."""

from ..stand_in import StandIn, number, select, sensor

MODES = ("auto", "charge_pv", "discharge_pv", "import_ac", "export_ac", "conserve")
MODES += ("battery_standby", "buy_power", "sell_power", "charge_battery", "discharge_battery")


def battery_w(fake):
    return {
        "auto": fake.surplus_w,
        "charge_pv": fake["power"] + fake.pv_w,
        "conserve": fake.pv_w,
        "charge_battery": fake["power"],
        "discharge_pv": -fake["power"],
        "discharge_battery": -fake["power"],
        "battery_standby": 0,
    }[fake["ems"]]


STAND_IN = StandIn(
    platform="goodwe",
    entities=[
        select("operation", "goodwe-operation_mode-9010K", "general", "eco"),
        select("ems", "goodwe-ems_mode-9010K", *MODES),
        number("export", "goodwe-grid_export_limit-9010K", 0, 10000, 100),
        number("power", "goodwe-ems_power_limit-9010K", 0, 10000, 100),
        sensor("soc", "goodwe-battery_soc-9010K", lambda fake: fake.soc, "%"),
        sensor("battery", "goodwe-pbattery1-9010K", lambda fake: -fake.battery_w),
        sensor("string", "goodwe-ppv1-9010K", lambda fake: fake.pv_w / 2),
        sensor("pv", "goodwe-ppv-9010K", lambda fake: fake.pv_w),
        sensor("grid", "goodwe-active_power-9010K", lambda fake: -fake.grid_w),
    ],
    battery_w=battery_w,
    inputs={"mode_select": "select.ems", "power_number": "number.power"},
)
