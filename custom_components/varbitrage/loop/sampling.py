"""Holds back the small changes of sensors that only inform, since each one is a recorder's row."""

from __future__ import annotations

from dataclasses import dataclass
import math

# No value is held longer, so the five-minute statistics stay true.
LONGEST_S = 300.0


@dataclass
class Sampler:
    """Shows a change of `step` after `LONGEST_S`, and one ten times as large ten times as soon."""

    step: float
    _shown: float | None = None
    _shown_s: float = -math.inf

    def take(self, now_s: float, value: float | None, at_once: bool = False) -> float | None:
        """Return the value to show."""
        shown, age_s = self._shown, now_s - self._shown_s
        if value is not None and shown is not None and not at_once:
            steps = max(abs(value - shown) / self.step, 1.0)
            if value == shown or 0 <= age_s * steps < LONGEST_S:
                return shown
        self._shown, self._shown_s = value, now_s
        return value
