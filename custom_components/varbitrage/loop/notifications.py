"""Notifications that belong to a config entry, and go when it does."""

from __future__ import annotations

from homeassistant.components import persistent_notification
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN

# The topics of each entry. They outlive a reload, as the notifications do.
_TOPICS: HassKey[dict[str, set[str]]] = HassKey(f"{DOMAIN}_notifications")


@callback
def notify(hass: HomeAssistant, entry: ConfigEntry, topic: str, message: str) -> None:
    """Show a message under the entry's name, in place of its last one on this topic."""
    hass.data.setdefault(_TOPICS, {}).setdefault(entry.entry_id, set()).add(topic)
    persistent_notification.async_create(hass, message, entry.title, _id(entry, topic))


@callback
def dismiss(hass: HomeAssistant, entry: ConfigEntry, topic: str) -> None:
    """Withdraw the entry's message on a topic, if there is one."""
    persistent_notification.async_dismiss(hass, _id(entry, topic))


@callback
def dismiss_all(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Withdraw all of the entry's messages."""
    for topic in hass.data.get(_TOPICS, {}).pop(entry.entry_id, ()):
        dismiss(hass, entry, topic)


def _id(entry: ConfigEntry, topic: str) -> str:
    return f"{DOMAIN}_{topic}_{entry.entry_id}"
