"""Keeps config entries pointing at their entities when their ids change."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from homeassistant.core import CALLBACK_TYPE, Event, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.debounce import Debouncer

from ..const import DOMAIN, LOGGER

# Renaming a device renames its entities one by one, and a reloading entry would miss some.
_SETTLE_S = 2


@callback
def async_follow_renames(hass: HomeAssistant) -> CALLBACK_TYPE:
    """Rewrite renamed entity ids in each entry, loaded or not, and reload it. Return the stop."""
    changed: set[str] = set()

    @callback
    def reload() -> None:
        for entry in hass.config_entries.async_entries(DOMAIN, include_disabled=False):
            if entry.entry_id in changed:
                hass.config_entries.async_schedule_reload(entry.entry_id)
        changed.clear()

    reloader = Debouncer(hass, LOGGER, cooldown=_SETTLE_S, immediate=False, function=reload)

    @callback
    def follow(event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        change = event.data
        if change["action"] != "update" or "old_entity_id" not in change:
            return
        for entry in hass.config_entries.async_entries(DOMAIN):
            names = {change["old_entity_id"]: change["entity_id"]}
            for subentry in entry.subentries.values():
                # The entry reloads by itself for this.
                hass.config_entries.async_update_subentry(
                    entry, subentry, data=renamed(subentry.data, names)
                )
            if hass.config_entries.async_update_entry(entry, data=renamed(entry.data, names)):
                changed.add(entry.entry_id)
                reloader.async_schedule_call()

    stop_listening = hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, follow)

    @callback
    def unsubscribe() -> None:
        stop_listening()
        reloader.async_shutdown()

    return unsubscribe


def renamed(value: Any, names: Mapping[str, str]) -> Any:
    """Return plain data with each old name replaced by its new one."""
    if isinstance(value, Mapping):
        return {key: renamed(item, names) for key, item in value.items()}
    if isinstance(value, list):
        return [renamed(item, names) for item in value]
    return names.get(value, value) if isinstance(value, str) else value


def strings_in(value: Any) -> Iterator[str]:
    """Yield every text in plain data, among them its entity ids."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from strings_in(item)
