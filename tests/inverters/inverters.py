"""Each blueprint's inputs, its integration's controls, and the writes that it should make."""

from dataclasses import dataclass

from .rig import number, select

# The controller's outputs in turn: mode, W, var.
DAY = (
    ("charge", 2000, -500),
    ("charge", 3000, -500),
    ("discharge", -1500, 400),
    ("hold", 0, 400),
    ("follow_load", -300, 400),
    ("follow_load", -700, 400),
    ("charge", 2000, -500),
    ("off", 0, 0),
)


@dataclass(frozen=True)
class Inverter:
    """`writes` has one list for each step of DAY."""

    inputs: dict
    controls: dict
    writes: tuple
    keep_alive_min: int = 0
    keep_alive: tuple = ()


def register(offset, *words):
    return "write_register", {"hub": "hub", "slave": 3, "address": 400 + offset, "value": [*words]}


def wset(*words):
    return [register(30, 0, 0, 180), register(22, 1, 1, *words)]


def varset(*words):
    return [register(44, 0, 0, 180), register(35, 1, 4, 0, *words)]


def forcible(direction, power_w):
    return [(f"forcible_{direction}", {"device_id": "luna", "power": power_w, "duration": 30})]


STOP = [("stop_forcible_charge", {"device_id": "luna"})]
PRESS = ("trigger", "pressed")
SIGEN = (
    "Maximum Self Consumption",
    "Command Charging (PV First)",
    "Command Discharging (PV First)",
)
EDGE = (
    "Maximize Self Consumption",
    "Charge from Solar Power and Grid",
    "Discharge to Maximize Export",
    "Solar Power Only (Off)",
)
SUNGROW = ("Self-consumption mode (default)", "Forced mode")

