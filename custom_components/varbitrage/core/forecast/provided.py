"""Forecasts that others provide: what is kept of them, and how far they are believed."""

from __future__ import annotations

import numpy as np

from ..history import Channel, History
from ..series import HOUR_S, QUARTER_S, QUARTERS_PER_DAY, Floats, Slots, quarter_start

# The night's charge is bought about this long before the day that it is for.
SETTLED_S = 12 * HOUR_S
_KEPT_S = 36 * HOUR_S
# What a pattern is taken to miss, before anything is known.
_TYPICAL_MISS_KW = 0.45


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


def believed(values: Floats, pattern: Floats, provided: Floats) -> Floats:
    """Return the home's own pattern, moved towards a forecast as far as that has come true."""
    news = provided - pattern
    return np.asarray(pattern + _trust(values - pattern, news) * np.nan_to_num(news))


def beyond_its_usual_day(values: Floats, provided: Floats) -> Floats | None:
    """Return the believed part of what a forecast adds to its own median day.

    What it says every day is no news: the past tells that better. None means that some time of
    day has never been both forecast and measured.
    """
    both = np.isfinite(values + provided).reshape(-1, QUARTERS_PER_DAY)
    if not both.any(axis=0).all():
        return None
    days = np.reshape([values, provided], (2, *both.shape))
    past = np.where(both, days, np.nan)
    trust = _trust(*(past - np.nanmean(past, axis=1, keepdims=True)))
    return np.asarray(trust * (days[1] - np.nanmedian(past[1], axis=0)).ravel())


def _trust(missed: Floats, news: Floats) -> float:
    """Return the share of a forecast's departures that has come true.

    It starts at all, and a forecast in the wrong unit loses it with its first quarter hour.
    """
    both = np.isfinite(missed + news)
    missed, news = missed[both], news[both]
    prior = QUARTERS_PER_DAY * (missed @ missed + _TYPICAL_MISS_KW**2) / (len(missed) + 1)
    return float(np.clip((missed @ news + prior) / (news @ news + prior), 0.0, 1.0))
