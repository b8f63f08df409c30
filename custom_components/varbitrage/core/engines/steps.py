"""Every step's cost as a curve in the energy that it draws from the cells."""

from __future__ import annotations

from array import array
from dataclasses import dataclass

import numpy as np

from ..physics import stored_rate_kw
from ..problem import Problem, Terms
from ..series import Floats, Ints
from .curves import SLOPE_DECIMALS, Curve
from .deadline import Deadline
from .peak_months import with_shared_caps
from .stepcost import StepCost
from .terms import typical_price

# A chord may miss a bend by this share of what the converter's full power costs.
_CHORD_ERROR = 2e-5
# Steps sampled at once, which bounds the memory that a long file needs.
_BATCH = 1024


@dataclass(frozen=True, eq=False)
class Steps:
    """The segments of all steps' curves, in order. Each curve spans 0 kWh: idle is allowed."""

    step: Ints
    start_kwh: Floats
    width_kwh: Floats
    slope: Floats
    count: int

    def curves(self) -> list[Curve]:
        """Return each step's curve."""
        bounds = self.step.searchsorted(np.arange(self.count + 1))
        starts = np.where(bounds[1:] > bounds[:-1], np.append(self.start_kwh, 0.0)[bounds[:-1]], 0)
        concave = (self.slope[1:] < self.slope[:-1]) & (self.step[1:] == self.step[:-1])
        convex = np.bincount(self.step[1:][concave], minlength=self.count) == 0
        widths, slopes = array("d", self.width_kwh.tobytes()), array("d", self.slope.tobytes())
        columns = (starts, bounds[:-1], bounds[1:], convex)
        return [
            Curve(start, widths[first:stop], slopes[first:stop], is_convex)
            for start, first, stop, is_convex in zip(*(c.tolist() for c in columns), strict=True)
        ]


def sample_steps(problem: Problem, terms: Terms, deadline: Deadline) -> Steps:
    """Return the steps' costs: exact at their kinks, and closely sampled where they bend."""
    count, price = len(problem.edges_s) - 1, typical_price(problem)
    batches, terms = [], with_shared_caps(problem, terms)
    for first in range(0, count, _BATCH):
        deadline.check()
        part = problem.part(first, first + _BATCH, problem.stored_kwh)
        step, battery_kw, rate = _sample(part, terms[first : first + _BATCH], price)
        batches.append(_segments(part, step, battery_kw, rate, first))
    step, start_kwh, width_kwh, slope = map(np.concatenate, zip(*batches, strict=True))
    return Steps(step, start_kwh, width_kwh, slope, count)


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
