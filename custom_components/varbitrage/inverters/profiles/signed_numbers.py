"""Any inverter whose numbers take signed powers. With no mode, it follows the load by setpoint.

Settings: `invert_power`, `invert_reactive`, `invert_pv_reactive`, and for numbers in percent
`rated_w` and `pv_rated_w`.
"""

from ..profile import Command, Find, Power, Profile, Restore, Steps

UNLIMITED_W = 1e9


def steps(ask: Command) -> Steps:
    """Write each number that was chosen. None waits for another."""
    settings = ask.settings
    renew = ask.on and bool(settings.get("keep_alive_s"))
    pv_rated_w = settings.get("pv_rated_w", 0)
    for role, watts, rated_w in (
        ("power", ask.power_w, settings.get("rated_w", 0)),
        ("reactive", ask.reactive_var, settings.get("rated_w", 0)),
        ("pv_reactive", ask.pv_reactive_var, pv_rated_w),
    ):
        sign = -1 if settings.get(f"invert_{role}") else 1
        yield Power(role, sign * watts, rated_w, renew=renew, optional=True)
    if ask.on:
        limit_w = UNLIMITED_W if ask.pv_limit_w is None else ask.pv_limit_w
        yield Power("pv_limit", limit_w, pv_rated_w, renew=renew, optional=True)
    else:
        yield Restore("pv_limit", UNLIMITED_W, ours=(0,), optional=True)


PROFILE = Profile(
    title="Signed numbers",
    controls={
        "power": Find("number", optional=True),
        "reactive": Find("number", optional=True),
        "pv_reactive": Find("number", optional=True, sleeps=True),
        "pv_limit": Find("number", optional=True, sleeps=True),
    },
    steps=steps,
    follows_load=False,
    writes_per_day=0,
)
