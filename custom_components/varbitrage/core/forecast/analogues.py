"""Scenarios from the past days that were most like this one.

A car either charges or does not, and a family is either away or at home. A mean with errors
around it blurs that; real days keep it. They are compared on a nearly logarithmic scale, on
which a change of the base load counts although a car is many times larger.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..series import QUARTERS_PER_DAY, Bools, Floats, Ints
from .pattern import SCENARIO_DAYS, Departure, Expected
from .timeline import PAST_DAYS, Timeline

FEWEST_DAYS = 7
# Scenarios come in rising order. Paired like that, two kinds would always add up or cancel.
_BLOCK_ORDER = [4, 9, 1, 12, 6, 3, 11, 0, 8, 13, 5, 2, 10, 7]
_ERROR_ORDER = [6, 11, 1, 8, 3, 13, 4, 9, 0, 10, 5, 12, 2, 7]
# A block is this far above the median load, and this many times it: a car, but not a kettle.
_BLOCK_KW = 2.5
_BLOCK_FACTOR = 4.0
# Days are compared over these last quarter hours.
_WINDOWS = np.array([1, 12, 32, QUARTERS_PER_DAY])
# Below these shares of the usual distance, over each window and in total, days are the same.
_SAME = np.array([0.5, 0.3, 0.2, 0.02, 0.2])
# Half-lives, in quarter hours, of today's difference from a past day: in the last quarter hour,
# three hours and day, and in the lowest load of those three hours.
_HALF_LIVES = np.array([4.5, 55.0, 300.0, 50.0])
_ERROR_LIKENESS = 1.2
_ERROR_HALF_LIFE_DAYS = 25
_TINY = 1e-6


@dataclass(frozen=True)
class _Kind:
    """What makes a past day a guide to one part of the load.

    A day's weight falls with these powers of its distances from today, of the distance that is
    usual between their weekdays, and of its age. So in a regular home a few days that match
    outweigh weeks of an old habit. `carried` is the share of each difference that goes on.
    """

    likeness: tuple[float, ...]
    calendar: float
    age_power: float
    carried: tuple[float, ...]


_BASE = _Kind((0.35, 0.7, 0.5, 2.2, 0.9), 5.0, 0.35, (0.5, 0.1, 0.4, 0.1))
_BLOCKS = _Kind((2.7, 0.0, 0.1, 0.8, 0.6), 2.0, 0.35, (0.8, 0.0, 0.0, 0.0))


def like_days(values: Floats, line: Timeline) -> Expected | None:
    """Return the load of the past days by their likeness, and a fair draw of them as scenarios.

    Blocks are drawn apart from the rest: last night's car says little about today's heating.
    None means that too few days are known.
    """
    origin, day = int(line.steps[0]), QUARTERS_PER_DAY
    known = np.isfinite(values)
    ages = np.arange(1, origin // day)
    seen = known[origin - day * ages[:, None] + np.arange(day)].mean(axis=1)
    if (seen > 0.5).sum() < FEWEST_DAYS or not known.reshape(-1, day).any(axis=0).all():
        return None
    days = _PastDays(line, known, ages[seen > 0.5], seen[seen > 0.5])
    usual_kw = float(np.median(np.abs(values[known])))
    in_block = values > max(usual_kw + _BLOCK_KW, _BLOCK_FACTOR * usual_kw)
    base_kw = _filled(np.where(in_block, np.nan, values), origin, usual_kw)
    base = days.forecast(base_kw, max(0.7 * usual_kw, 0.02), _BASE)
    if not in_block.any():
        return base
    blocks_kw = _filled(np.where(in_block, values - base_kw, 0 * values), origin, 0.0)
    blocks = days.forecast(blocks_kw, _BLOCK_KW, _BLOCKS).clipped(0.0, np.inf)
    return Expected(base.central + blocks.central, base.errors + blocks.errors[_BLOCK_ORDER])


@dataclass(frozen=True, eq=False)
class _PastDays:
    """The days to learn from: how long ago each began at this time, and its known share."""

    line: Timeline
    known: Bools
    ages: Ints
    seen: Floats

    def forecast(self, values: Floats, unit: float, kind: _Kind) -> Expected:
        """Return one part of the load. Above `unit`, days are compared in proportion."""
        line, ages, day = self.line, self.ages, QUARTERS_PER_DAY
        origin, squeezed = int(line.steps[0]), np.arcsinh(values / unit)
        before = origin - day * np.append(0, ages)[:, None] - np.arange(1, day + 1)
        distances, differences = _compared(squeezed[before], self.known[before[0]])
        likeness = np.exp(-np.log(distances + _SAME) @ kind.likeness)
        likeness *= self.seen * ages**-kind.age_power
        fading = 0.5 ** (np.maximum(line.steps - origin + 0.5, 0) / _HALF_LIVES[:, None])
        paths = squeezed[line.steps - day * ages[:, None]] + differences * kind.carried @ fading
        paths = unit * np.sinh(paths)

        central, scenarios = np.empty(len(line.steps)), np.empty((SCENARIO_DAYS, len(line.steps)))
        apart = _weekdays_apart(squeezed[: origin // day * day], line.weekdays)
        for date in np.unique(dates := line.steps // day):
            steps, weekday = dates == date, line.weekdays[date]
            weights = likeness * (apart[weekday, (weekday - ages) % 7] + 0.1) ** -kind.calendar
            weights /= weights.sum()
            central[steps] = weights @ paths[:, steps]
            scenarios[:, steps] = _drawn(paths[:, steps], weights)
        return Expected(central, scenarios - central)


def like_errors(departure: Departure, line: Timeline, central: Floats) -> Floats | None:
    """Return a fair draw of what was missed on past days, above all those with a like forecast.

    A clear day can only disappoint, and a dull one only surprise. None means too few days.
    """
    forecasts, missed = departure.hindcasts(line.steps, PAST_DAYS)
    recency = 0.5 ** (np.arange(len(missed)) / _ERROR_HALF_LIFE_DAYS)
    errors = np.empty((SCENARIO_DAYS, len(central)))
    for date in np.unique(dates := line.steps // QUARTERS_PER_DAY):
        steps = dates == date
        seen = np.isfinite(missed[:, steps]).mean(axis=1) > 0.8
        if seen.sum() < FEWEST_DAYS:
            return None
        distances = np.abs(forecasts[seen][:, steps].sum(axis=1) - central[steps].sum())
        weights = recency[seen] * np.exp(-_ERROR_LIKENESS * distances / (distances.mean() + _TINY))
        weights /= weights.sum()
        paths = missed[seen][:, steps]
        paths[np.isnan(paths)] = 0.0
        # Half of their mean is taken as a bias that will last, and half as chance.
        errors[:, steps] = _drawn(paths - weights @ paths / 2, weights)
    return errors[_ERROR_ORDER]


def _filled(values: Floats, origin: int, otherwise: float) -> Floats:
    """Fill the past's gaps with their time of day's mean, and the future with the last day."""
    days = values.reshape(-1, QUARTERS_PER_DAY)
    known = np.isfinite(days)
    means = (np.where(known, days, 0.0).sum(axis=0) + _TINY * otherwise) / (known.sum(0) + _TINY)
    filled = np.where(known, days, means).ravel()
    filled[origin:] = np.resize(filled[origin - QUARTERS_PER_DAY : origin], len(values) - origin)
    return filled


def _compared(before: Floats, known: Bools) -> tuple[Floats, Floats]:
    """Return each past day's distances from today, and today's differences from it.

    Each row is the day before this time, latest first. The first row is today's.
    """
    gaps, hours = (before[0] - before[1:]) * known, slice(_WINDOWS[1])
    distances = np.column_stack([np.abs(gaps).cumsum(axis=1)[:, _WINDOWS - 1], abs(gaps.sum(1))])
    lowest = before[:, hours].min(axis=1)
    differences = (gaps[:, 0], gaps[:, hours].mean(axis=1), gaps.mean(1), lowest[0] - lowest[1:])
    return distances / (distances.mean(axis=0) + _TINY), np.column_stack(differences)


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
    return np.asarray(paths[order[weights[order].cumsum().searchsorted(places)]])
