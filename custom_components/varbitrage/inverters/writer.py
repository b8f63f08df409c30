"""Makes one inverter's writes in order, reads them back, and remembers its owner's settings."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
import math
import time

from .device import Command
from .profile import AnyStep, Call, Profile, Restore
from .trouble import Kind, Trouble
from .writes import Write, prepare

CALL_TIMEOUT_S = 45.0
# An inverter that rounds a value by this fraction has not drifted from it.
ROUNDING = 0.02
# A setting that had to be written again this often in a row does not stick.
REWRITES = 3


@dataclass
class _Sent:
    write: Write
    time_s: float
    rewrites: int = 0


@dataclass
class Survey:
    """Whether steps would change anything, and why some cannot be made.

    `barred` steps would stop midway, and are better not begun; `locked` ones may yet be unlocked.
    """

    changed: bool = False
    barred: bool = False
    locked: bool = False
    troubles: list[Trouble] = field(default_factory=list)


@dataclass
class Outcome:
    """What came of one update. It is `whole` if every step that others depend on was made."""

    made: list[Write] = field(default_factory=list)
    troubles: list[Trouble] = field(default_factory=list)
    whole: bool = True


class Writer:
    """`saved` holds the owner's state of each changed control. `keep` stores it before a write."""

    def __init__(
        self, profile: Profile, saved: dict[str, str], keep: Callable[[], Awaitable[None]]
    ) -> None:
        self.saved = saved
        self._profile = profile
        self._keep = keep
        self._sent: dict[str, _Sent] = {}
        self._blind: list[Write] = []
        self._failed_s: dict[str, float] = {}
        self._handed_back: Sequence[AnyStep] = ()

    @property
    def unconfirmed(self) -> list[AnyStep]:
        """The steps of a hand-back that have not shown yet."""
        waiting = [sent.write.step for sent in self._sent.values()]
        return [step for step in self._handed_back if step in waiting]

    @property
    def reverting(self) -> list[Trouble]:
        """The controls that do not keep what is written."""
        return [
            Trouble(Kind.REVERTS, sent.write.subject, str(sent.write.value))
            for sent in self._sent.values()
            if sent.rewrites >= REWRITES
        ]

    def doubt(self) -> None:
        """Send again what cannot be read back, as the inverter may have restarted."""
        self._blind = []

    def survey(self, ask: Command, steps: Sequence[AnyStep]) -> Survey:
        """Look at the steps without making them."""
        survey = Survey()
        last: dict[object, Write] = {}
        for index, step in enumerate(steps):
            if isinstance(found := prepare(ask, step), Write):
                last[found.role or index] = found
            elif found and not self._excused(ask, step, found):
                survey.troubles.append(found)
                survey.locked |= self._locked(step, found)
                survey.barred |= not (step.optional or self._locked(step, found))
        survey.changed = any(self._differs(ask, write) for write in last.values())
        return survey

    async def async_write(self, ask: Command, steps: Sequence[AnyStep], changed: bool) -> Outcome:
        """Make the steps that are needed. Without a change, those are the keep-alive's."""
        outcome, blind = Outcome(), []
        if ask.on:
            self._handed_back = ()
        for step in steps:
            found = prepare(ask, step)
            if isinstance(found, Write):
                # A hand-back goes on after a failure, but a power that is lifted under a forced
                # mode that failed to end would run the battery flat out.
                if not (outcome.whole or step.optional) and isinstance(found.value, float):
                    continue
                if step.renew or (changed and (step.always or self._differs(ask, found))):
                    found = await self._async_call(ask, found, outcome)
            if isinstance(found, Write):
                blind += [found] * found.blind
                if (sent := self._sent.get(found.role or "")) and sent.write.same(found):
                    sent.write = found
            elif found and not self._excused(ask, step, found):
                outcome.troubles.append(found)
                outcome.whole &= step.optional
                if ask.on and not outcome.whole:
                    break
        self._blind = blind
        return outcome

    def read_back(self, ask: Command) -> None:
        """Forget each control that has gone back to its owner, who may then change it freely."""
        for role, sent in list(self._sent.items()):
            write, state = sent.write, ask.hass.states.get(ask.entities.get(role, ""))
            settled = self._settled(sent)
            shows = write.shown_by(ask.state(role), ROUNDING)
            if shows and settled:
                sent.rewrites = 0
            # A state from before the write may yet give way to an earlier write's.
            fresh = settled or (state is not None and state.last_changed_timestamp >= sent.time_s)
            if ask.on:
                done = shows and settled and isinstance(write.step, Restore)
            else:
                hidden = not ask.available(role) and self._profile.finds(role)[0].locked
                done = hidden or (fresh and (shows or _mute(ask, role)))
                done &= sent.write.step in self._handed_back
            if done:
                del self._sent[role]
                self.saved.pop(role, None)

    def handed_back(self, steps: Sequence[AnyStep]) -> None:
        """Note the hand-back that was made; only its writes remain to be confirmed."""
        self._handed_back = steps
        self._sent = {r: sent for r, sent in self._sent.items() if sent.write.step in steps}
        for role in self.saved.keys() - self._sent.keys():
            del self.saved[role]

    def _locked(self, step: AnyStep, trouble: Trouble) -> bool:
        return (
            trouble.kind is Kind.UNAVAILABLE
            and not isinstance(step, Call)
            and self._profile.finds(step.role)[0].locked
        )

    def _excused(self, ask: Command, step: AnyStep, trouble: Trouble) -> bool:
        """Return whether a control may be out of reach: it sleeps, or has nothing to undo."""
        if isinstance(step, Call):
            return False
        if not ask.on:
            unusable = trouble.kind in (Kind.UNIT, Kind.SETTING)
            untouched = (step.optional or isinstance(step, Restore)) and step.role not in self.saved
            return unusable or untouched or self._locked(step, trouble)
        asleep = self._profile.finds(step.role)[0].sleeps and ask.pv_w < 100
        return asleep and trouble.kind is Kind.UNAVAILABLE

    def _settled(self, sent: _Sent) -> bool:
        return not self._recent(sent.time_s)

    def _recent(self, time_s: float) -> bool:
        return 0 <= time.time() - time_s < self._profile.lag_s

    def _differs(self, ask: Command, write: Write) -> bool:
        if write.blind or write.role is None:
            return not any(write.same(other) for other in self._blind)
        # A call that failed may have been carried out all the same, and not show yet.
        if self._recent(self._failed_s.get(write.role, -math.inf)):
            return True
        state = ask.state(write.role)
        if (sent := self._sent.get(write.role)) is None:
            return not write.shown_by(state)
        if not write.shown_by(sent.write.value):
            return True
        return self._settled(sent) and state is not None and not write.shown_by(state, ROUNDING)

    async def _async_call(self, ask: Command, write: Write, outcome: Outcome) -> Write | Trouble:
        role = None if write.blind else write.role
        if role and ask.on:
            self.saved.setdefault(role, ask.state(role) or "")
        await self._keep()
        before = self._sent.get(role or "")
        again = before is not None and before.write.same(write)
        drifted = again and self._differs(ask, write)
        start_s = time.time()
        try:
            async with asyncio.timeout(CALL_TIMEOUT_S):
                domain, service = write.action.split(".")
                await ask.hass.services.async_call(domain, service, dict(write.data), blocking=True)
        except Exception as error:  # noqa: BLE001  Integrations raise whatever their library does.
            self._failed_s[role or ""] = time.time()
            return Trouble(Kind.REFUSED, write.subject, str(error) or type(error).__name__)
        outcome.made.append(write)
        self._failed_s.pop(role or "", None)
        # A keep-alive must not put off the read-back for ever.
        if role and (drifted or not again):
            self._sent[role] = _Sent(
                write, start_s, before.rewrites + 1 if before and drifted else 0
            )
        return write


def _mute(ask: Command, role: str) -> bool:
    """Return whether a control can be written but shows no state."""
    return ask.available(role) and ask.state(role) is None
