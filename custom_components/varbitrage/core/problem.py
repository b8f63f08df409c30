"""What an engine is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .peak_bill import Intervals
from .physics import Conditions, Operation, stored_rate_kw
from .series import HOUR_S, QUARTER_S, Bools, Clock, Floats, Ints
from .site import Grid, Site
from .tariff import Totals

# A grid limit counts as held to within a watt.
LIMIT_TOLERANCE_KW = 1e-3
DEFENCE_BANDS = 16


def beyond_limits_kw(grid: Grid, grid_kw: Floats) -> Floats:
    """Return by how much the grid's power breaks its import or export limit."""
    over_kw = np.maximum(grid_kw - grid.import_limit_kw, -grid_kw - grid.export_limit_kw)
    return np.asarray(np.maximum(over_kw, 0.0))


class PlanError(Exception):
    """No plan could be made."""


class InfeasibleError(PlanError):
    """No plan holds the power factor limit in every step."""


class SolveTimeoutError(PlanError):
    """The solve ran past the site's time limit."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A horizon of steps between `edges_s`, with everything in it taken as known.

    `end_value` is the worth of each kWh stored at the end; "auto" has been resolved.
    `likely_peaks_kw` are the billed peaks that the horizon's months will probably reach anyway.
    With none, the bill ends with the horizon. `defence` is what a kWh kept at each step's end saves
    in peaks that no forecast shows, in equal bands from the floor to the ceiling.
    `extra_kwh` is what the extra batteries store; with none, their initial charge. Where `way` is
    1 the battery may only charge, and where it is -1 only discharge, as another battery does then.
    """

    site: Site
    edges_s: Floats
    conditions: Conditions
    stored_kwh: float
    end_value: float
    clock: Clock = field(default_factory=Clock)
    totals: Totals = field(default_factory=Totals)
    likely_peaks_kw: tuple[float, ...] = ()
    defence: Floats | None = None
    extra_kwh: tuple[float, ...] = ()
    way: Floats | None = None

    @cached_property
    def peak_intervals(self) -> Intervals:
        """The steps as the peak charge groups them."""
        return Intervals.of(self.site.grid, self.clock, self.edges_s[:-1], self.hours)

    @cached_property
    def hours(self) -> Floats:
        """The length of each step."""
        return np.asarray((self.edges_s[1:] - self.edges_s[:-1]) / HOUR_S)

    @property
    def quarters(self) -> Ints:
        """The meter's quarter hour in which each step starts, numbered from 0."""
        quarter = self.clock.local_s(self.edges_s[:-1]) // QUARTER_S
        return np.asarray(np.append(0, quarter[1:] != quarter[:-1]).cumsum())

    def stored_path_kwh(self, battery_kw: Floats) -> Floats:
        """Return the stored energy at the end of each step."""
        change_kwh = stored_rate_kw(self.site.battery, battery_kw) * self.hours
        return np.asarray(self.stored_kwh + change_kwh.cumsum())

    def with_standby(self) -> Problem:
        """Return the problem with the battery's standby counted as load."""
        battery, now = self.site.battery, self.conditions
        if not battery.standby_kw:
            return self
        return replace(
            self,
            site=replace(self.site, battery=replace(battery, standby_kw=0.0)),
            conditions=replace(now, load_kw=now.load_kw + battery.standby_kw),
        )

    def part(self, first: int, stop: int, stored_kwh: float) -> Problem:
        """Return some of the steps as a problem that starts from this stored energy."""
        edges_s, conditions = self.edges_s[first : stop + 1], self.conditions[first:stop]
        return replace(
            self,
            edges_s=edges_s,
            conditions=conditions,
            stored_kwh=stored_kwh,
            defence=None,
            way=None if self.way is None else self.way[first:stop],
        )


