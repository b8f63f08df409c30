"""Decides when to call a price action. Most calls go to a supplier's cloud, so they are few."""

from __future__ import annotations

import asyncio
from datetime import date, datetime, timedelta
import math

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ...const import LOGGER
from ...core.series import DAY_S, HOUR_S, NO_SLOTS, Slots
from ...core.slots import between, covers, overlay
from .actions import ACTIONS, Action, Question
from .families import Members
from .rows import MARKET_ZONE, day_span

TIMEOUT_S = 20
FIRST_WAIT_S = 60.0
PUBLISHED_FROM_HOUR = 13


def has_action(hass: HomeAssistant, members: Members) -> bool:
    """Return whether this entity's integration gives prices through an action."""
    if members.entry is None or (platform := members.entry.platform) not in ACTIONS:
        return False
    return hass.services.has_service(platform, ACTIONS[platform].name)


class Asker:
    """Asks until the prices are complete, waiting twice as long after each failure.

    `answers` holds what came, and `problem` is about today only.
    """

    def __init__(self, hass: HomeAssistant, answers: Slots = NO_SLOTS) -> None:
        self._hass = hass
        self._answered_s = self._failed_s = -math.inf
        self._wait_s = 0.0
        self.answers = answers
        self.problem: str | None = None

    async def async_complete(self, members: Members) -> None:
        """Add what is due to the answers."""
        entity, now = members.entry, dt_util.now(MARKET_ZONE)
        assert entity
        action, now_s = ACTIONS[entity.platform], now.timestamp()
        self.answers = between(self.answers, now_s - 2 * DAY_S, math.inf)
        due = self._due(action, now)
        if now.date() not in due:
            self.problem = None
        entry = self._hass.config_entries.async_get_entry(str(entity.config_entry_id))
        # A clock that was set back must not prolong the wait.
        waiting = 0 <= now_s - self._failed_s < self._wait_s
        if not due or waiting or not entry or entry.state is not ConfigEntryState.LOADED:
            return
        for day in due:
            question = Question(self._hass, entity, entry, members.parts, day)
            if found := await self._async_ask(action, question, now_s):
                LOGGER.debug("No prices of %s for %s yet: %s", entity.entity_id, day, found)
                # Several integrations report a day that is not yet published as an error.
                self.problem = found if day == now.date() else None
                self._failed_s = now_s
                self._wait_s = min(2 * self._wait_s or FIRST_WAIT_S, HOUR_S)
                return
        self._answered_s, self._wait_s, self.problem = now_s, 0.0, None

    def _due(self, action: Action, now: datetime) -> list[date]:
        if action.every_s:
            fresh = now.timestamp() // action.every_s * action.every_s <= self._answered_s
            return [] if fresh and self._answered_s <= now.timestamp() else [now.date()]
        days = [now.date(), now.date() + timedelta(days=1)][: 1 + (now.hour >= PUBLISHED_FROM_HOUR)]
        return [day for day in days if not self._has(day)]

    def _has(self, day: date) -> bool:
        return covers(self.answers, day_span(day, MARKET_ZONE)[1] - 1)

    async def _async_ask(self, action: Action, question: Question, now_s: float) -> str | None:
        """Return what went wrong, if anything did."""
        try:
            # An earlier answer may have brought this day too.
            if action.every_s or not self._has(question.day):
                async with asyncio.timeout(TIMEOUT_S):
                    answer = await action.ask(question, action.name)
                self.answers = overlay(self.answers, answer)
        except Exception as err:  # noqa: BLE001 - the action lets its library's errors through
            return str(err) or type(err).__name__
        if action.every_s:
            return None if between(self.answers, now_s, math.inf) else "an empty list"
        return None if self._has(question.day) else f"no complete list for {question.day}"
