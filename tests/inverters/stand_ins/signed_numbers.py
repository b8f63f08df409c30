"""An inverter with one signed number for each setpoint, and no self-consumption of its own."""

from ..stand_in import StandIn, number

STAND_IN = StandIn(
    platform="any",
    entities=[
        number("p", "p", -5000, 5000),
        number("q", "q", -3, 3, 0.01, "kvar"),
        number("pv_q", "pv_q", -2000, 2000, unit="var"),
        number("pv_limit", "pv_limit", 0, 8000, state=8000),
    ],
    battery_w=lambda fake: fake["p"],
    data={"profile": "signed_numbers", "controls": {"power": "number.p"}},
    inputs={"power_number": "number.p"},
)
