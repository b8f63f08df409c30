"""A site's flexible loads in a backtest: each takes what it is given, while it may and needs to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..flexible import with_flexible
from ..loads import Booked, LoadReading
from ..physics import Conditions
from ..series import HOUR_S
from ..site import Flexible


class Bookings:
    """`power_kw` is what each takes now."""

    def __init__(self, bookings: Sequence[Flexible]) -> None:
        self._bookings = bookings
        self.loads = [Booked(booking) for booking in bookings]
        self.power_kw = np.zeros(len(bookings))

    def foresee(self, row_s: float) -> None:
        """Let a window be known from the start of the row in which it opens."""
        for load in self.loads:
            load.notice_s = row_s - 1e-3

    def run(self, start_s: float, end_s: float) -> None:
        """Give each its mean power over a span."""
        for number, load in enumerate(self.loads):
            open_s = max(
                min(end_s, load.booking.finish_by_s) - max(start_s, load.booking.earliest_s), 0.0
            )
            kwh = min(load.asked_kw * open_s / HOUR_S, max(load.left_kwh, 0.0))
            self.power_kw[number] = kwh * HOUR_S / (end_s - start_s)

    def in_home(self, row: Conditions) -> Conditions:
        """Return a row with the loads in it, as the battery's rules see them."""
        return with_flexible(row, self._bookings, self.power_kw[:, None])

    def as_metered(self, row: Conditions) -> Conditions:
        """Return a row with the loads in it, as its sensors show them."""
        if not (total_kw := self.power_kw.sum()):
            return row
        return replace(row, load_kw=row.load_kw + total_kw, excluded_kw=row.excluded_kw + total_kw)

    @property
    def readings(self) -> dict[str, LoadReading]:
        """The loads' own sensors."""
        return {
            x.name: LoadReading(kw)
            for x, kw in zip(self.loads, self.power_kw.tolist(), strict=True)
        }
