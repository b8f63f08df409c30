"""Follows each step of the setpoint until the sensors show what came of it.

The home does not know when we step, so what moves then moves because of us.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
import math
from statistics import median

from ..setpoint import FORCING, SAFE, Mode, Setpoint
from .recent import MEMORY_S
from .suspects import (
    BATTERY_REVERSED,
    INVERTER_REVERSED,
    TOLERANCE,
    Doubt,
    Flows,
    Sensor,
    balances,
    explanations,
)

# Smaller steps drown in the load's flutter.
VISIBLE_KW = 0.25
# A step is clear at this many times the load's usual change between readings.
_CLEAR = 4


@dataclass(frozen=True)
class Echo:
    """What came of a step: it balanced, `suspects` would explain it, or a sensor was `late`.

    `error` is the share of the step that was left over. A `telling` step is one that an inverter
    would not have made by itself. A `prompt` echo came within the response time. A step to
    `rest` says nothing of the inverter's sign. A restless load may fake one that is not `clear`.
    """

    start_s: float
    sensed: bool
    prompt: bool
    telling: bool
    rest: bool
    clear: bool
    obeyed: bool = False
    error: float = 0.0
    suspects: frozenset[Doubt] = frozenset()
    late: Sensor | None = None


@dataclass(frozen=True)
class _Step:
    asked_s: float
    start_s: float
    before: Flows
    telling: bool


class Steps:
    """Keeps one step at a time. `echoes` counts those that were seen."""

    def __init__(self) -> None:
        self.echoes = 0
        self._setpoint = SAFE
        self._step: _Step | None = None
        self._last: Flows | None = None
        self._misread = False
        self._flutter_kw = deque([0.0], maxlen=9)

    @property
    def battery_kw(self) -> float:
        """Where the next step starts. A meter that misread the last one still saw it happen."""
        last = self._last
        if self._misread and not (last and last.battery_sensed):
            return self._setpoint.battery_kw
        return last.battery_kw if last else 0.0

    @property
    def waiting_since_s(self) -> float:
        """When the step that has not shown yet was asked for."""
        return self._step.asked_s if self._step else math.inf

    def command(self, now_s: float, setpoint: Setpoint, response_s: float) -> None:
        """Note the setpoint in force."""
        old, last, from_kw = self._setpoint, self._last, self.battery_kw
        self._setpoint, first = setpoint, old.mode is Mode.OFF
        if setpoint.mode is Mode.OFF or last is None:
            self._step, self._misread = None, False
        elif first or abs(setpoint.battery_kw - old.battery_kw) >= VISIBLE_KW:
            # The last step may still be on its way, and would be taken for part of this one.
            if self._step and now_s - self._step.start_s <= response_s:
                return
            visible = abs(setpoint.battery_kw - from_kw) >= VISIBLE_KW
            telling = first or setpoint.mode in FORCING
            before, self._misread = replace(last, battery_kw=from_kw), False
            self._step = _Step(now_s, now_s, before, telling) if visible else None

    def read(self, now_s: float, flows: Flows | None, response_s: float) -> Echo | None:
        """Take a reading, and return the step's echo if this is it."""
        step, last, self._last = self._step, self._last, flows
        if step is None:
            if flows and last and flows != last:
                self._flutter_kw.append(abs(flows.load_kw - last.load_kw))
            return None
        before = step.before
        if flows is None or now_s - step.asked_s > MEMORY_S or not _comparable(before, flows):
            self._step = None
            return None
        moved = flows.battery_sensed and abs(flows.battery_kw - before.battery_kw) >= VISIBLE_KW
        prompt, rest = now_s - step.start_s <= 2 * response_s, not self._setpoint.battery_kw
        step_kw = (flows if moved else self._setpoint).battery_kw - before.battery_kw
        clear = abs(step_kw) >= _CLEAR * median(self._flutter_kw)
        echo = Echo(step.start_s, moved, prompt, step.telling, rest, clear)
        overdue = now_s - step.start_s >= response_s
        found = self._sensed(step, flows, echo) if moved else self._unsensed(step, flows, echo)
        if found and found.suspects and flows.battery_sensed and not (moved or overdue):
            # The battery's own sensor will tell a reversed meter from a reversed inverter.
            return None
        if found:
            self._step, self._misread = None, bool(found.suspects)
            self.echoes += 1
        elif overdue and flows.battery_sensed and not moved:
            # A write budget is holding it back: when it comes, compare with the moment before.
            self._step = replace(step, start_s=now_s, before=flows)
        return found

    def _sensed(self, step: _Step, flows: Flows, echo: Echo) -> Echo | None:
        before, asked_kw = step.before, self._setpoint.battery_kw
        step_kw = flows.battery_kw - before.battery_kw
        obeyed = step_kw * (asked_kw - before.battery_kw) > 0
        if balances(before, flows, step_kw):
            opposite = abs(flows.battery_kw + asked_kw) < TOLERANCE * abs(asked_kw)
            if opposite and not obeyed and echo.prompt:
                return replace(echo, suspects=frozenset({INVERTER_REVERSED}))
            return replace(echo, obeyed=obeyed)
        if not echo.prompt:
            return None
        if suspects := self._suspects(before, flows, step_kw):
            # A reversed meter and a reversed battery sensor look alike, but for what was asked.
            if abs(asked_kw) >= VISIBLE_KW:
                right = flows.battery_kw * asked_kw > 0
                suspects = frozenset(x for x in suspects if (x == BATTERY_REVERSED) != right)
            return replace(echo, suspects=suspects) if suspects else None
        arrived = abs(flows.battery_kw - asked_kw) < TOLERANCE * abs(step_kw)
        # An inverter's own loop also keeps the meter still, but only at zero.
        ours = arrived and (flows.meter_kw or self._setpoint.mode in FORCING)
        if ours and flows.at_grid and flows.meter_kw == before.meter_kw:
            return replace(echo, obeyed=True, late=Sensor.POWER)
        return None

    def _unsensed(self, step: _Step, flows: Flows, echo: Echo) -> Echo | None:
        """Judge by the grid meter alone, taking the battery to be where it was asked to be."""
        before = replace(step.before, battery_sensed=False)
        after = replace(flows, battery_kw=self._setpoint.battery_kw, battery_sensed=False)
        step_kw = after.battery_kw - before.battery_kw
        if not flows.at_grid or abs(step_kw) < VISIBLE_KW:
            return None
        if balances(before, after, step_kw):
            cloud = abs(flows.pv_kw - before.pv_kw) > TOLERANCE * abs(step_kw)
            if flows.battery_sensed and (cloud or flows.battery_kw != before.battery_kw):
                return None
            error = abs((after.load_kw - before.load_kw) / step_kw)
            late = Sensor.BATTERY if flows.battery_sensed else None
            return replace(echo, obeyed=True, error=error, late=late)
        suspects = self._suspects(before, after, step_kw)
        return replace(echo, suspects=suspects) if suspects and echo.prompt else None

    def _suspects(self, before: Flows, after: Flows, step_kw: float) -> frozenset[Doubt]:
        """Return who would explain a step. A cloud spoils it; our own cut of the PV does not."""
        limit_kw = self._setpoint.pv_limit_kw
        cut = limit_kw is not None and abs(after.pv_kw - limit_kw) < 0.1
        found = explanations(before, after, step_kw, pv_steady=not cut)
        return frozenset(x for x in found if not (cut and x.sensor is Sensor.PV))


def _comparable(before: Flows, after: Flows) -> bool:
    return (before.pv_sensed, before.battery_sensed) == (after.pv_sensed, after.battery_sensed)
