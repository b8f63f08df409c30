"""Undoes the shift that OMIE's library makes after a clock change, in both integrations."""

from __future__ import annotations

from datetime import datetime

import numpy as np

from ...core.series import DAY_S, HOUR_S, Slots
from ...core.slots import covers
from .rows import MARKET_ZONE, day_span


def unshifted(slots: Slots) -> Slots:
    """Return the prices at their true times.

    pyomie counts quarter hours on the wall clock. In autumn it so skips the repeated hour and
    runs into the next day; in spring it writes one hour twice and ends an hour early.
    """
    days = {datetime.fromtimestamp(time_s, MARKET_ZONE).date() for time_s in slots.start_s[::4]}
    for day in days:
        first_s, last_s = day_span(day, MARKET_ZONE)
        change_s = last_s // DAY_S * DAY_S + HOUR_S  # 01:00 UTC
        extra_s = last_s - first_s - DAY_S
        hole_s = change_s if extra_s > 0 else last_s - 1
        if not extra_s or covers(slots, hole_s) or not covers(slots, change_s + HOUR_S):
            continue
        # Once the next day is published, it has overwritten the hour that ran into it.
        runs_over = extra_s > 0 and not covers(slots, last_s + HOUR_S)
        shifted = (slots.start_s >= change_s) & (slots.start_s < last_s + runs_over * HOUR_S)
        shift_s = np.where(shifted, -extra_s, 0.0)
        return Slots(slots.start_s + shift_s, slots.end_s + shift_s, slots.value)
    return slots
