"""The action `drive`, by which an automation gives an inverter to the driver."""

from __future__ import annotations

from typing import Any

from homeassistant.auth.permissions.const import POLICY_CONTROL
from homeassistant.const import STATE_ON
from homeassistant.core import HomeAssistant, ServiceCall, callback
from homeassistant.exceptions import ServiceValidationError, Unauthorized
from homeassistant.helpers import config_validation as cv
import probatio

from ..const import DOMAIN
from ..core.setpoint import Mode
from ..sources.permissions import Right, async_require
from ..sources.subentries import entry_id_of
from .device import Command
from .drivers import DRIVERS
from .lease import SENSORS, Lease, entry_of, foreign_sensors
from .profiles import PROFILES
from .recognition import Inverter, resolve
from .trouble import Kind


def _number(low: float, high: float) -> Any:
    return probatio.All(probatio.Coerce(float), probatio.Range(min=low, max=high))


def _chosen(value: Any) -> Any:
    """Drop what a blueprint's form left empty."""
    if not isinstance(value, dict):
        return value
    return {key: item for key, item in value.items() if item not in (None, "", [])}


_SETTINGS: dict[Any, Any] = {
    "writes_per_day": _number(0, 86400),
    "keep_alive_s": _number(0, 86400),
    "device_address": _number(0, 255),
    "model_address": _number(0, 65470),
    "resting_w": _number(-1e5, 1e5),
    "reactive_sign": probatio.All(probatio.Coerce(int), probatio.In((-1, 0, 1))),
    **dict.fromkeys(("power_scale", "reactive_scale"), _number(-10, 10)),
    **dict.fromkeys(("rated_w", "pv_rated_w", "full_power_w"), _number(0, 1e8)),
    **dict.fromkeys(("invert_power", "invert_reactive", "invert_pv_reactive"), cv.boolean),
    **dict.fromkeys(("mode_first", "ac_side", "positive_charges"), cv.boolean),
    **dict.fromkeys(("hub", "device_id", "resting"), cv.string),
    **{f"{mode}_option": cv.string for mode in ("charge", "discharge", "hold", "self_use")},
}
FIELDS: dict[Any, Any] = {
    probatio.Required("automation"): cv.entity_domain("automation"),
    probatio.Required("profile"): probatio.In(sorted(PROFILES)),
    probatio.Required("controls"): probatio.All(_chosen, {cv.string: cv.entity_id}),
    probatio.Optional("settings", default={}): probatio.All(_chosen, _SETTINGS),
    probatio.Optional("sensors", default={}): probatio.All(
        _chosen, dict.fromkeys(SENSORS, cv.entity_id)
    ),
}


def _refusal(key: str, **placeholders: str) -> ServiceValidationError:
    return ServiceValidationError(
        translation_domain=DOMAIN, translation_key=key, translation_placeholders=placeholders
    )


def _inverter(hass: HomeAssistant, data: dict[str, Any]) -> Inverter:
    """Return the inverter, or say which control or setting is wrong."""
    name, profile = data["profile"], PROFILES[data["profile"]]
    for role, entity_id in data["controls"].items():
        domain = entity_id.partition(".")[0].removeprefix("input_").replace("boolean", "switch")
        if role not in profile.controls or domain != profile.finds(role)[0].domain:
            raise _refusal("drive_wrong_role", profile=name, role=role, entity_id=entity_id)
    inverter = resolve(hass, data)
    if missing := inverter.missing or ([] if inverter.controls else list(profile.controls)):
        raise _refusal("drive_incomplete", profile=name, missing=", ".join(missing))
    device = inverter.device
    try:
        for mode, power_w in ((Mode.CHARGE, 1), (Mode.DISCHARGE, -1), (Mode.OFF, 0)):
            ask = Command(**vars(device), mode=mode, power_w=power_w)
            list(profile.steps(ask))
    except KeyError as error:
        raise _refusal("drive_incomplete", profile=name, missing=str(error.args[0])) from error
    return inverter


async def _async_guard(call: ServiceCall, entry_id: str | None, inverter: Inverter) -> None:
    """Refuse a user who may not write the controls, since the driver writes as nobody."""
    await async_require(
        call.hass, call.context, entry_id_of(call.hass, entry_id or ""), Right.CONTROL
    )
    if user := call.context.user_id and await call.hass.auth.async_get_user(call.context.user_id):
        for entity_id in inverter.controls.values():
            if not user.permissions.check_entity(entity_id, POLICY_CONTROL):
                raise Unauthorized(call.context, entity_id=entity_id, permission=POLICY_CONTROL)


async def _async_drive(call: ServiceCall) -> None:
    hass, holder, sensors = call.hass, call.data["automation"], call.data["sensors"]
    data = {key: call.data[key] for key in ("profile", "controls", "settings")}
    entry_id = entry_of(hass, sensors)
    await _async_guard(call, entry_id, _inverter(hass, data))
    if (state := hass.states.get(holder)) is None or state.state != STATE_ON:
        raise _refusal("drive_automation_off", entity_id=holder)
    lease = Lease(holder, data, entry_id, state.last_changed, foreign_sensors(hass, sensors))
    await hass.data[DRIVERS].async_grant(lease)
    if lease.refusal and lease.refusal.kind is Kind.TWO_WRITERS:
        raise _refusal("drive_two_writers", other=lease.refusal.found)
    if lease.refusal:
        raise _refusal("drive_no_entry")


@callback
def async_register_drive(hass: HomeAssistant) -> None:
    """Register the action. Unlike the others, it also runs for an entry that failed to load."""
    hass.services.async_register(DOMAIN, "drive", _async_drive, probatio.Schema(FIELDS))