INVERTERS = {
    "signed_numbers": Inverter(
        {"power_number": "number.p", "reactive_number": "number.q"},
        {"number.p": number(-5000, 5000), "number.q": number(-3000, 3000, unit="var")},
        (
            [("p", 2000), ("q", -500)],
            [("p", 3000)],
            [("p", -1500), ("q", 400)],
            [("p", 0)],
            [("p", -300)],
            [("p", -700)],
            [("p", 2000), ("q", -500)],
            [("p", 0), ("q", 0)],
        ),
    ),
    "mode_select": Inverter(
        {
            "mode_select": "select.mode",
            "charge_option": "Charge",
            "discharge_option": "Discharge",
            "hold_option": "Idle",
            "self_use_option": "Auto",
            "charge_number": "number.in",
            "discharge_number": "number.out",
        },
        {
            "select.mode": select("Auto", "Charge", "Discharge", "Idle"),
            "number.in": number(0, 5000),
            "number.out": number(0, 5000),
        },
        (
            [("in", 2000), ("mode", "Charge")],
            [("in", 3000)],
            [("out", 1500), ("mode", "Discharge")],
            [("mode", "Idle")],
            [("mode", "Auto")],
            [],
            [("in", 2000), ("mode", "Charge")],
            [("mode", "Auto")],
        ),
    ),
    "sunspec_704": Inverter(
        {
            "hub": "hub",
            "device_address": 3,
            "model_address": 400,
            "inverter_sensor": "sensor.inverter",
            "power_scale": 1,
            "reactive_control": "-1",
        },
        {"sensor.inverter": (50, {})},
        (
            wset(0xFFFF, 0x10000 - 200) + varset(0, 500),
            wset(0xFFFF, 0x10000 - 300) + varset(0, 500),
            wset(0, 150) + varset(0xFFFF, 0x10000 - 400),
            wset(0, 0) + varset(0xFFFF, 0x10000 - 400),
            [register(22, 0), *varset(0xFFFF, 0x10000 - 400)],
            [],
            wset(0xFFFF, 0x10000 - 200) + varset(0, 500),
            [register(22, 0), register(35, 0)],
        ),
        1,
        wset(0xFFFF, 0x10000 - 200) + varset(0, 500),
    ),
    "sigenergy": Inverter(
        {
            "remote_switch": "switch.remote",
            "mode_select": "select.mode",
            "charge_limit": "number.in",
            "discharge_limit": "number.out",
            "full_power": 8000,
            "reactive_number": "number.q",
            "reactive_control": "-1",
        },
        {
            "switch.remote": ("off", {}),
            "select.mode": select(*SIGEN),
            "number.in": number(0, 100, 0.001, "kW", 8),
            "number.out": number(0, 100, 0.001, "kW", 8),
            "number.q": number(-100, 100, 0.001, "kvar"),
        },
        (
            [("remote", "on"), ("in", 2), ("out", 0), ("mode", SIGEN[1]), ("q", 0.5)],
            [("in", 3)],
            [("in", 0), ("out", 1.5), ("mode", SIGEN[2]), ("q", -0.4)],
            [("out", 0), ("mode", SIGEN[1])],
            [("mode", SIGEN[0]), ("in", 8), ("out", 8)],
            [],
            [("in", 2), ("out", 0), ("mode", SIGEN[1]), ("q", 0.5)],
            [("mode", SIGEN[0]), ("in", 8), ("out", 8), ("q", 0), ("remote", "off")],
        ),
    ),
    "solax": Inverter(
        {
            "mode_select": "select.mode",
            "power_number": "number.p",
            "repeat_number": "number.repeat",
            "trigger_button": "button.trigger",
            "reactive_number": "number.q",
            "reactive_control": "1",
        },
        {
            "select.mode": select("Disabled", "Enabled Battery Control"),
            "number.p": number(-30000, 30000, 100),
            "number.q": number(-4000, 4000, 100, "var"),
            "number.repeat": number(0, 172800, unit="s"),
            "button.trigger": ("unknown", {}),
        },
        (
            [("p", 2000), ("q", -500), ("mode", "Enabled Battery Control"), ("repeat", 180), PRESS],
            [("p", 3000), PRESS],
            [("p", -1500), ("q", 400), PRESS],
            [("p", 0), PRESS],
            [("q", 0), ("mode", "Disabled"), ("repeat", 0), PRESS],
            [],
            [("p", 2000), ("q", -500), ("mode", "Enabled Battery Control"), ("repeat", 180), PRESS],
            [("q", 0), ("mode", "Disabled"), ("repeat", 0), PRESS],
        ),
        1,
        [PRESS],
    ),
    "huawei": Inverter(
        {"battery": "luna", "battery_sensor": "sensor.soc"},
        {"sensor.soc": (50, {})},
        (
            forcible("charge", 2000),
            forcible("charge", 3000),
            forcible("discharge", 1500),
            forcible("discharge", 0),
            STOP,
            [],
            forcible("charge", 2000),
            STOP,
        ),
        10,
        forcible("charge", 2000),
    ),
    "solaredge": Inverter(
        {
            "control_select": "select.control",
            "default_select": "select.default",
            "command_select": "select.command",
            "charge_limit": "number.in",
            "discharge_limit": "number.out",
            "timeout_number": "number.timeout",
            "full_power": 5000,
        },
        {
            "select.control": select(EDGE[0], "Remote Control"),
            "select.default": select(*reversed(EDGE)),
            "select.command": select(*EDGE),
            "number.in": number(0, 1000000, state=5000),
            "number.out": number(0, 1000000, state=5000),
            "number.timeout": number(0, 86400, unit="s"),
        },
        (
            [
                ("control", "Remote Control"),
                ("default", EDGE[0]),
                ("timeout", 3600),
                ("in", 2000),
                ("command", EDGE[1]),
            ],
            [("in", 3000), ("command", EDGE[1])],
            [("out", 1500), ("command", EDGE[2])],
            [("command", EDGE[3])],
            [("command", EDGE[0]), ("in", 5000), ("out", 5000)],
            [],
            [("in", 2000), ("command", EDGE[1])],
            [("command", EDGE[0]), ("in", 5000), ("out", 5000), ("control", EDGE[0])],
        ),
        20,
        [("command", EDGE[1])],
    ),
    "victron": Inverter(
        {"setpoint_number": "number.grid", "resting_power": 50},
        {"number.grid": number(-32767, 32767, state="unknown")},
        (
            [("grid", 2300)],
            [("grid", 3300)],
            [("grid", -1200)],
            [("grid", 300)],
            [("grid", 50)],
            [],
            [("grid", 2300)],
            [("grid", 50)],
        ),
    ),
    "sungrow": Inverter(
        {"ems_select": "select.ems", "command_select": "select.do", "power_number": "number.p"},
        {
            "select.ems": select(*SUNGROW),
            "select.do": select("Stop (default)", "Forced charge", "Forced discharge"),
            "number.p": number(0, 5000, 100),
        },
        (
            [("p", 2000), ("do", "Forced charge"), ("ems", SUNGROW[1])],
            [("p", 3000)],
            [("p", 1500), ("do", "Forced discharge")],
            [("do", "Stop (default)")],
            [("ems", SUNGROW[0])],
            [],
            [("p", 2000), ("do", "Forced charge"), ("ems", SUNGROW[1])],
            [("ems", SUNGROW[0]), ("do", "Stop (default)")],
        ),
    ),
    "goodwe": Inverter(
        {"mode_select": "select.ems", "power_number": "number.p"},
        {
            "select.ems": select("auto", "charge_battery", "discharge_battery", "battery_standby"),
            "number.p": number(0, 10000, 100),
        },
        (
            [("p", 2000), ("ems", "charge_battery")],
            [("p", 3000)],
            [("p", 1500), ("ems", "discharge_battery")],
            [("ems", "battery_standby")],
            [("ems", "auto")],
            [],
            [("p", 2000), ("ems", "charge_battery")],
            [("ems", "auto")],
        ),
    ),
}
