"""The home's past, as quarter-hour means. A gap is NaN, never zero."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
import math
from typing import Any

import numpy as np

from .series import QUARTER_S, QUARTERS_PER_DAY, Floats

KEPT_QUARTERS = 62 * QUARTERS_PER_DAY


class Channel(StrEnum):
    """What is recorded. The names are part of the stored format."""

    LOAD_KW = "load_kw"  # without the excluded load
    LOAD_KVAR = "load_kvar"
    PV_KW = "pv_kw"  # a gap while PV was held back, so that it teaches no forecast
    PV_PRODUCED_KW = "pv_produced_kw"
    PV_FORECAST_KW = "pv_forecast_kw"  # the provider's, uncorrected
    EXCLUDED_KW = "excluded_kw"
    BUY = "buy"
    SELL = "sell"
    BATTERY_KW = "battery_kw"
    BATTERY_KVAR = "battery_kvar"
    GRID_KW = "grid_kw"
    GRID_KVAR = "grid_kvar"
    SOC = "soc"
    DOUBTED = "doubted"  # 1 where the gaps are readings that were not believed
    LOAD_FORECAST_KW = "load_forecast_kw"  # the user's, uncorrected
    # How far the first and last five minutes' prices were from the mean, where they differed.
    BUY_FIRST = "buy_first"
    BUY_LAST = "buy_last"
    SELL_FIRST = "sell_first"
    SELL_LAST = "sell_last"


FLOWS = (
    Channel.LOAD_KW,
    Channel.PV_KW,
    Channel.PV_PRODUCED_KW,
    Channel.EXCLUDED_KW,
    Channel.BATTERY_KW,
    Channel.GRID_KW,
)
_ROW = {channel: row for row, channel in enumerate(Channel)}


@dataclass(frozen=True, eq=False)
class History:
    """Consecutive quarter hours from `start_s`. Immutable, so that a solve may read it."""

    start_s: float = 0.0
    table: Floats = field(default_factory=lambda: np.empty((len(Channel), 0)))

    @classmethod
    def from_columns(cls, start_s: float, columns: Mapping[Channel, Floats]) -> History:
        """Build from equally long columns; the other channels are gaps."""
        table = np.full((len(Channel), max(map(len, columns.values()), default=0)), np.nan)
        for channel, values in columns.items():
            table[_ROW[channel]] = values
        return cls(start_s, table)

    def __len__(self) -> int:
        return int(self.table.shape[1])

    def __getitem__(self, channel: Channel) -> Floats:
        values: Floats = self.table[_ROW[channel]]
        return values

    @property
    def end_s(self) -> float:
        """The end of the last quarter hour."""
        return self.start_s + len(self) * QUARTER_S

    @property
    def times_s(self) -> Floats:
        """The start of each quarter hour."""
        return self.start_s + QUARTER_S * np.arange(len(self), dtype=np.float64)

    def between(self, start_s: float, end_s: float) -> History:
        """Return exactly these quarter hours, with gaps where nothing is held."""
        count = max(round((end_s - start_s) / QUARTER_S), 0)
        shift = round((start_s - self.start_s) / QUARTER_S)
        table = np.full((len(Channel), count), np.nan)
        first, last = max(shift, 0), min(shift + count, len(self))
        if first < last:
            table[:, first - shift : last - shift] = self.table[:, first:last]
        return History(start_s, table)

    def filled_from(self, other: History) -> History:
        """Return this history with its gaps filled from another, and its oldest days dropped."""
        parts = [part for part in (self, other) if len(part)] or [self]
        end_s = max(part.end_s for part in parts)
        start_s = max(min(part.start_s for part in parts), end_s - KEPT_QUARTERS * QUARTER_S)
        table = self.between(start_s, end_s).table
        np.copyto(table, other.between(start_s, end_s).table, where=np.isnan(table))
        return History(start_s, table)

    def with_quarter(self, start_s: float, values: Mapping[Channel, float]) -> History:
        """Return this history with one more quarter hour."""
        columns = {channel: np.array([value]) for channel, value in values.items()}
        return History.from_columns(start_s, columns).filled_from(self)

    def without(self, channels: Iterable[Channel], since_s: float) -> History:
        """Return this history with gaps in some channels, from the quarter hour of a time on."""
        first = max(math.floor((since_s - self.start_s) / QUARTER_S), 0)
        table = self.table.copy()
        table[[_ROW[channel] for channel in channels], first:] = np.nan
        return History(self.start_s, table)

    def doubted(self, channels: Iterable[Channel], since_s: float) -> History:
        """Return it `without` these, and marked so that no other record fills the gaps."""
        history = self.without(channels, since_s)
        history[Channel.DOUBTED][history.times_s + QUARTER_S > since_s] = 1.0
        return history

    def unless_doubted_in(self, own: History) -> History:
        """Return this record of the sensors without the flows that the loop did not believe."""
        table = self.table.copy()
        doubted = own.between(self.start_s, self.end_s)[Channel.DOUBTED] == 1
        table[np.ix_([_ROW[channel] for channel in FLOWS], doubted)] = np.nan
        return History(self.start_s, table)

    def as_dict(self) -> dict[str, Any]:
        """Return plain data for storage; a gap is None and an empty channel is left out."""
        columns = {
            channel.value: [None if math.isnan(x) else x for x in self[channel].round(5).tolist()]
            for channel in Channel
            if not np.isnan(self[channel]).all()
        }
        return {"start_s": self.start_s, "columns": columns}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> History:
        """Invert `as_dict`."""
        columns = {Channel(k): np.array(v, dtype=np.float64) for k, v in data["columns"].items()}
        return cls.from_columns(float(data["start_s"]), columns)
