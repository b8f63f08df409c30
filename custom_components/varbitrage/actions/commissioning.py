"""Steps the P and Q setpoints, and reports what the meters saw of it."""

from __future__ import annotations

import asyncio
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
import math
from statistics import fmean
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
import numpy as np
import probatio

from ..const import DOMAIN
from ..coordinator import VarbitrageConfigEntry, VarbitrageCoordinator
from ..core.observer.suspects import Doubt, Sensor, Way
from ..core.physics import active_flows, battery_headroom_kvar, limit_power
from ..core.readings import Reading
from ..core.series import HOUR_S
from ..core.setpoint import Live, Mode
from ..core.site import Site
from ..loop.snapshot import Status

# Meters and inverters' steps are too coarse to show less.
SMALLEST_STEP = 0.1
_SIZE = probatio.All(probatio.Coerce(float), probatio.Range(min=SMALLEST_STEP, max=100))
SCHEMA = {
    probatio.Optional("power_kw", default=1.0): _SIZE,
    probatio.Optional("reactive_kvar", default=0.5): _SIZE,
}

_SAMPLE_S = 3.0
_SAMPLES = 5
_ATTEMPTS = 2
# As a share of the step: the noise that is borne, and the error that still counts as following.
_TOLERANCE = 0.3
# A step leaves this much room to its limit, so that the load's flutter does not end it.
_MARGIN = 1.25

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


@dataclass(frozen=True)
class _Axis:
    """P or Q. `sense` gives each sensor that would see a step; `allow` limits a wanted one."""

    unit: str
    sense: Callable[[Reading], dict[str, float]]
    allow: Callable[[Site, Live, float], float]
    setpoints: Callable[[float], tuple[float, float]]


def _sense_active(reading: Reading) -> dict[str, float]:
    seen = {} if reading.battery_kw is None else {"battery": reading.battery_kw}
    if reading.at_grid:
        # With the PV added back, a passing cloud is no noise.
        seen["grid"] = reading.power_kw + (reading.pv_kw or 0.0)
    return seen


def _sense_reactive(reading: Reading) -> dict[str, float]:
    seen = {} if reading.battery_kvar is None else {"battery": reading.battery_kvar}
    if reading.reactive_at_grid and reading.reactive_kvar is not None:
        seen["grid"] = reading.reactive_kvar
    return seen


def _allow_active(site: Site, live: Live, wanted_kw: float) -> float:
    hours = (site.dispatch.response_s + _SAMPLES * _SAMPLE_S) / HOUR_S
    stored_kwh = site.battery.stored_kwh(live.soc)
    return limit_power(site, live.conditions(0.0, 0.0), wanted_kw, stored_kwh, hours)


def _allow_reactive(site: Site, live: Live, wanted_kvar: float) -> float:
    converter_kw = active_flows(site, live.conditions(0.0, 0.0), np.zeros(1))[2]
    room_kvar = float(battery_headroom_kvar(site.battery, converter_kw).item())
    return min(max(wanted_kvar, -room_kvar), room_kvar)


_ACTIVE = _Axis("w", _sense_active, _allow_active, lambda step: (step, 0.0))
_REACTIVE = _Axis("var", _sense_reactive, _allow_reactive, lambda step: (0.0, step))


def _active_step(site: Site, live: Live, size_kw: float) -> float:
    """Return the larger step that is allowed; of equal ones, that away from full or empty."""
    battery = site.battery
    size_kw = max(size_kw, battery.min_power_kw) * _MARGIN
    sign = 1 if 2 * battery.stored_kwh(live.soc) < battery.floor_kwh + battery.ceiling_kwh else -1
    room_kw = max((_allow_active(site, live, way * size_kw) for way in (sign, -sign)), key=abs)
    return room_kw and math.copysign(max(abs(room_kw) / _MARGIN, battery.min_power_kw), room_kw)


def _reactive_step(site: Site, live: Live, size_kvar: float, signed: bool) -> float:
    """Return a step against the load's Q. A meter with no sign must not be taken through zero."""
    if not signed and not math.isnan(live.load_kvar):
        size_kvar = min(size_kvar, abs(live.load_kvar))
    wanted_kvar = size_kvar if live.load_kvar < 0 else -size_kvar
    return _allow_reactive(site, live, wanted_kvar * _MARGIN) / _MARGIN


def _response(step: float, *phases: list[float]) -> float | None:
    """Return a sensor's change during the step, or None if the load hid it."""
    if not all(phases):
        return None
    before, during, after = map(fmean, phases)
    noise = max(abs(after - before), *((max(phase) - min(phase)) / 2 for phase in phases))
    return during - (before + after) / 2 if noise <= _TOLERANCE * abs(step) else None


