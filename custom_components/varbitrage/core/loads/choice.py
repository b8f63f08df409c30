"""The best power for a load now, against what its energy would cost later in the plan."""

from __future__ import annotations

import numpy as np

from ..dispatch_peak import live_terms
from ..engines.joint.margins import Answer, Margins
from ..engines.terms import short_price
from ..flexible import Window
from ..problem import Later
from ..reactive import Instant
from ..series import HOUR_S
from ..site import Flexible

# Leaving the planned power must gain this share of the price, and switching this much again.
_STICKY, _SWITCH = 0.004, 0.02


def planned_kw(at: Instant, name: str) -> float:
    """Return the plan's mean power for a load, over the time that this decision stands."""
    if (joint := at.plan.joint) is None or name not in joint.flexible_kw:
        return 0.0
    spans_s = np.diff(np.clip(at.plan.problem.edges_s, at.now_s, at.now_s + at.hours * HOUR_S))
    return float(joint.flexible_kw[name] @ spans_s / spans_s.sum())


def best_load_kw(at: Instant, need: Flexible, later: Later, running: bool | None) -> float:
    """Return the power with the least cost now and later. `at` is without this load.

    `running` is its state, unless the plan's new step is reason enough to change that.
    """
    home = at.now
    end_s, wanted_kw = at.now_s + at.hours * HOUR_S, planned_kw(at, need.name)
    hours = (min(end_s, need.finish_by_s) - max(at.now_s, need.earliest_s)) / HOUR_S
    wanted_kw *= at.hours / hours
    most_kw = min(max(need.energy_kwh / hours, need.least_kw), need.max_kw)
    window = Window(need, slice(1), *np.array([[hours], [need.least_kw], [most_kw]]))
    answer = Answer.by_plan(
        np.array([at.stored_kwh]), [at.cost_to_go], at.plan.run.battery_kw[at.step, None]
    )
    terms = live_terms(at)
    margins = Margins.of(at.site, home, terms, window, answer, np.array([wanted_kw]))

    power_kw = np.append(0.0, margins.power_kw)
    kwh = np.minimum(power_kw * hours, need.energy_kwh)
    cost = np.append(0.0, margins.cost) * kwh / np.maximum(power_kw * hours, 1e-12)
    cost += later.cost(end_s, need.energy_kwh - kwh, short_price(at.plan.problem))
    price = max(abs(home.buy.item()), abs(home.sell.item()), 1e-3)
    cost += _STICKY * price * np.abs(kwh - wanted_kw * hours)
    if running is not None:
        cost += _SWITCH * price * max(need.least_kw, 1.0) * hours * ((power_kw > 0) != running)
    return float(power_kw[cost.argmin()])
