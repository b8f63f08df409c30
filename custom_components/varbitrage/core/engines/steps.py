"""Every step's cost as a curve in the energy that it draws from the cells."""

from __future__ import annotations

from array import array
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..physics import stored_rate_kw
from ..problem import Problem, Terms
from ..series import Bools, Floats, Ints
from .curves import SLOPE_DECIMALS, Curve
from .deadline import Deadline
from .peak_months import with_shared_caps
from .stepcost import StepCost
from .terms import typical_price

# A chord may miss a bend by this share of what the converter's full power costs.
_CHORD_ERROR = 2e-5
# Steps sampled at once, which bounds the memory that a long file needs.
_BATCH = 1024
_INSIDE_KWH = 1e-10


@dataclass(frozen=True, eq=False)
class Steps:
    """The segments of all steps' curves, in order. Each curve spans 0 kWh: idle is allowed.

    `base` is the cost of all steps at the start of their curves.
    """

    step: Ints
    start_kwh: Floats
    width_kwh: Floats
    slope: Floats
    count: int
    base: float

    @cached_property
    def _concave(self) -> Bools:
        """For each segment but the first, whether it is flatter than its step's one before."""
        return np.asarray((self.slope[1:] < self.slope[:-1]) & (self.step[1:] == self.step[:-1]))

    @property
    def convex(self) -> bool:
        """Whether every step's curve is."""
        return not self._concave.any()

    @cached_property
    def _table(self) -> tuple[array[float], array[float], list[tuple[float, int, int, bool]]]:
        bounds = self.step.searchsorted(np.arange(self.count + 1))
        starts = np.where(bounds[1:] > bounds[:-1], np.append(self.start_kwh, 0.0)[bounds[:-1]], 0)
        convex = np.bincount(self.step[1:][self._concave], minlength=self.count) == 0
        columns = (starts, bounds[:-1], bounds[1:], convex)
        rows = list(zip(*(column.tolist() for column in columns), strict=True))
        return array("d", self.width_kwh.tobytes()), array("d", self.slope.tobytes()), rows

    def curve(self, index: int) -> Curve:
        """Return one step's curve."""
        widths, slopes, rows = self._table
        start, first, stop, convex = rows[index]
        return Curve(start, widths[first:stop], slopes[first:stop], convex)

    @cached_property
    def curves(self) -> list[Curve]:
        """Each step's curve."""
        widths, slopes, rows = self._table
        return [Curve(start, widths[a:b], slopes[a:b], convex) for start, a, b, convex in rows]

    def cost(self, drawn_kwh: Floats) -> float:
        """Return the cost of drawing this in each step."""
        into_kwh = np.minimum(drawn_kwh[self.step] - self.start_kwh, self.width_kwh)
        return self.base + float(np.maximum(into_kwh, 0.0) @ self.slope)

    @property
    def hull(self) -> Steps:
        """The highest convex curves below these: as if a step could be shared between powers."""
        return self if self.convex else self._pooled[0]

    def bridges_kwh(self) -> dict[int, list[tuple[float, float]]]:
        """Return, by step, the draws between which the hull lies below the curve."""
        found: dict[int, list[tuple[float, float]]] = {}
        if not self.convex:
            hull, pooled = self._pooled
            ends = hull.start_kwh[pooled] + _INSIDE_KWH
            ends = np.c_[ends, ends + hull.width_kwh[pooled] - 2 * _INSIDE_KWH]
            for step, (low, high) in zip(hull.step[pooled].tolist(), ends.tolist(), strict=True):
                found.setdefault(step, []).append((low, high))
        return found

    @cached_property
    def _pooled(self) -> tuple[Steps, Bools]:
        """Pool neighbours that bend the wrong way until none do. Mark the pooled segments."""
        width_kwh, slope, joins = self.width_kwh, self.slope, self._concave
        first, step = np.arange(len(slope)), self.step
        while len(at := joins.nonzero()[0]):
            # Each joins the last before it that stays. On an arc that is few, and many times over.
            kept = np.append(True, ~joins)
            into, gone = at - np.arange(len(at)), at + 1
            added_kwh, rises = width_kwh[gone], width_kwh[gone] * slope[gone]
            first, step, width_kwh, slope = first[kept], step[kept], width_kwh[kept], slope[kept]
            total = width_kwh * slope
            np.add.at(total, into, rises)
            np.add.at(width_kwh, into, added_kwh)
            slope[into] = (total[into] / width_kwh[into]).round(SLOPE_DECIMALS)
            joins = (slope[1:] < slope[:-1]) & (step[1:] == step[:-1])
        hull = Steps(step, self.start_kwh[first], width_kwh, slope, self.count, self.base)
        return hull, np.diff(first, append=len(self.step)) > 1


