"""Separates the home's load from an inverter's own output in a grid meter, for P or for Q.

Subtracting the last setpoint makes an integrator, which a little lag turns into an oscillator.
All that is really known is that the output lies somewhere among the recent setpoints and sensor
readings. That gives a range for the load, and the estimate moves only as far as it must to stay
in the range. A new load is thus seen at once, while the echo of a setpoint is never taken for one.
"""

from __future__ import annotations

from dataclasses import dataclass
import math

from .recent import MEMORY_S, Recent

# The share of a step that the meter must show to count as an answer.
_ANSWER = 0.4
_SLIGHT = 0.4
_HELD_AT_ZERO = 0.05
# Trials in a row that it takes to believe each response: a chance load can fake one.
_PROOF = {1: 1, 0: 2, -1: 2}


@dataclass(frozen=True)
class _Trial:
    """A setpoint step whose effect on the meter is awaited."""

    start_s: float
    meter: float
    before: float
    direction: int


class Axis:
    """`gain` is how the inverter has been answering setpoints: 1 with, 0 not at all, -1 against."""

    def __init__(self, visible_step: float) -> None:
        self.gain = 1
        self.setpoint = 0.0
        self.sensed: float | None = None
        self.load: float | None = None
        self._visible_step = visible_step
        self._setpoints = Recent(always=0.0)
        self._readings = Recent()
        self._sensed_s = math.inf
        self._meter: float | None = None
        self._trial: _Trial | None = None
        self._blind_until_s = 0.0

    @property
    def output(self) -> float:
        """The best single guess at the inverter's output."""
        return self.gain * self.setpoint if self.sensed is None else self.sensed

    def sense(self, now_s: float, output: float | None, reported_s: float) -> None:
        """Note the inverter's own sensor, where there is one."""
        self.sensed, self._sensed_s = output, reported_s
        if output is not None:
            self._readings.add(now_s, output)

    def assume(self, load: float, until_s: float) -> None:
        """Take the load from other evidence, and disregard the meter for a while."""
        self.load, self._blind_until_s = load, until_s

    def _step(self, now_s: float, setpoint: float, response_s: float) -> _Trial | None:
        """Note a published setpoint. Return a trial if it lies visibly beyond the recent ones."""
        if setpoint == self.setpoint:
            return None
        recent = self._setpoints.since(now_s - response_s)
        self.setpoint = setpoint
        self._setpoints.add(now_s, setpoint)
        before = min(max(setpoint, min(recent)), max(recent))
        if self._meter is None or abs(setpoint - before) < self._visible_step:
            return None
        return _Trial(now_s, self._meter, before, 1 if setpoint > before else -1)

    def _estimate(
        self, meter: float, since_s: float, other: tuple[float, float] = (0.0, 0.0), breach: int = 0
    ) -> float:
        """Return the load nearest to the last that the outputs since then allow."""
        # A sensor that is polled seldom may not have seen the latest setpoints.
        setpoints = self._setpoints.since(
            since_s if self.sensed is None else min(since_s, self._sensed_s)
        )
        outputs = setpoints if len(setpoints) > 1 else []
        if self.sensed is None:
            outputs = outputs + [self.gain * setpoint for setpoint in setpoints]
        else:
            outputs = outputs + self._readings.since(since_s)
        guess = meter - self.output if self.load is None else self.load
        low, high = meter - max(outputs) - other[1], meter - min(outputs) - other[0]
        load = min(max(guess, low), high)
        if self.sensed is None or (meter - self.sensed - load) * breach <= 0:
            return load
        # A broken limit cannot wait: once the meter has shown most of a step, the rest is load.
        # Cutting PV for a battery step that is still on its way does no harm either.
        reach = high - low - (other[1] - other[0] if breach < 0 else high - low) / 2
        # Nor is the last estimate worth keeping near, once the meter has overturned it.
        shown = abs(meter - self.sensed - guess) <= reach + 1e-9 or abs(load - guess) > _SLIGHT
        return meter - self.sensed if shown or abs(meter - self.sensed - load) < _SLIGHT else load


