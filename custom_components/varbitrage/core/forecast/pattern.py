"""A series' daily and weekly pattern, and how its departures from that pattern fade.

Each day's pattern is made from earlier days alone. What it missed in the past is thus an honest
sample of what it will miss, and both the weights and the spread are learnt from that.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from ..series import QUARTERS_PER_DAY, Bools, Floats, Ints

# The last quarter hour, two hours and day: a kettle, a cloud and a cold spell.
WINDOWS = (1, 8, 96)
LEADS = np.array([1, 2, 4, 8, 16, 32, 64, 96])
SCENARIO_DAYS = 14
_BROAD_QUARTERS = 12
# How a departure fades depends on when it is seen, so it is learnt from this near the same time.
_NEAR_QUARTERS = 8
_RECENT_HALF_LIFE_DAYS = 1.5
# A kind of day stands on its own once it has more than this many days' weight.
_KIND_PRIOR_DAYS = 0.3
_TINY = 1e-9


@dataclass(frozen=True)
class Habit:
    """How a kind of series behaves, until a home's own past says otherwise.

    `blend` weighs five corrections to the smoothed mean of all days: no smoothing, the same kind
    of day (working or weekend), the same weekday, the last days, and broad smoothing.
    `persistence[w]` is the share of window w's departure that is left at each of `LEADS`.
    The doubts are standard deviations: how far the past may move these weights.
    """

    half_life_days: float
    smoothing_quarters: int
    blend: tuple[float, ...]
    blend_doubt: float
    persistence: tuple[tuple[float, ...], ...]
    persistence_doubt: float


def daily_pattern(values: Floats, weekdays: Ints, guess: Floats, habit: Habit) -> Floats:
    """Return what earlier days expect of each cell; `guess` where they never saw its time."""
    known = np.isfinite(values)
    sums = np.array([np.where(known, values, 0.0), known]).reshape(2, -1, QUARTERS_PER_DAY)
    earlier, same_kind, same_weekday, recent, before = _day_weights(
        int(weekdays[0]), len(weekdays), habit.half_life_days
    )

    def mean(sums: Floats, prior: Floats, prior_days: float = _TINY) -> Floats:
        total, days = sums.reshape(2, -1)
        return np.asarray((total + prior_days * prior) / (days + prior_days))

    sharp, smooth = earlier @ sums, sums @ smoother(habit.smoothing_quarters)
    base = mean(earlier @ smooth, guess)
    corrections = np.array(
        [
            mean(sharp, base),
            mean(same_kind @ smooth, base, _KIND_PRIOR_DAYS),
            mean(same_weekday @ smooth, base, _KIND_PRIOR_DAYS),
            mean(recent @ smooth, base, 0.01),
            mean(sharp @ smoother(_BROAD_QUARTERS), base),
        ]
    )
    corrections -= base
    # A day with under three before it would teach only that a short past is a poor guide.
    taught = np.flatnonzero(known & ((before @ sums[1]).ravel() >= 3))
    weights = _regress(
        corrections.take(taught, axis=1),
        (values - base)[taught][None],
        np.array([habit.blend]),
        habit.blend_doubt,
        np.array([8.0]),
    )
    return np.asarray(base + weights[0] @ corrections)


class Departure:
    """How far a series is from its pattern, and how much of that will remain at each lead.

    `origin` is the first cell to forecast. With a `scale`, departures are in proportion to it.
    """

    def __init__(
        self,
        values: Floats,
        pattern: Floats,
        origin: int,
        habit: Habit,
        scale: Floats | None = None,
    ) -> None:
        self._origin = origin
        self._pattern = pattern
        self._missed = values - pattern
        self._scale = np.ones_like(values) if scale is None else scale
        known = np.isfinite(self._missed[:origin])
        missed = np.where(known, self._missed[:origin], 0.0)
        # Dawn's tiny scale must not turn a few watts into a bright day.
        floor = 0.0 if scale is None else 0.05 * float(scale.mean()) + _TINY
        self._states = _trailing_means(missed) / (_trailing_means(self._scale[:origin]) + floor)

        starts = np.flatnonzero(known[: -LEADS[-1]])[2 * QUARTERS_PER_DAY :]
        starts = starts[are_near(starts, origin - 1)]
        targets = starts + LEADS[:, None]
        features = self._states.take(starts, axis=1)
        self._weights = _regress(
            features if scale is None else features * scale[targets][:, None, :],
            missed[targets],
            np.array(habit.persistence).T,
            habit.persistence_doubt,
            np.minimum(2.0 + LEADS, 2 * _NEAR_QUARTERS + 1),
        )

    def expected(self, cells: Ints) -> Floats:
        """Return the departure to expect in cells from the origin on."""
        return np.asarray(self._expected(cells, np.zeros((1, 1), np.int64))[0])

    def level(self) -> Floats:
        """Return each cell's mean departure over the day before it; it fades after the origin."""
        past = self._states[-1]
        ahead = past[-1] * 0.5 ** (np.arange(len(self._missed) - self._origin) / QUARTERS_PER_DAY)
        return np.concatenate([[0.0], past[:-1], ahead])

    def hindcasts(self, cells: Ints, most_days: int) -> tuple[Floats, Floats]:
        """Return this forecast as made at the same time on the last days, and what each missed."""
        back = QUARTERS_PER_DAY * np.arange(1, most_days + 1)[:, None]
        back = back[back[:, 0] < min(self._origin, cells.min())]
        expected = self._expected(cells, back)
        return self._pattern[cells - back] + expected, self._missed[cells - back] - expected

    def past_errors(self, cells: Ints) -> Floats:
        """Return what this forecast missed when made at the same time on each of the last days.

        The errors are centred on their mean, which a gap takes.
        """
        _, missed = self.hindcasts(cells, SCENARIO_DAYS)
        errors = np.full((SCENARIO_DAYS, len(cells)), np.nan)
        errors[: len(missed)] = missed
        known = np.isfinite(errors)
        errors[~known] = 0.0
        return np.asarray(known * (errors - errors.sum(axis=0) / np.maximum(known.sum(axis=0), 1)))

    def _expected(self, cells: Ints, back: Ints) -> Floats:
        leads = cells - self._origin + 1
        fading = 0.5 ** (np.maximum(leads - LEADS[-1], 0) / QUARTERS_PER_DAY)
        shares = np.array([np.interp(leads, LEADS, window) for window in self._weights.T]) * fading
        states = self._states[:, self._origin - 1 - back[:, 0]]
        return np.asarray(states.T @ shares * self._scale[cells - back])


