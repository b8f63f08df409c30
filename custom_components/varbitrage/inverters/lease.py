"""Who drives an inverter: an entry by its device, or an automation by the sensors that it names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from homeassistant.components import automation
from homeassistant.const import STATE_OFF, STATE_ON
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from ..const import DOMAIN
from ..core.setpoint import SAFE, Mode
from ..core.site import Battery
from .device import Device
from .driver import Driver
from .trouble import Trouble
from .wish import Wish

# A blueprint's sensors by role: the key of the entry's own, and the setpoint's field.
SENSORS = {
    "mode": ("mode", "mode"),
    "status": ("status", None),
    "power": ("active_power_setpoint", "battery_kw"),
    "reactive": ("reactive_power_setpoint", "battery_kvar"),
    "pv_reactive": ("pv_reactive_setpoint", "solar_kvar"),
    "pv_limit": ("pv_power_limit", "pv_limit_kw"),
    "grid": ("grid_setpoint", "grid_kw"),
}
# An automation that was reloaded has this long to ask for its inverter again.
GRACE_S = 30.0


@dataclass
class Lease:
    """`holder` is an entry's id, or an automation's entity id with `on_since` its last change.

    `foreign` holds the sensors that the automation names in place of the entry's own.
    """

    holder: str
    data: Mapping[str, Any]
    entry_id: str | None
    on_since: datetime | None = None
    foreign: Mapping[str, str] = field(default_factory=dict)
    driver: Driver | None = None
    refusal: Trouble | None = None
    _missed_s: float | None = None

    @property
    def by_automation(self) -> bool:
        """Whether an automation holds it."""
        return self.on_since is not None

    def lapsed(self, hass: HomeAssistant, now_s: float) -> bool:
        """Return whether its automation was turned off, deleted or changed to do something else."""
        state = hass.states.get(self.holder) if self.by_automation else None
        if not self.by_automation or (
            state and (state.state, state.last_changed) == (STATE_ON, self.on_since)
        ):
            return False
        if self._missed_s is None:
            self._missed_s = now_s
        return bool(state and state.state == STATE_OFF) or not 0 <= now_s - self._missed_s < GRACE_S

    def wish(self, hass: HomeAssistant, wish: Wish) -> Wish:
        """Return the entry's wish, with what the foreign sensors show in its place."""
        if not self.foreign:
            return wish
        shown = Device(hass=hass, entities=self.foreign)
        values: dict[str, Any] = {}
        for role in self.foreign.keys() - {"mode", "status"}:
            watts, unset = shown.watts(role), None if role == "pv_limit" else 0.0
            values[str(SENSORS[role][1])] = unset if watts is None else watts / 1000
        mode = wish.setpoint.mode
        if shown.has("mode"):
            mode = next((each for each in Mode if each == shown.state("mode")), Mode.OFF)
        if mode is not Mode.OFF and shown.has("power") and shown.watts("power") is None:
            mode = Mode.FOLLOW_LOAD
        return replace(
            wish,
            setpoint=SAFE if mode is Mode.OFF else replace(wish.setpoint, mode=mode, **values),
            # Another power than the battery's, such as the grid's, is not bound by its ratings.
            site=replace(wish.site, battery=Battery()) if shown.has("power") else wish.site,
            manual=wish.manual or shown.state("status") == "manual",
        )


@callback
def entry_of(hass: HomeAssistant, sensors: Mapping[str, str]) -> str | None:
    """Return the entry or extra battery that the sensors are of. If none exists, the only entry."""
    registry = er.async_get(hass)
    for role in SENSORS:
        if (entry := registry.async_get(sensors.get(role, ""))) and entry.platform == DOMAIN:
            return entry.config_subentry_id or entry.config_entry_id
    entries = hass.config_entries.async_entries(DOMAIN, include_ignore=False)
    enabled = [entry for entry in entries if not entry.disabled_by] or entries
    return enabled[0].entry_id if len(enabled) == 1 else None


@callback
def foreign_sensors(hass: HomeAssistant, sensors: Mapping[str, str]) -> dict[str, str]:
    """Return those that are neither Varbitrage's own for their role, nor an unused default."""
    registry, foreign = er.async_get(hass), {}
    for role, entity_id in sensors.items():
        key, entry = SENSORS[role][0], registry.async_get(entity_id)
        if entry and entry.platform == DOMAIN:
            own = entry.unique_id == f"{entry.config_subentry_id or entry.config_entry_id}_{key}"
        else:
            own = entity_id == f"sensor.{DOMAIN}_{key}" and not hass.states.get(entity_id)
        if not own:
            foreign[role] = entity_id
    return foreign


@callback
def rival(hass: HomeAssistant, controls: Iterable[str], copies_only: bool = False) -> str | None:
    """Return an automation that writes Varbitrage's setpoints to these controls by itself.

    An edited copy of an earlier blueprint lists them in its variable `steps`. Any other counts if
    it reads a setpoint and names a control in its actions, unless it leaves that to the driver.
    """
    registry, keys = er.async_get(hass), tuple(key for key, target in SENSORS.values() if target)

    def is_setpoint(entity_id: str) -> bool:
        entry = registry.async_get(entity_id)
        return bool(entry and entry.platform == DOMAIN and entry.unique_id.endswith(keys))

    for control in controls:
        for entity_id in automation.automations_with_entity(hass, control):
            entity = hass.data[automation.DOMAIN].get_entity(entity_id)
            if not entity or not hass.states.is_state(entity_id, STATE_ON):
                continue
            config = entity.raw_config or {}
            actions = [config.get("actions"), config.get("action")]
            writes = [config.get("variables", {}).get("steps")]
            writes += [] if copies_only or f"'{DOMAIN}.drive'" in repr(actions) else actions
            if repr(control) in repr(writes) and any(map(is_setpoint, entity.referenced_entities)):
                return entity_id
    return None