def sample_steps(problem: Problem, terms: Terms, deadline: Deadline) -> Steps:
    """Return the steps' costs: exact at their kinks, and closely sampled where they bend."""
    count, price = len(problem.edges_s) - 1, typical_price(problem)
    batches, base, terms = [], 0.0, with_shared_caps(problem, terms)
    for first in range(0, count, _BATCH):
        deadline.check()
        part = problem.part(first, first + _BATCH, problem.stored_kwh)
        step, battery_kw, rate = _sample(part, terms[first : first + _BATCH], price)
        base += float(rate[step.searchsorted(np.arange(step[-1] + 1))] @ part.hours)
        batches.append(_segments(part, step, battery_kw, rate, first))
    step, start_kwh, width_kwh, slope = map(np.concatenate, zip(*batches, strict=True))
    return Steps(step, start_kwh, width_kwh, slope, count, base)


def _sample(problem: Problem, terms: Terms, price: float) -> tuple[Ints, Floats, Floats]:
    """Return the step, power and cost per hour of each point; in a step, power falls."""
    site, now = problem.site, problem.conditions

    def rate_at(step: Ints, battery_kw: Floats) -> Floats:
        return StepCost(site, now[step], terms[step]).rate(battery_kw[:, None])[:, 0]

    cost = StepCost(site, now, terms)
    kinks = cost.kinks()[:, ::-1]
    distinct = np.ones(kinks.shape, dtype=bool)
    distinct[:, 1:] = kinks[:, :-1] - kinks[:, 1:] > 1e-11
    step, battery_kw = distinct.nonzero()[0], kinks[distinct]
    rate = rate_at(step, battery_kw)

    # Between rest and the least power, the running loss leaves nothing to sample.
    moves = (battery_kw != 0) | (not site.battery.running_loss_kw)
    unsure = ((step[1:] == step[:-1]) & moves[1:] & moves[:-1]).nonzero()[0]
    while cost.curved and len(unsure):
        span_kw, rise = battery_kw[unsure + 1] - battery_kw[unsure], rate[unsure + 1] - rate[unsure]
        sag = rate[unsure] + rise / 2 - rate_at(step[unsure], battery_kw[unsure] + span_kw / 2)
        # A plan seldom stops where the cost is far steeper than any price.
        steepness = np.maximum(np.abs(rise / span_kw) / price, 1.0)
        allowed = (
            _CHORD_ERROR * site.battery.rating_kva * price * steepness * np.minimum(steepness, 30)
        )
        if not (bent := sag > allowed).any():
            break
        pieces = np.ones(len(step), dtype=np.int64)
        pieces[unsure[bent]] = np.minimum(np.ceil(np.sqrt(sag[bent] / allowed[bent])), 16)
        source = np.arange(len(step)).repeat(pieces)
        share = (np.arange(len(source)) - (pieces.cumsum() - pieces)[source]) / pieces[source]
        battery_kw = battery_kw[source] + share * np.diff(battery_kw, append=0.0)[source]
        step, rate, new = step[source], rate[source], share > 0
        rate[new] = rate_at(step[new], battery_kw[new])
        unsure = (pieces[source] > 1).nonzero()[0]
    return step, battery_kw, rate


def _segments(
    problem: Problem, step: Ints, battery_kw: Floats, rate: Floats, first_step: int
) -> tuple[Ints, Floats, Floats, Floats]:
    """Return the step, start, width and slope of the segments, with those in line joined."""
    drawn_kw = -stored_rate_kw(problem.site.battery, battery_kw)
    left = (step[1:] == step[:-1]).nonzero()[0]
    step, width_kw = step[left], drawn_kw[left + 1] - drawn_kw[left]
    slope = ((rate[left + 1] - rate[left]) / width_kw).round(SLOPE_DECIMALS)
    begins = np.ones(len(left), dtype=bool)
    begins[1:] = (step[1:] != step[:-1]) | (slope[1:] != slope[:-1])
    first = begins.nonzero()[0]
    hours = problem.hours[step[first]]
    return (
        step[first] + first_step,
        drawn_kw[left[first]] * hours,
        np.add.reduceat(width_kw, first) * hours,
        slope[first],
    )
