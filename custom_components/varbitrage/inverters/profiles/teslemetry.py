"""Tesla Powerwall through Teslemetry: by timed powers where it can, else by its reserve."""

from dataclasses import replace

from homeassistant.helpers import issue_registry as ir

from ..profile import Call, Command, Device, Mode, Profile, Steps
from . import tesla_fleet

DISPATCH = "teslemetry.dispatch_battery_power"


def modes(device: Device) -> tuple[Mode, ...]:
    """Take powers if the action exists, and Teslemetry does not ask to pair the gateway."""
    reserve = device.registered("reserve")
    site = reserve and f"{reserve.config_entry_id}_{reserve.unique_id.partition('-')[0]}"
    issue = ir.async_get(device.hass).async_get_issue(
        "teslemetry", f"energy_site_not_paired_{site}"
    )
    dispatches = device.has_action(DISPATCH) and not (issue and issue.active)
    return () if dispatches else (Mode.FOLLOW_LOAD, Mode.HOLD, Mode.CHARGE)


def steps(ask: Command) -> Steps:
    """Dispatch a power, with self-consumption as the mode that the gateway falls back to."""
    if ask.battery.modes or modes(ask):
        yield from tesla_fleet.steps(ask)
        return
    target = {"device_id": ask.device_id("reserve")}
    # A dispatch ignores the backup reserve.
    spare = (ask.soc or 0) > (ask.number("reserve") or 0)
    if ask.steering:
        power_w = ask.power_w if spare else max(ask.power_w, 0)
        order = {"power": -power_w, "duration": ask.revert_s}
        yield Call(DISPATCH, target | order, renew=True)
    else:
        yield Call("teslemetry.resume_battery_operation", target)
    yield from tesla_fleet.steps(replace(ask, mode=Mode.FOLLOW_LOAD) if ask.on else ask)


PROFILE: Profile = replace(
    tesla_fleet.PROFILE,
    integrations=("teslemetry",),
    steps=steps,
    modes=modes,
    writes_per_day=288,
    keep_alive_s=120,
    keep_alive_free=True,
    needs=("tesla", "teslemetry"),
)
