"""Time, memory and optimality of both engines: `python -m benchmarks.engines [TABLE ...]`.

The tables are `convex`, `hard` and `plans`.

Times are CPU times. `builtin` is timed up to its checked plan. `cvxpy` is timed for its programmes
alone, without the dynamic programme that gives its plans their costs to go.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from statistics import mean, median
import sys
from time import process_time
import tracemalloc
from typing import Any

import numpy as np

from custom_components.varbitrage.core.backtest.replanning import Replanning
from custom_components.varbitrage.core.engines import auto_end_value, base_terms, milp, solve
from custom_components.varbitrage.core.engines.deadline import Deadline
from custom_components.varbitrage.core.engines.objective import total_cost
from custom_components.varbitrage.core.engines.schedule import operation
from custom_components.varbitrage.core.files.home import Home, read_home
from custom_components.varbitrage.core.files.site import read_site_file
from custom_components.varbitrage.core.physics import idle
from custom_components.varbitrage.core.planner import Planner
from custom_components.varbitrage.core.problem import Problem
from custom_components.varbitrage.core.series import DAY_S, QUARTER_S
from custom_components.varbitrage.core.site import (
    BillingMethod,
    CurvePoint,
    Engine,
    Goal,
    Grid,
    Mode,
    PowerFactor,
    ReactiveBilling,
    Site,
    Solar,
    Strategy,
    Tier,
)

from .paper_tables import paper_site

DATA = Path(__file__).parents[2] / "shared" / "data"
WEEK = 7 * 96
TIME_LIMIT_S = 900
TITLES = (
    "Case",
    "Steps",
    "Problems",
    "`builtin`, ms",
    "µs per step",
    "Peak MB",
    "`cvxpy`, ms",
    "Times faster",
    "Least",
    "Worst gap, %",
)


def problem_at(home: Home, site: Site, first: int, steps: int) -> Problem:
    """Return some quarter hours of a home, repeated if it is too short, from half charge."""
    now = home.conditions[np.arange(first, first + steps) % len(home.start_s)]
    edges_s = home.start_s[first] + QUARTER_S * np.arange(steps + 1)
    end_value = auto_end_value(site, now, np.full(steps, 0.25))
    return Problem(site, edges_s, now, site.battery.stored_kwh(50), end_value, home.clock)


def with_every_feature(problem: Problem) -> Problem:
    """Return the problem with all settings on that can be on together."""
    site, now, start_s = problem.site, problem.conditions, float(problem.edges_s[0])
    battery = replace(
        site.battery,
        reserve_soc=20,
        min_power_kw=0.1,
        max_reactive_kvar=2,
        reactive_loss=0.02,
        grid_export=False,
    )
    site = replace(
        site,
        battery=battery,
        solar=Solar(hybrid=True, curtailment=True),
        grid=Grid(max_import_kw=7, max_export_kw=3, peak_charge=4, peak_kw=2.5),
        reactive_billing=ReactiveBilling(
            BillingMethod.DAY,
            inductive_tiers=(Tier(0.33, 0.03), Tier(0.75, 0.05)),
            capacitive_tiers=(Tier(0, 0.03),),
        ),
        goal=(Goal(start_s + DAY_S, 80),),
    )
    car_kw = 3.7 * (problem.clock.hour_of_day(problem.edges_s[:-1]) == 2)
    now = replace(now, load_kw=now.load_kw + car_kw, excluded_kw=car_kw)
    return replace(problem, site=site, conditions=now)


def cpu_seconds(work: Callable[[], object]) -> float:
    """Return the CPU time of one call."""
    started = process_time()
    work()
    return process_time() - started


def compare(problem: Problem) -> tuple[float, float, float, float]:
    """Return builtin's seconds and peak MB, cvxpy's seconds, and builtin's shortfall in gain."""
    builtin_s = median(cpu_seconds(lambda: solve(problem)) for _ in range(5))
    tracemalloc.start()
    plan = solve(problem)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()

    started = process_time()
    battery_kw = milp.solve_powers(problem, Deadline(TIME_LIMIT_S))
    cvxpy_s = process_time() - started
    least = total_cost(problem, operation(problem, base_terms(problem), battery_kw))
    gain = total_cost(problem, idle(problem.site, problem.conditions)) - least
    return builtin_s, peak_mb, cvxpy_s, (total_cost(problem, plan.run) - least) / gain


