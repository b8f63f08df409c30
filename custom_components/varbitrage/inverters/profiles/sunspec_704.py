"""SunSpec model 704, through Home Assistant's Modbus integration. It is set up by its blueprint.

Settings: `hub`, `device_address`, `model_address`, `power_scale`; and optionally
`positive_charges`, `ac_side`, `reactive_sign` and `reactive_scale`.
"""

from ..profile import Call, Command, Find, Profile, Steps

# Offsets in the model. Each block begins with its enable flag.
W_SET, W_REVERT, VAR_SET, VAR_REVERT = 22, 30, 35, 44
IN_WATTS, IN_VARS, ACTIVE_FIRST = 1, 4, 0


def _words(value: float, scale: float = 0) -> list[int]:
    """Return a 32-bit number as two unsigned registers, the high one first."""
    return list(divmod(int(round(value / 10**scale, 6)) % 2**32, 2**16))


def steps(ask: Command) -> Steps:
    """Write each revert timer before its setpoint, so that none is ever without one."""
    settings = ask.settings

    def write(offset: int, *words: int, renew: bool = True) -> Call:
        port = {"hub": settings["hub"], "slave": int(settings["device_address"])}
        data = {"address": int(settings["model_address"]) + offset, "value": list(words)}
        return Call("modbus.write_register", port | data, renew=renew)

    if ask.steering:
        watts = ask.ac_w if settings.get("ac_side") else ask.power_w
        watts *= 1 if settings.get("positive_charges") else -1
        yield write(W_REVERT, 0, *_words(ask.revert_s))
        yield write(W_SET, 1, IN_WATTS, *_words(watts, settings["power_scale"]))
    else:
        yield write(W_SET, 0, renew=False)
    if (sign := settings.get("reactive_sign")) and ask.on:
        words = _words(sign * ask.reactive_var, settings.get("reactive_scale", 0))
        yield write(VAR_REVERT, 0, *_words(ask.revert_s))
        yield write(VAR_SET, 1, IN_VARS, ACTIVE_FIRST, *words)
    elif sign:
        yield write(VAR_SET, 0, renew=False)


PROFILE = Profile(
    title="SunSpec 704",
    controls={"state": Find("sensor")},
    steps=steps,
    writes_per_day=0,
    keep_alive_s=60,
)
