"""The paper's forecaster: a daily mean plus ARMA for P and Q, and ARIMA(8,1,0) for prices."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
import warnings

import numpy as np

from ..history import Channel
from ..physics import Conditions
from ..problem import PlanError
from ..series import DAY_S, QUARTER_S, QUARTERS_PER_DAY, Floats, Ints
from .horizon import Side
from .request import Forecast, PlanRequest
from .timeline import Timeline

# The paper's D, J and U. It leaves their values open.
MEAN_DAYS = 14
STEP_LAGS = 3
DAY_LAGS = 3
ARIMA_ORDER = (8, 1, 0)

_LAGS = np.append(np.arange(1, STEP_LAGS + 1), QUARTERS_PER_DAY * np.arange(1, DAY_LAGS + 1))
_REFIT_S = DAY_S
_FEWEST_PRICES = QUARTERS_PER_DAY // 2


@dataclass(frozen=True, eq=False)
class PriceFits:
    """The ARIMA weights of each price. A fit is slow, so it serves for a day."""

    fitted_s: float = -np.inf
    weights: Mapping[Channel, Floats] = field(default_factory=dict)


def forecast(
    request: PlanRequest, edges_s: Floats, buy: Side, sell: Side, fits: PriceFits
) -> tuple[Forecast, PriceFits]:
    """Return the point forecast, and the fits to pass in next time."""
    _, firsts, quarter = np.unique(edges_s[:-1] // QUARTER_S, True, True)
    quarters_s = edges_s[[*firsts, -1]]
    whole, fits = _by_quarter(
        request, quarters_s, buy.known(quarters_s), sell.known(quarters_s), fits
    )
    steps = whole[quarter]
    buying, selling = (
        np.where(np.isnan(known), guess, known)
        for known, guess in ((buy.known(edges_s), steps.buy), (sell.known(edges_s), steps.sell))
    )
    return Forecast(replace(steps, buy=buying, sell=selling)), fits


def _by_quarter(
    request: PlanRequest, edges_s: Floats, buy: Floats, sell: Floats, fits: PriceFits
) -> tuple[Conditions, PriceFits]:
    arima = _import_arima()
    line = Timeline(request.history, request.clock, edges_s)
    load_kw, load_kvar, pv_kw = (
        _mean_plus_arma(line.measured(channel, request.live_value(channel)), line.steps)
        for channel in (Channel.LOAD_KW, Channel.LOAD_KVAR, Channel.PV_KW)
    )
    given_kw = request.load_forecast.mean_over(edges_s)
    load_kw = np.where(np.isnan(given_kw), load_kw, given_kw)
    provided_kw = request.pv_forecast.mean_over(edges_s)
    pv_kw = np.maximum(np.where(np.isnan(provided_kw), pv_kw, provided_kw), 0.0)

    if not 0 <= request.now_s - fits.fitted_s < _REFIT_S:
        fits = PriceFits(request.now_s)
    weights, prices = dict(fits.weights), []
    for channel, published in ((Channel.BUY, buy), (Channel.SELL, sell)):
        known = int(np.flatnonzero(np.isfinite(published)).max(initial=-1)) + 1
        series = np.append(request.history[channel], published[:known])
        seen = np.flatnonzero(np.isfinite(series))
        series = np.interp(np.arange(seen[0], len(series)), seen, series[seen])
        if channel not in weights and len(seen) >= _FEWEST_PRICES and np.ptp(series):
            weights[channel] = _fit_arima(arima, series)
        ahead = _extend(series, weights.get(channel), len(published) - known)
        filled = np.interp(np.arange(-len(published), 0), np.arange(-len(ahead), 0), ahead)
        prices.append(np.where(np.isnan(published), filled, published))
    conditions = Conditions(load_kw, load_kvar, pv_kw, np.zeros_like(pv_kw), *prices)
    return conditions, PriceFits(fits.fitted_s, weights)


def _mean_plus_arma(values: Floats, steps: Ints) -> Floats:
    """Return the mean of the last days at each time, plus the modelled difference from it."""
    known = np.isfinite(values)
    if not known.any():
        return np.zeros(len(steps))
    days = np.arange(len(values) // QUARTERS_PER_DAY)
    age = np.subtract.outer(days, days)
    sums = np.array([np.where(known, values, 0.0), known]).reshape(2, len(days), -1)
    total, count = (((age > 0) & (age <= MEAN_DAYS)) @ sums).reshape(2, -1)
    mean = np.where(count > 0, total / np.maximum(count, 1), values[known].mean())

    padding = _LAGS[-1]
    difference = np.append(np.zeros(padding), np.where(known, values - mean, 0.0))
    cells = np.flatnonzero(known & (count > 0)) + padding
    weights = _lasso(difference[cells[:, None] - _LAGS], difference[cells])
    # An unstable fit would grow without bound over the horizon.
    reach = np.abs(difference).max()
    for cell in range(steps.min() + padding, steps.max() + padding + 1):
        difference[cell] = min(max(weights @ difference[cell - _LAGS], -reach), reach)
    return np.asarray(mean[steps] + difference[steps + padding])


def _lasso(lagged: Floats, target: Floats) -> Floats:
    """Minimise the squared error plus an L1 penalty, by coordinate descent.

    The paper weighs the penalty by 1, which depends on the unit. Here it is the size of a chance
    correlation in this many samples of this variance, so watts and kilowatts give the same fit.
    """
    weights = np.zeros(lagged.shape[1])
    if len(target) < 4 * len(weights) or not target.any():
        return weights
    variance = float(target @ target) / len(target)
    gram, moments = lagged.T @ lagged / variance, lagged.T @ target / variance
    penalty = np.sqrt(2 * np.log(len(weights)) * len(target))
    for _ in range(200):
        before = weights.copy()
        for lag in np.flatnonzero(gram.diagonal()):
            pull = moments[lag] - gram[lag] @ weights + gram[lag, lag] * weights[lag]
            weights[lag] = (pull - min(max(pull, -penalty), penalty)) / gram[lag, lag]
        if np.abs(weights - before).max() < 1e-4:
            break
    return weights


def _import_arima() -> type:
    try:
        from statsmodels.tsa.arima.model import ARIMA
    except ImportError as error:
        raise PlanError(
            "the paper forecaster needs statsmodels, which is not installed;"
            " install it or choose the adaptive forecaster"
        ) from error
    model: type = ARIMA
    return model


def _fit_arima(arima: type, series: Floats) -> Floats:
    """Return the paper's gammas. Burg's method is always stable and needs no search."""
    with warnings.catch_warnings():
        # statsmodels says that it differences the series, which is what is asked of it.
        warnings.filterwarnings("ignore", message="Provided `endog` series has been differenced")
        fitted = arima(series / np.ptp(series), order=ARIMA_ORDER).fit(method="burg")
    return np.nan_to_num(np.asarray(fitted.arparams, dtype=np.float64))


def _extend(series: Floats, weights: Floats | None, steps: int) -> Floats:
    """Return the series with its forecast; the last price holds while there is no fit."""
    order = ARIMA_ORDER[0]
    changes = np.concatenate([np.zeros(order), np.diff(series[-order - 1 :]), np.zeros(steps)])
    first = len(changes) - steps
    if weights is not None:
        for step in range(first, len(changes)):
            changes[step] = weights[::-1] @ changes[step - order : step]
    return np.append(series, (series[-1] + changes[first:].cumsum()).round(6))
