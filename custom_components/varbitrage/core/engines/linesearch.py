"""A search along one line for the least of a convex cost that is dear to evaluate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..series import Floats

_MOST_TRIALS = 24
_CLOSEST = 1e-7


def narrow(cost_at: Callable[[float], float], costs: dict[float, float], tolerance: float) -> None:
    """Try points until a convex cost cannot be below the best by more than the tolerance.

    `cost_at` adds each trial to `costs`.
    """
    for _ in range(_MOST_TRIALS):
        x = np.array(sorted(costs))
        # The chord between two points that nearly coincide is mere rounding.
        x = x[np.diff(x, prepend=-np.inf) > _CLOSEST]
        y = np.array([costs[at] for at in x.tolist()])
        if len(x) < 3:
            return
        trials, bounds = _lowest_possible(x, y)
        if bounds.min() > y.min() - tolerance:
            return
        cost_at(float(trials[bounds.argmin()]))


def _lowest_possible(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return a trial in each gap between points, and a bound there from the neighbours' chords."""
    widths = np.diff(x)
    slopes = np.diff(y) / widths
    before, after = np.append(-1e9, slopes[:-1]), np.append(slopes[1:], 1e9)
    # A neighbour that bends the wrong way bounds nothing: the cost is not convex there.
    steepest = 2 * np.abs(slopes).max()
    before = np.where(before > slopes + 1e-4 * steepest, -steepest, np.minimum(before, slopes))
    after = np.where(after < slopes - 1e-4 * steepest, steepest, np.maximum(after, slopes))
    share = (after - slopes) / np.maximum(after - before, 1e-12)
    bounds = np.where(widths > 100 * _CLOSEST, y[:-1] + before * share * widths, np.inf)
    return x[:-1] + np.clip(share, 0.05, 0.95) * widths, bounds
