"""Drives one inverter: decides when to write, to try again, and to hand back."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
import math
import time
from typing import Any

from homeassistant.const import ATTR_ENTITY_ID
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError

from ..const import DOMAIN, LOGGER
from ..core.pace import Pace
from ..core.series import QUARTER_S
from ..core.setpoint import SAFE, Mode, Setpoint, plain_mode
from .device import Command
from .profile import AnyStep
from .recognition import resolve
from .retry import Retry
from .trouble import Kind, Trouble
from .wish import NOTHING, Asker, Wish, as_written, steadied, within_reach
from .writer import CALL_TIMEOUT_S, Writer

# After this long without getting a command through, control goes back by whatever still works.
STUCK_S = 120.0
# The most that a write waits for the plan of a new quarter hour, so as not to waste its slot.
RENEWAL_S = 20.0


class Driver:
    """`engaged` is true from before the first write until the hand-back has shown.

    `wish` says what to do. `keep` stores `record`, and `changed` is told of a new `written` or new
    `troubles`.
    """

    def __init__(
        self,
        hass: HomeAssistant,
        data: Mapping[str, Any],
        keep: Callable[[], Awaitable[None]],
        changed: Callable[[], None],
    ) -> None:
        self.wish: Callable[[], Wish] = lambda: NOTHING
        self.engaged = False
        self.saved: dict[str, str] = {}
        self.written = SAFE
        self.troubles: list[Trouble] = []
        self._hass, self._keep, self._changed = hass, keep, changed
        self._pace, self._renewal = Pace(), Pace()
        self._standing: list[AnyStep] = []
        self.configure(data)
        self._asker = Asker(self.saved)
        self._writer = Writer(self.inverter.profile, self.saved, self._async_engage)
        self._task: asyncio.Task[None] | None = None
        self._again = self._released = False
        self._polled_s = self._manual_s = -math.inf
        self._blocked_s: float | None = None
        self._retry, self._release_retry = Retry(), Retry()

    @callback
    def configure(self, data: Mapping[str, Any]) -> None:
        """Take the inverter's controls and settings, and look for its other entities."""
        self.data, self.inverter = data, resolve(self._hass, data)
        profile, settings = self.inverter.profile, self.inverter.device.settings
        self._pace.writes_per_day = settings.get("writes_per_day", profile.writes_per_day)
        self._renewal.writes_per_day = 0 if profile.keep_alive_free else self._pace.writes_per_day
        self._renewal.keep_alive_s = settings.get("keep_alive_s", profile.keep_alive_s)
        self._misfits = [Trouble(Kind.WRONG_CONTROL, each) for each in self.inverter.misfits]

    @callback
    def resume(self, saved: Mapping[str, str]) -> None:
        """Take over an inverter that was never handed back, with its owner's settings."""
        self.engaged = True
        self.saved.update(saved)

    @property
    def record(self) -> dict[str, Any]:
        """What it takes to hand the inverter back after a crash."""
        return {"inverter": dict(self.data), "saved": dict(self.saved)}

    @property
    def busy(self) -> bool:
        """Whether an update is under way."""
        return self._task is not None and not self._task.done()

    @property
    def let_go(self) -> bool:
        """Whether it has handed back, or has tried to and failed."""
        return not self.engaged or self._released or bool(self._release_retry.troubles)

    @callback
    def poke(self) -> None:
        """Bring the inverter up to date soon. Changes during a slow write are taken together."""
        self._again = True
        if not self.busy:
            # Not eagerly, so that the entities of one poll are seen all updated.
            self._task = self._hass.async_create_task(
                self._async_run(), f"{DOMAIN} driver", eager_start=False
            )

    async def async_settle(self) -> None:
        """Bring the inverter up to date, and wait for that."""
        self.poke()
        if self._task:
            await asyncio.shield(self._task)

    async def _async_run(self) -> None:
        before = self.written, self.troubles
        while self._again:
            self._again = False
            wish = self.wish()
            try:
                self.troubles = await self._async_update(wish)
            except Exception as error:  # noqa: BLE001  A profile's bug must not freeze a command.
                trouble = Trouble(Kind.REFUSED, self.inverter.profile.title, repr(error))
                if trouble not in self.troubles:
                    LOGGER.exception("Driving %s failed unexpectedly", self.inverter.title)
                self.troubles = [trouble]
                with suppress(Exception):
                    await self._async_hand_back(wish)
            await self._keep()
        if (self.written, self.troubles) != before:
            self._changed()

    async def _async_engage(self) -> None:
        self.engaged = True
        await self._keep()

    def _ask(self, wish: Wish, setpoint: Setpoint) -> Command:
        return self._asker.command(
            time.time(), self.inverter, wish, setpoint, self._renewal.renew_s
        )

    def _outage(self) -> list[Trouble]:
        """Return the anchor if it is unavailable. An optional one stands only for itself."""
        inverter = self.inverter
        role = inverter.anchor
        if inverter.device.available(role) or inverter.profile.finds(role)[0].optional:
            return []
        self._writer.doubt()
        return [Trouble(Kind.UNAVAILABLE, inverter.device.entities[role])]

    async def _async_update(self, wish: Wish) -> list[Trouble]:
        now_s, setpoint = time.time(), within_reach(self.inverter, wish)
        if self._misfits or setpoint.mode is Mode.OFF:
            self._retry.clear()
            self._blocked_s = None
            return self._misfits or await self._async_hand_back(wish)
        if outage := self._outage():
            return outage
        if self._pace.slot_s:
            setpoint = steadied(wish, setpoint, self.written)
        await self._async_poll(now_s)
        troubles, blocked = await self._async_steer(now_s, wish, setpoint)
        if not blocked or self.written.commands_as(setpoint):
            self._blocked_s = None
        elif self._blocked_s is None:
            self._blocked_s = now_s
        elif not 0 <= now_s - self._blocked_s < STUCK_S:
            self._blocked_s = None
            await self._async_hand_back(wish)
        return troubles + self._writer.reverting

    async def _async_steer(
        self, now_s: float, wish: Wish, setpoint: Setpoint
    ) -> tuple[list[Trouble], bool]:
        """Write what is due. Return the troubles, and whether they hold up the command."""
        writer, retry = self._writer, self._retry
        ask = self._ask(wish, setpoint)
        writer.read_back(ask)
        steps = list(self.inverter.profile.steps(ask))
        survey = writer.survey(ask, steps)
        if survey.barred or (survey.locked and not survey.changed):
            return survey.troubles, True
        if wish.manual:
            self._manual_s = now_s
        if not survey.changed:
            # What happens to be so already must still be undone later.
            self.engaged, self._released = True, False
            retry.clear()
            self._note_written(ask, steps, setpoint, survey.troubles)
        new = not retry.troubles or not setpoint.commands_as(retry.setpoint)
        due = retry.due(now_s, survey.troubles) or (new and self._allowed(now_s, wish))
        stale = self._renewal.stale(now_s) and not retry.blocked
        if stale and self.inverter.profile.keep_alive_free and not (survey.changed and due):
            # A change may be waiting for its slot, and the standing command must not lapse.
            steps, setpoint, survey.changed = self._standing, self.written, False
        if not ((survey.changed and due) or (stale and any(step.renew for step in steps))):
            return retry.troubles or survey.troubles, retry.blocked
        self._released = False
        self._release_retry.clear()
        outcome = await writer.async_write(ask, steps, survey.changed)
        self._renewal.wrote(now_s, setpoint)
        if survey.changed or not self.inverter.profile.keep_alive_free:
            self._pace.wrote(now_s, setpoint)
        retry.note(now_s, setpoint, outcome, self._pace.slot_s)
        if outcome.whole:
            self._note_written(ask, steps, setpoint, outcome.troubles)
        return outcome.troubles, not outcome.whole

    def _note_written(
        self, ask: Command, steps: list[AnyStep], setpoint: Setpoint, failed: Sequence[Trouble]
    ) -> None:
        self._standing = steps
        self.written = as_written(ask, steps, setpoint, failed) or self.written

    def _allowed(self, now_s: float, wish: Wish) -> bool:
        """Return whether the budget allows a change now, or it is one that never waits."""
        pace, written = self._pace, self.written
        if not pace.slot_s or 0 <= now_s - self._manual_s < RENEWAL_S:
            return True
        if written.mode is Mode.FOLLOW_LOAD and not self.inverter.profile.follows_load:
            written = replace(written, mode=plain_mode(written.battery_kw))
        if wish.urgent(written):
            return True
        return pace.allows(now_s) and not (wish.renewing and now_s % QUARTER_S < RENEWAL_S)

    async def _async_hand_back(self, wish: Wish) -> list[Trouble]:
        """Give the inverter back, and see that it shows. After that it is left alone."""
        if not self.engaged:
            self.written = SAFE
            return []
        if outage := self._outage():
            return outage
        now_s, writer, retry = time.time(), self._writer, self._release_retry
        ask = self._ask(wish, SAFE)
        if self._released:
            await self._async_poll(now_s)
            writer.read_back(ask)
            steps = writer.unconfirmed
        else:
            steps = list(self.inverter.profile.steps(ask))
        survey = writer.survey(ask, steps)
        if retry.troubles and steps:
            due = retry.due(now_s, survey.troubles)
        else:
            patient = writer.reverting and not self._pace.allows(now_s)
            due = not self._released or (survey.changed and not patient)
        if due:
            outcome = await writer.async_write(ask, steps, survey.changed)
            if outcome.made:
                self._pace.wrote(now_s, SAFE)
                self.written = SAFE
            outcome.whole = not outcome.troubles
            retry.note(now_s, SAFE, outcome, 0.0)
            if outcome.whole and not self._released:
                self._released, self.written, self._standing = True, SAFE, []
                writer.handed_back(steps)
                writer.read_back(ask)
        if self._released and not writer.unconfirmed:
            self.engaged = False
            retry.clear()
        return retry.troubles + writer.reverting

    async def _async_poll(self, now_s: float) -> None:
        """Refresh controls that would not show a change made elsewhere."""
        poll_s = self.inverter.profile.poll_s
        if poll_s and not 0 <= now_s - self._polled_s < poll_s:
            self._polled_s = now_s
            target = {ATTR_ENTITY_ID: list(self.inverter.controls.values())}
            with suppress(HomeAssistantError, TimeoutError):
                async with asyncio.timeout(CALL_TIMEOUT_S):
                    await self._hass.services.async_call(
                        "homeassistant", "update_entity", target, blocking=True
                    )
