"""The subscription that feeds the dashboard card."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from homeassistant.auth.models import User
from homeassistant.components.websocket_api import async_register_command
from homeassistant.components.websocket_api.connection import ActiveConnection
from homeassistant.components.websocket_api.decorators import websocket_command
from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED, ConfigEntry, ConfigEntryState
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.exceptions import Unauthorized
from homeassistant.helpers.debounce import Debouncer
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.util import dt as dt_util
import probatio

from ..const import DOMAIN, LOGGER
from ..core.series import quarter_start
from ..sources.permissions import Right, is_allowed
from .data import describe_now, describe_series

if TYPE_CHECKING:
    from ..coordinator import VarbitrageCoordinator

FORMAT_VERSION = 1
MIN_INTERVAL_S = 2.0


@callback
def async_register_commands(hass: HomeAssistant) -> None:
    """Register the websocket commands."""
    async_register_command(hass, _subscribe)


@websocket_command(
    {probatio.Required("type"): f"{DOMAIN}/subscribe", probatio.Optional("config_entry_id"): str}
)
@callback
def _subscribe(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    user, entry_id = connection.user, msg.get("config_entry_id")
    if not (_readable(hass, user, entry_id) or user.permissions.access_all_entities(Right.READ)):
        raise Unauthorized
    feed = _Feed(hass, user, entry_id, partial(connection.send_event, msg["id"]))
    connection.subscriptions[msg["id"]] = feed.close
    connection.send_result(msg["id"])
    feed.attach()


def _readable(hass: HomeAssistant, user: User, entry_id: str | None) -> ConfigEntry | None:
    """Return the chosen entry or, with none chosen, the first that the user may read."""
    entries = hass.config_entries.async_entries(DOMAIN)
    for entry in sorted(entries, key=lambda entry: entry.disabled_by is not None):
        if entry_id in (None, entry.entry_id) and is_allowed(
            hass, user, entry.entry_id, Right.READ
        ):
            return entry
    return None


class _Feed:
    """One card's stream. It follows the entry, and so outlives the entry's coordinators."""

    def __init__(
        self, hass: HomeAssistant, user: User, entry_id: str | None, send: partial[None]
    ) -> None:
        self._hass = hass
        self._user = user
        self._entry_id = entry_id
        self._send = send
        self._entry: ConfigEntry[VarbitrageCoordinator] | None = None
        self._unlisten: CALLBACK_TYPE | None = None
        self._series_sources: tuple[object, ...] = ()
        self._throttle = Debouncer(
            hass, LOGGER, cooldown=MIN_INTERVAL_S, immediate=True, function=self._push
        )
        self._unwatch = async_dispatcher_connect(
            hass, SIGNAL_CONFIG_ENTRY_CHANGED, self._entry_changed
        )

    @callback
    def close(self) -> None:
        self._unwatch()
        self._detach()
        self._throttle.async_shutdown()

    @callback
    def attach(self) -> None:
        """Follow the entry that this card shows now."""
        self._detach()
        entry = _readable(self._hass, self._user, self._entry_id)
        if entry is None or entry.state is not ConfigEntryState.LOADED:
            problem = "not_loaded" if entry else "not_found"
            self._send({"version": FORMAT_VERSION, "problem": problem})
            return
        self._entry = entry
        self._unlisten = entry.runtime_data.async_add_listener(self._throttle.async_schedule_call)
        self._push()

    def _detach(self) -> None:
        if self._unlisten:
            self._unlisten()
        self._entry = self._unlisten = None
        self._throttle.async_cancel()

    @callback
    def _entry_changed(self, _change: object, entry: ConfigEntry) -> None:
        if entry.domain == DOMAIN and self._entry_id in (None, entry.entry_id):
            self._series_sources = ()
            self.attach()

    @callback
    def _push(self) -> None:
        """Send the present, and the series only if what they are made from has changed."""
        if self._entry is None:
            return
        if not is_allowed(self._hass, self._user, self._entry.entry_id, Right.READ):
            self._detach()
            self._send({"version": FORMAT_VERSION, "problem": "unauthorized"})
            return
        coordinator, now_s = self._entry.runtime_data, dt_util.utcnow().timestamp()
        controller = coordinator.controller
        message = {
            "version": FORMAT_VERSION,
            "title": self._entry.title,
            "now": describe_now(coordinator, now_s) | {"is_admin": self._user.is_admin},
        }
        outcome = None if controller.step_at(now_s) is None else coordinator.outcome
        if (sources := (outcome, controller.history, quarter_start(now_s))) != self._series_sources:
            self._series_sources = sources
            message["series"] = describe_series(controller.history, outcome, now_s)
        self._send(message)
