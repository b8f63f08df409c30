"""Prices for the steps beyond the published ones, and how far they may stray."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..history import Channel
from ..series import QUARTERS_PER_DAY, Floats
from .horizon import Side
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
# A real-time supplier's forecast spikes often fail to come, so it counts as much as our own.
_ADVICE_SHARE = 0.5
# Departures smaller than this share of the prices' range are a tariff's rounding.
_CALM = 0.01


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain of prices: each state's departure from the forecast, step by step."""

    errors: Floats
    chances: Floats
    transitions: Floats
    settled_steps: int


@dataclass(frozen=True, eq=False)
class Published:
    """A price that is known in every step."""

    central: Floats

    def expected(self, _widening: float = 1.0) -> Expected:
        """Return the prices, with no errors."""
        return Expected(self.central, np.zeros((SCENARIO_DAYS, len(self.central))))

    def chain(self) -> Chain | None:
        """Return no chain."""
        return None


class PriceForecast:
    """One price's past and published future, squeezed so that a spike is no daily habit.

    `advice` is a real-time supplier's own forecast, NaN where it gives none.
    """

    def __init__(
        self,
        line: Timeline,
        channel: Channel,
        published: Floats,
        real_time: bool,
        advice: Floats | None = None,
    ) -> None:
        self._steps = line.steps
        self._published = published
        self._real_time = real_time
        known = np.isfinite(published)
        self._known_steps = int(np.flatnonzero(known).max(initial=-1)) + 1
        values = line[channel]
        values[line.steps[known]] = published[known]
        seen = np.sort(values[np.isfinite(values)])
        low, self._middle, high = seen[(np.array([0.1, 0.5, 0.9]) * (len(seen) - 1)).astype(int)]
        self._range = float(seen[0]), float(seen[-1])
        self._unit = max(0.7 * (high - low), 0.1 * abs(self._middle), 1e-3)

        self._squeezed = self._squeeze(values)
        self._pattern = daily_pattern(self._squeezed, line.weekdays, np.zeros(line.size), PRICE)
        self._origin = int(line.steps[max(self._known_steps - 1, 0)]) + bool(self._known_steps)
        habit = OVERNIGHT if not real_time and are_near(np.array(self._origin), 0) else PRICE
        self._departure = Departure(self._squeezed, self._pattern, self._origin, habit)
        # The first day has no pattern to depart from: it becomes the second day's.
        self._second_day = int(np.isfinite(values).argmax()) + QUARTERS_PER_DAY
        departure = self._departure.expected(line.steps)
        if self._origin <= self._second_day:
            departure[line.steps >= self._second_day] = 0.0
        self._ahead = self._pattern[line.steps] + departure
        self._news = np.zeros_like(self._ahead)
        if advice is not None and np.isfinite(advice).any():
            self._range = min(seen[0], np.nanmin(advice)), max(seen[-1], np.nanmax(advice))
            self._news = np.nan_to_num(self._squeeze(advice) - self._ahead)
        self.central = self._prices(self._ahead + self._news)

    def expected(self, widening: float = 1.0) -> Expected:
        """Return the prices, with a multiple of what the same forecast missed on past days."""
        if self._known_steps == len(self._steps):
            return Published(self.central).expected()
        errors = widening * self._departure.past_errors(self._steps)
        return Expected(
            self.central, self._prices(self._ahead + self._news + errors) - self.central
        )

    def chain(self) -> Chain | None:
        """Return how departures have followed each other; None if too few or too small.

        A spike is rare, but once it starts it tends to last and to grow. That makes it right
        to keep the charge through a price that is merely high.
        """
        if not self._real_time:
            return None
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
        centre = usual[self._steps] + _ADVICE_SHARE * self._news
        return Chain(
            self._prices(centre + scale[self._steps] * states[:, None]) - self.central,
            _shares(np.nan_to_num(position[self._origin - 1 : self._origin], nan=5.0))[0],
            moves / moves.sum(axis=1, keepdims=True),
            max(self._known_steps, 1),
        )

    def _squeeze(self, prices: Floats) -> Floats:
        return np.asarray(np.arcsinh((prices - self._middle) / self._unit))

    def _prices(self, squeezed: Floats) -> Floats:
        # Rounding keeps a tariff's equal prices equal, so that noise never breaks a tie.
        prices = np.clip(self._middle + self._unit * np.sinh(squeezed), *self._range).round(6)
        return np.where(np.isnan(self._published), prices, self._published)


Price = Published | PriceForecast


def price_forecasts(line: Timeline, edges_s: Floats, buy: Side, sell: Side) -> tuple[Price, Price]:
    """Forecast both prices; only once if they have been, and will be, the same."""
    buy_known, sell_known = buy.known(edges_s), sell.known(edges_s)
    buying = _forecast(line, edges_s, buy, buy_known)
    alike = (
        buy.firm_until_s == sell.firm_until_s
        and np.array_equal(buy_known, sell_known, equal_nan=True)
        and np.array_equal(line[Channel.BUY], line[Channel.SELL], equal_nan=True)
    )
    return buying, buying if alike else _forecast(line, edges_s, sell, sell_known)


def _forecast(line: Timeline, edges_s: Floats, side: Side, known: Floats) -> Price:
    # With too short a past to judge it by, a supplier's forecast is taken at its word.
    if side.real_time and np.isfinite(line[side.channel]).sum() >= 2 * QUARTERS_PER_DAY:
        firm = (edges_s[:-1] + edges_s[1:]) / 2 < side.firm_until_s
        published, advice = np.where(firm, known, np.nan), np.where(firm, np.nan, known)
        return PriceForecast(line, side.channel, published, True, advice)
    if np.isfinite(known).all():
        return Published(known)
    return PriceForecast(line, side.channel, known, side.real_time)


def _shares(position: Floats) -> Floats:
    """Split each position between the two states on either side of it."""
    return np.asarray(np.maximum(1 - np.abs(position[:, None] - np.arange(len(_STATES))), 0.0))
