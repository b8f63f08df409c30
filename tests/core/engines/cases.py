"""Hand-made problems, and the score that compares plans."""

from dataclasses import replace

import numpy as np

from custom_components.varbitrage.core.engines import auto_end_value, solve
from custom_components.varbitrage.core.engines.objective import total_cost
from custom_components.varbitrage.core.physics import Conditions, idle
from custom_components.varbitrage.core.problem import InfeasibleError, Problem
from custom_components.varbitrage.core.series import iso_time
from custom_components.varbitrage.core.settings import read_site
from custom_components.varbitrage.core.site import Engine

# Midnight UTC at the start of 10 March 2026.
START_S = 1773100800.0
BATTERY = {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}


def make(buy, *, sell=None, load=0.0, kvar=0.0, pv=0.0, excluded=0.0, soc=50, **sections):
    """Return a problem in quarter hours from START_S. Sections are as in SITE.toml."""
    battery = sections.pop("battery", {})
    site = read_site({"battery": {} if battery is None else BATTERY | battery, **sections})
    series = np.broadcast_arrays(load, kvar, pv, excluded, buy, buy if sell is None else sell)
    now = Conditions(*(np.array(values, dtype=float) for values in series))
    edges_s = START_S + 900.0 * np.arange(len(now.buy) + 1)
    end_value = site.planner.end_value
    if end_value is None:
        end_value = auto_end_value(site, now, np.diff(edges_s) / 3600)
    return Problem(site, edges_s, now, site.battery.stored_kwh(soc), end_value)


def at(step):
    """Return the start of a step of `make`, as a setting."""
    return iso_time(START_S + 900 * step)


def on_engine(problem, engine):
    planner = replace(problem.site.planner, engine=Engine(engine))
    return replace(problem, site=replace(problem.site, planner=planner))


def gain(plan):
    """Return how much less the plan costs than the same site with no battery and no Q."""
    problem = plan.problem
    without = idle(problem.site, problem.conditions)
    return total_cost(problem, without) - total_cost(problem, plan.run)


def shortfall(problem):
    """Return builtin's shortfall from cvxpy's gain, where 1 is 0.1 % or 0.0005 if that is more.

    Both engines must agree on whether there is a plan; if there is none, return None.
    """
    gains = []
    for engine in Engine:
        try:
            gains.append(gain(solve(on_engine(problem, engine))))
        except InfeasibleError:
            gains.append(None)
    builtin, optimum = gains
    assert (builtin is None) == (optimum is None)
    return None if optimum is None else (optimum - builtin) / max(0.001 * abs(optimum), 0.0005)
