"""Places the loads against the battery's marginal cost, replans it, and repeats while that gains."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...problem import Terms
from ...series import Floats
from ..builtin import Solution, sweep
from ..deadline import Deadline
from ..objective import total_cost
from ..peak_months import PeakMonths, with_shared_caps
from ..schedule import operation
from ..solver import plain_battery
from ..terms import base_terms, cost_tolerance
from .layout import Cast
from .margins import Answer, Margins
from .placing import free, in_same_steps, keeps_rules, lumped, placements
from .relaxed import Bounds, Relaxed, lateness, relax

_MOST_ROUNDS = 3
_TRIALS = 2
# A search ends this many tolerances above the bound.
_NEAR = 20


@dataclass(frozen=True, eq=False)
class Placed:
    """The loads' powers, the battery's best answer to them under some caps, and the cost of all."""

    flexible_kw: Floats
    answer: Solution
    cost: float


def place_loads(cast: Cast, deadline: Deadline) -> tuple[Floats, Terms]:
    """Return each load's powers, and the terms with the caps that they were placed under."""
    if not cast.loads:
        return np.zeros((0, len(cast.whole.hours))), base_terms(cast.whole)
    found: list[tuple[Placed, Terms]] = []
    for terms in _paid_caps(cast):
        found.append((_Search(cast, terms, deadline).run(), terms))
        if len(found) > 1 and found[-1][0].cost > found[-2][0].cost:
            break
    best, terms = min(found, key=lambda each: each[0].cost)
    return best.flexible_kw, terms


def _paid_caps(cast: Cast) -> Iterator[Terms]:
    """Yield the caps that cost nothing. A peak charge in steps then offers each higher one."""
    problem, terms = cast.whole, base_terms(cast.whole)
    yield terms
    months = PeakMonths(problem).months if problem.site.grid.peak_steps else []
    for higher in range(1, max((len(month.free_levels_kw()) for month in months), default=0)):
        caps_kw = terms.peak_cap_kw.copy()
        for month in months:
            level_kw = month.free_levels_kw()[: higher + 1][-1]
            caps_kw[month.steps] = month.caps_kw(level_kw)[month.day_of_step]
        yield replace(terms, peak_cap_kw=caps_kw)


class _Search:
    """All batteries count as one here, without what would slow its plan down."""

    def __init__(self, cast: Cast, terms: Terms, deadline: Deadline) -> None:
        self._cast, self._terms, self._deadline = cast, terms, deadline
        site = cast.whole.site
        self._site = replace(site, battery=plain_battery(site.battery), force=())
        self._tolerance = cost_tolerance(cast.whole)
        self._tried: set[bytes] = set()

    def run(self) -> Placed:
        windows = self._cast.windows
        relaxed = self._relax([free(window) for window in windows])
        bound = self._answered(relaxed.layout.flexible_kw, relaxed.terms)
        rows = zip(windows, bound.flexible_kw, strict=True)
        if all(keeps_rules(window, row[window.steps]) for window, row in rows):
            return bound
        lumpy = [n for n, x in enumerate(windows) if x.load.least_kw and len(x.hours)]
        lumpy.sort(key=lambda n: (windows[n].load.interruptible, -windows[n].load.least_kw))
        best = bound
        for number in lumpy:
            best = self._moved(number, best, relaxed, must=True)
        for _ in range(_MOST_ROUNDS):
            if best.cost - bound.cost <= _NEAR * self._tolerance:
                break
            before, rows = best, zip(windows, best.flexible_kw, strict=True)
            relaxed = self._relax([in_same_steps(x, row[x.steps]) for x, row in rows])
            settled = self._answered(relaxed.layout.flexible_kw, relaxed.terms)
            best = settled = min(best, settled, key=lambda each: each.cost)
            for number in lumpy:
                best = self._moved(number, best, relaxed, must=False)
            if best.cost > settled.cost - self._tolerance or best is before:
                break
        return best

    def _relax(self, bounds: list[Bounds]) -> Relaxed:
        cast = self._cast
        battery = cast.alone(0) if len(cast.sites) == 1 else cast.whole
        return relax(cast, [battery], bounds, self._terms, self._deadline)

    def _answered(self, flexible_kw: Floats, terms: Terms) -> Placed:
        problem = replace(self._cast.loaded(flexible_kw), site=self._site)
        found = sweep(problem, terms, self._deadline)
        cost = total_cost(problem, operation(problem, terms, found.battery_kw))
        return Placed(flexible_kw, found, cost + self._cast.short_cost(flexible_kw))

    def _moved(self, number: int, placed: Placed, relaxed: Relaxed, must: bool) -> Placed:
        """Return the best of a few other placements of one load, and of this unless it `must` go."""
        window, found = self._cast.windows[number], []
        if keeps_rules(window, placed.flexible_kw[number, window.steps]):
            if must:
                return placed
            found.append(placed)
        self._tried = {placed.flexible_kw.round(3).tobytes()} if found else set()
        for power_kw in self._proposals(number, placed, relaxed):
            flexible_kw = placed.flexible_kw.copy()
            flexible_kw[number, window.steps] = power_kw
            if (key := flexible_kw.round(3).tobytes()) not in self._tried:
                self._tried.add(key)
                found.append(self._answered(flexible_kw, placed.answer.terms))
        return min(found, key=lambda each: each.cost)

    def _proposals(self, number: int, placed: Placed, relaxed: Relaxed) -> Iterator[Floats]:
        """Yield placements by two views of the battery: one too hopeful, and one too cautious."""
        cast, window, found = self._cast, self._cast.windows[number], placed.answer
        steps, others_kw = window.steps, placed.flexible_kw.copy()
        planned_kw, others_kw[number] = placed.flexible_kw[number, steps], 0.0
        problem, battery = replace(cast.loaded(others_kw), site=self._site), self._site.battery
        terms = with_shared_caps(problem, found.terms, cast.loaded(placed.flexible_kw).conditions)
        before_kwh = np.append(problem.stored_kwh, problem.stored_path_kwh(found.battery_kw))
        range_kwh = battery.ceiling_kwh - battery.floor_kwh
        for answer in (
            Answer.at_price(relaxed.worth[steps], found.battery_kw[steps], range_kwh),
            Answer.by_plan(before_kwh[steps], found.cost_to_go[steps], found.battery_kw[steps]),
        ):
            margins = Margins.of(
                self._site, problem.conditions[steps], terms[steps], window, answer, planned_kw
            )
            # Ties go to where the free powers were, which the battery could serve.
            bias = lateness(problem, window)
            bias = bias - 3 * bias.max() * lumped(window, planned_kw)
            cost = margins.cost + (bias * window.hours)[:, None] * margins.power_kw
            trials = 1 if window.load.interruptible else _TRIALS
            yield from islice(
                placements(window, replace(margins, cost=cost), cast.short_price), trials
            )
