"""Judges from measurements whether an inverter does as it is told."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
import math

from ..series import QUARTER_S
from ..setpoint import FORCING, Mode, Setpoint
from .steps import VISIBLE_KW, Echo

# Longer than any write budget delays a setpoint by default.
PATIENCE_S = 1800.0
# Time spent following counts this many times against time spent astray.
_PARDON = 2
_ASTRAY_S = 300.0
# A grid meter this near zero may be the work of the inverter's own loop.
BALANCED_KW = 0.15
_NEAR_KW = 0.1
# A load that switches off looks like an answer, but seldom this exactly; later, less seldom.
_EXACT, _EXACT_LATE = 0.12, 0.04


class Response(StrEnum):
    """What the battery makes of its setpoint."""

    WATCHING = "watching"  # switched off, or never yet seen to obey
    FOLLOWING = "following"
    NOT_FOLLOWING = "not_following"


@dataclass
class Astray:
    """Weighs the time that an output spends far from its setpoint against the time near it."""

    tolerance: float
    failing: bool = False
    spell_s: float = 0.0
    _astray_s: float = 0.0

    def add(self, duration_s: float, setpoint: float, output: float, far: bool = False) -> None:
        """Count some time. Only a setpoint large enough to see counts as followed."""
        if far or abs(output - setpoint) > max(self.tolerance, 0.7 * abs(setpoint)):
            self.spell_s += duration_s
            self._astray_s = min(self._astray_s + duration_s, PATIENCE_S)
        elif abs(setpoint) > self.tolerance / 4 and abs(output - setpoint) < 0.7 * abs(setpoint):
            self.spell_s = 0.0
            self._astray_s = max(self._astray_s - _PARDON * duration_s, 0.0)
        elif not self.failing:
            self._astray_s = max(self._astray_s - duration_s / _PARDON, 0.0)
        self.failing = self._astray_s >= (PATIENCE_S / 2 if self.failing else PATIENCE_S)


class Following:
    """The battery's active power against its setpoint.

    `followed` is set once it has done what it would not have done by itself. With no battery
    sensor, `answers` says that setpoints can be taken for its power, and `confirmed` that the grid
    meter has seen the latest. `by_power` says that it takes them even to follow the load.
    `stalled` is set while it comes no nearer to its setpoint.
    """

    def __init__(self, followed: bool = False) -> None:
        self.followed = self.answers = followed
        self.confirmed = self.by_power = self.stalled = False
        self.astray = Astray(tolerance=0.2)
        self._loose_echoes = 0
        self._nearest_kw, self._stalled_s = math.nan, 0.0
        self._start_soc: float | None = None
        self._asked_soc = self._asked_s = 0.0
        self._forced = True

    def trusted(self, mode: Mode) -> bool:
        """Return whether a setpoint in this mode can be taken for the battery's power."""
        return self.answers and (self.followed or mode is Mode.FOLLOW_LOAD)

    def response(self, mode: Mode, response_s: float) -> Response:
        """Return the verdict."""
        if mode is Mode.OFF or not self.followed:
            return Response.WATCHING
        astray = self.astray.spell_s >= max(_ASTRAY_S, 2 * response_s)
        return Response.NOT_FOLLOWING if astray else Response.FOLLOWING

    def echo(self, echo: Echo) -> None:
        """Take what came of a step."""
        if not echo.obeyed:
            return
        self._loose_echoes += echo.prompt
        exact = echo.error <= (_EXACT if echo.prompt else _EXACT_LATE)
        if exact or self._loose_echoes > 1:
            self.answers = self.confirmed = True
            self.followed |= echo.telling

    def unanswered(self) -> None:
        """Note that a step has not shown in time, or that the meter has taken it back."""
        self.confirmed = self.by_power = False
        self._loose_echoes = 0

    def refute(self) -> None:
        """Note that the battery cannot be where it was asked to be."""
        self.answers, self._start_soc = False, None

    def add(
        self,
        duration_s: float,
        setpoint: Setpoint,
        battery_kw: float,
        grid_kw: float,
        excused: bool,
        response_s: float,
    ) -> None:
        """Count some time. A battery near full or empty is `excused` for doing less."""
        asked_kw = setpoint.battery_kw
        gap_kw = abs(asked_kw - battery_kw)
        if gap_kw < _NEAR_KW or not abs(asked_kw - self._nearest_kw) - gap_kw < _NEAR_KW:
            self._nearest_kw, self._stalled_s = battery_kw, 0.0
        else:
            self._stalled_s += duration_s
        self.stalled = self._stalled_s >= response_s
        forcing = setpoint.mode in FORCING
        own_way = forcing and abs(grid_kw) < BALANCED_KW
        if not excused:
            self.astray.add(duration_s, asked_kw, battery_kw, own_way and gap_kw > 2 * VISIBLE_KW)
        # A hold that is kept shows nothing by itself, but ends a spell of not being followed.
        if setpoint.mode is Mode.HOLD and gap_kw < _NEAR_KW and abs(grid_kw) > VISIBLE_KW:
            self.astray.spell_s = 0.0

    def sense(self, setpoint: Setpoint, battery_kw: float, grid_kw: float) -> None:
        """Take the battery's own sensor."""
        asked_kw = setpoint.battery_kw
        forced = setpoint.mode in FORCING and abs(grid_kw) >= BALANCED_KW
        if forced and abs(asked_kw) > VISIBLE_KW and abs(1 - battery_kw / asked_kw) < 0.3:
            self.followed = self.answers = True

    def count(self, duration_s: float, mode: Mode, asked_soc: float, soc: float | None) -> None:
        """With no battery sensor, compare the charge with what the setpoints asked of it."""
        self._asked_soc += asked_soc
        self._asked_s += duration_s * bool(asked_soc)
        self._forced &= mode in FORCING
        if soc is not None and self._start_soc is not None:
            moved, asked = soc - self._start_soc, self._asked_soc
            if abs(moved) >= 1.5 and moved * asked > 0 and 0.2 <= moved / asked <= 2.5:
                if not self.answers:
                    self.astray = Astray(self.astray.tolerance)
                self.answers = True
                self.followed |= self._forced and moved / asked >= 0.5
            # A charge that is polled from a cloud may take a quarter hour to show it.
            elif abs(asked) >= 3 and self._asked_s >= QUARTER_S:
                self.answers = self.confirmed
            elif abs(moved) < 3:
                return
        self._start_soc, self._asked_soc, self._asked_s, self._forced = soc, 0.0, 0.0, True
