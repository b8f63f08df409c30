"""Forecast errors over the day after each plan, beside those of same-time-yesterday."""

from __future__ import annotations

import math

import numpy as np

from ..history import Channel, History
from ..physics import Conditions
from ..series import DAY_S, QUARTER_S, QUARTERS_PER_DAY, Floats, quarter_start
from .result import ForecastError

_SCORED = (Channel.LOAD_KW, Channel.PV_KW, Channel.LOAD_KVAR, Channel.BUY)


class Accuracy:
    """Sums the errors as plans are made, so that no forecast has to be kept."""

    def __init__(self, truth: History) -> None:
        self._truth = truth
        self._count = dict.fromkeys(_SCORED, 0)
        self._absolute = {channel: np.zeros(2) for channel in _SCORED}
        self._squared = {channel: np.zeros(2) for channel in _SCORED}

    def add(self, edges_s: Floats, expected: Conditions, published_until_s: float) -> None:
        """Score one forecast wherever both the day and the day before it are in the file."""
        start_s = quarter_start(edges_s[0])
        truth = self._truth.between(start_s - DAY_S, start_s + DAY_S)
        # Of a quarter hour that is split, the first step stands for all.
        firsts = edges_s.searchsorted(start_s + QUARTER_S * np.arange(QUARTERS_PER_DAY))
        expected = expected[firsts]
        forecasts = (
            expected.load_kw - expected.excluded_kw,
            expected.pv_kw,
            expected.load_kvar,
            np.where(edges_s[firsts] >= published_until_s, expected.buy, np.nan),
        )
        for channel, forecast in zip(_SCORED, forecasts, strict=True):
            yesterday, actual = truth[channel].reshape(2, QUARTERS_PER_DAY)
            errors = np.array([forecast, yesterday]) - actual
            errors = errors[:, np.isfinite(errors).all(axis=0)]
            self._count[channel] += errors.shape[1]
            self._absolute[channel] += np.abs(errors).sum(axis=1)
            self._squared[channel] += np.square(errors).sum(axis=1)

    def errors(self) -> tuple[ForecastError, ...]:
        """Return the error of each quantity that could be scored."""
        return tuple(
            ForecastError(
                channel.value,
                *(float(total) / count for total in self._absolute[channel]),
                *(math.sqrt(total / count) for total in self._squared[channel]),
            )
            for channel, count in self._count.items()
            if count
        )
