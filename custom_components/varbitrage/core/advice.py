"""What more load would cost, given the plan: for scheduling appliances."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .dispatch_peak import live_terms
from .engines import best_power
from .physics import stored_rate_kw
from .problem import Plan
from .reactive import Instant
from .series import HOUR_S

_PROBE_KW = 0.1


@dataclass(frozen=True)
class Window:
    """When to run a load, and what it adds to the bill."""

    start_s: float
    end_s: float
    cost: float


def marginal_price(at: Instant) -> float:
    """Return the cost of one more kWh now, from the grid, from PV or from the battery."""
    terms, cost_to_go = live_terms(at), at.plan.cost_to_go[at.step]
    without, with_more = (
        best_power(at.site, now, terms, cost_to_go, at.stored_kwh, at.hours, 0.0).cost
        for now in (at.now, replace(at.now, load_kw=at.now.load_kw + _PROBE_KW))
    )
    price = float(with_more - without) / (_PROBE_KW * at.hours)
    # What the plan puts on a grid limit or a goal steers it, but is on no bill.
    tariff = (0.0, at.now.buy.item(), at.now.sell.item())
    return min(max(price, min(tariff)), max(tariff) + terms.peak_price.item())


def cheapest_window(
    plan: Plan, power_kw: float, duration_s: float, earliest_s: float, latest_end_s: float
) -> Window | None:
    """Return the cheapest start, at the earliest time or a step's edge; None if nothing fits.

    The battery answers the load in each step as dispatch would. Ties go to the earlier start.
    """
    problem = plan.problem
    site, edges_s, hours = problem.site, problem.edges_s, problem.hours
    before_kwh = np.append(problem.stored_kwh, plan.stored_kwh)

    @cache
    def respond(step: int, stored_kwh: float, extra_kw: float) -> tuple[float, float]:
        """Return the cost from this step on, and the stored energy after it."""
        one = slice(step, step + 1)
        now = problem.conditions[one]
        choice = best_power(
            site,
            replace(now, load_kw=now.load_kw + extra_kw),
            plan.terms[one],
            plan.cost_to_go[step],
            stored_kwh,
            hours[step],
            plan.run.battery_kw[step],
        )
        rate_kw = stored_rate_kw(site.battery, np.array([choice.battery_kw])).item()
        return float(choice.cost), round(stored_kwh + rate_kw * hours[step], 6)

    def window(start_s: float) -> Window:
        running_h = np.diff(np.clip(edges_s, start_s, start_s + duration_s)) / HOUR_S
        steps = np.flatnonzero(running_h).tolist()
        cost, stored_kwh = 0.0, float(before_kwh[steps[0]])
        for step in steps:
            extra_kw = power_kw * running_h[step] / hours[step]
            with_load, after_kwh = respond(step, stored_kwh, extra_kw)
            cost += with_load - respond(step, stored_kwh, 0.0)[0]
            stored_kwh = after_kwh
        return Window(start_s, start_s + duration_s, cost)

    first_s = max(earliest_s, float(edges_s[0]))
    last_s = min(latest_end_s, float(edges_s[-1])) - duration_s
    starts = [s for s in (first_s, *edges_s[edges_s > first_s].tolist()) if s <= last_s]
    return min(map(window, starts), key=lambda w: round(w.cost, 4), default=None)
