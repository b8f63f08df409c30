"""A short memory of one signal."""

from __future__ import annotations

from collections import deque

# Longer than any response time that can be set, or any blueprint's default write budget.
MEMORY_S = 1000.0


class Recent:
    """The values that a stepwise signal has had lately."""

    def __init__(self, always: float | None = None) -> None:
        self._changes: deque[tuple[float, float]] = deque([] if always is None else [(0.0, always)])

    def add(self, now_s: float, value: float) -> None:
        """Note the signal's value."""
        changes = self._changes
        if not changes or changes[-1][1] != value:
            changes.append((now_s, value))
        while len(changes) > 1 and changes[1][0] < now_s - MEMORY_S:
            changes.popleft()

    def since(self, time_s: float) -> list[float]:
        """Return every value held since then, the latest first."""
        values = []
        for changed_s, value in reversed(self._changes):
            values.append(value)
            if changed_s < time_s:
                break
        return values
