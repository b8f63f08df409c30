"""An inverter with a mode select and two unsigned numbers."""

from dataclasses import replace

from ..stand_in import StandIn, number, select

OPTIONS = {
    "charge_option": "Charge",
    "discharge_option": "Discharge",
    "hold_option": "Idle",
    "self_use_option": "Auto",
}
CONTROLS = {"mode": "select.mode", "charge": "number.in", "discharge": "number.out"}
INPUTS = {
    "mode_select": "select.mode",
    "charge_number": "number.in",
    "discharge_number": "number.out",
}
MODE = select("mode", "mode", "Auto", "Charge", "Discharge", "Idle", "Backup")


def battery_w(fake):
    powers = {"Auto": fake.surplus_w, "Charge": fake["in"], "Discharge": -fake["out"]}
    return powers.get(fake["mode"], 0)


def ac_side_w(fake):
    forced = fake["mode"] in ("Charge", "Discharge")
    return battery_w(fake) + fake.pv_w * forced


STAND_IN = StandIn(
    platform="any",
    entities=[MODE, number("in", "in", 0, 5000), number("out", "out", 0, 5000)],
    battery_w=battery_w,
    data={"profile": "mode_select", "controls": CONTROLS, "settings": OPTIONS},
    inputs=INPUTS | OPTIONS,
)
VARIANTS = {
    # As callifo/fronius_modbus: each number is available only in its mode.
    "locked": replace(
        STAND_IN,
        entities=[
            MODE,
            number("in", "in", 0, 5000, available=lambda fake: fake["mode"] == "Charge"),
            number("out", "out", 0, 5000, available=lambda fake: fake["mode"] == "Discharge"),
        ],
        scratch=("in", "out"),
    ),
    # As nathanmarlor/foxess_modbus: the powers are the inverter's, and no option holds.
    "ac_side": replace(
        STAND_IN,
        platform="foxess_modbus",
        battery_w=ac_side_w,
        data=STAND_IN.data | {"settings": OPTIONS | {"hold_option": ""}},
        inputs=INPUTS | OPTIONS | {"hold_option": ""},
    ),
}
