"""Prices for the steps beyond the published ones."""

from __future__ import annotations

import numpy as np

from ..history import Channel
from ..series import Floats
from .pattern import Departure, Habit, daily_pattern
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
SOFT = 2.0


def expected_price(line: Timeline, channel: Channel, published: Floats) -> Floats:
    """Return the published prices of the steps, with a forecast wherever they are NaN."""
    known = np.isfinite(published)
    if known.all():
        return published
    values = line[channel]
    values[line.steps[known]] = published[known]
    seen = values[np.isfinite(values)]
    low, middle, high = np.quantile(seen, (0.1, 0.5, 0.9))
    # Spikes are squeezed, so that one of them does not return in every day's pattern.
    unit = SOFT * max(high - low, 0.1 * abs(middle), 1e-3)
    squeezed = np.arcsinh((values - middle) / unit)
    pattern = daily_pattern(squeezed, line.weekdays, np.zeros(line.size), PRICE)

    last = int(np.flatnonzero(known)[-1])
    departure = Departure(squeezed, pattern, int(line.steps[last]) + 1, PRICE)
    ahead = pattern[line.steps] + departure.expected(line.steps)
    # Rounding keeps a tariff's equal prices equal, so that noise never breaks a tie.
    forecast = np.clip(middle + unit * np.sinh(ahead), seen.min(), seen.max()).round(6)
    return np.where(known, published, forecast)
