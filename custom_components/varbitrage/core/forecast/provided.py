"""Forecasts that others provide, and what is kept of them to judge them by."""

from __future__ import annotations

import numpy as np

from ..history import Channel, History
from ..series import HOUR_S, QUARTER_S, Slots, quarter_start

# The night's charge is bought about this long before the day that it is for.
SETTLED_S = 12 * HOUR_S
_KEPT_S = 36 * HOUR_S


def day_ahead(kept: Slots, latest: Slots, now_s: float) -> Slots:
    """Return each quarter hour's forecast as it stood half a day before, or when first given.

    A provider's last word is far better than the one that plans had to rely on. Recording it
    would understate the provider's errors, and flatter a backtest.
    """
    if not len(latest):
        return kept
    edges_s = quarter_start(now_s) + np.arange(-HOUR_S, _KEPT_S, QUARTER_S, dtype=np.float64)
    old, new = kept.mean_over(edges_s), latest.mean_over(edges_s)
    settled = np.isfinite(old) & (edges_s[:-1] < now_s + SETTLED_S)
    values = np.where(settled | np.isnan(new), old, new)
    known = np.isfinite(values)
    return Slots(edges_s[:-1][known], edges_s[1:][known], values[known])


def with_load_forecast(history: History, kept: Slots, now_s: float) -> History:
    """Return the history with what was forecast for the last hour's load."""
    if not len(kept):
        return history
    edges_s = quarter_start(now_s) + np.arange(-HOUR_S, 1, QUARTER_S, dtype=np.float64)
    columns = {Channel.LOAD_FORECAST_KW: kept.mean_over(edges_s)}
    return history.filled_from(History.from_columns(float(edges_s[0]), columns))
