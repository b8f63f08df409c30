"""The past and the horizon on one grid of local quarter hours.

Patterns are learnt on this grid, so a clock change shifts none of them.
"""

from __future__ import annotations

import numpy as np

from ..history import Channel, History
from ..series import QUARTER_S, QUARTERS_PER_DAY, Clock, Floats, Ints, Slots, quarter_start

PAST_DAYS = 42
# A value this many times beyond nearly all others, and beyond the floor, is a meter's fault.
_ABSURD_FACTOR = 5.0
_ABSURD_FLOOR_KW = 12.0


class Timeline:
    """Whole local days, from the history's first to the horizon's last. A cell is a quarter hour.

    `steps` holds each step's cell, and `weekdays` each day's number, with Monday as 0.
    """

    def __init__(self, history: History, clock: Clock, edges_s: Floats) -> None:
        steps = (clock.local_s(edges_s[:-1]) // QUARTER_S).astype(np.int64)
        past = (clock.local_s(history.times_s) // QUARTER_S).astype(np.int64)
        today = int(steps[0]) // QUARTERS_PER_DAY
        first_day = int(past.min(initial=steps[0])) // QUARTERS_PER_DAY
        first_day = min(max(first_day, today - PAST_DAYS), today - 1)
        days = np.arange(first_day, int(steps.max()) // QUARTERS_PER_DAY + 1)
        past -= first_day * QUARTERS_PER_DAY

        self.weekdays: Ints = (days + 3) % 7
        self.steps: Ints = steps - first_day * QUARTERS_PER_DAY
        self.size = len(days) * QUARTERS_PER_DAY
        self._history = history
        self._kept = (past >= 0) & (history.times_s + QUARTER_S <= edges_s[0])
        self._cells = past[self._kept]

    def __getitem__(self, channel: Channel) -> Floats:
        """Return a channel's past, with NaN in its gaps and in the future."""
        values = np.full(self.size, np.nan)
        values[self._cells] = self._history[channel][self._kept]
        return values

    def measured(self, channel: Channel, live: float) -> Floats:
        """Return a power's past without absurd samples, with the live value in its last cell."""
        values = self[channel]
        size = np.abs(np.append(values[np.isfinite(values)], live if np.isfinite(live) else 0.0))
        rank = int(0.97 * (len(size) - 1))
        limit = max(_ABSURD_FACTOR * np.partition(size, rank)[rank], _ABSURD_FLOOR_KW)
        if len(size) == 1:
            limit = np.inf
        values[np.abs(values) > limit] = np.nan
        if np.isfinite(live) and abs(live) <= limit:
            last = self.steps[0] - 1
            values[last] = live if np.isnan(values[last]) else (values[last] + live) / 2
        return values

    def provided(self, channel: Channel, latest: Slots, edges_s: Floats) -> Floats:
        """Return someone's forecast: as recorded on earlier days, and the latest from today on."""
        values = self[channel]
        if len(latest):
            first = int(self.steps[0])
            today = np.arange(first - max(first % QUARTERS_PER_DAY, 1), first + 1)
            lately = latest.mean_over(quarter_start(edges_s[0]) + QUARTER_S * (today - first + 0.0))
            values[today[:-1]] = np.where(np.isnan(lately), values[today[:-1]], lately)
            values[self.steps] = latest.mean_over(edges_s)
        return values

    def daily(self, by_quarter: Floats) -> Floats:
        """Repeat one day's 96 values over every day."""
        return np.tile(by_quarter, len(self.weekdays))
