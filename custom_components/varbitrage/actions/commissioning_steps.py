"""The steps that commissioning makes: which are allowed, and which sensors would see them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
import math

import numpy as np

from ..core.modes import allowed_modes, modes_of, resting_mode, within_reach_kw
from ..core.physics import active_flows, battery_headroom_kvar, limit_power
from ..core.readings import Reading
from ..core.series import HOUR_S
from ..core.setpoint import Live, Manual, Mode
from ..core.site import Site

SAMPLE_S = 3.0
SAMPLES = 5
# A step leaves this much room to its limit, so that the load's flutter does not end it.
_MARGIN = 1.25
# From here a battery may take too little to show a charge.
_TAPER_SOC = 90


@dataclass(frozen=True)
class Step:
    """A change from rest that the sensors should see.

    In a `mode` the battery chooses its own power, so a change of `enough` counts as the whole.
    """

    size: float = 0.0
    mode: Mode | None = None
    enough: float = math.inf

    @property
    def scale(self) -> float:
        """The change that the sensors' are measured by."""
        return math.copysign(min(abs(self.size), self.enough), self.size)


@dataclass(frozen=True)
class Axis:
    """P or Q. `sense` gives each sensor that would see a step; `allows` says if one may go on."""

    unit: str
    sense: Callable[[Reading], dict[str, float]]
    allows: Callable[[Site, Live, Step], bool]
    command: Callable[[Site, Live, Step], Manual]


def phase_s(site: Site) -> float:
    """Return how long a rest or a step lasts."""
    return (math.ceil(site.dispatch.response_s / SAMPLE_S) + SAMPLES) * SAMPLE_S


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


def _allowed_kw(site: Site, live: Live, wanted_kw: float) -> float:
    stored_kwh, hours = site.battery.stored_kwh(live.soc), phase_s(site) / HOUR_S
    return limit_power(site, live.conditions(0.0, 0.0), wanted_kw, stored_kwh, hours)


def _allowed_kvar(site: Site, live: Live, wanted_kvar: float) -> float:
    converter_kw = active_flows(site, live.conditions(0.0, 0.0), np.zeros(1))[2]
    room_kvar = float(battery_headroom_kvar(site.battery, converter_kw).item())
    return min(max(wanted_kvar, -room_kvar), room_kvar)


def _modes_kw(site: Site, live: Live, seconds: float = SAMPLE_S) -> dict[Mode, float]:
    """Return the power of the resting mode, and of each other one that can last this long."""
    battery, rest = site.battery, resting_mode(site.battery)
    wanted_kw, allowed = allowed_modes(site, live.conditions(0.0, 0.0))
    power_kw = within_reach_kw(battery, wanted_kw, battery.stored_kwh(live.soc), seconds / HOUR_S)
    usable = allowed & np.isclose(power_kw, wanted_kw)
    found = zip(modes_of(battery), power_kw.ravel().tolist(), usable.ravel(), strict=True)
    return {mode: kw for mode, kw, is_usable in found if is_usable or mode is rest}


def _rest_or_mode(site: Site, live: Live, step: Step) -> Manual:
    powers_kw = _modes_kw(site, live)
    mode = step.mode if step.mode in powers_kw else resting_mode(site.battery)
    return Manual(powers_kw[mode], mode=mode)


POWER = Axis(
    "w",
    _sense_active,
    lambda site, live, step: _allowed_kw(site, live, step.size) == step.size,
    lambda site, live, step: Manual(battery_kw=step.size),
)
MODES = Axis(
    "w",
    _sense_active,
    lambda site, live, step: step.mode in (None, *_modes_kw(site, live)),
    _rest_or_mode,
)
REACTIVE = Axis(
    "var",
    _sense_reactive,
    lambda site, live, step: _allowed_kvar(site, live, step.size) == step.size,
    lambda site, live, step: Manual(battery_kvar=step.size),
)


def power_step(site: Site, live: Live, size_kw: float) -> Step:
    """Return the larger step that is allowed; of equal ones, that away from full or empty."""
    battery = site.battery
    size_kw = max(size_kw, battery.min_power_kw) * _MARGIN
    sign = 1 if 2 * battery.stored_kwh(live.soc) < battery.floor_kwh + battery.ceiling_kwh else -1
    room_kw = max((_allowed_kw(site, live, way * size_kw) for way in (sign, -sign)), key=abs)
    step_kw = math.copysign(max(abs(room_kw) / _MARGIN, battery.min_power_kw), room_kw)
    return Step(room_kw and step_kw)


def mode_step(site: Site, live: Live, size_kw: float) -> Step:
    """Return the mode that differs most from rest; of clear ones, a charge unless nearly full."""
    powers_kw = _modes_kw(site, live, phase_s(site))
    rest_kw = powers_kw[resting_mode(site.battery)]
    steps = [Step(kw - rest_kw, mode, size_kw) for mode, kw in powers_kw.items()]
    return max(
        steps, key=lambda step: (abs(step.scale), (step.size > 0) == (live.soc < _TAPER_SOC))
    )


def reactive_step(site: Site, live: Live, size_kvar: float, signed: bool) -> Step:
    """Return a step against the load's Q. A meter with no sign must not be taken through zero."""
    if not signed and not math.isnan(live.load_kvar):
        size_kvar = min(size_kvar, abs(live.load_kvar))
    wanted_kvar = size_kvar if live.load_kvar < 0 else -size_kvar
    return Step(_allowed_kvar(site, live, wanted_kvar * _MARGIN) / _MARGIN)
