"""Time and time series. A time is UTC seconds since the epoch and marks the start of a step."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
import math

import numpy as np

Floats = np.ndarray[tuple[int, ...], np.dtype[np.float64]]
Ints = np.ndarray[tuple[int, ...], np.dtype[np.int64]]
Bools = np.ndarray[tuple[int, ...], np.dtype[np.bool_]]

QUARTER_S = 900
HOUR_S = 3600
DAY_S = 86400
QUARTERS_PER_DAY = DAY_S // QUARTER_S


def quarter_start(time_s: float) -> float:
    """Return the start of the quarter hour that holds this time."""
    return float(math.floor(time_s / QUARTER_S) * QUARTER_S)


def iso_time(time_s: float) -> str:
    """Return the time in ISO 8601, in UTC."""
    return datetime.fromtimestamp(time_s, UTC).isoformat()


def quarter_edges(now_s: float, steps: int) -> Floats:
    """Return the edges of `steps` steps: a short one from now, then whole quarter hours."""
    edges = quarter_start(now_s) + QUARTER_S * np.arange(steps + 1, dtype=np.float64)
    edges[0] = now_s
    return edges


@dataclass(frozen=True, eq=False)
class Slots:
    """Values that each hold from a start to an end, in order and without overlap."""

    start_s: Floats
    end_s: Floats
    value: Floats

    @classmethod
    def from_rows(cls, rows: Iterable[tuple[float, float, float]]) -> Slots:
        """Build from (start, end, value) in any order. A later start cuts the slot before it."""
        latest = {start: (start, end, value) for start, end, value in rows if end > start}
        start, end, value = np.array(sorted(latest.values()), dtype=np.float64).reshape(-1, 3).T
        return cls(start, np.minimum(end, np.append(start[1:], np.inf)), value)

    def __len__(self) -> int:
        return len(self.value)

    def at(self, time_s: float) -> float:
        """Return the value in the second from this time, NaN where it is not known."""
        slot = int(self.start_s.searchsorted(time_s + 0.5, side="right")) - 1
        if slot < 0 or time_s + 0.5 > self.end_s[slot] or not math.isfinite(self.value[slot]):
            return math.nan
        return round(float(self.value[slot]), 10)

    def mean_over(self, edges_s: Floats, min_cover: float = 0.5) -> Floats:
        """Return each step's time-weighted mean, NaN where less than `min_cover` is known."""
        if not len(self):
            return np.full(len(edges_s) - 1, np.nan)
        known = np.isfinite(self.value)
        seconds = (self.end_s - self.start_s) * known
        knots = np.column_stack([self.start_s, self.end_s]).ravel()

        def integral(amounts: Floats) -> Floats:
            running = np.repeat(np.concatenate([[0.0], np.cumsum(amounts)]), 2)[1:-1]
            return np.diff(np.interp(edges_s, knots, running))

        covered = integral(seconds)
        total = integral(seconds * np.where(known, self.value, 0.0))
        enough = (covered > 0) & (covered >= min_cover * np.diff(edges_s))
        # Rounding removes the running sum's noise, so that equal prices stay exactly equal.
        return np.where(enough, np.round(total / np.where(enough, covered, 1.0), 10), np.nan)


NO_SLOTS = Slots.from_rows([])


@dataclass(frozen=True)
class Prices:
    """Known prices per kWh, with taxes and fees.

    From a side's `..._firm_until_s` on, its slots are the supplier's own forecast rather than
    published prices. `firm_until_s` says that of both sides.
    """

    buy: Slots
    sell: Slots
    firm_until_s: float = math.inf
    buy_firm_until_s: float = math.inf
    sell_firm_until_s: float = math.inf


@dataclass(frozen=True)
class Clock:
    """Local time: `offsets_s[0]` holds until `changes_s[0]`, `offsets_s[1]` from then, and so on.

    A file's timestamps give offsets but no zone name, so this is what both sources share.
    """

    offsets_s: tuple[float, ...] = (0.0,)
    changes_s: tuple[float, ...] = ()

    @classmethod
    def from_zone(cls, zone: tzinfo, start_s: float, end_s: float) -> Clock:
        """Tabulate a time zone over a period."""

        def offset(time_s: float) -> float:
            shift = datetime.fromtimestamp(time_s, zone).utcoffset()
            return shift.total_seconds() if shift else 0.0

        first = int(quarter_start(start_s))
        offsets, changes = [offset(first)], []
        for day in range(first, int(end_s) + 1, DAY_S):
            if (after := offset(day + DAY_S)) != offsets[-1]:
                quarters = range(day, day + DAY_S + 1, QUARTER_S)
                changes.append(float(next(t for t in quarters if offset(t) == after)))
                offsets.append(after)
        return cls(tuple(offsets), tuple(changes))

    def local_s(self, time_s: Floats) -> Floats:
        """Return what a local wall clock shows, as seconds since its own 1970-01-01 00:00."""
        index = np.searchsorted(self.changes_s, time_s, side="right")
        return np.asarray(time_s + np.array(self.offsets_s)[index])

    def hour_of_day(self, time_s: Floats) -> Ints:
        """Return the local hour, 0 to 23."""
        return (self.local_s(time_s) // HOUR_S % 24).astype(np.int64)

    def day(self, time_s: Floats) -> Ints:
        """Return a running number for the local day."""
        return (self.local_s(time_s) // DAY_S).astype(np.int64)

    def month(self, time_s: Floats) -> Ints:
        """Return a running number for the local month."""
        return self.day(time_s).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
