"""The events of a calendar that periods follow, kept so that they outlast an outage."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from dataclasses import astuple
from datetime import date, datetime, time
import math
from typing import Any

from homeassistant.const import STATE_UNAVAILABLE
from homeassistant.core import HomeAssistant, State
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util

from ...const import LOGGER
from ...core.rates import Event
from ...core.series import DAY_S, iso_time
from ..errors import SourceError
from .asker import TIMEOUT_S
from .rows import seconds

# An event that is added for later changes no state, and some calendars are in a cloud.
EVERY_S = 300.0
# RTE Tempo shows a day's colour as a whole day by default, but it holds from 06:00 to 06:00.
_DAY_STARTS = {"rtetempo": time(6)}


async def async_events(
    hass: HomeAssistant, entity_id: str, start_s: float, end_s: float
) -> list[Event]:
    """Return a calendar's events in a span, or raise `SourceError`."""
    state = hass.states.get(entity_id)
    if state is None or state.state == STATE_UNAVAILABLE:
        raise SourceError("price_calendar", entity_id, STATE_UNAVAILABLE)
    entry = er.async_get(hass).async_get(entity_id)
    day_start = _DAY_STARTS.get(entry.platform if entry else "", time())
    span = {"start_date_time": iso_time(start_s - DAY_S), "end_date_time": iso_time(end_s)}
    try:
        async with asyncio.timeout(TIMEOUT_S):
            response: Any = await hass.services.async_call(
                "calendar",
                "get_events",
                {"entity_id": entity_id, **span},
                blocking=True,
                return_response=True,
            )
        return [_event(row, day_start) for row in response[entity_id]["events"]]
    except Exception as err:
        raise SourceError("price_calendar", entity_id, str(err) or type(err).__name__) from err


def _event(row: Mapping[str, str], day_start: time) -> Event:
    start_s, end_s = (
        seconds(text if "T" in text else datetime.combine(date.fromisoformat(text), day_start))
        for text in (row["start"], row["end"])
    )
    return Event(start_s, end_s, f"{row.get('summary', '')}\n{row.get('description', '')}".strip())


class CalendarSource:
    """One calendar. `events` are the last that it gave."""

    def __init__(self, hass: HomeAssistant, entity_id: str) -> None:
        self._hass = hass
        self._entity_id = entity_id
        self._asked_s = -math.inf
        self._state: State | None = None
        self.events: list[Event] = []
        self.fault: SourceError | None = None

    def as_stored(self) -> list[tuple[Any, ...]]:
        """Return the events as JSON data."""
        return [astuple(event) for event in self.events]

    def restore(self, stored: Any) -> None:
        """Take up what `as_stored` gave. It is only a cache, so a damaged one is dropped."""
        try:
            self.events = [
                Event(float(start), float(end), str(text)) for start, end, text in stored
            ]
        except TypeError, ValueError:
            LOGGER.warning("The stored events of %s are damaged and are not used", self._entity_id)

    async def async_update(self, start_s: float, end_s: float) -> None:
        """Ask again if the calendar's state has changed, or some time has passed."""
        now_s, state = dt_util.utcnow().timestamp(), self._hass.states.get(self._entity_id)
        if state is self._state and 0 <= now_s - self._asked_s < EVERY_S:
            return
        self._asked_s, self._state = now_s, state
        try:
            self.events = await async_events(self._hass, self._entity_id, start_s, end_s)
            self.fault = None
        except SourceError as error:
            self.fault = error