@dataclass(frozen=True, eq=False)
class CostToGo:
    """The cost of the rest of the horizon, piecewise linear in the stored energy.

    Only differences along one curve have a meaning.
    """

    stored_kwh: Floats
    cost: Floats

    def __call__(self, stored_kwh: Floats) -> Floats:
        """Return the cost; beyond its ends the curve is flat."""
        return np.interp(stored_kwh, self.stored_kwh, self.cost)


@dataclass(frozen=True, eq=False)
class Terms:
    """Per step, what stands in for the charges that tie steps together.

    Import above `peak_cap_kw` (infinite with no peak charge) pays `peak_price` per kWh. A windowed
    reactive bill becomes shadow prices per inductive and capacitive kvarh, and a credit per
    imported kWh for the allowance that it earns. `limit_price` is per kWh beyond a grid limit.
    `calm_price`, per kWh through the battery, is just enough to keep it idle on a tie.
    `early_price`, per kWh charged from the grid, is as slight, and rises while prices are equal.
    `way` is the problem's.
    """

    limit_price: Floats
    peak_cap_kw: Floats
    inductive_price: Floats
    capacitive_price: Floats
    import_credit: Floats
    peak_price: Floats
    calm_price: Floats
    early_price: Floats = field(default_factory=lambda: np.zeros(0))
    way: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if not self.early_price.size:
            object.__setattr__(self, "early_price", np.zeros_like(self.calm_price))
        if not self.way.size:
            object.__setattr__(self, "way", np.zeros_like(self.calm_price))

    def __getitem__(self, index: Any) -> Terms:
        return Terms(*(values[index] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Later:
    """The energy that a flexible load could take in a plan's steps, in pieces by rising price."""

    start_s: Floats
    kwh: Floats
    price: Floats

    def cost(self, from_s: float, energy_kwh: Floats, short_price: float) -> Floats:
        """Return what these energies cost in the steps from a time on."""
        kwh = self.kwh * ((self.start_s >= from_s - 1) & (self.price < short_price))
        done_kwh, cost = np.append(0.0, kwh.cumsum()), np.append(0.0, (kwh * self.price).cumsum())
        short_kwh = np.maximum(energy_kwh - done_kwh[-1], 0.0)
        return np.asarray(np.interp(energy_kwh, done_kwh, cost) + short_price * short_kwh)

    def spent(self) -> Later:
        """Return it with no energy on offer."""
        return replace(self, kwh=np.zeros_like(self.kwh))


@dataclass(frozen=True, eq=False)
class Joint:
    """What was `asked` of a plan with flexible loads or several batteries, and their parts by name.

    Each of several batteries has a plan in which the others are load. `later` is for dispatch.
    """

    asked: Problem
    flexible_kw: Mapping[str, Floats]
    batteries: Mapping[str, Plan]
    later: Mapping[str, Later] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Plan:
    """A schedule. `stored_kwh[i]` and `cost_to_go[i]` are at the end of step i.

    With `joint`, its problem has the flexible loads in its load, and all batteries as one.
    """

    problem: Problem
    run: Operation
    stored_kwh: Floats
    cost_to_go: Sequence[CostToGo]
    terms: Terms
    joint: Joint | None = None

    @property
    def home(self) -> Conditions:
        """The conditions without the flexible loads."""
        return self.joint.asked.conditions if self.joint else self.problem.conditions

    @property
    def per_battery(self) -> list[Plan]:
        """Each battery's plan. A lone battery's is this one."""
        return (
            list(self.joint.batteries.values()) if self.joint and self.joint.batteries else [self]
        )

    def step_at(self, time_s: float) -> int | None:
        """Return the step that holds this time, if any does."""
        step = int(np.searchsorted(self.problem.edges_s, time_s, side="right")) - 1
        return step if 0 <= step < len(self.stored_kwh) else None

    @property
    def over_limit(self) -> Bools:
        """The steps in which a grid limit cannot be held."""
        beyond_kw = beyond_limits_kw(self.problem.site.grid, self.run.grid_kw)
        return np.asarray(beyond_kw > LIMIT_TOLERANCE_KW)
