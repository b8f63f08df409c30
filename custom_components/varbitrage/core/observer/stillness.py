"""Knows how long each sensor has shown one value, and which should have moved on."""

from __future__ import annotations

from dataclasses import dataclass
import math

from .suspects import Sensor


@dataclass
class Spell:
    """How long something has been so without a break."""

    since_s: float = math.inf

    def lasted_s(self, now_s: float, is_so: bool) -> float:
        """Note whether it is so now, and return for how long it has been."""
        self.since_s = min(self.since_s, now_s) if is_so else math.inf
        return max(now_s - self.since_s, 0.0)


class Stillness:
    """`late` has each sensor that the others have left behind, and since when."""

    def __init__(self) -> None:
        self.late: dict[Sensor, float] = {}
        self._values: dict[Sensor, tuple[float | None, float]] = {}

    def read(self, now_s: float, values: dict[Sensor, float | None]) -> None:
        """Take a reading. A sensor that changes is believed again."""
        for sensor, value in values.items():
            if sensor not in self._values or self._values[sensor][0] != value:
                self._values[sensor] = (value, now_s)
                self.late.pop(sensor, None)

    def for_s(self, sensor: Sensor, now_s: float) -> float:
        """Return how long the sensor has shown its value."""
        return now_s - self._values[sensor][1]

    def doubt(self, sensor: Sensor, since_s: float) -> None:
        """Disbelieve a sensor until it changes."""
        self.late.setdefault(sensor, since_s)
