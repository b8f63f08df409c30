"""Separates the home's load from an inverter's own output in a grid meter, for P or for Q.

Subtracting the last setpoint makes an integrator, which a little lag turns into an oscillator.
All that is really known is that the output lies somewhere among the recent setpoints and sensor
readings. That gives a range for the load, and the estimate moves only as far as it must to stay
in the range. A new load is thus seen at once, while the echo of a setpoint is never taken for one.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

# Longer than any response time that can be set, plus the age of a reading.
_MEMORY_S = 900.0
# Trials in a row that it takes to believe each response: a chance load can fake one.
_PROOF = {1: 1, 0: 2, -1: 2}


class Recent:
    """The values that a stepwise signal has had lately."""

    def __init__(self) -> None:
        self._changes: deque[tuple[float, float]] = deque()

    def add(self, now_s: float, value: float) -> None:
        """Note the signal's value."""
        changes = self._changes
        if not changes or changes[-1][1] != value:
            changes.append((now_s, value))
        while len(changes) > 1 and changes[1][0] < now_s - _MEMORY_S:
            changes.popleft()

    def since(self, time_s: float) -> list[float]:
        """Return every value held since then, the latest first."""
        values = []
        for changed_s, value in reversed(self._changes):
            values.append(value)
            if changed_s <= time_s:
                break
        return values


@dataclass(frozen=True)
class _Trial:
    """A setpoint step whose effect on the meter is awaited."""

    start_s: float
    meter: float
    before: float
    direction: int


class Axis:
    """`gain` is how the meter has been answering setpoints: 1 with, 0 not at all, -1 against.

    A `cautious` axis awaits the effect of one step before it takes another the same way.
    """

    def __init__(self, visible_step: float, cautious: bool = False, signed: bool = True) -> None:
        self.gain = 1
        self.setpoint = 0.0
        self.sensed: float | None = None
        self.load: float | None = None
        self._visible_step = visible_step
        self._cautious = cautious
        self._signed = signed
        self._setpoints = Recent()
        self._setpoints.add(0.0, 0.0)
        self._readings = Recent()
        self._meter: float | None = None
        self._trial: _Trial | None = None
        self._verdicts = (1, 0)
        self._blind_until_s = 0.0

    @property
    def output(self) -> float:
        """The best single guess at the inverter's output."""
        return self.gain * self.setpoint if self.sensed is None else self.sensed

    def command(self, now_s: float, setpoint: float, response_s: float) -> None:
        """Note a published setpoint."""
        if self._trial is None and self._meter is not None and now_s >= self._blind_until_s:
            recent = self._setpoints.since(now_s - response_s)
            if setpoint >= max(recent) + self._visible_step:
                self._trial = _Trial(now_s, self._meter, max(recent), 1)
            elif setpoint <= min(recent) - self._visible_step:
                self._trial = _Trial(now_s, self._meter, min(recent), -1)
        self.setpoint = setpoint
        self._setpoints.add(now_s, setpoint)

    def sense(self, now_s: float, output: float | None) -> None:
        """Note the inverter's own sensor, where there is one."""
        self.sensed = output
        if output is not None:
            self._readings.add(now_s, output)

    def measure(
        self, time_s: float, meter: float, response_s: float, other: tuple[float, float] = (0, 0)
    ) -> None:
        """Update the load from a new reading. `other` is the range of anything else in it."""
        self._meter = meter
        if self._trial and time_s >= self._trial.start_s + response_s:
            self._judge(self._trial, time_s, meter, response_s)
        doubting = self._trial and self.gain != 1 and self.sensed is None
        if doubting or time_s < self._blind_until_s:
            return
        setpoints = self._setpoints.since(time_s - response_s)
        moving = setpoints if len(setpoints) > 1 else []
        if self.sensed is None:
            outputs = [self.gain * setpoint for setpoint in setpoints] + moving
        else:
            outputs = self._readings.since(time_s - response_s) + moving
        guess = meter - self.output if self.load is None else self.load
        low, high = meter - max(outputs) - other[1], meter - min(outputs) - other[0]
        load = min(max(guess, low), high)
        further = self._trial and (guess - load) * self._trial.direction > 0
        self.load = guess if further and self._cautious else load

    def _judge(self, trial: _Trial, time_s: float, meter: float, response_s: float) -> None:
        self._trial = None
        steps = [(x - trial.before) * trial.direction for x in self._setpoints.since(trial.start_s)]
        if min(steps) < self._visible_step:
            return
        answer = (meter - trial.meter) * trial.direction / min(steps)
        verdict = 1 if answer > 0.4 else -1 if answer < -0.6 else 0
        if not self._signed and verdict != 1 and self.gain == 1:
            # A meter with no sign reads an overshoot as more load. Stop, and look afresh.
            self.load, self._blind_until_s = 0.0, time_s + 2 * response_s
            if verdict:
                return
        last, count = self._verdicts
        self._verdicts = (verdict, count + 1 if verdict == last else 1)
        if self._verdicts[1] >= _PROOF[verdict] and verdict != self.gain:
            self.gain, self.load = verdict, None
