"""Prices that change within a quarter hour, kept so that a backtest can trade on them.

The history has each quarter hour's mean. Only where its three prices differed does it also have
how far the first and the last were from that mean, which gives the one between.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .files.home import Home
from .history import Channel, History
from .series import HOUR_S, NO_SLOTS, QUARTER_S, Floats, Prices, Slots, quarter_start
from .slots import between, overlay

INTERVAL_S = 300
DEPARTURES = {
    Channel.BUY: (Channel.BUY_FIRST, Channel.BUY_LAST),
    Channel.SELL: (Channel.SELL_FIRST, Channel.SELL_LAST),
}
# Fewer changes than this are edits or late updates, and not worth three times the rows.
_MARKET_SHARE = 0.04


@dataclass(frozen=True, eq=False)
class SeenPrices:
    """The last hour's prices as they stood in their own five minutes. A live source drops them."""

    buy: Slots = NO_SLOTS
    sell: Slots = NO_SLOTS

    def then(self, prices: Prices, now_s: float) -> SeenPrices:
        """Return them with the latest prices, from the present five minutes on."""
        first_s, start_s = quarter_start(now_s) - HOUR_S, now_s // INTERVAL_S * INTERVAL_S
        end_s = now_s + HOUR_S

        def joined(old: Slots, new: Slots) -> Slots:
            return overlay(between(old, first_s, end_s), between(new, start_s, end_s))

        return SeenPrices(joined(self.buy, prices.buy), joined(self.sell, prices.sell))

    def noted_in(self, history: History, now_s: float) -> History:
        """Return the history with the departures of the last hour's whole quarters."""
        edges_s = quarter_start(now_s) + np.arange(-HOUR_S, 1, INTERVAL_S, dtype=np.float64)
        columns: dict[Channel, Floats] = {}
        for slots, channels in zip((self.buy, self.sell), DEPARTURES.values(), strict=True):
            thirds = slots.mean_over(edges_s).reshape(-1, 3).T
            if (varied := np.ptp(thirds, axis=0) > 1e-9).any():
                departures = np.where(varied, thirds - thirds.mean(axis=0), np.nan)
                columns |= dict(zip(channels, departures[::2], strict=True))
        noted = History.from_columns(float(edges_s[0]), columns)
        return history.filled_from(noted) if columns else history


def at_market_resolution(home: Home, history: History) -> Home:
    """Return a history's quarter-hour rows, split in three if it is from a five-minute market."""
    quarters = np.round((home.start_s - history.start_s) / QUARTER_S).astype(np.int64)
    ends = np.array([[history[x][quarters] for x in pair] for pair in DEPARTURES.values()])
    if np.isfinite(ends).any(axis=(0, 1)).sum() <= _MARKET_SHARE * len(quarters):
        return home
    buy, sell = (np.c_[first, -first - last, last].ravel() for first, last in np.nan_to_num(ends))
    start_s = (home.start_s[:, None] + np.arange(0, QUARTER_S, INTERVAL_S)).ravel()
    home = home.rows(np.arange(len(start_s)) // 3)
    rows = replace(home.conditions, buy=home.conditions.buy + buy, sell=home.conditions.sell + sell)
    return replace(home, start_s=start_s, end_s=start_s + INTERVAL_S, conditions=rows)
