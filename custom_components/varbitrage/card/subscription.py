"""The subscription that feeds the dashboard card."""

from __future__ import annotations

import asyncio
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
from homeassistant.helpers.event import async_track_utc_time_change
from homeassistant.helpers.translation import async_get_translations
from homeassistant.util import dt as dt_util
import probatio

from ..const import DOMAIN, LOGGER
from ..core.series import quarter_start
from ..sources.permissions import Right, is_allowed
from .control import describe_control
from .data import describe_now, describe_series
from .recorded import Recorded, async_recorded

if TYPE_CHECKING:
    from ..coordinator import VarbitrageCoordinator

FORMAT_VERSION = 1
MIN_INTERVAL_S = 2.0
_LANGUAGES = ("de", "en", "es", "it", "pt")


@callback
def async_register_commands(hass: HomeAssistant) -> None:
    """Register the websocket commands."""
    async_register_command(hass, _subscribe)


@websocket_command(
    {
        probatio.Required("type"): f"{DOMAIN}/subscribe",
        probatio.Optional("config_entry_id"): str,
        probatio.Optional("language"): str,
        probatio.Optional("first_weekday", default=0): probatio.In(range(7)),
    }
)
@callback
def _subscribe(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    user, entry_id = connection.user, msg.get("config_entry_id")
    if not (_readable(hass, user, entry_id) or user.permissions.access_all_entities(Right.READ)):
        raise Unauthorized
    feed = _Feed(hass, user, msg, partial(connection.send_event, msg["id"]))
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


def _spoken(language: str | None) -> str | None:
    """Return the translation for a user's language, or None for Home Assistant's own."""
    base = language and language.partition("-")[0]
    return base if base is None or base in _LANGUAGES else "en"


class _Feed:
    """One card's stream. It follows the entry, and so outlives the entry's coordinators."""

    def __init__(
        self, hass: HomeAssistant, user: User, request: dict[str, Any], send: partial[None]
    ) -> None:
        self._hass = hass
        self._user = user
        self._entry_id: str | None = request.get("config_entry_id")
        self._language = _spoken(request.get("language"))
        self._first_weekday: int = request["first_weekday"]
        self._recorded: Recorded | None = None
        self._looking: asyncio.Task[None] | None = None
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
        # The recorder compiles its statistics ten seconds after each period.
        self._untime = async_track_utc_time_change(hass, self._look_up, minute="/15", second=30)

    @callback
    def close(self) -> None:
        self._unwatch()
        self._untime()
        self._detach()
        self._throttle.async_shutdown()

    @callback
    def attach(self) -> None:
        """Follow the entry that this card shows now."""
        entry = _readable(self._hass, self._user, self._entry_id)
        if entry is not self._entry:
            self._recorded = None
        self._detach()
        if entry is None or entry.state is not ConfigEntryState.LOADED:
            problem = "not_loaded" if entry else "not_found"
            self._send({"version": FORMAT_VERSION, "problem": problem})
            return
        self._entry = entry
        self._look_up()
        self._unlisten = entry.runtime_data.async_add_listener(self._throttle.async_schedule_call)
        self._push()

    def _detach(self) -> None:
        if self._unlisten:
            self._unlisten()
        if self._looking:
            self._looking.cancel()
        self._entry = self._unlisten = self._looking = None
        self._throttle.async_cancel()

    @callback
    def _look_up(self, _: object = None) -> None:
        """Fetch what has to be waited for: the user's language, and the statistics."""

        async def look_up(entry: ConfigEntry[VarbitrageCoordinator]) -> None:
            if self._language:
                await async_get_translations(self._hass, self._language, "common", {DOMAIN})
            credit = entry.runtime_data.controller.ledger.credit
            self._recorded = await async_recorded(self._hass, entry.entry_id, credit)
            if self._unlisten:
                self._push()

        if self._entry and (self._looking is None or self._looking.done()):
            self._looking = self._entry.async_create_background_task(
                self._hass, look_up(self._entry), f"{DOMAIN} card"
            )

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
        may_control = is_allowed(self._hass, self._user, self._entry.entry_id, Right.CONTROL)
        now = describe_now(coordinator, now_s, self._language) | {
            "is_admin": self._user.is_admin,
            "control": describe_control(coordinator, now_s, self._language)
            if may_control
            else None,
        }
        if self._recorded:
            now["savings"] = self._recorded.savings(controller.ledger.credit, self._first_weekday)
        message = {"version": FORMAT_VERSION, "title": self._entry.title, "now": now}
        outcome = None if controller.step_at(now_s) is None else coordinator.outcome
        sources = (outcome, controller.history, self._recorded, quarter_start(now_s))
        if sources != self._series_sources:
            asked_kw = (self._recorded or Recorded()).asked_kw
            self._series_sources = sources
            message["series"] = describe_series(controller.history, asked_kw, outcome, now_s)
        self._send(message)