class ActiveAxis(Axis):
    """P. A write budget can delay a setpoint by minutes, so the old ones count until it shows."""

    def __init__(self) -> None:
        super().__init__(visible_step=0.1)
        self._unanswered_s = math.inf
        self._shown = self._sensed_before = 0.0

    @property
    def output(self) -> float:
        """The sensor's reading or, without one, the last setpoint that the meter has shown."""
        if self.sensed is not None:
            return self.sensed
        return self.gain * (self._shown if self._trial else self.setpoint)

    def command(self, now_s: float, setpoint: float, response_s: float) -> None:
        """Note a published setpoint."""
        self._shown = self.output
        if trial := self._step(now_s, setpoint, response_s):
            self._trial, self._unanswered_s = trial, min(self._unanswered_s, now_s)

    def measure(
        self,
        time_s: float,
        meter: float,
        response_s: float,
        other: tuple[float, float],
        breach: int,
    ) -> None:
        """Update the load from a new reading. `other` is the range of anything else in it.

        `breach` is 1 above the import limit, and -1 beyond an export limit that PV can mend.
        """
        # At its full power, an inverter's own loop can no longer hold the meter where it was.
        held = min(abs(meter), abs(meter if self._meter is None else self._meter)) < _HELD_AT_ZERO
        self._meter = meter
        if trial := self._trial:
            step = (self.setpoint - trial.before) * trial.direction
            answered = (meter - trial.meter) * trial.direction > _ANSWER * step
            known = self.sensed is not None or self.gain != 1
            if answered or known or step <= 0 or time_s - trial.start_s > MEMORY_S:
                self._trial, self._unanswered_s = None, math.inf
        if self.sensed is not None and self._unasked(time_s - response_s, self.sensed) and held:
            self.load = meter - self.sensed
        elif time_s >= self._blind_until_s:
            self.load = self._estimate(
                meter, min(time_s - response_s, self._unanswered_s), other, breach
            )

    def _unasked(self, since_s: float, sensed: float) -> bool:
        """Return whether the battery has just moved by itself, as it does to meet a new load."""
        asked = self._setpoints.since(min(since_s, self._unanswered_s))
        unasked = not min(asked) - self._visible_step <= sensed <= max(asked) + self._visible_step
        moved = abs(sensed - self._sensed_before) > self._visible_step
        self._sensed_before = sensed
        return unasked and moved


class ReactiveAxis(Axis):
    """Q. Many inverters ignore it or take the other sign, so each step awaits the last's effect."""

    def __init__(self, signed: bool) -> None:
        super().__init__(visible_step=0.06)
        self.signed = signed
        self._verdicts = (1, 0)

    def command(self, now_s: float, setpoint: float, response_s: float) -> None:
        """Note a published setpoint."""
        trial = self._step(now_s, setpoint, response_s)
        if self._trial is None and now_s >= self._blind_until_s:
            self._trial = trial

    def measure(self, time_s: float, meter: float, response_s: float) -> None:
        """Update the load from a new reading."""
        self._meter = meter
        if self._trial and time_s >= self._trial.start_s + response_s:
            self._judge(self._trial, time_s, meter, response_s)
        if time_s < self._blind_until_s:
            return
        load = self._estimate(meter, time_s - response_s)
        if self._trial and self.load is not None:
            further = (self.load - load) * self._trial.direction > 0
            if further or (self.gain != 1 and self.sensed is None):
                return
        self.load = load

    def _judge(self, trial: _Trial, time_s: float, meter: float, response_s: float) -> None:
        self._trial = None
        held = self._setpoints.since(trial.start_s)[:-1] or [self.setpoint]
        step = min((setpoint - trial.before) * trial.direction for setpoint in held)
        if step < self._visible_step:
            return
        answer = (meter - trial.meter) * trial.direction / step
        verdict = 1 if answer > _ANSWER else -1 if answer < _ANSWER - 1 else 0
        if not self.signed and verdict != 1 and self.gain == 1:
            # A meter with no sign reads an overshoot as more load. Stop, and look afresh.
            self.assume(0.0, time_s + 2 * response_s)
            if verdict:
                return
        last, count = self._verdicts
        self._verdicts = (verdict, count + 1 if verdict == last else 1)
        if self._verdicts[1] >= _PROOF[verdict] and verdict != self.gain:
            self.gain, self.load = verdict, None
