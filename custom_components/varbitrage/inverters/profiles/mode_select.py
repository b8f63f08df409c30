"""Any inverter with a mode select and unsigned power numbers.

Settings: `charge_option`, `discharge_option`, `self_use_option`; and optionally `hold_option`,
`mode_first`, `ac_side`, and `rated_w` for numbers in percent.
"""

from ..profile import Command, Find, Mode, Power, Profile, Restore, Set, Steps

# Integrations whose powers are known to be the inverter's, with the PV included.
AC_SIDE = ("foxess_modbus",)


def steps(ask: Command) -> Steps:
    """Write the power and the mode, in the order that the inverter needs."""
    settings = ask.settings
    own = settings["self_use_option"]
    forced = {role: settings.get(f"{role}_option") for role in ("charge", "discharge", "hold")}
    if not ask.on:
        yield Restore("mode", own, ours=tuple(filter(None, forced.values())))
        yield Restore("charge")
        yield Restore("discharge")
        return
    if not ask.steering or (ask.mode is Mode.HOLD and forced["hold"]):
        yield Set("mode", forced.get(ask.mode.value) or own)
        return
    select = ask.registered("mode")
    ac_side = settings.get("ac_side") or (select and select.platform in AC_SIDE)
    watts = ask.ac_w if ac_side else ask.power_w
    role = "discharge" if watts < 0 else "charge"
    # A number that is unavailable may be one that only its mode unlocks.
    mode_first = bool(settings.get("mode_first")) or not ask.available(role)
    mode = Set("mode", settings[f"{role}_option"])
    power = Power(role, abs(watts), settings.get("rated_w", 0), always=mode_first)
    yield from (mode, power) if mode_first else (power, mode)


PROFILE = Profile(
    title="Mode select with power",
    controls={
        "mode": Find("select"),
        "charge": Find("number", locked=True),
        "discharge": Find("number", locked=True),
    },
    steps=steps,
)
