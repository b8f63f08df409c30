"""Holds the excluded load to the balance: a part of the load is no larger than the whole."""

from __future__ import annotations

import math

# A sensor polled from a cloud may show a finished charge for this long.
_LAG_S = 600.0


class Excluded:
    """`power_kw` is what to leave out. It is `guessed` where only the whole load vouches for it."""

    def __init__(self) -> None:
        self.power_kw = 0.0
        self.guessed = False
        self.stuck_kw: float | None = None
        self._above_s = math.inf

    def read(self, now_s: float, part_kw: float | None, least_kw: float, whole_kw: float) -> None:
        """Take the sensors' sum, or None and the sum of those that work."""
        shown_kw = max(self.power_kw, least_kw) if part_kw is None else part_kw
        above = shown_kw > 1.1 * max(whole_kw, 0.0) + 0.2
        self._above_s = min(self._above_s, now_s) if above and part_kw else math.inf
        if now_s - self._above_s >= _LAG_S:
            self.stuck_kw = part_kw
        elif part_kw != self.stuck_kw:
            self.stuck_kw = None
        self.power_kw = min(least_kw, max(whole_kw, 0.0)) if above else shown_kw
        self.guessed = self.power_kw > least_kw and (part_kw is None or self.stuck_kw is not None)
