"""Adaptive forecasts of the home: its load, reactive power and PV."""

from __future__ import annotations

import math

import numpy as np

from ..history import Channel
from ..physics import DAYLIGHT_KW
from ..series import QUARTERS_PER_DAY, Clock, Floats
from .analogues import like_days, like_errors
from .pattern import SCENARIO_DAYS, Departure, Expected, Habit, daily_pattern, fitted_shape
from .provided import believed, beyond_its_usual_day
from .request import PlanRequest
from .season import to_this_season
from .timeline import Timeline

LOAD = Habit(
    half_life_days=14,
    smoothing_quarters=2,
    blend=(0.1, 0.3, 0.2, 0.2, 0.25),
    blend_doubt=0.25,
    persistence=(
        (0.6, 0.38, 0.25, 0.12, 0.04, 0.0, 0.0, 0.0),
        (0.15, 0.22, 0.15, 0.08, 0.02, 0.0, 0.0, 0.0),
        (0.07, 0.11, 0.15, 0.2, 0.22, 0.22, 0.2, 0.1),
    ),
    persistence_doubt=0.15,
)
REACTIVE = Habit(
    half_life_days=14,
    smoothing_quarters=2,
    blend=(0.0, 0.15, 0.1, 0.15, 0.5),
    blend_doubt=0.25,
    persistence=(
        (0.3, 0.1, 0.05, 0.02, 0.0, 0.0, 0.0, 0.0),
        (0.12, 0.18, 0.14, 0.06, 0.03, 0.0, 0.0, 0.0),
        (0.15, 0.18, 0.18, 0.2, 0.2, 0.18, 0.1, 0.1),
    ),
    persistence_doubt=0.15,
)
PV = Habit(
    half_life_days=14,
    smoothing_quarters=1,
    blend=(0.3, 0.0, 0.0, 0.15, 0.0),
    blend_doubt=0.05,
    persistence=(
        (0.95, 0.85, 0.7, 0.45, 0.15, 0.02, 0.0, 0.0),
        (0.0, 0.03, 0.08, 0.12, 0.15, 0.1, 0.0, 0.0),
        (0.02, 0.04, 0.08, 0.13, 0.18, 0.22, 0.22, 0.2),
    ),
    persistence_doubt=0.02,
)

_HOUR = (np.arange(QUARTERS_PER_DAY) + 0.5) / 4
# What stands in for a time of day that has not been seen yet.
_TYPICAL_LOAD_KW = 0.45
_TYPICAL_LOAD = np.interp(_HOUR, (0, 4, 8, 15, 19, 24), (0.8, 0.55, 1.05, 1.0, 1.55, 0.8))
_TYPICAL_SUN = np.maximum(np.cos((_HOUR - 12.5) * math.pi / 12), 0.0) ** 1.5
_LOAD_SWING = 1.5
_SUN_SWING = 3.0


def load(request: PlanRequest, line: Timeline, edges_s: Floats) -> Expected:
    """Forecast the load, without the excluded one. Unmetered PV may make it negative."""
    values = line.measured(Channel.LOAD_KW, request.live_value(Channel.LOAD_KW))
    lowest_kw = np.fmin.reduce(values, initial=0.0)
    if not len(request.load_forecast):
        return _from_history(values, line, lowest_kw)
    provided = line.provided(Channel.LOAD_FORECAST_KW, request.load_forecast, edges_s)
    if not (given := np.isfinite(provided[line.steps])).any():
        return _from_history(values, line, lowest_kw)
    users = _with_users(values, provided, line, lowest_kw)
    if given.all():
        return users
    own = _from_history(values, line, lowest_kw)
    return Expected(
        np.where(given, users.central, own.central), np.where(given, users.errors, own.errors)
    )


def _from_history(values: Floats, line: Timeline, lowest_kw: float) -> Expected:
    if own := like_days(values, line):
        return own.clipped(lowest_kw, math.inf)
    limits = (lowest_kw, math.inf, _LOAD_SWING)
    return _project(values, _load_pattern(values, line), line, LOAD, limits)


def _load_pattern(values: Floats, line: Timeline) -> Floats:
    guess = fitted_shape(values, line.daily(_TYPICAL_LOAD), _TYPICAL_LOAD_KW, 2.0)
    return daily_pattern(values, line.weekdays, guess, LOAD)


def _with_users(values: Floats, provided: Floats, line: Timeline, lowest_kw: float) -> Expected:
    """Take what the user's forecast tells, and forecast from like days what it leaves out.

    So a car that it knows nothing of stays a block. In its first week it moves the daily pattern.
    """
    told = beyond_its_usual_day(values, provided)
    if told is not None and (rest := like_days(values - told, line)):
        users = Expected(rest.central + np.nan_to_num(told[line.steps]), rest.errors)
        return users.clipped(lowest_kw, math.inf)
    pattern = believed(values, _load_pattern(values, line), provided)
    limits = (min(lowest_kw, pattern[line.steps].min()), math.inf, _LOAD_SWING)
    return _project(np.where(np.isnan(provided), np.nan, values), pattern, line, LOAD, limits)


def reactive(request: PlanRequest, line: Timeline) -> Floats:
    """Forecast the home's reactive power; zero where it is not measured."""
    values = line.measured(Channel.LOAD_KVAR, request.live_value(Channel.LOAD_KVAR))
    if not np.nan_to_num(values).any():
        return np.zeros(len(line.steps))
    guess = fitted_shape(values, np.ones(line.size), 0.0, 0.25)
    pattern = daily_pattern(values, line.weekdays, guess, REACTIVE)
    departure = Departure(values, pattern, int(line.steps[0]), REACTIVE)
    return np.asarray(pattern[line.steps] + departure.expected(line.steps))


