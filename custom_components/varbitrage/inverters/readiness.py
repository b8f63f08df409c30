"""What a recognised inverter fills in, and what it needs before it can be driven."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping, Sequence
from typing import Any

from homeassistant.const import ATTR_RESTORED
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er

from ..core.site import Tracking
from ..flow.form import FieldError, async_common, async_labels
from ..sources.errors import as_code
from .profile import Profile
from .recognition import Inverter, resolve

# Home Assistant reloads an integration 30 s after one of its entities is enabled.
ENABLE_WAIT_S = 90
_MODE_KEYS = ("modes", "hold_stores_surplus")
_PACE = ("writes_per_day", "keep_alive_s")
_GROUPS = (
    ("power", "power_export", "power_inverted", "power_at"),
    ("battery_power", "battery_discharge", "battery_power_inverted"),
    ("pv", "pv_inverted", "pv_less_battery"),
)


def combined_meters(own: Mapping[str, Any], dashboard: Mapping[str, Any]) -> dict[str, Any]:
    """Return the inverter's sensors, and the Energy dashboard's for what it does not measure."""
    meters = {**dashboard, **own}
    for group in _GROUPS:
        # More arrays on the dashboard mean a second PV inverter.
        more_pv = group[0] == "pv" and len(dashboard.get("pv", ())) > len(own.get("pv", ()))
        theirs = group[0] not in own or (more_pv and not own.get("pv_less_battery"))
        source = dashboard if theirs else own
        meters = {key: value for key, value in meters.items() if key not in group}
        meters |= {key: source[key] for key in group if key in source}
    return meters


def fitted_options(
    options: Mapping[str, Any], inverter: Inverter | None, before: Inverter | None
) -> dict[str, Any]:
    """Return the options with the inverter's modes, and time for one that is known to be slow."""
    fitted = dict(options)
    if before and before.modes and "battery" in fitted:
        fitted["battery"] = {k: x for k, x in fitted["battery"].items() if k not in _MODE_KEYS}
    if inverter is None:
        return fitted
    if modes := {key: x for key, x in inverter.battery.items() if key in _MODE_KEYS}:
        fitted["battery"] = {**fitted.get("battery", {}), **modes}
    dispatch, lag_s = fitted.get("dispatch", {}), inverter.profile.lag_s
    if lag_s > max(Profile.lag_s, dispatch.get("response_s", Tracking.response_s)):
        fitted["dispatch"] = {**dispatch, "response_s": lag_s}
    return fitted


def chosen_inverter(hass: HomeAssistant, data: Mapping[str, Any]) -> Inverter | None:
    """Return the inverter that an entry's data names."""
    return resolve(hass, data["inverter"]) if "inverter" in data else None


def is_untested(data: Mapping[str, Any], before: Mapping[str, Any]) -> bool:
    """Return whether an entry's new data steers otherwise. How often it writes does not count."""

    def steering(inverter: Mapping[str, Any]) -> object:
        settings = {key: x for key, x in inverter.get("settings", {}).items() if key not in _PACE}
        return {**inverter, "settings": settings}

    return "inverter" in data and steering(data["inverter"]) != steering(before.get("inverter", {}))


def check_battery(inverter: Inverter | None, meters: Mapping[str, Any], key: str) -> None:
    """Raise `FieldError` if the inverter would drive a battery that the sensors deny."""
    if inverter and inverter.drives_battery and "soc" not in meters:
        raise FieldError(key, "drives_battery")


async def async_check_modes(inverter: Inverter | None, options: Mapping[str, Any]) -> None:
    """Raise `FieldError` if plans would count on a power or a mode that the inverter lacks."""
    modes = set(options.get("battery", {}).get("modes", ()))
    if inverter and inverter.modes and not (modes and modes <= set(inverter.modes)):
        labels = await async_labels(inverter.device.hass, "battery_mode", inverter.modes)
        raise FieldError("modes", "modes_of_inverter", modes=", ".join(labels))


async def async_needs(hass: HomeAssistant, inverter: Inverter) -> list[str]:
    """Return, in sentences, what its owner must still do."""
    needs = await async_labels(hass, "inverter_needs", inverter.profile.needs)
    if version := inverter.newer_version:
        needs.insert(0, await async_common(hass, "inverter_needs_newer", version=version))
    return needs


def entity_list(entity_ids: Sequence[str]) -> str:
    """Return entities as a Markdown list."""
    return "\n".join(f"- {as_code(entity_id)}" for entity_id in entity_ids)


def absent(hass: HomeAssistant, entity_ids: Sequence[str]) -> list[str]:
    """Return the entities that their integration has not added."""
    states = {entity_id: hass.states.get(entity_id) for entity_id in entity_ids}
    return [key for key, state in states.items() if not state or ATTR_RESTORED in state.attributes]


async def async_enable(hass: HomeAssistant, entity_ids: Sequence[str]) -> None:
    """Enable entities, and wait a while for their integration to add them."""
    registry = er.async_get(hass)
    for entity_id in entity_ids:
        registry.async_update_entity(entity_id, disabled_by=None)
    for _ in range(ENABLE_WAIT_S):
        arrived = not absent(hass, entity_ids)
        # One second more lets the integration's other platforms load.
        await asyncio.sleep(1)
        if arrived:
            break
