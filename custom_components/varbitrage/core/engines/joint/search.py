"""Places the loads against the battery's marginal cost, replans it, and repeats while it pays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...flexible import Window, at_once_kw
from ...physics import idle
from ...problem import Terms
from ...series import Floats
from ..builtin import Solution, sweep
from ..deadline import Deadline
from ..objective import total_cost
from ..peak_months import with_shared_caps
from ..schedule import operation
from ..solver import plain_battery
from ..terms import cost_tolerance
from .layout import Cast
from .margins import Answer, Margins
from .placing import exchanged, free, in_same_steps, keeps_rules, lumped, placements
from .relaxed import Relaxed, lateness, relax

_TRIALS = 2
# A search ends within this share of the gain from the bound, or after the work of so many sweeps.
_NEAR = 0.003
_MOST_WORK, _PROGRAMME_WORK = 30, 6


@dataclass(frozen=True, eq=False)
class Placed:
    """The loads' powers, the battery's best answer to them under some caps, and the cost of all."""

    flexible_kw: Floats
    answer: Solution
    cost: float
    relaxed: Relaxed


class Search:
    """All batteries count as one here, without what would slow its plan down.

    The optimum of free powers is a bound. Loads that cannot follow it are given steps one by one,
    and then moved for as long as that gains and the bound leaves room.
    """

    def __init__(self, cast: Cast, terms: Terms, deadline: Deadline) -> None:
        self._cast, self._terms, self._deadline = cast, terms, deadline
        site, windows = cast.whole.site, cast.windows
        self._site = replace(site, battery=plain_battery(site.battery), force=())
        self._lumpy = [n for n, x in enumerate(windows) if x.load.least_kw and len(x.hours)]
        self._lumpy.sort(key=lambda n: (windows[n].load.interruptible, -windows[n].load.least_kw))
        self._tried: dict[bytes, Placed] = {}
        self._work = 0

    def run(self) -> Placed:
        """Return the best placement that is found."""
        bound = best = self._relaxed(None, ())
        near = max(_NEAR * (self._unplanned_cost() - bound.cost), cost_tolerance(self._cast.whole))
        lost = dict.fromkeys(self._lumpy, 0.0)
        for done, number in enumerate(self._lumpy, 1):
            if self._keeps_rules(number, best):
                continue
            before, best = best, self._moved(number, best)
            if best.cost - before.cost > near and len(self._cast.loads) > done and self._may_go_on:
                # Loads that are still free may give way, where they were only filling in.
                other = self._relaxed(self._displacing(number, before, done), self._lumpy[:done])
                best = min(best, other, key=lambda each: each.cost)
            lost[number] = best.cost - before.cost
        # The load whose rules cost the most has the most to gain.
        dearest_first = sorted(lost, key=lost.__getitem__, reverse=True)
        while best.cost - bound.cost > near and self._may_go_on:
            if self._work + _PROGRAMME_WORK < _MOST_WORK:
                others = self._relaxed(best.flexible_kw, self._lumpy)
                best = min(best, others, key=lambda each: each.cost)
            settled = best
            for number in dearest_first:
                if best.cost - bound.cost > near and self._may_go_on:
                    best = self._moved(number, best)
            if settled.cost - best.cost < near / 20:
                break
        return best

    @property
    def _may_go_on(self) -> bool:
        return self._work < _MOST_WORK

    def _unplanned_cost(self) -> float:
        """Return the cost of energy with no battery and each load at once, plus the least peaks."""
        cast, whole = self._cast, self._cast.whole
        spans = whole.edges_s[:-1], whole.edges_s[1:]
        problem = cast.loaded(at_once_kw(cast.asked.site, whole.conditions, *spans))
        problem = replace(
            problem,
            site=replace(
                self._site,
                goal=(),
                grid=replace(whole.site.grid, max_import_kw=None, max_export_kw=None),
            ),
        )
        return total_cost(problem, idle(problem.site, problem.conditions))

    def _keeps_rules(self, number: int, placed: Placed) -> bool:
        window = self._cast.windows[number]
        return keeps_rules(window, placed.flexible_kw[number, window.steps])

    def _relaxed(self, flexible_kw: Floats | None, kept: Sequence[int]) -> Placed:
        """Return the optimum in which these loads keep their steps, and the others are free."""
        cast, self._work = self._cast, self._work + _PROGRAMME_WORK
        bounds = [
            in_same_steps(x, flexible_kw[n, x.steps])
            if flexible_kw is not None and n in kept
            else free(x)
            for n, x in enumerate(cast.windows)
        ]
        battery = cast.alone(0) if len(cast.sites) == 1 else cast.whole
        relaxed = relax(cast, [battery], bounds, self._terms, self._deadline)
        return self._answered(relaxed.layout.flexible_kw, relaxed)

    def _answered(self, flexible_kw: Floats, relaxed: Relaxed) -> Placed:
        key = np.append(flexible_kw, relaxed.terms.peak_cap_kw).round(3).tobytes()
        if key not in self._tried:
            problem = replace(self._cast.loaded(flexible_kw), site=self._site)
            found, self._work = sweep(problem, relaxed.terms, self._deadline), self._work + 1
            cost = total_cost(problem, operation(problem, relaxed.terms, found.battery_kw))
            self._tried[key] = Placed(
                flexible_kw, found, cost + self._cast.short_cost(flexible_kw), relaxed
            )
        return replace(self._tried[key], flexible_kw=flexible_kw, relaxed=relaxed)

    def _moved(self, number: int, placed: Placed) -> Placed:
        """Return the best of a few placements of one load, its present one among them if it may."""
        window, found = self._cast.windows[number], [placed] * self._keeps_rules(number, placed)
        steps, answer = window.steps, placed.answer
        problem = replace(self._cast.loaded(placed.flexible_kw), site=self._site)
        before_kwh = np.append(problem.stored_kwh, problem.stored_path_kwh(answer.battery_kw))
        # One view of the battery is too hopeful, and the other too cautious.
        hopeful = self._margins(number, placed, self._at_price(placed, steps), [number])
        by_plan = Answer.by_plan(
            before_kwh[steps], answer.cost_to_go[steps], answer.battery_kw[steps]
        )
        cautious = self._margins(number, placed, by_plan, [number])
        for power_kw in self._proposals(
            window, hopeful, cautious, placed.flexible_kw[number, steps]
        ):
            flexible_kw = placed.flexible_kw.copy()
            flexible_kw[number, steps] = power_kw
            found.append(self._answered(flexible_kw, placed.relaxed))
        return min(found, key=lambda each: each.cost)

    def _proposals(
        self, window: Window, hopeful: Margins, cautious: Margins, present_kw: Floats
    ) -> Iterator[Floats]:
        price, views = self._cast.short_price, [hopeful, cautious]
        if np.array_equal(hopeful.power_kw, cautious.power_kw):
            views.append(replace(hopeful, cost=(hopeful.cost + cautious.cost) / 2))
        for view in views:
            yield from islice(
                placements(window, view, price), 1 if window.load.interruptible else _TRIALS
            )
        if not window.load.interruptible:
            return
        if not keeps_rules(window, present_kw):
            on = lumped(window, present_kw)
            for only in (False, True):
                yield from islice(placements(window, hopeful, price, on, only), 1)
            return
        # The prices hold only for a small change, so a whole new placement may overshoot.
        for view, count in ((hopeful, 1), (hopeful, 3), (cautious, 1)):
            on = exchanged(window, view, present_kw, count)
            yield from islice(placements(window, view, price, on, only=True), 1)

    def _displacing(self, number: int, placed: Placed, done: int) -> Floats:
        """Return the powers with one load placed as if those that are still free were not there.

        It pays at least what the optimum of free powers gives for a kWh in each step.
        """
        cast, window = self._cast, self._cast.windows[number]
        yielding = [n for n in range(len(cast.loads)) if n not in self._lumpy[: done - 1]]
        margins = self._margins(
            number, placed, self._at_price(placed, window.steps), yielding, shared=True
        )
        least = placed.relaxed.step_price[window.steps, None] * margins.power_kw
        margins, flexible_kw = (
            replace(margins, cost=np.maximum(margins.cost, least)),
            placed.flexible_kw.copy(),
        )
        flexible_kw[number, window.steps] = next(placements(window, margins, cast.short_price))
        return flexible_kw

    def _at_price(self, placed: Placed, steps: slice) -> Answer:
        range_kwh = self._site.battery.ceiling_kwh - self._site.battery.floor_kwh
        return Answer.at_price(
            placed.relaxed.worth[steps], placed.answer.battery_kw[steps], range_kwh
        )

    def _margins(
        self, number: int, placed: Placed, answer: Answer, absent: list[int], shared: bool = False
    ) -> Margins:
        cast, window = self._cast, self._cast.windows[number]
        steps, others_kw = window.steps, placed.flexible_kw.copy()
        planned_kw, others_kw[absent] = placed.flexible_kw[number, steps], 0.0
        problem = replace(cast.loaded(others_kw), site=self._site)
        terms = with_shared_caps(
            problem, placed.answer.terms, cast.loaded(placed.flexible_kw).conditions
        )
        if shared:
            # A higher cap is paid for once, by all the steps that the load runs in.
            count = window.load.energy_kwh / (window.load.least_kw * window.hours.mean())
            terms = replace(terms, peak_price=terms.peak_price / max(count, 1.0))
        margins = Margins.of(
            self._site, problem.conditions[steps], terms[steps], window, answer, planned_kw
        )
        # Ties go to where the free powers were, which the battery could serve.
        bias = lateness(problem, window)
        bias = (bias - 3 * bias.max() * lumped(window, planned_kw)) * window.hours
        return replace(margins, cost=margins.cost + bias[:, None] * margins.power_kw)
