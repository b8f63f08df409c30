"""Sofar HYD, by passive mode: it steers the grid to zero within a window of battery power."""

from ..profile import Call, Command, Find, Profile, Restore, Set, Steps


def steps(ask: Command) -> Steps:
    """Stay in passive mode, since the mode is kept in flash memory and the window is not."""
    if not ask.on:
        # The window that went with an owner's own passive mode is gone.
        yield Restore("mode", "self_use", ours=("passive_mode",))
        return
    entry = ask.config_entry("mode")
    target = {"config_entry_id": entry and entry.entry_id}
    least_w = most_w = int(ask.power_w)
    if not ask.steering:
        least_w, most_w = -int(ask.ratings_w["discharge"]), int(ask.ratings_w["charge"])
    window = {"grid_power": 0, "battery_power_min": least_w, "battery_power_max": most_w}
    timeout = {"timeout": min(ask.revert_s, 65535), "action": "return_to_previous_mode"}
    yield Call("sofar.set_passive_mode_timeout", target | timeout)
    yield Call("sofar.set_passive_mode_power", target | window, renew=True)
    yield Set("mode", "passive_mode")


PROFILE = Profile(
    title="Sofar",
    integrations=("sofar",),
    controls={"mode": Find("select", key="charger_use_mode")},
    sensors={
        "soc": Find("sensor", "_battery_capacity_total$"),
        "battery": Find("sensor", "_battery_power_total$"),
        "pv": Find("sensor", "_pv_power_total$"),
        "grid": Find("sensor", "_active_power_pcc_total$", inverted=True),
    },
    steps=steps,
    keep_alive_s=1200,
    lag_s=90,
)
