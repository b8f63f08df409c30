"""Tells from the grid meter alone that the grid is gone."""

from __future__ import annotations

import math

from ..setpoint import FORCING, Mode, Setpoint

_DEAD_KW = 0.003
_FLUTTER_KW = 0.1
_FLOWING_KW = 0.3
_CONFIRM_S = 90.0
# Longer than a write budget usually holds a setpoint back.
_UNANSWERED_S = 360.0


class Outage:
    """The meter reads nothing at all while power should be flowing through it.

    An inverter's own loop also aims at zero. So the meter must have fallen there under a setpoint
    that was being followed, or be one that otherwise flutters.
    """

    def __init__(self) -> None:
        self.lost = False
        self._flutters = self._flowed = False
        self._due_s = math.inf

    def read(self, now_s: float, grid_kw: float, setpoint: Setpoint, telling: bool) -> None:
        """Take a reading under this setpoint. A zero is `telling` if nothing explains it."""
        expected = setpoint.mode in FORCING and abs(setpoint.grid_kw) > _FLOWING_KW
        if abs(grid_kw) > _DEAD_KW:
            self.lost, self._due_s = False, math.inf
            self._flutters |= abs(grid_kw) < _FLUTTER_KW and setpoint.mode is Mode.FOLLOW_LOAD
            self._flowed = expected and abs(grid_kw - setpoint.grid_kw) < abs(grid_kw) / 2
            return
        if telling and expected and self._flowed:
            self._due_s = min(self._due_s, now_s + _CONFIRM_S)
        elif telling and expected and self._flutters and not grid_kw:
            self._due_s = min(self._due_s, now_s + _UNANSWERED_S)
        self._flowed = False
        self.lost |= now_s >= self._due_s
