"""The default forecaster: a daily pattern, and a departure from it that fades."""

from __future__ import annotations

import numpy as np

from ..history import Channel
from ..physics import Conditions
from ..series import Floats
from .days import DAYS, Days
from .request import Forecast, PlanRequest

TYPICAL_LOAD_KW = 0.4


def forecast(request: PlanRequest, edges_s: Floats) -> Forecast:
    """Return the expected conditions between these edges."""
    days = Days(request.history, request.clock, edges_s)
    live = request.live

    def expect(channel: Channel, default: float) -> Floats:
        past = days[channel]
        weight = 0.9 ** np.arange(DAYS)[::-1, None] * np.isfinite(past)
        pattern = ((np.nan_to_num(past) * weight).sum(0) + 1e-6 * default) / (weight.sum(0) + 1e-6)
        departure = np.nan_to_num(past[-1, -1] - pattern[-1])
        return np.asarray(pattern[days.column] + departure * 0.8 ** np.arange(1, len(edges_s)))

    def price(known: Floats, channel: Channel) -> Floats:
        return np.where(np.isnan(known), expect(channel, float(np.nanmean(known))), known)

    load_kw = TYPICAL_LOAD_KW if live is None else (live.load_kw - live.excluded_kw).item()
    pv_kw = request.pv_forecast.mean_over(edges_s)
    return Forecast(
        Conditions(
            np.maximum(expect(Channel.LOAD_KW, load_kw), 0.0),
            expect(Channel.LOAD_KVAR, 0.0 if live is None else live.load_kvar.item()),
            np.maximum(np.where(np.isnan(pv_kw), expect(Channel.PV_KW, 0.0), pv_kw), 0.0),
            np.zeros_like(pv_kw),
            price(request.prices.buy.mean_over(edges_s, 0.0), Channel.BUY),
            price(request.prices.sell.mean_over(edges_s, 0.0), Channel.SELL),
        )
    )
