"""Notices where the data contradicts the sign of a reactive power sensor."""

from __future__ import annotations

from collections import defaultdict, deque
import math

from ..readings import Reading
from .suspects import Sensor

# Means over this long are free of the lag between one sensor and another.
_WINDOW_S = 600.0
_NOISE_KVAR = 0.1
_CLEAR_STEP = 0.3
_VOTES_KEPT = 12
_VOTES_NEEDED = 3
_MAJORITY = 0.75


class ReactiveSigns:
    """Collects votes for and against each sign. `wrong` has those with a clear majority against."""

    def __init__(self) -> None:
        self.wrong: set[Sensor] = set()
        self._votes: dict[Sensor, deque[bool]] = defaultdict(lambda: deque(maxlen=_VOTES_KEPT))
        self._held: tuple[float | None, ...] = ()
        self._sums: list[float | None] = []
        self._held_s = self._window_s = self._asked_kvar = self._asked_s = 0.0
        self._meter_kvar = math.nan
        self._last_load: tuple[float, float] | None = None
        self._before_step: tuple[float, float] | None = None

    def read(
        self,
        now_s: float,
        reading: Reading,
        load_kw: float | None,
        asked_kvar: tuple[float, float],
        response_s: float,
    ) -> None:
        """Take a reading, with the battery's and the PV inverter's setpoints in force."""
        seconds, self._held_s = now_s - self._held_s, now_s
        if self._held and 0 <= seconds <= 2 * _WINDOW_S:
            self._sums = [
                None if total is None or value is None else total + value * seconds
                for total, value in zip(self._sums, self._held, strict=True)
            ]
            self._window_s += seconds
        else:
            self._window_s, self._last_load, self._before_step = 0.0, None, None
        if self._window_s >= _WINDOW_S:
            self._judge(*(None if x is None else x / self._window_s for x in self._sums))
            self._window_s = 0.0
        corrected = reading.reactive_at_grid and any(asked_kvar)
        load_kvar = None if corrected else reading.reactive_kvar
        self._held = (load_kw, load_kvar, reading.battery_kvar, asked_kvar[0])
        if not self._window_s:
            self._sums = [0.0] * len(self._held)
        if reading.reactive_at_grid and reading.reactive_kvar is not None:
            self._follow_step(now_s, reading.reactive_kvar, sum(asked_kvar), response_s)

    def condemn(self, sensor: Sensor) -> None:
        """Take a sign as wrong, on evidence from elsewhere."""
        for _ in range(_VOTES_KEPT):
            self._vote(sensor, right=False)

    def _follow_step(
        self, now_s: float, meter_kvar: float, asked_kvar: float, response_s: float
    ) -> None:
        """Check that the grid's Q moves the way that the inverters were told to."""
        # The first reading under a new setpoint may already show it.
        last_kvar, self._meter_kvar = self._meter_kvar, meter_kvar
        if abs(asked_kvar - self._asked_kvar) > _NOISE_KVAR:
            if self._before_step is None:
                self._before_step = (last_kvar, self._asked_kvar)
            self._asked_kvar, self._asked_s = asked_kvar, now_s
        elif self._before_step and now_s - self._asked_s >= response_s:
            was_kvar, was_asked_kvar = self._before_step
            self._compare(Sensor.REACTIVE, meter_kvar - was_kvar, asked_kvar - was_asked_kvar)
            self._before_step = None

    def _judge(self, *means: float | None) -> None:
        load_kw, load_kvar, battery_kvar, asked_kvar = means
        if battery_kvar is not None and asked_kvar is not None:
            self._compare(Sensor.BATTERY_REACTIVE, battery_kvar, asked_kvar)
        last = self._last_load
        self._last_load = None if load_kw is None or load_kvar is None else (load_kw, load_kvar)
        if last and self._last_load:
            # Standby electronics are capacitive, but what switches this much Q is a motor.
            step_kw, step_kvar = (b - a for a, b in zip(last, self._last_load, strict=True))
            if min(abs(step_kw), abs(step_kvar)) >= _CLEAR_STEP:
                self._vote(Sensor.REACTIVE, step_kw * step_kvar > 0)

    def _compare(self, sensor: Sensor, seen: float, expected: float) -> None:
        """Vote only where the size matches, so that other causes are not mistaken for this one."""
        if abs(expected) >= _CLEAR_STEP and 0.6 <= abs(seen / expected) <= 1.4:
            self._vote(sensor, seen * expected > 0)

    def _vote(self, sensor: Sensor, right: bool) -> None:
        votes = self._votes[sensor]
        votes.append(right)
        self.wrong.discard(sensor)
        if votes.count(False) >= max(_VOTES_NEEDED, _MAJORITY * len(votes)):
            self.wrong.add(sensor)
