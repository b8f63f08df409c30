"""What an engine is asked, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .physics import Conditions, Operation
from .series import HOUR_S, Clock, Floats
from .site import Site
from .tariff import Totals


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
    """

    site: Site
    edges_s: Floats
    conditions: Conditions
    stored_kwh: float
    end_value: float
    clock: Clock = field(default_factory=Clock)
    totals: Totals = field(default_factory=Totals)

    @property
    def hours(self) -> Floats:
        """The length of each step."""
        return np.asarray(np.diff(self.edges_s) / HOUR_S)


@dataclass(frozen=True, eq=False)
class CostToGo:
    """The cost of the rest of the horizon, piecewise linear in the stored energy."""

    stored_kwh: Floats
    cost: Floats

    def __call__(self, stored_kwh: Floats) -> Floats:
        """Return the cost; beyond its ends the curve is flat."""
        return np.interp(stored_kwh, self.stored_kwh, self.cost)


@dataclass(frozen=True, eq=False)
class Terms:
    """Per step, what stands in for the charges that tie steps together.

    Import above `peak_cap_kw` (infinite with no peak charge) pays the peak charge. A windowed
    reactive bill becomes shadow prices per inductive and capacitive kvarh, and a credit per
    imported kWh for the allowance that it earns. `limit_price` is per kWh beyond a grid limit.
    """

    limit_price: Floats
    peak_cap_kw: Floats
    inductive_price: Floats
    capacitive_price: Floats
    import_credit: Floats

    def __getitem__(self, index: int | slice | tuple[slice, None]) -> Terms:
        return Terms(*(values[index] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Plan:
    """A schedule. `stored_kwh[i]` and `cost_to_go[i]` are at the end of step i."""

    problem: Problem
    run: Operation
    stored_kwh: Floats
    cost_to_go: tuple[CostToGo, ...]
    terms: Terms

    def step_at(self, time_s: float) -> int | None:
        """Return the step that holds this time, if any does."""
        step = int(np.searchsorted(self.problem.edges_s, time_s, side="right")) - 1
        return step if 0 <= step < len(self.stored_kwh) else None
