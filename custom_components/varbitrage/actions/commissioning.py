"""Steps the P and Q setpoints, and reports what the meters saw of it."""

from __future__ import annotations

import asyncio
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
import math
from statistics import fmean
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
import probatio

from ..const import DOMAIN
from ..coordinator import VarbitrageConfigEntry, VarbitrageCoordinator
from ..core.observer.suspects import Doubt, Sensor, Way
from ..core.setpoint import Live, Manual, Mode
from ..core.site import Site
from ..loop.snapshot import Status
from .commissioning_steps import (
    MODES,
    POWER,
    REACTIVE,
    SAMPLE_S,
    SAMPLES,
    Axis,
    Step,
    mode_step,
    phase_s,
    power_step,
    reactive_step,
)

# Meters and inverters' steps are too coarse to show less.
SMALLEST_STEP = 0.1
_SIZE = probatio.All(probatio.Coerce(float), probatio.Range(min=SMALLEST_STEP, max=100))
SCHEMA = {
    probatio.Optional("power_kw", default=1.0): _SIZE,
    probatio.Optional("reactive_kvar", default=0.5): _SIZE,
}

_REST = Step()
_ATTEMPTS = 2
# As a share of the step: the noise that is borne, and the error that still counts as following.
_TOLERANCE = 0.3

type Samples = Mapping[str, list[float]]


class Result(StrEnum):
    """What became of a step."""

    FOLLOWED = "followed"
    REVERSED = "reversed"
    WRONG_SIZE = "wrong_size"
    IGNORED = "ignored"
    SENSORS_DISAGREE = "sensors_disagree"
    TOO_NOISY = "too_noisy"
    NO_SENSOR = "no_sensor"
    NO_ROOM = "no_room"


def _response(step: Step, *phases: list[float]) -> float | None:
    """Return a sensor's change during the step, or None if the load hid it."""
    if not all(phases):
        return None
    before, during, after = map(fmean, phases)
    noise = max(abs(after - before), *((max(phase) - min(phase)) / 2 for phase in phases))
    change = during - (before + after) / 2
    size = max(abs(step.scale), abs(change)) if step.mode else abs(step.size)
    return change if noise <= _TOLERANCE * size else None


def _judge(step: Step, seen: Mapping[str, float]) -> tuple[Result, str | None]:
    """Return the result and the sign, from the share of the step that each sensor saw."""
    shares = [change / step.scale for change in seen.values()]
    directions = {0 if abs(share) < _TOLERANCE else math.copysign(1, share) for share in shares}
    if len(directions) != 1:
        return Result.SENSORS_DISAGREE if directions else Result.TOO_NOISY, None
    if directions == {0}:
        return Result.IGNORED, None
    result, sign = (Result.FOLLOWED, "correct") if shares[0] > 0 else (Result.REVERSED, "inverted")
    whole = step.mode or any(abs(abs(share) - 1) <= _TOLERANCE for share in shares)
    return result if whole else Result.WRONG_SIZE, sign


@dataclass(frozen=True)
class _Finding:
    """What one axis showed. `seen` is each sensor's change."""

    axis: Axis
    result: Result
    sign: str | None = None
    step: Step = _REST
    seen: Mapping[str, float] = field(default_factory=dict)

    @property
    def report(self) -> dict[str, Any]:
        unit, mode = self.axis.unit, self.step.mode
        return {
            "result": self.result.value,
            "sign": self.sign,
            **({"mode": mode.value} if mode else {}),
            f"step_{unit}": round(self.step.size * 1000),
            f"seen_{unit}": {name: round(change * 1000) for name, change in self.seen.items()},
        }

    @property
    def wrong_sign(self) -> Doubt | None:
        """What has the wrong sign. Where both sensors saw the opposite, the inverter has."""
        seen = self.seen
        against = [name for name, change in seen.items() if change / self.step.scale < -_TOLERANCE]
        if not against:
            return None
        if self.axis is REACTIVE:
            at_meter = "grid" in against or len(seen) == 1
            sensor = Sensor.REACTIVE if at_meter else Sensor.BATTERY_REACTIVE
        else:
            sensors = {"grid": Sensor.POWER, "battery": Sensor.BATTERY}
            sensor = sensors[against[0]] if len(against) == 1 else Sensor.INVERTER
        return Doubt(sensor, Way.REVERSED)


