"""Weighs what speaks against the readings, until one suspect is found out or cleared."""

from __future__ import annotations

from collections.abc import Collection
import math

from .suspects import Doubt

# A load that switches at the wrong moment fakes one piece of evidence, but hardly two in a row.
_NEEDED = 2.0
# Readings that have balanced before get one more.
_BENEFIT = 1.0
_FORGOTTEN_S = 3600.0


class Evidence:
    """`verdict` is the suspect that was found out, and `since_s` how far back it may reach."""

    def __init__(self) -> None:
        self.verdict: Doubt | None = None
        self.since_s = math.inf
        self.proven = self._ever_proven = False
        self._against: dict[Doubt, float] = {}
        self._for = 0.0
        self._latest_s = -math.inf

    def undecided(self, now_s: float) -> bool:
        """Return whether something speaks against the readings, but not yet enough."""
        return bool(self._against) and now_s - self._latest_s < _FORGOTTEN_S

    def balanced(self, weight: float, only: Doubt | None = None, but: Doubt | None = None) -> None:
        """Count a test that was passed. It may speak of `only` one suspect, or all `but` one."""
        if but and self.verdict == but:
            return
        if only:
            self._against.pop(only, None)
        if self.verdict and only in (None, self.verdict):
            self._for += weight
            if self._for >= _NEEDED:
                self.verdict, self._for = None, 0.0
        elif not only:
            self._against = {x: total for x, total in self._against.items() if x == but}
            self.proven = self._ever_proven = True

    def failed(
        self,
        start_s: float,
        now_s: float,
        suspects: Collection[Doubt],
        weight: float,
        also: Collection[Doubt] = (),
    ) -> None:
        """Count a test that these suspects would explain. `also` explain a negative load."""
        if self.verdict or not suspects:
            self._for *= self.verdict not in suspects
            return
        if not self.undecided(now_s):
            self._against.clear()
            self.since_s = self.reach_s(start_s)
        self._latest_s = now_s
        for doubt in suspects:
            self._against[doubt] = self._against.get(doubt, 0.0) + weight
        totals = {doubt: self._against[doubt] + (doubt in also) for doubt in suspects}
        worst = max(totals, key=lambda doubt: (totals[doubt], doubt.sensor, doubt.part is None))
        tied = any(x.sensor is not worst.sensor and totals[x] > totals[worst] - 0.5 for x in totals)
        if totals[worst] >= _NEEDED + _BENEFIT * (self.proven + tied):
            self.convict(worst, self.since_s)

    def reach_s(self, start_s: float) -> float:
        """Return when a fault began. A sign never seen right may always have been wrong."""
        return start_s if self._ever_proven else -math.inf

    def convict(self, doubt: Doubt | None, since_s: float) -> None:
        """Take a suspect as found out or, with None, start afresh."""
        self.verdict, self.since_s, self.proven, self._for = doubt, since_s, False, 0.0
        self._against.clear()