def _judge(shares: list[float]) -> tuple[Result, str | None]:
    """Return the result and the sign, from the share of the step that each sensor saw."""
    directions = {0 if abs(share) < _TOLERANCE else math.copysign(1, share) for share in shares}
    if len(directions) != 1:
        return Result.SENSORS_DISAGREE if directions else Result.TOO_NOISY, None
    if directions == {0}:
        return Result.IGNORED, None
    result, sign = (Result.FOLLOWED, "correct") if shares[0] > 0 else (Result.REVERSED, "inverted")
    whole = any(abs(abs(share) - 1) <= _TOLERANCE for share in shares)
    return result if whole else Result.WRONG_SIZE, sign


@dataclass(frozen=True)
class _Trial:
    """One run of the action."""

    coordinator: VarbitrageCoordinator
    publish: Callable[[float, float], None]

    @property
    def site(self) -> Site:
        return self.coordinator.controller.site

    @property
    def live(self) -> Live:
        """The home now. Raises once control is lost, as by the switch or an unload."""
        data = self.coordinator.data
        if data.status is not Status.MANUAL or data.live is None:
            raise HomeAssistantError(
                translation_domain=DOMAIN, translation_key="commissioning_interrupted"
            )
        return data.live

    async def test(self, axis: _Axis, choose: Callable[[Live], float]) -> dict[str, Any]:
        """Rest, step and rest again; once more if the load hid the step."""
        reading = self.coordinator.reading
        if reading and not axis.sense(reading):
            return _report(axis, Result.NO_SENSOR)
        if abs(choose(self.live)) < SMALLEST_STEP:
            return _report(axis, Result.NO_ROOM)
        after = await self._hold(axis, 0.0)
        for _ in range(_ATTEMPTS):
            if abs(step := choose(self.live)) < SMALLEST_STEP:
                return _report(axis, Result.NO_ROOM)
            phases = (after, await self._hold(axis, step), after := await self._hold(axis, 0.0))
            seen = {
                sensor: change
                for sensor in phases[1]
                if (change := _response(step, *(phase[sensor] for phase in phases))) is not None
            }
            if seen:
                break
        result, sign = _judge([change / step for change in seen.values()])
        return _report(axis, result, sign, step, seen)

    async def _hold(self, axis: _Axis, step: float) -> Samples:
        """Publish a step and sample once it has had time to show. A limit in its way ends it."""
        self.publish(*axis.setpoints(step))
        samples: dict[str, list[float]] = defaultdict(list)
        for tick in range(-math.ceil(self.site.dispatch.response_s / _SAMPLE_S), _SAMPLES):
            await asyncio.sleep(_SAMPLE_S)
            if axis.allow(self.site, self.live, step) != step:
                return {}
            if tick >= 0 and (reading := self.coordinator.reading):
                for sensor, value in axis.sense(reading).items():
                    samples[sensor].append(value)
        return samples


def _report(
    axis: _Axis,
    result: Result,
    sign: str | None = None,
    step: float = 0.0,
    seen: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    return {
        "result": result.value,
        "sign": sign,
        f"step_{axis.unit}": round(step * 1000),
        f"seen_{axis.unit}": {name: round(change * 1000) for name, change in (seen or {}).items()},
    }


def _reversed(axis: _Axis, report: Mapping[str, Any]) -> Doubt | None:
    """Return what has the wrong sign. Where both sensors saw the opposite, the inverter has."""
    step, seen = report[f"step_{axis.unit}"], report[f"seen_{axis.unit}"]
    against = [name for name, change in seen.items() if change / step < -_TOLERANCE]
    if not against:
        return None
    if axis is _REACTIVE:
        sensor = Sensor.REACTIVE if "grid" in against or len(seen) == 1 else Sensor.BATTERY_REACTIVE
    else:
        sensors = {"grid": Sensor.POWER, "battery": Sensor.BATTERY}
        sensor = sensors[against[0]] if len(against) == 1 else Sensor.INVERTER
    return Doubt(sensor, Way.REVERSED)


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
    signed = coordinator.meters.wiring.reactive_signed
    with coordinator.manual() as publish:
        publish(0.0, 0.0)
        trial = _Trial(coordinator, publish)
        active = await trial.test(
            _ACTIVE, lambda live: _active_step(trial.site, live, data["power_kw"])
        )
        if (wrong := _reversed(_ACTIVE, active)) or active["result"] == Result.FOLLOWED:
            coordinator.control.condemn(wrong)
        reactive = await trial.test(
            _REACTIVE,
            lambda live: _reactive_step(trial.site, live, data["reactive_kvar"], signed),
        )
        if signed and (wrong := _reversed(_REACTIVE, reactive)):
            coordinator.control.condemn(wrong)
        return {"active_power": active, "reactive_power": reactive}
