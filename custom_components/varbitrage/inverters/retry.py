"""When to try again after an update that did not get through."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..core.setpoint import SAFE, Setpoint
from .trouble import Kind, Trouble
from .writer import Outcome

FIRST_WAIT_S = 15.0
LONGEST_WAIT_S = 60.0


@dataclass
class Retry:
    """The last update's `troubles`, if it has to be repeated; `blocked` if it stopped midway."""

    troubles: list[Trouble] = field(default_factory=list)
    blocked: bool = False
    setpoint: Setpoint = SAFE
    _tried_s: float = 0.0
    _wait_s: float = 0.0

    def note(self, now_s: float, setpoint: Setpoint, outcome: Outcome, slot_s: float) -> None:
        """Take an update's outcome. The wait doubles, up to a slot of the write budget."""
        if outcome.whole and all(each.kind is not Kind.REFUSED for each in outcome.troubles):
            self.clear()
            return
        self.troubles, self.blocked, self.setpoint = outcome.troubles, not outcome.whole, setpoint
        self._tried_s = now_s
        self._wait_s = min(max(2 * self._wait_s, FIRST_WAIT_S), max(slot_s, LONGEST_WAIT_S))

    def due(self, now_s: float, troubles: Sequence[Trouble]) -> bool:
        """Return whether the wait is over, or a control that was unavailable is not any more."""
        if not self.troubles:
            return False
        back = any(t.kind is Kind.UNAVAILABLE and t not in troubles for t in self.troubles)
        return back or not 0 <= now_s - self._tried_s < self._wait_s

    def clear(self) -> None:
        """Forget the failure."""
        self.troubles, self.blocked, self._wait_s = [], False, 0.0