@dataclass(frozen=True)
class _Trial:
    """One run of the action."""

    coordinator: VarbitrageCoordinator
    publish: Callable[[Manual], None]

    @property
    def site(self) -> Site:
        return self.coordinator.controller.site

    @property
    def live(self) -> Live:
        """The home as the first battery has it. Raises once control is lost, as by the switch."""
        live = self.coordinator.control.battery()[2]
        if self.coordinator.data.status is not Status.MANUAL or live is None:
            raise HomeAssistantError(
                translation_domain=DOMAIN, translation_key="commissioning_interrupted"
            )
        return live

    async def test(self, axis: Axis, choose: Callable[[Live], Step]) -> _Finding:
        """Rest, step and rest again; once more if the load hid the step."""
        reading = self.coordinator.reading
        if reading and not axis.sense(reading):
            return _Finding(axis, Result.NO_SENSOR)
        if abs(choose(self.live).size) < SMALLEST_STEP:
            return _Finding(axis, Result.NO_ROOM)
        after = await self._hold(axis, _REST)
        for _ in range(_ATTEMPTS):
            if abs((step := choose(self.live)).size) < SMALLEST_STEP:
                return _Finding(axis, Result.NO_ROOM)
            phases = (after, await self._hold(axis, step), after := await self._hold(axis, _REST))
            seen = {
                sensor: change
                for sensor in phases[1]
                if (change := _response(step, *(phase[sensor] for phase in phases))) is not None
            }
            if seen:
                break
        return _Finding(axis, *_judge(step, seen), step, seen)

    async def _hold(self, axis: Axis, step: Step) -> Samples:
        """Publish a step and sample once it has had time to show. A limit in its way ends it."""
        samples: dict[str, list[float]] = defaultdict(list)
        for ticks_left in reversed(range(round(phase_s(self.site) / SAMPLE_S))):
            self.publish(axis.command(self.site, self.live, step))
            await asyncio.sleep(SAMPLE_S)
            if not axis.allows(self.site, self.live, step):
                return defaultdict(list)
            if ticks_left < SAMPLES and (reading := self.coordinator.reading):
                for sensor, value in axis.sense(reading).items():
                    samples[sensor].append(value)
        return samples


async def async_commission(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, data: Mapping[str, Any]
) -> dict[str, Any]:
    """Test P and then Q. Dispatch resumes however this ends."""
    coordinator = entry.runtime_data
    observer = coordinator.control.observer
    # It is also the way to show that a sign which was found wrong has been put right.
    retest = (
        coordinator.enabled and coordinator.data.live and observer.audit.balance.evidence.verdict
    )
    if coordinator.data.setpoint.mode is Mode.OFF and not retest:
        raise ServiceValidationError(translation_domain=DOMAIN, translation_key="not_in_control")
    if coordinator.data.status is Status.MANUAL:
        raise ServiceValidationError(
            translation_domain=DOMAIN, translation_key="commissioning_running"
        )
    site, signed = coordinator.controller.site, coordinator.meters.wiring.reactive_signed
    axis, choose = (MODES, mode_step) if site.battery.modes else (POWER, power_step)
    with coordinator.manual() as publish:
        publish(Manual())
        trial = _Trial(coordinator, publish)
        active = await trial.test(axis, lambda live: choose(trial.site, live, data["power_kw"]))
        if active.wrong_sign or active.result is Result.FOLLOWED:
            coordinator.control.condemn(active.wrong_sign)
        reactive = await trial.test(
            REACTIVE, lambda live: reactive_step(trial.site, live, data["reactive_kvar"], signed)
        )
        if signed and reactive.wrong_sign:
            coordinator.control.condemn(reactive.wrong_sign)
        return {"active_power": active.report, "reactive_power": reactive.report}
