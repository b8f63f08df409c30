"""WillCodeForCats/solaredge-modbus-multi at f0ab4b1, and binsentsu's integration at 61260c2.

Home Assistant's own integration runs for real in `test_real_solaredge.py`.
"""

from dataclasses import replace

from ..stand_in import StandIn, number, select, sensor

CONTROL = ("Disabled", "Maximize Self Consumption", "Time of Use", "Backup Only", "Remote Control")
MULTI = ("Solar Power Only (Off)", "Charge from Solar Power and Grid")
MULTI += ("Discharge to Maximize Export", "Maximize Self Consumption")
BINSENTSU = ("Off", "Charge from PV and AC", "Maximize export", "Maximize self consumption")


def remote(fake):
    return fake["control"] == "Remote Control"


def battery_w(fake):
    if not remote(fake):
        return fake.surplus_w
    mode = fake["command"] if fake.age_s("command") < fake["timeout"] else fake["default"]
    powers = (0, fake["in"], -fake["out"], min(max(fake.surplus_w, -fake["out"]), fake["in"]))
    return powers[(MULTI + BINSENTSU).index(mode) % 4]


def controls(ids, options, most_w, seconds, available):
    return [
        select("control", ids[0], *CONTROL, state=CONTROL[1]),
        select("default", ids[1], *options, available=available),
        select("command", ids[2], *options, state=options[3], available=available),
        number("in", ids[3] + "_charge_limit", 0, most_w, state=11400, available=available),
        number("out", ids[3] + "_discharge_limit", 0, most_w, state=11400, available=available),
        number(
            "timeout", ids[3] + "_command_timeout", 0, 86400, 1, seconds, 900, available=available
        ),
        number("yearly", ids[3].removesuffix("_remote") + "_ac_charge_limit", 0, 1e8, unit="kWh"),
    ]


def sensors(soc, battery, inverter, meter, capacity):
    return [
        sensor("soc", soc, lambda fake: fake.soc, "%"),
        sensor("battery", battery, lambda fake: fake.battery_w),
        sensor("grid", meter, lambda fake: -fake.grid_w),
        sensor("inverter", inverter, lambda fake: fake.pv_w - fake.battery_w),
        sensor("capacity", capacity, 10000, "Wh"),
    ]


MULTI_IDS = [
    f"SE_7E_storage{key}" for key in ("_control_mode", "_default_mode", "_command_mode", "")
]
OTHER_IDS = [
    f"se_storage_{key}" for key in ("contol_mode", "default_mode", "remote_command_mode", "remote")
]
STAND_IN = StandIn(
    platform="solaredge_modbus_multi",
    entities=[
        *controls(MULTI_IDS, MULTI, 1e6, "s", remote),
        sensor("inverter_dc", "SE_7E_dc_power", 7),
        sensor("battery_inverted", "SE_7E_B1_dc_power_inverted", 7),
        *sensors(
            "SE_7E_B1_battery_soe",
            "SE_7E_B1_dc_power",
            "SE_7E_ac_power",
            "SE_7E_M1_ac_power",
            "SE_7E_B1_max_energy",
        ),
        sensor("most_in", "SE_7E_B1_max_charge_power", 5000),
        sensor("most_out", "SE_7E_B1_max_discharge_power", 5000),
    ],
    battery_w=battery_w,
    reverts_s=3600,
    inputs={
        "control_select": "select.control",
        "default_select": "select.default",
        "command_select": "select.command",
        "charge_limit": "number.in",
        "discharge_limit": "number.out",
        "timeout_number": "number.timeout",
        "full_power": 5000,
    },
)
VARIANTS = {
    "binsentsu": replace(
        STAND_IN,
        platform="solaredge_modbus",
        entities=[
            *controls(OTHER_IDS, BINSENTSU, 20000, "seconds", lambda fake: True),
            *sensors(
                "se_battery1_state_of_charge",
                "se_battery1_power",
                "se_acpower",
                "se_m1_acpower",
                "se_battery1_size_max",
            ),
        ],
    )
}
