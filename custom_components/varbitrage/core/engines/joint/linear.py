"""Linear programmes over time, by Mehrotra's interior point method on numpy alone.

Each variable touches only rows of nearby steps, so the time taken grows linearly with the steps.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...problem import PlanError
from ...series import Floats, Ints
from ..deadline import Deadline

# Mehrotra's steps can circle, so plain ones take over. They are slower, and sure.
_BOLD_ITERATIONS, _MOST_ITERATIONS, _CENTRING = 30, 100, 0.3
_LEAST_BLOCK = 24
_NO_ROOM = 1e-9
# So many tolerances from the optimum, the method has failed.
_USELESS = 1e4


class Linear:
    """Minimises a cost under equalities, with each variable between 0 and its most."""

    def __init__(self) -> None:
        self._rows: list[tuple[Ints, Floats]] = []
        self._variables: list[tuple[Floats, Floats]] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._height = self._width = 0

    def rows(self, steps: Ints, total: Floats) -> Ints:
        """Add an equality in each of these steps, and return their numbers."""
        self._rows.append((steps, total))
        self._height += len(steps)
        return np.arange(self._height - len(steps), self._height)

    def variables(self, cost: Floats | float, most: Floats) -> Ints:
        """Add variables, and return their numbers."""
        self._variables.append((cost + np.zeros_like(most), most))
        self._width += len(most)
        return np.arange(self._width - len(most), self._width)

    def add(self, rows: Ints, variables: Ints, factor: Floats | float) -> None:
        """Add each variable, times its factor, to the left side of its row."""
        self._entries.append((rows, variables, factor + np.zeros(len(rows))))

    def solve(self, tolerance: float, deadline: Deadline) -> tuple[Floats, Floats]:
        """Return the variables, and what one more on each row's right side would cost."""
        steps, total = map(np.concatenate, zip(*self._rows, strict=True))
        cost, most = map(np.concatenate, zip(*self._variables, strict=True))
        row, column, factor = map(np.concatenate, zip(*self._entries, strict=True))
        place, free = steps.argsort(kind="stable").argsort(), most > _NO_ROOM
        if not free.any():
            return np.zeros_like(most), np.zeros_like(total)
        kept = free[column] & (factor != 0)
        matrix = _Matrix(
            place[row[kept]], (free.cumsum() - 1)[column[kept]], factor[kept], len(steps)
        )
        right = np.zeros(matrix.height)
        right[place] = total
        values = np.zeros_like(most)
        values[free], prices = _interior(matrix, right, cost[free], most[free], tolerance, deadline)
        return values, prices[place]


class _Matrix:
    """A sparse matrix whose product with its transpose has blocks on and beside the diagonal."""

    def __init__(self, row: Ints, column: Ints, factor: Floats, height: int) -> None:
        order = column.argsort(kind="stable")
        row, column, factor = row[order], column[order], factor[order]
        self._row, self._column, self._factor = row, column, factor
        counts = np.bincount(column)[column]
        one = np.arange(len(column)).repeat(counts)
        other = np.arange(len(one)) + (column.searchsorted(column) + counts - counts.cumsum())[one]
        self._size = size = max(int((row[one] - row[other]).max()), _LEAST_BLOCK)
        self.height = -(-height // size) * size
        below = row[one] // size - row[other] // size
        one, other, below = one[below >= 0], other[below >= 0], below[below >= 0]
        self._cell = (below * self.height + row[one]) * size + row[other] % size
        self._pair_column, self._pair_factor = column[one], factor[one] * factor[other]

    def times(self, x: Floats) -> Floats:
        return np.asarray(
            np.bincount(self._row, self._factor * x[self._column], self.height), float
        )

    def transposed_times(self, y: Floats) -> Floats:
        return np.asarray(np.bincount(self._column, self._factor * y[self._row]), float)

    def normal_solver(self, weights: Floats) -> Callable[[Floats], Floats]:
        """Return what solves A diag(weights) A' y = r."""
        size, terms = self._size, self._pair_factor * weights[self._pair_column]
        sums = np.bincount(self._cell, terms, 2 * self.height * size)
        inverse, beside = np.asarray(sums, float).reshape(2, -1, size, size)
        each = np.arange(size)
        # A row that nothing touches, or that repeats another, must not make the matrix singular.
        diagonal = inverse[:, each, each]
        inverse[:, each, each] = np.where(diagonal > 0, diagonal * (1 + 1e-11) + 1e-13, 1.0)
        inverse[0] = np.linalg.inv(inverse[0])
        for block in range(1, len(inverse)):
            carried = beside[block] @ inverse[block - 1]
            inverse[block] = np.linalg.inv(inverse[block] - carried @ beside[block].T)
            beside[block] = carried

        def solve(right: Floats) -> Floats:
            y = right.reshape(-1, size).copy()
            for block in range(1, len(y)):
                y[block] -= beside[block] @ y[block - 1]
            y = (inverse @ y[..., None])[..., 0]
            for block in range(len(y) - 1, 0, -1):
                y[block - 1] -= y[block] @ beside[block]
            return np.asarray(y.ravel())

        return solve


def _interior(
    matrix: _Matrix, total: Floats, cost: Floats, most: Floats, tolerance: float, deadline: Deadline
) -> tuple[Floats, Floats]:
    """Follow the central path. `room` has each variable's distance from its two bounds."""
    x = most / 2
    room, prices = np.array([x, most - x]), np.zeros(matrix.height)
    worth = np.maximum([cost, -cost], 0.0) + float(np.abs(cost * x).mean() + tolerance) / room
    best, least = (x, prices), np.inf
    for iteration in range(_MOST_ITERATIONS):
        deadline.check()
        unmet = total - matrix.times(room[0])
        unpriced = cost - matrix.transposed_times(prices) - worth[0] + worth[1]
        gap = float((room * worth).sum())
        error = gap + float(np.abs(unmet) @ np.abs(prices) + np.abs(unpriced) @ room[0])
        if error < least:
            best, least = (room[0], prices), error
        # Past the arithmetic's precision, further steps only lose what was reached.
        if error <= tolerance or not gap > 1e-3 * tolerance:
            break
        weights = 1 / (worth / room).sum(axis=0)
        solve = matrix.normal_solver(weights)
        bold = iteration < _BOLD_ITERATIONS
        aim = -worth if bold else _CENTRING * gap / room.size / room - worth
        for predicting in (True, False) if bold else (False,):
            pull = (aim[0] - aim[1] - unpriced) * weights
            d_prices = solve(unmet - matrix.times(pull))
            d_x = pull + weights * matrix.transposed_times(d_prices)
            d_room = np.array([d_x, -d_x])
            d_worth = aim - worth / room * d_room
            primal, dual = _stride(room, d_room, bold), _stride(worth, d_worth, bold)
            if predicting:
                reached = float(((room + primal * d_room) * (worth + dual * d_worth)).sum())
                aim = ((reached / gap) ** 3 * gap / room.size - d_room * d_worth) / room - worth
        room, worth = room + primal * d_room, worth + dual * d_worth
        prices = prices + dual * d_prices
    if least > _USELESS * tolerance + 0.01 * float(np.abs(cost) @ best[0]):
        raise PlanError("the loads and batteries could not be laid out together")
    return best


def _stride(values: Floats, change: Floats, bold: bool) -> float:
    """Return the share of a change that keeps the values above zero."""
    reach = 0.9995 if bold else 0.9
    return reach / max(float((-change / values).max()), reach)
