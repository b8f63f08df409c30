"""Marstek Venus, through Marstek Venus Modbus from HACS."""

from ..profile import Command, Find, Mode, Power, Profile, Restore, Set, Steps


def steps(ask: Command) -> Steps:
    """Turn RS485 control on before a forced mode: its registers answer only then."""
    if ask.steering:
        if ask.state("control") != "on" and "work_mode" not in ask.saved:
            # This notes the owner's work mode, which RS485 control may replace.
            yield Set("work_mode", "anti_feed", always=True)
        yield Set("control", "on")
        if ask.mode is not Mode.HOLD:
            yield Power(ask.mode.value, abs(ask.power_w))
        yield Set("force", "standby" if ask.mode is Mode.HOLD else ask.mode.value)
        return
    if ask.state("control") == "on":
        yield Set("force", "standby")
        yield Restore("charge")
        yield Restore("discharge")
    # The work mode is written again even if it shows, as leaving control may not resume it.
    own = None if ask.on else ask.owner("work_mode")
    yield Set("work_mode", own or "anti_feed", always=True)
    yield Set("control", "off")


PROFILE = Profile(
    title="Marstek",
    integrations=("marstek_modbus",),
    controls={
        "control": Find("switch", key="rs485_control_mode"),
        "force": Find("select", key="force_mode"),
        "charge": Find("number", key="set_charge_power"),
        "discharge": Find("number", key="set_discharge_power"),
        "work_mode": Find("select", key="user_work_mode"),
    },
    sensors={
        "soc": Find("sensor", key="battery_soc"),
        "battery": Find("sensor", key="ac_power", inverted=True),
        "capacity": Find("sensor", key="battery_total_energy"),
        "max_charge": Find("number", key="max_charge_power"),
        "max_discharge": Find("number", key="max_discharge_power"),
    },
    steps=steps,
    needs=("marstek",),
)
