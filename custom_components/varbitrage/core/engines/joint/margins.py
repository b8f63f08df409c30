"""What each power of a flexible load costs in each step, as the battery answers it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...flexible import Window, with_flexible
from ...physics import Conditions, power_bounds, power_for_rate, stored_rate_kw
from ...problem import CostToGo, Later, Plan, Terms
from ...series import Floats
from ...site import Site
from ..peak_months import with_shared_caps
from ..solver import plain_battery
from ..stepcost import StepCost

_SPREAD = np.linspace(0.0, 1.0, 4)[:, None]


@dataclass(frozen=True, eq=False)
class Answer:
    """How the battery may answer in each step: between two changes of its charge, at a cost.

    `cost` takes changes whose first axis is the steps.
    """

    least_kwh: Floats
    most_kwh: Floats
    planned_kw: Floats
    cost: Callable[[Floats], Floats]

    @classmethod
    def at_price(cls, worth: Floats, planned_kw: Floats, reach_kwh: float) -> Answer:
        """Return the answer of a battery whose every kWh has the same worth."""
        reach = np.full_like(worth, reach_kwh)
        return cls(-reach, reach, planned_kw, lambda kwh: -worth[:, None, None] * kwh)

    @classmethod
    def by_plan(cls, before_kwh: Floats, to_go: Sequence[CostToGo], planned_kw: Floats) -> Answer:
        """Return the answer of a battery that has followed its plan so far."""
        curves = list(to_go)
        least_kwh, most_kwh = np.array([curve.stored_kwh[[0, -1]] for curve in curves]).T
        before_kwh = np.clip(before_kwh, least_kwh, most_kwh)

        def cost(change_kwh: Floats) -> Floats:
            rows = zip(curves, before_kwh[:, None, None] + change_kwh, strict=True)
            return np.array([curve(after_kwh) for curve, after_kwh in rows])

        return cls(least_kwh - before_kwh, most_kwh - before_kwh, planned_kw, cost)


@dataclass(frozen=True, eq=False)
class Margins:
    """For each step, rising powers from the load's least, and what they cost beyond being off."""

    power_kw: Floats
    cost: Floats

    @classmethod
    def of(
        cls,
        site: Site,
        now: Conditions,
        terms: Terms,
        window: Window,
        answer: Answer,
        planned_kw: Floats,
    ) -> Margins:
        """Work them out. `now` and `terms` are of the window's steps, without this load."""
        site = replace(site, battery=plain_battery(site.battery))
        battery, hours = site.battery, window.hours[:, None, None]
        low_kw, high_kw = (
            power_for_rate(battery, x / window.hours) for x in (answer.least_kwh, answer.most_kwh)
        )
        power_kw = window.least_kw[None]
        if window.load.least_kw < window.load.max_kw:
            # The cost bends where the grid meets a level, with the battery at one of its own.
            cap_kw = np.minimum(terms.peak_cap_kw, site.grid.import_limit_kw)
            rooms_kw = np.array([cap_kw, np.zeros_like(cap_kw)]) - now.load_kw + now.pv_kw
            flat_out_kw = np.maximum(low_kw, -battery.max_discharge_kw)
            spread_kw = window.least_kw + _SPREAD * (window.most_kw - window.least_kw)
            bends_kw = [rooms_kw - kw for kw in (0.0, answer.planned_kw, flat_out_kw)]
            power_kw = np.vstack([spread_kw, planned_kw, *bends_kw])
            power_kw = np.sort(np.clip(power_kw, window.least_kw, window.most_kw), axis=0)
        tried_kw = np.vstack([np.zeros_like(planned_kw), power_kw]).T
        now, unfed_kw = now[:, None], tried_kw * (not window.load.from_battery)
        now = replace(now, load_kw=now.load_kw + tried_kw, excluded_kw=now.excluded_kw + unfed_kw)
        least_kw, most_kw = power_bounds(site, now)
        least_kw, most_kw = (
            np.maximum(least_kw, low_kw[:, None]),
            np.minimum(most_kw, high_kw[:, None]),
        )
        step = StepCost(site, now, terms[:, None])
        battery_kw = step.kinks()
        planned = np.broadcast_to(answer.planned_kw[:, None, None], (*tried_kw.shape, 1))
        battery_kw = np.concatenate([battery_kw, planned], axis=-1)
        battery_kw = np.clip(battery_kw, least_kw[..., None], most_kw[..., None])
        cost = hours * step.rate(battery_kw) + answer.cost(
            hours * stored_rate_kw(battery, battery_kw)
        )
        cost = cost.min(axis=-1)
        return cls(tried_kw[:, 1:], cost[:, 1:] - cost[:, :1])

    def pieces(self, hours: Floats) -> tuple[Floats, Floats]:
        """Return the energy between neighbouring powers, and its price, which never falls."""
        width_kwh = np.diff(self.power_kw) * hours[:, None]
        real = width_kwh > 1e-9
        price = np.divide(
            np.diff(self.cost), width_kwh, out=np.full_like(width_kwh, -1e9), where=real
        )
        return width_kwh * real, np.maximum.accumulate(price, axis=1)

    def entry_price(self, hours: Floats) -> Floats:
        """Return each step's lowest mean price per kWh, over the powers at which it may run."""
        kwh = self.power_kw * hours[:, None]
        return np.asarray(
            np.divide(self.cost, kwh, out=np.full_like(kwh, np.inf), where=kwh > 1e-9).min(axis=1)
        )


def with_later_costs(plan: Plan) -> Plan:
    """Return the plan with what each load's energy costs in each step, which dispatch weighs."""
    if (joint := plan.joint) is None:
        return plan
    problem, later = plan.problem, {}
    before_kwh = np.append(problem.stored_kwh, plan.stored_kwh)
    terms = with_shared_caps(problem, plan.terms)
    for load in joint.asked.site.flexible:
        window = Window.of(load, problem.edges_s[:-1], problem.edges_s[1:])
        steps, hours, planned_kw = window.steps, window.hours, joint.flexible_kw[load.name]
        if not len(hours):
            continue
        now = with_flexible(problem.conditions, [load], -planned_kw[None])[steps]
        answer = Answer.by_plan(
            before_kwh[steps], plan.cost_to_go[steps], plan.run.battery_kw[steps]
        )
        margins = Margins.of(problem.site, now, terms[steps], window, answer, planned_kw[steps])
        # Up to the power with the lowest mean price, each kWh counts at that price.
        entry_price, (kwh, price) = margins.entry_price(hours)[:, None], margins.pieces(hours)
        kwh = np.c_[window.least_kw * hours, kwh]
        price = np.c_[entry_price, np.maximum(price, entry_price)]
        start_s = np.broadcast_to(problem.edges_s[steps, None], kwh.shape)
        order = price[kwh > 0].argsort(kind="stable")
        later[load.name] = Later(*(values[kwh > 0][order] for values in (start_s, kwh, price)))
    return replace(plan, joint=replace(joint, later=later))
