"""ViperRNMC/marstek_venus_modbus at c8e79ed: registers/e_v3.yaml and the README.

evcc's template `marstek-venus-e` sets the work mode again after RS485 control, so here it is lost.
"""

from ..stand_in import StandIn, number, select, sensor, switch


def battery_w(fake):
    if fake["rs485_control_mode"] == "off":
        return fake.surplus_w * (fake["user_work_mode"] != "manual")
    forced = {"charge": fake["set_charge_power"], "discharge": -fake["set_discharge_power"]}
    return forced.get(fake["force_mode"], 0)


def on_write(fake, name, value):
    if name in ("force_mode", "set_charge_power", "set_discharge_power"):
        assert fake["rs485_control_mode"] == "on"
    if (name, value) == ("rs485_control_mode", "on"):
        fake.values["user_work_mode"] = "manual"


def named(key):
    return key, f"01J_{key}"


def power(key, state=0):
    return number(*named(key), 0, 2500, 50, state=state, key=key, disabled=True)


def reading(key, state, unit="W"):
    return sensor(*named(key), state, unit, key=key)


STAND_IN = StandIn(
    platform="marstek_modbus",
    entities=[
        switch(*named("rs485_control_mode"), key="rs485_control_mode", disabled=True),
        select(
            *named("force_mode"), "standby", "charge", "discharge", key="force_mode", disabled=True
        ),
        select(
            *named("user_work_mode"),
            "manual",
            "anti_feed",
            "trade_mode",
            state="trade_mode",
            key="user_work_mode",
        ),
        power("set_charge_power"),
        power("set_discharge_power"),
        power("max_charge_power", 2500),
        power("max_discharge_power", 2500),
        reading("battery_soc", lambda fake: fake.soc, "%"),
        reading("battery_total_energy", 5.12, "kWh"),
        reading("ac_offgrid_power", 0),
        reading("ac_power", lambda fake: -fake.battery_w),
    ],
    battery_w=battery_w,
    on_write=on_write,
    rated_w=2500,
    capacity_kwh=5.12,
)
