"""The default forecaster, which needs numpy alone."""

from __future__ import annotations

import numpy as np

from ..physics import Conditions
from ..series import Floats
from ..site import Grid
from . import home
from .horizon import Side
from .pattern import SCENARIO_DAYS, Expected
from .prices import Price, price_forecasts
from .request import Forecast, PlanRequest, Spread
from .timeline import Timeline

# The chance that a past day's errors go on for another step, rather than any day's.
_STAY = 0.85
# Scenarios have parted when they differ by this much, and by as many hours of the usual load.
_APART_KWH = 2.0
# Fourteen days have no tails, and as they turn into each other their errors partly cancel.
_WIDENING = 1.3


def forecast(request: PlanRequest, edges_s: Floats, buy: Side, sell: Side) -> Forecast:
    """Return the expected conditions and their spread.

    In a real-time market the price is a far greater risk than the load, and is the one hedged.
    """
    line = Timeline(request.history, request.clock, edges_s)
    load, pv = home.load(request, line, edges_s), home.pv(request, edges_s)
    buying, selling = price_forecasts(line, edges_s, buy, sell)
    conditions = Conditions(
        load.central,
        home.reactive(request, line),
        pv.central,
        np.zeros_like(load.central),
        buying.central,
        selling.central,
    )
    spread = _price_chain(buying, selling) or _past_days(
        *_widened(request.site.grid, load, pv), buying, selling
    )
    return Forecast(conditions, spread)


def _widened(grid: Grid, load: Expected, pv: Expected) -> tuple[Expected, Expected]:
    """Return wider scenarios, unless charge would be kept for a peak that no day has had."""
    wide = load.widened(_WIDENING)
    if grid.bills_peaks or (wide.central + wide.errors).max() > grid.import_limit_kw:
        return load, pv
    return wide, pv.widened(_WIDENING, 0.0)


def _price_chain(buying: Price, selling: Price) -> Spread | None:
    """Return a real-time market's spread. Both prices are taken to rise and fall together."""
    buy = buying.chain()
    sell = buy if selling is buying else selling.chain()
    if (chain := buy or sell) is None:
        return None
    none = np.zeros_like(chain.errors)
    return Spread(
        none,
        none,
        buy.errors if buy else none,
        sell.errors if sell else none,
        chain.chances,
        chain.transitions,
        chain.settled_steps,
    )


def _past_days(load: Expected, pv: Expected, buying: Price, selling: Price) -> Spread | None:
    """Return a scenario for each of the last days, with that day's errors; None without any."""
    parts = (load, pv, buying.expected(_WIDENING), selling.expected(_WIDENING))
    load_kw, pv_kw, buy, sell = errors = np.array([part.errors for part in parts]).round(6)
    if not errors.any():
        return None
    chances = np.full(SCENARIO_DAYS, 1 / SCENARIO_DAYS)
    transitions = _STAY * np.eye(SCENARIO_DAYS) + (1 - _STAY) * chances
    apart_kwh = _APART_KWH * max(float(np.median(load.central)), 1.0)
    return Spread(load_kw, pv_kw, buy, sell, chances, transitions, apart_kwh=apart_kwh)