def report(case: str, problems: list[Problem]) -> None:
    """Print one row: mean times, the ratio of the means, and the worst of the rest."""
    builtin_s, peak_mb, cvxpy_s, gap = zip(*map(compare, problems), strict=True)
    steps = len(problems[0].hours)
    cells = (
        f"{case} | {steps} | {len(problems)} | {mean(builtin_s) * 1e3:.1f}",
        f"{mean(builtin_s) / steps * 1e6:.0f} | {max(peak_mb):.1f} | {mean(cvxpy_s) * 1e3:.0f}",
        f"{mean(cvxpy_s) / mean(builtin_s):.0f} | {np.divide(cvxpy_s, builtin_s).min():.0f}",
        f"{max(*gap, 0.0) * 100:.4f}",
    )
    print("|", " | ".join(cells), "|", flush=True)


def with_battery(site: Site, **changes: Any) -> Site:
    """Return the site with some of its battery's settings changed."""
    return replace(site, battery=replace(site.battery, **changes))


def weekly(homes: list[Home], site: Site, steps: int, every: int = 1) -> list[Problem]:
    """Return problems with the PF penalty, some weeks apart."""
    site = replace(site, power_factor=PowerFactor())
    firsts = range(0, len(homes[0].start_s) - steps, WEEK * every)
    return [problem_at(home, site, first, steps) for home in homes for first in firsts]


def convex(homes: list[Home], site: Site) -> None:
    """Compare the engines on ordinary problems."""
    print("|", " | ".join(TITLES), "|\n" + "|---" * len(TITLES) + "|")
    for steps, every in ((96, 1), (192, 1), (1920, 4)):
        report("German homes", weekly(homes, site, steps, every))


def hard(homes: list[Home], site: Site) -> None:
    """Compare them on problems that are not convex."""
    print("|", " | ".join(TITLES), "|\n" + "|---" * len(TITLES) + "|")
    day = read_home(DATA / "paper_day.csv")
    now = replace(day.conditions, sell=day.conditions.buy / 2)
    sites = [paper_site(0.9, ramp_kw, Strategy.PENALTY, Engine.BUILTIN) for ramp_kw in (0.5, 2, 4)]
    day = replace(day, conditions=now)
    report("The paper's day twice, small converters", [problem_at(day, s, 0, 192) for s in sites])
    no_wear = weekly(homes, with_battery(site, wear_cost=0), 192)
    report(
        "Negative sell prices, no wear cost", [p for p in no_wear if p.conditions.sell.min() < 0]
    )
    report("A minimum power of 100 W", weekly(homes, with_battery(site, min_power_kw=0.1), 192, 4))
    report("Every feature on", [with_every_feature(p) for p in weekly(homes, site, 192, 4)])


def plans(homes: list[Home], site: Site) -> None:
    """Time whole plans, forecast included, on six weeks of history and more."""
    losses = with_battery(site, running_loss_kw=0.04, standby_kw=0.01)
    sites = {
        "Plain": site,
        "A minimum power of 100 W": with_battery(site, min_power_kw=0.1),
        "Learnt losses": losses,
        "Learnt losses and taper": with_battery(
            losses, charge_curve=(CurvePoint(90, 2), CurvePoint(96, 1))
        ),
        "Modes only": with_battery(site, modes=(Mode.FOLLOW_LOAD, Mode.HOLD, Mode.CHARGE)),
        "A peak charge": replace(site, grid=Grid(peak_charge=4, peak_floor_kw=2.5)),
    }
    print("| Site | Mean, ms | Slowest, ms |\n|---|---|---|")
    for name, each in sites.items():
        times_s = []
        for home, first in product(homes, range(6 * WEEK, 7 * WEEK, 125)):
            past = Replanning(home, each, first)
            request = past.controller.request(float(home.start_s[first]), 50, past.prices)
            # The median leaves out a peak outlook, which is worked out once a day.
            plan = partial(Planner().plan, request)
            times_s.append(median(cpu_seconds(plan) for _ in range(3)))
        print(f"| {name} | {mean(times_s) * 1e3:.1f} | {max(times_s) * 1e3:.1f} |", flush=True)


def main() -> None:
    """Print Markdown tables. Every case has separate buy and sell prices."""
    homes = [read_home(DATA / f"{name}.csv") for name in ("de_spring", "de_autumn")]
    site = read_site_file(DATA / "home.toml")
    # Neither engine is timed on its first call.
    compare(weekly(homes, site, 8, 8)[0])
    tables = {table.__name__: table for table in (convex, hard, plans)}
    for name in sys.argv[1:] or tables:
        tables[name](homes, site)


if __name__ == "__main__":
    main()
