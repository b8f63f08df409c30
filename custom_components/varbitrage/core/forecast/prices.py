"""Prices for the steps beyond the published ones, and how far they may stray."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..history import Channel
from ..series import QUARTERS_PER_DAY, Floats
from .pattern import SCENARIO_DAYS, Departure, Expected, Habit, are_near, daily_pattern, smoother
from .timeline import Timeline

PRICE = Habit(
    half_life_days=10,
    smoothing_quarters=1,
    blend=(1.0, 0.0, 0.0, 0.0, 0.0),
    blend_doubt=0.4,
    persistence=(
        (0.8, 0.7, 0.6, 0.45, 0.25, 0.1, 0.0, 0.0),
        (0.1, 0.12, 0.12, 0.1, 0.08, 0.05, 0.0, 0.0),
        (0.04, 0.07, 0.12, 0.2, 0.25, 0.3, 0.2, 0.1),
    ),
    persistence_doubt=0.15,
)
# Day-ahead prices end around midnight. A departure at that hour lasts through the night, and the
# peaks of the day before it say nothing more.
OVERNIGHT = replace(
    PRICE,
    persistence=(
        (0.8, 0.9, 1.0, 1.0, 1.0, 0.85, 0.55, 0.3),
        (0.2, 0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
        (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
    ),
)
# The chain's states, as quantiles of the departure. Most of the money is in the top few.
_STATES = (0.005, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.993, 0.999)
# How much of the last day's departure is taken as a change of level.
_LEVEL_SHARE = 0.4
# Departures smaller than this share of the prices' range are a tariff's rounding.
_CALM = 0.01


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain of prices: each state's departure from the forecast, step by step."""

    errors: Floats
    chances: Floats
    transitions: Floats


class PriceForecast:
    """One price's past and published future, squeezed so that a spike is no daily habit."""

    def __init__(
        self, line: Timeline, channel: Channel, published: Floats, real_time: bool
    ) -> None:
        self._steps = line.steps
        self._published = published
        known = np.isfinite(published)
        self.known_steps = int(np.flatnonzero(known).max(initial=-1)) + 1
        values = line[channel]
        values[line.steps[known]] = published[known]
        seen = np.sort(values[np.isfinite(values)])
        low, self._middle, high = seen[(np.array([0.1, 0.5, 0.9]) * (len(seen) - 1)).astype(int)]
        self._range = seen[0], seen[-1]
        self._unit = max(0.7 * (high - low), 0.1 * abs(self._middle), 1e-3)

        self._squeezed = np.arcsinh((values - self._middle) / self._unit)
        self._pattern = daily_pattern(self._squeezed, line.weekdays, np.zeros(line.size), PRICE)
        self._origin = int(line.steps[self.known_steps - 1]) + 1
        habit = OVERNIGHT if not real_time and are_near(np.array(self._origin), 0) else PRICE
        self._departure = Departure(self._squeezed, self._pattern, self._origin, habit)
        # The first day has no pattern to depart from: it becomes the second day's.
        self._second_day = int(np.isfinite(values).argmax()) + QUARTERS_PER_DAY
        departure = self._departure.expected(line.steps)
        if self._origin <= self._second_day:
            departure[line.steps >= self._second_day] = 0.0
        self._ahead = self._pattern[line.steps] + departure
        self.central = self._prices(self._ahead)

    def expected(self) -> Expected:
        """Return the prices, with the errors that the same forecast made on past days."""
        if self.known_steps == len(self._steps):
            return Expected(self.central, np.zeros((SCENARIO_DAYS, len(self._steps))))
        scenarios = self._prices(self._ahead + self._departure.past_errors(self._steps))
        return Expected(self.central, scenarios - self.central)

    def chain(self) -> Chain | None:
        """Return how departures have followed each other; None if too few or too small.

        A spike is rare, but once it starts it tends to last and to grow. That makes it right
        to keep the charge through a price that is merely high.
        """
        usual = self._pattern + _LEVEL_SHARE * self._departure.level()
        missed = self._squeezed - usual
        missed[: self._second_day] = np.nan
        known = np.isfinite(missed)
        if known.sum() < QUARTERS_PER_DAY or np.median(np.abs(missed[known])) < _CALM:
            return None

        # Half way, in proportion, between one volatility and each time of day's own.
        squares, counts = (
            np.where(known, x, 0.0).reshape(-1, QUARTERS_PER_DAY).sum(axis=0) @ smoother(4)
            for x in (missed**2, known)
        )
        variance = (squares + squares.mean() / counts.mean()) / (counts + 1)
        scale = np.tile(variance**0.25, len(missed) // QUARTERS_PER_DAY)
        scores = missed / scale
        states = np.quantile(scores[known], _STATES) + 1e-9 * np.arange(len(_STATES))
        position = np.interp(scores, states, np.arange(len(states)))

        pairs = np.flatnonzero(known[:-1] & known[1:])
        nearest = np.eye(len(states))[position[pairs].round().astype(np.int64)]
        moves = nearest.T @ _shares(position[pairs + 1])
        # A state that was never left drifts back to the middle.
        moves += 1e-3 * _shares(np.arange(len(states)) / 2 + (len(states) - 1) / 4)
        steps = self._steps
        return Chain(
            self._prices(usual[steps] + scale[steps] * states[:, None]) - self.central,
            _shares(np.nan_to_num(position[self._origin - 1 : self._origin], nan=5.0))[0],
            moves / moves.sum(axis=1, keepdims=True),
        )

    def _prices(self, squeezed: Floats) -> Floats:
        # Rounding keeps a tariff's equal prices equal, so that noise never breaks a tie.
        prices = np.clip(self._middle + self._unit * np.sinh(squeezed), *self._range).round(6)
        return np.where(np.isnan(self._published), prices, self._published)


def _shares(position: Floats) -> Floats:
    """Split each position between the two states on either side of it."""
    return np.asarray(np.maximum(1 - np.abs(position[:, None] - np.arange(len(_STATES))), 0.0))
