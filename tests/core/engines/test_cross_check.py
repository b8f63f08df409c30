"""On seeded random sites, plans obey the physics and `builtin` finds what `cvxpy` does."""

from dataclasses import replace

import numpy as np
import pytest

from custom_components.varbitrage.core.engines import solve
from custom_components.varbitrage.core.site import Battery, Solar

from .cases import on_engine, shortfall
from .seeded import ALL_STRATEGIES, AWKWARD, FEATURES, drawn_problem, random_problem

SEEDS = {
    "plain": 40,
    "round_numbers": 32,
    "features": 30,
    "peak": 12,
    "paid_import": 3,
    "windows": 12,
    "everything": 6,
}


@pytest.mark.parametrize(
    ("group", "seed"), [(group, seed) for group, count in SEEDS.items() for seed in range(count)]
)
def test_engines_agree_on_random_sites(group, seed):
    assert abs(shortfall(drawn_problem(group, seed)) or 0) <= 1


@pytest.mark.parametrize("seed", range(12))
def test_engines_agree_on_peak_rules(seed):
    problem = drawn_problem("peak_rules", seed)
    # An interval's import is shared among its steps by a rule, which can miss a few percent.
    assert -1 <= shortfall(problem) <= (1 if problem.peak_intervals.by_step else 30)


@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
@pytest.mark.parametrize("trait", AWKWARD)
def test_engines_agree_on_each_awkward_case(trait, strategy):
    problem = random_problem(100 + AWKWARD.index(trait), strategy, [trait], steps=16)
    assert abs(shortfall(problem) or 0) <= 1


@pytest.mark.parametrize("feature", FEATURES)
def test_engines_agree_on_each_feature(feature):
    traits = [feature, "small_converter"]
    assert abs(shortfall(random_problem(200 + FEATURES.index(feature), "penalty", traits))) <= 1


@pytest.mark.parametrize("seed", [3, 8, 13])
def test_engines_agree_over_a_whole_day(seed):
    assert abs(shortfall(drawn_problem("plain", seed, steps=96))) <= 1


@pytest.mark.parametrize("seed", [10011, 10049, 10096])
def test_engines_agree_where_the_cost_is_not_convex_in_the_peak(seed):
    assert abs(shortfall(drawn_problem("peak", seed))) <= 1


def test_engines_agree_where_a_clipping_hybrid_stalls_clarabel():
    assert abs(shortfall(drawn_problem("windows", 20131))) <= 1


def test_engines_agree_on_the_peaks_of_three_months():
    problem = random_problem(0, "off", ["peak"], steps=240)
    edges_s = problem.edges_s[0] + 6 * 3600.0 * np.arange(241)
    assert abs(shortfall(replace(problem, edges_s=edges_s))) <= 1


@pytest.mark.parametrize("strategy", ALL_STRATEGIES)
@pytest.mark.parametrize("bill", ["step", "kvah", "windows", "peak"])
def test_engines_agree_in_a_home_with_no_battery(bill, strategy):
    problem = random_problem(1, strategy, [bill, "curtailment"], steps=8)
    site = replace(problem.site, battery=Battery(), solar=Solar(6, True, curtailment=True))
    assert abs(shortfall(replace(problem, site=site, stored_kwh=0))) <= 1


@pytest.mark.parametrize(("engine", "seeds"), [("builtin", 200), ("cvxpy", 12)])
def test_plans_obey_the_papers_equations(engine, seeds):
    for seed in range(seeds):
        traits = [trait for bit, trait in enumerate(AWKWARD) if (seed * 11) >> bit & 1]
        problem = random_problem(300 + seed, "penalty", traits)
        plan, battery = solve(on_engine(problem, engine)), problem.site.battery
        p, q, now = plan.run.battery_kw, plan.run.battery_kvar, problem.conditions
        stored = np.append(problem.stored_kwh, plan.stored_kwh)
        # One signed power per step accounts for all of the change: nothing is burnt in between.
        rate = np.where(p > 0, p * battery.charge_efficiency, p / battery.discharge_efficiency)
        assert np.diff(stored) == pytest.approx(rate * np.diff(problem.edges_s) / 3600, abs=1e-9)
        assert np.all((-battery.max_discharge_kw <= p) & (p <= battery.max_charge_kw))
        assert np.hypot(p, q).max() <= battery.converter_kva + 1e-9
        soc = 100 * stored / battery.capacity_kwh
        outside = np.maximum(np.maximum(battery.min_soc - soc, soc - battery.max_soc), 0)
        assert np.diff(outside).max() <= 1e-6
        assert plan.run.grid_kw == pytest.approx(now.load_kw - now.pv_kw + p)
        assert plan.run.grid_kvar == pytest.approx(now.load_kvar + q)
