"""Decides when to call a price action. Most calls go to a supplier's cloud, so they are few."""

from __future__ import annotations

import asyncio
from datetime import timedelta

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ...const import LOGGER
from ...core.series import HOUR_S, Slots
from .actions import ACTIONS, MARKET_ZONE, Question
from .families import Members
from .rows import covers, day_span, overlay

TIMEOUT_S = 20
FIRST_WAIT_S = 60.0
PUBLISHED_FROM_HOUR = 13


def has_action(hass: HomeAssistant, members: Members) -> bool:
    """Return whether this entity's integration gives prices through an action."""
    if members.entry is None or (platform := members.entry.platform) not in ACTIONS:
        return False
    return hass.services.has_service(platform, ACTIONS[platform][0])


class Asker:
    """Asks for each market day until it is complete, waiting twice as long after each failure."""

    def __init__(self, hass: HomeAssistant) -> None:
        self._hass = hass
        self._failed_s = 0.0
        self._wait_s = 0.0
        self.problem: str | None = None

    async def async_complete(self, members: Members, known: Slots) -> Slots:
        """Return the known slots with whatever the action adds. `problem` is about today only."""
        now = dt_util.now(MARKET_ZONE)
        days = [now.date(), now.date() + timedelta(days=1)][: 1 + (now.hour >= PUBLISHED_FROM_HOUR)]
        missing = [day for day in days if not covers(known, day_span(day, MARKET_ZONE)[1] - 1)]
        if now.date() not in missing:
            self.problem = None
        # A clock that was set back must not prolong the wait.
        if not missing or 0 <= now.timestamp() - self._failed_s < self._wait_s:
            return known
        entity, match = members.entry, members.match
        entry = self._hass.config_entries.async_get_entry(str(entity and entity.config_entry_id))
        if not (entity and match and entry and entry.state is ConfigEntryState.LOADED):
            return known
        action, ask = ACTIONS[entity.platform]
        for day in missing:
            last_s = day_span(day, MARKET_ZONE)[1] - 1
            found = f"no complete list for {day}"
            try:
                if not covers(known, last_s):
                    async with asyncio.timeout(TIMEOUT_S):
                        question = Question(self._hass, entity, entry, match.groupdict(), day)
                        known = overlay(known, await ask(question, action))
            except Exception as err:  # noqa: BLE001 - the action lets its library's errors through
                found = str(err) or type(err).__name__
            if not covers(known, last_s):
                LOGGER.debug("No prices of %s for %s yet: %s", entity.entity_id, day, found)
                # Several integrations report a day that is not yet published as an error.
                self.problem = found if day == now.date() else None
                self._failed_s = now.timestamp()
                self._wait_s = min(2 * self._wait_s or FIRST_WAIT_S, HOUR_S)
                return known
        self._wait_s, self.problem = 0.0, None
        return known
