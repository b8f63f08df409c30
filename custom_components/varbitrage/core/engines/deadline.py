"""The time limit of a solve."""

from __future__ import annotations

import time

from ..problem import SolveTimeoutError


class Deadline:
    """Runs from its creation. Solvers look at it often, since a thread cannot be stopped."""

    def __init__(self, limit_s: float) -> None:
        self._limit_s = limit_s
        self._end_s = time.monotonic() + limit_s

    def check(self) -> float:
        """Return the seconds left, or raise SolveTimeoutError."""
        left_s = self._end_s - time.monotonic()
        if left_s <= 0:
            limit = f"planner.time_limit_s ({self._limit_s:g} s)"
            raise SolveTimeoutError(f"no plan was found within {limit}")
        return left_s
