"""A home's rows as the controller would have come to know them."""

from __future__ import annotations

import numpy as np

from ..files.home import Home
from ..forecast.horizon import MOST_QUARTERS
from ..history import Channel, History
from ..series import DAY_S, HOUR_S, NO_SLOTS, QUARTER_S, Floats, Ints, Prices, Slots, quarter_start
from ..site import PricesKnown

PUBLISHED_AT_S = 13 * HOUR_S


def quarter_history(home: Home) -> History:
    """Return all the rows as quarter-hour means."""
    rows = home.conditions
    edges_s = np.arange(quarter_start(home.start_s[0]), home.end_s[-1] + QUARTER_S, QUARTER_S)
    columns = {
        Channel.LOAD_KW: rows.load_kw - rows.excluded_kw,
        Channel.LOAD_KVAR: rows.load_kvar,
        Channel.PV_KW: rows.pv_kw,
        Channel.PV_PRODUCED_KW: rows.pv_kw,
        Channel.EXCLUDED_KW: rows.excluded_kw,
        Channel.BUY: rows.buy,
        Channel.SELL: rows.sell,
    }
    if home.pv_forecast_kw is not None:
        columns[Channel.PV_FORECAST_KW] = home.pv_forecast_kw
    if home.load_forecast_kw is not None:
        columns[Channel.LOAD_FORECAST_KW] = home.load_forecast_kw
    means = {k: Slots(home.start_s, home.end_s, v).mean_over(edges_s) for k, v in columns.items()}
    return History.from_columns(float(edges_s[0]), means)


def provided(truth: History, channel: Channel, now_s: float) -> Slots:
    """Return someone's forecast in a home's quarter hours, over all of a plan's horizon."""
    first = round((quarter_start(now_s) - truth.start_s) / QUARTER_S)
    forecast_kw = truth[channel][first : first + MOST_QUARTERS]
    if not len(known := np.flatnonzero(np.isfinite(forecast_kw))):
        return NO_SLOTS
    start_s = quarter_start(now_s) + QUARTER_S * known.astype(np.float64)
    return Slots(start_s, start_s + QUARTER_S, forecast_kw[known])


class Market:
    """Reveals the rows' prices when a supplier would have. `sell_known` is as `known` if None."""

    def __init__(
        self, home: Home, known: PricesKnown, sell_known: PricesKnown | None = None
    ) -> None:
        self._home = home
        self._known_rows = [_known_rows(home, kind) for kind in (known, sell_known or known)]

    def at(self, row: int) -> Prices:
        """Return the prices that are known when this row starts."""
        home = self._home
        buy, sell = (slice(row, rows[row]) for rows in self._known_rows)
        return Prices(
            Slots(home.start_s[buy], home.end_s[buy], home.conditions.buy[buy]),
            Slots(home.start_s[sell], home.end_s[sell], home.conditions.sell[sell]),
        )

    def has_news(self, row: int) -> bool:
        """Whether this row's own price was not known in the row before."""
        return any(rows[row - 1] <= row for rows in self._known_rows)


def _known_rows(home: Home, known: PricesKnown) -> Ints:
    """Return, for each row, how many of the file's rows have a known price when it starts."""
    if known is PricesKnown.DAY_AHEAD:
        local_s: Floats = home.clock.local_s(home.start_s)
        day = np.maximum.accumulate(local_s // DAY_S)
        last_day = day + (local_s % DAY_S >= PUBLISHED_AT_S)
        return np.asarray(np.searchsorted(day, last_day, side="right"))
    # A real-time price is known for its market's interval, which may span several rows.
    rows = home.conditions
    changes = (np.diff(rows.buy) != 0) | (np.diff(rows.sell) != 0)
    changes &= home.start_s[1:] == home.end_s[:-1]
    minutes = np.round(home.start_s / 60).astype(np.int64)
    interval = minutes // np.gcd.reduce(minutes[1:][changes], initial=QUARTER_S // 60)
    return np.asarray(np.searchsorted(interval, interval, side="right"))