def pv(request: PlanRequest, edges_s: Floats) -> Expected:
    """Forecast what the panels will offer: from the provider while it lasts, else from the past."""
    # The sun ignores a clock change, so today's offset serves for every day.
    offset_s = float(request.clock.local_s(edges_s[:1])[0] - edges_s[0])
    line = Timeline(request.history, Clock((float(round(offset_s)),)), edges_s)
    live_kw = request.live_value(Channel.PV_KW)
    solar, last = request.site.solar, line.steps[0] - 1
    produced = line.measured(Channel.PV_PRODUCED_KW, live_kw)
    # Live output may be held back without our knowing yet, and is then only a lower bound.
    values = line.measured(Channel.PV_KW, math.nan if solar.curtailment else live_kw)
    if solar.hybrid and live_kw >= 0.98 * request.site.battery.rating_kva:
        values[last] = np.nan

    provided = line.provided(Channel.PV_FORECAST_KW, request.pv_forecast, edges_s)
    hints = np.where(np.isnan(produced), np.fmax(values, provided), produced)
    if not (hints > DAYLIGHT_KW).any():
        return Expected(np.zeros(len(line.steps)), np.zeros((SCENARIO_DAYS, len(line.steps))))

    most_kw = np.fmax.reduce(np.fmax(values, produced), initial=0.0)
    season = to_this_season(produced, int(line.steps[0]) // QUARTERS_PER_DAY)
    values, produced, provided = season * np.array([values, produced, provided])
    guess = fitted_shape(hints, line.daily(_TYPICAL_SUN), 0.0, 0.25)
    pattern = _sun_pattern(values, line, guess)
    held_back = np.isnan(values) & np.isfinite(produced)
    if held_back.any():
        # Held-back hours are the sunniest. Leaving them out would teach the dull days alone,
        # so each is estimated from how bright the rest of its day was.
        for _ in range(3):
            offered = np.maximum(produced, pattern * _brightness(values, pattern))
            pattern = _sun_pattern(np.where(held_back, offered, values), line, guess)
        values = np.where(held_back & (produced > pattern), produced, values)

    if np.isfinite(provided[line.steps]).any():
        # A departure from our own pattern, such as a dull morning, is already in the provider's.
        pattern = believed(values, pattern, provided * _gain(values, provided))
        values = np.where(np.isnan(provided), np.nan, values)
    highest_kw = max(most_kw, pattern[line.steps].max())
    expected = _project(values, pattern, line, PV, (0.0, 1.1 * highest_kw, _SUN_SWING), pattern)
    return Expected(expected.central, expected.errors * (pattern[line.steps] > 0))


def _sun_pattern(values: Floats, line: Timeline, guess: Floats) -> Floats:
    pattern = daily_pattern(values, line.weekdays, guess, PV)
    # Smoothing leaves a trace of sun in the night, which would wake a PV inverter in the plan.
    return np.where(pattern > 0.01 * pattern.max(), pattern, 0.0)


def _brightness(values: Floats, pattern: Floats) -> Floats:
    """Return, for each cell, how its day's known hours compare with the pattern."""
    known = np.isfinite(values)
    seen, usual = (
        np.where(known, x, 0.0).reshape(-1, QUARTERS_PER_DAY).sum(axis=1) for x in (values, pattern)
    )
    prior = pattern.max() + 1e-9
    return np.repeat((seen + prior) / (usual + prior), QUARTERS_PER_DAY)


def _gain(values: Floats, provided: Floats) -> Floats:
    """Return production over the provider's forecast by time of day: shade, dirt, a wrong size."""
    both = np.isfinite(values + provided)
    days = len(values) // QUARTERS_PER_DAY
    weights = 0.5 ** (np.arange(days)[::-1] / PV.half_life_days)
    made, promised = (
        np.convolve(weights @ np.where(both, x, 0.0).reshape(days, -1), np.ones(5), "same")
        for x in (values, provided)
    )
    # The provider's own level counts as some days of evidence, and the overall gain as less.
    prior = 2 * float(np.nanmax(provided)) + 1e-9
    overall = (made.sum() + 20 * prior) / (promised.sum() + 20 * prior)
    return np.tile(np.clip((made + prior * overall) / (promised + prior), 0.1, 3.0), days)


def _project(
    values: Floats,
    pattern: Floats,
    line: Timeline,
    habit: Habit,
    limits: tuple[float, float, float],
    scale: Floats | None = None,
) -> Expected:
    """Carry the present departure on. `limits` are the lowest and highest value, and the swing.

    While few days are known, a missing one gives way to a typical one, up to the swing brighter or
    busier, and the scenarios are centred on the forecast.
    """
    low, high, swing = limits
    departure = Departure(values, pattern, int(line.steps[0]), habit, scale)
    central = np.clip(pattern[line.steps] + departure.expected(line.steps), low, high)
    if (errors := like_errors(departure, line, central)) is not None:
        return Expected(central, errors).clipped(low, high)
    errors = departure.past_errors(line.steps)
    above = np.clip(central + errors, low, high) - low
    if (missing := ~errors.any(axis=1)).any():
        above[missing] *= swing ** np.linspace(-1, 1, missing.sum() + 2)[1:-1, None]
    above *= (central - low) / np.maximum(above.mean(axis=0), 1e-9)
    return Expected(central, above + low - central)
