"""The default forecaster, which needs numpy alone."""

from __future__ import annotations

import numpy as np

from ..history import Channel
from ..physics import Conditions
from ..series import Floats
from . import home
from .prices import expected_price
from .request import Forecast, PlanRequest
from .timeline import Timeline


def forecast(request: PlanRequest, edges_s: Floats) -> Forecast:
    """Return the expected conditions between these edges."""
    line = Timeline(request.history, request.clock, edges_s)
    load, pv = home.load(request, line), home.pv(request, line, edges_s)
    return Forecast(
        Conditions(
            load.central,
            home.reactive(request, line),
            pv.central,
            np.zeros_like(load.central),
            expected_price(line, Channel.BUY, request.prices.buy.mean_over(edges_s, 0.0)),
            expected_price(line, Channel.SELL, request.prices.sell.mean_over(edges_s, 0.0)),
        )
    )
