"""The load's scenarios: how those past days went on that were most like this one so far.

A car either charges or does not, and a family is either away or at home. A mean with errors
around it blurs that; real days keep it. They are compared on a nearly logarithmic scale, on
which a change of the base load counts although a car is many times larger.
"""

from __future__ import annotations

import numpy as np

from ..series import QUARTERS_PER_DAY, Bools, Floats, Ints
from .pattern import SCENARIO_DAYS, Expected
from .timeline import Timeline

FEWEST_DAYS = 7
# How much a day's weight falls with its distance from today over each of these last quarter hours.
_LIKENESS = {1: 0.3, 12: 0.3, 32: 0.5, QUARTERS_PER_DAY: 1.7}
_LEVEL_LIKENESS = 0.3
_AGE_POWER = 0.35
# How much it falls with the distance that is usual between its weekday and the one to forecast.
_CALENDAR = 5.0
# The share of today's difference from a past day that is carried on, and its half-life in quarter
# hours: for the last quarter hour, three hours and day, and for the last day's base load.
_CARRIED = np.array([0.6, 0.1, 0.15, 0.32])
_HALF_LIVES = np.array([5.0, 48.0, 250.0, 1000.0])
_BASE_RANK = QUARTERS_PER_DAY // 6
_TINY = 1e-6


def like_days(values: Floats, line: Timeline) -> Expected | None:
    """Return the mean of the past days by their likeness, and a fair draw of them as scenarios.

    None means that too few days are known.
    """
    origin, day = int(line.steps[0]), QUARTERS_PER_DAY
    known = np.isfinite(values)
    ages = np.arange(1, origin // day)
    seen = known[origin - day * ages[:, None] + np.arange(day)].mean(axis=1)
    if (seen > 0.5).sum() < FEWEST_DAYS or not known.reshape(-1, day).any(axis=0).all():
        return None
    ages, seen = ages[seen > 0.5], seen[seen > 0.5]
    unit = max(0.7 * float(np.median(np.abs(values[known]))), 0.02)
    squeezed = _filled(np.arcsinh(values / unit), origin)

    before = origin - day * np.append(0, ages)[:, None] - np.arange(1, day + 1)
    likeness, differences = _compared(squeezed[before], known[before[0]])
    fading = 0.5 ** (np.maximum(line.steps - origin + 0.5, 0) / _HALF_LIVES[:, None])
    paths = squeezed[line.steps - day * ages[:, None]] + differences * _CARRIED @ fading
    paths = unit * np.sinh(paths)

    central, scenarios = np.empty(len(line.steps)), np.empty((SCENARIO_DAYS, len(line.steps)))
    apart = _weekdays_apart(squeezed[: origin // day * day], line.weekdays)
    for date in np.unique(dates := line.steps // day):
        steps, weekday = dates == date, line.weekdays[date]
        weights = likeness * seen * ages**-_AGE_POWER
        weights *= np.exp(-_CALENDAR * apart[weekday, (weekday - ages) % 7])
        weights /= weights.sum()
        central[steps] = weights @ paths[:, steps]
        scenarios[:, steps] = _drawn(paths[:, steps], weights)
    return Expected(central, scenarios - central)


def _filled(values: Floats, origin: int) -> Floats:
    """Fill the past's gaps with their time of day's mean, and the future with the last day."""
    days = values.reshape(-1, QUARTERS_PER_DAY)
    filled = np.where(np.isnan(days), np.nanmean(days, axis=0), days).ravel()
    filled[origin:] = np.resize(filled[origin - QUARTERS_PER_DAY : origin], len(values) - origin)
    return filled


def _compared(before: Floats, known: Bools) -> tuple[Floats, Floats]:
    """Return each past day's likeness to today, and today's differences from it.

    Each row is the day before this time, latest first. The first row is today's.
    """
    gaps = (before[0] - before[1:]) * known
    distances = np.abs(gaps).cumsum(axis=1)[:, np.array(list(_LIKENESS)) - 1]
    distances = np.column_stack([distances, np.abs(gaps.sum(axis=1))])
    distances /= distances.mean(axis=0) + _TINY
    unlike = distances @ np.array([*_LIKENESS.values(), _LEVEL_LIKENESS])
    base = np.partition(before, _BASE_RANK, axis=1)[:, _BASE_RANK]
    differences = (gaps[:, 0], gaps[:, :12].mean(axis=1), gaps.mean(axis=1), base[0] - base[1:])
    return np.exp(unlike.min() - unlike), np.column_stack(differences)


def _weekdays_apart(past: Floats, weekdays: Ints) -> Floats:
    """Return how far apart the days of any two weekdays have been, as a share of the usual."""
    hours = past.reshape(-1, 24, 4).mean(axis=2)
    distance = np.abs(hours[:, None] - hours).mean(axis=2)
    # Sharing the weekday counts 2, and sharing only the working week or the weekend 1.
    week = np.arange(7)
    kinship = np.equal.outer(week // 5, week // 5) + np.eye(7, dtype=np.int64)
    pairs = np.triu_indices(len(hours), 1)
    kin, distances = kinship[weekdays[pairs[0]], weekdays[pairs[1]]], distance[pairs]
    usual = distances.mean() + _TINY
    means = (np.bincount(kin, distances, 3) + usual) / (np.bincount(kin, minlength=3) + 1)
    return np.asarray(np.minimum.accumulate(means)[kinship] / usual)


def _drawn(paths: Floats, weights: Floats) -> Floats:
    """Return equally likely paths, evenly spread from the least energy to the most."""
    order = paths.sum(axis=1).argsort()
    places = (np.arange(SCENARIO_DAYS) + 0.5) / SCENARIO_DAYS
    return paths[order[weights[order].cumsum().searchsorted(places)]]