@dataclass(frozen=True, eq=False)
class Expected:
    """A forecast for each step, and `SCENARIO_DAYS` samples of its error."""

    central: Floats
    errors: Floats

    def clipped(self, low: float, high: float) -> Expected:
        """Return it with the forecast and every scenario in a range."""
        central = np.clip(self.central, low, high)
        return Expected(central, np.clip(self.central + self.errors, low, high) - central)

    def widened(self, factor: float, low: float | None = None) -> Expected:
        """Return it with the scenarios further apart around the same mean, and none below `low`.

        That is by default the lowest of them: a night with no car still has its base load.
        """
        paths = self.central + self.errors
        floor = paths.min(axis=0) if low is None else low
        mean = paths.mean(axis=0) - floor
        above = np.maximum(mean + factor * (paths - floor - mean), 0.0)
        above *= mean / np.maximum(above.mean(axis=0), _TINY)
        return Expected(self.central, above + floor - self.central)


def fitted_shape(values: Floats, shape: Floats, level: float, weight: float) -> Floats:
    """Return a shape scaled to the known values; `level` counts as `weight` cells of them."""
    known = np.isfinite(values)
    total, cells = values[known].sum(), shape[known].sum()
    return np.asarray(shape * (total + weight * level) / (cells + weight))


def _regress(
    features: Floats, targets: Floats, prior: Floats, doubt: float, samples_alike: Floats
) -> Floats:
    """Fit each row of targets by least squares, drawn towards that row of the prior.

    Neighbouring samples are correlated, so each `samples_alike` of them count as one.
    """
    left = targets - (prior[:, None, :] @ features)[:, 0]
    noise = np.square(left).sum(axis=1) / max(left.shape[1], 1) * samples_alike
    ridge = (noise / doubt**2 + _TINY)[:, None, None] * np.eye(prior.shape[1])
    gram = features @ np.swapaxes(features, -1, -2)
    return np.asarray(prior + np.linalg.solve(gram + ridge, features @ left[..., None])[..., 0])


def are_near(cells: Ints, other: int) -> Bools:
    """Return which cells are at about the same time of day as another."""
    return _quarters_apart(cells, other) <= _NEAR_QUARTERS


def _quarters_apart(cells: Ints, other: Ints | int) -> Ints:
    """Return the distance between times of day, the short way round the clock."""
    return np.minimum((cells - other) % QUARTERS_PER_DAY, (other - cells) % QUARTERS_PER_DAY)


def _trailing_means(values: Floats) -> Floats:
    longest = WINDOWS[-1]
    running = np.cumsum(np.concatenate([np.zeros(longest), values]))
    return np.array([(running[longest:] - running[longest - n : -n]) / n for n in WINDOWS])


@lru_cache(maxsize=8)
def _day_weights(first_weekday: int, days: int, half_life_days: float) -> Floats:
    """Return, in five ways, the weight that each day gives to each earlier one."""
    day = np.arange(days)
    weekday, age = (first_weekday + day) % 7, np.subtract.outer(day, day)
    fading = 0.5 ** (np.abs(age - 1) / half_life_days)
    ways = [
        fading,
        fading * np.equal.outer(weekday // 5, weekday // 5),
        fading * np.equal.outer(weekday, weekday),
        0.5 ** (np.abs(age - 1) / _RECENT_HALF_LIFE_DAYS),
        np.ones_like(fading),
    ]
    return np.asarray(np.array(ways) * (age > 0))


@cache
def smoother(width: int) -> Floats:
    """Return the matrix that blurs a day's values, round the clock, by a Gaussian."""
    cells = np.arange(QUARTERS_PER_DAY)
    apart = _quarters_apart(cells[:, None], cells)
    weights = np.exp(-0.5 * (apart / width) ** 2) * (apart <= 3 * width)
    return np.asarray(weights / weights.sum(axis=0))
