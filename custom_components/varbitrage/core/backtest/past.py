"""A home's rows as the controller would have come to know them."""

from __future__ import annotations

import numpy as np

from ..files.home import Home
from ..history import Channel, History
from ..series import DAY_S, HOUR_S, QUARTER_S, Floats, Prices, Slots, quarter_start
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
    means = {k: Slots(home.start_s, home.end_s, v).mean_over(edges_s) for k, v in columns.items()}
    return History.from_columns(float(edges_s[0]), means)


class Market:
    """Reveals the rows' prices when a supplier would have."""

    def __init__(self, home: Home, known: PricesKnown) -> None:
        self._home = home
        if known is PricesKnown.REALTIME:
            self._known_rows = np.arange(len(home.start_s)) + 1
        else:
            local_s: Floats = home.clock.local_s(home.start_s)
            day = np.maximum.accumulate(local_s // DAY_S)
            last_day = day + (local_s % DAY_S >= PUBLISHED_AT_S)
            self._known_rows = np.searchsorted(day, last_day, side="right")

    def at(self, row: int) -> Prices:
        """Return the prices that are known when this row starts."""
        home, known = self._home, slice(row, self._known_rows[row])
        start_s, end_s, rows = home.start_s[known], home.end_s[known], home.conditions[known]
        return Prices(Slots(start_s, end_s, rows.buy), Slots(start_s, end_s, rows.sell))

    def has_news(self, row: int) -> bool:
        """Whether this row brings a price that was not known in the row before."""
        rows = self._home.conditions
        changed = rows.buy[row] != rows.buy[row - 1] or rows.sell[row] != rows.sell[row - 1]
        return bool(changed and self._known_rows[row - 1] <= row)
