"""The past folded into local days, so that a clock change shifts no daily pattern."""

from __future__ import annotations

import numpy as np

from ..history import Channel, History
from ..series import QUARTER_S, QUARTERS_PER_DAY, Clock, Floats, Ints

DAYS = 28


class Days:
    """Rows of 96 quarter hours, oldest first. The last row ends where the first step starts."""

    def __init__(self, history: History, clock: Clock, edges_s: Floats) -> None:
        steps = _local_quarters(clock, edges_s[:-1])
        self._first = int(steps[0]) - DAYS * QUARTERS_PER_DAY
        self._history = history
        position = _local_quarters(clock, history.times_s) - self._first
        self._kept = (position >= 0) & (position < DAYS * QUARTERS_PER_DAY)
        self._kept &= history.times_s + QUARTER_S <= edges_s[0]
        self._position = position[self._kept]
        self.column: Ints = (steps - steps[0]) % QUARTERS_PER_DAY

    def __getitem__(self, channel: Channel) -> Floats:
        values = np.full(DAYS * QUARTERS_PER_DAY, np.nan)
        values[self._position] = self._history[channel][self._kept]
        return values.reshape(DAYS, QUARTERS_PER_DAY)


def _local_quarters(clock: Clock, time_s: Floats) -> Ints:
    return (clock.local_s(time_s) // QUARTER_S).astype(np.int64)
