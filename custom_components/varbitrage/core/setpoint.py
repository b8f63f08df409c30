"""What dispatch is given and what it decides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
import math

import numpy as np

from .physics import Conditions
from .site import Mode as Mode

# The modes in which the battery keeps to a power, whatever the home does.
FORCING = frozenset({Mode.CHARGE, Mode.DISCHARGE, Mode.HOLD})


def plain_mode(battery_kw: float) -> Mode:
    """Return the mode of a fixed power."""
    return Mode.CHARGE if battery_kw > 0 else Mode.DISCHARGE if battery_kw < 0 else Mode.HOLD


class Reason(StrEnum):
    """Why the battery is doing this now."""

    NO_PLAN = "no_plan"
    NO_BATTERY = "no_battery"
    FORCED = "forced"
    RESERVE = "reserve"  # refilling the backup reserve
    GOAL = "goal"  # charging towards a state of charge that the user asked for
    IMPORT_LIMIT = "import_limit"
    PEAK = "peak"  # keeping import under the month's peak
    CHEAP = "cheap"  # charging from the grid
    SURPLUS = "surplus"  # storing PV
    COVERING = "covering"  # covering the home's load
    SELLING = "selling"
    FULL = "full"
    EMPTY = "empty"
    SAVING = "saving"  # idle while the home imports: the charge is worth more later
    EXPORTING = "exporting"  # idle while PV is sold: that pays more than storing it now


@dataclass(frozen=True)
class Setpoint:
    """What the inverters should do, and the grid power that is then expected.

    With several batteries it is their sum, and `parts` has each one's own.
    """

    mode: Mode = Mode.OFF
    battery_kw: float = 0.0
    battery_kvar: float = 0.0
    solar_kvar: float = 0.0
    pv_limit_kw: float | None = None
    grid_kw: float = 0.0
    reason: Reason = Reason.NO_PLAN
    parts: tuple[Setpoint, ...] = ()

    def commands_as(self, other: Setpoint) -> bool:
        """Return whether both ask the same of the inverters."""
        if self.parts and len(self.parts) == len(other.parts):
            return all(map(Setpoint.commands_as, self.parts, other.parts))
        return replace(self, grid_kw=other.grid_kw, reason=other.reason) == other


SAFE = Setpoint()


def summed(parts: Sequence[Setpoint], grid_kw: float) -> Setpoint:
    """Return several batteries' setpoints as one. The busiest gives the reason."""
    battery_kw = sum(part.battery_kw for part in parts)
    follows = any(part.mode in (Mode.FOLLOW_LOAD, Mode.OFF) for part in parts)
    return Setpoint(
        mode=Mode.FOLLOW_LOAD if follows else plain_mode(battery_kw),
        battery_kw=battery_kw,
        battery_kvar=sum(part.battery_kvar for part in parts),
        solar_kvar=parts[0].solar_kvar,
        pv_limit_kw=parts[0].pv_limit_kw,
        grid_kw=grid_kw,
        reason=max(parts, key=lambda x: (abs(x.battery_kw), x.reason is not Reason.NO_PLAN)).reason,
        parts=tuple(parts),
    )


@dataclass(frozen=True)
class Standing:
    """One of several batteries now. It is `astray` while its power is not the one that it was told.

    One that is not `able` is left out. `own_way` is the sign of what it lately did by itself.
    """

    soc: float
    battery_kw: float = math.nan
    able: bool = True
    astray: bool = False
    own_way: float = 0.0


@dataclass(frozen=True)
class Manual:
    """A command that overrides dispatch. With no `mode`, the battery's power gives it."""

    battery_kw: float = 0.0
    battery_kvar: float = 0.0
    mode: Mode | None = None


@dataclass(frozen=True)
class Live:
    """The home now, without the inverters' own P and Q. `load_kvar` is NaN where unknown.

    `pv_kw` is what the panels offer. `catch_up` is false while Q setpoints are not being obeyed,
    when making up for earlier excess would only wind them up. `battery_kw` is measured, and
    `stalled` says that it has stopped short of its setpoint. The `avoided` modes would cut the PV.
    Of the excluded load, `flexible_kw` is planned by itself, and the battery may feed `fed_kw`.
    """

    load_kw: float
    load_kvar: float
    pv_kw: float
    soc: float
    excluded_kw: float = 0.0
    catch_up: bool = True
    battery_kw: float = math.nan
    stalled: bool = False
    avoided: frozenset[Mode] = frozenset()
    flexible_kw: float = 0.0
    fed_kw: float = 0.0

    def without_flexible(self) -> Live:
        """Return the home without its flexible loads."""
        if not (kw := min(self.flexible_kw, self.excluded_kw)):
            return self
        load_kw, excluded_kw = self.load_kw - kw, self.excluded_kw - kw
        return replace(self, load_kw=load_kw, excluded_kw=excluded_kw, flexible_kw=0.0, fed_kw=0.0)

    def conditions(self, buy: float, sell: float) -> Conditions:
        """Return the home as one step at these prices."""
        load_kvar = 0.0 if math.isnan(self.load_kvar) else self.load_kvar
        values = [self.load_kw, load_kvar, self.pv_kw, self.excluded_kw - self.fed_kw, buy, sell]
        return Conditions(*np.array(values, dtype=np.float64)[:, None])
