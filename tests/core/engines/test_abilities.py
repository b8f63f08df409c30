"""Plans for a battery that tapers, and loses power while it runs and while it rests."""

from dataclasses import replace

import numpy as np
import pytest

from custom_components.varbitrage.core.engines import base_terms, builtin, peaks, solve
from custom_components.varbitrage.core.engines.check import check_plan
from custom_components.varbitrage.core.engines.deadline import Deadline
from custom_components.varbitrage.core.engines.passes import backward, forward
from custom_components.varbitrage.core.engines.schedule import level, powers_kw
from custom_components.varbitrage.core.engines.steps import sample_steps
from custom_components.varbitrage.core.physics import soc_bounds
from custom_components.varbitrage.core.planner import Spread, solve_problem
from custom_components.varbitrage.core.problem import PlanError
from custom_components.varbitrage.core.site import Strategy

from .cases import at, gain, make, on_engine, shortfall
from .seeded import drawn_problem, random_problem

TAPER = [{"soc": 90, "kw": 1}, {"soc": 96, "kw": 0.5}]
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
NIGHT = [0.1] * 16 + [0.4] * 8
EVENING_KW = [0.0] * 16 + [5.0] * 8
NO_END_VALUE = {"planner": {"end_value": 0}}


def hedged(problem):
    errors = np.outer([-0.01, 0.01], problem.conditions.load_kw)
    spread = Spread(errors, *np.zeros((3, *errors.shape)), np.full(2, 0.5), np.full((2, 2), 0.5))
    return solve_problem(problem, spread).plan


def by_cvxpy(problem):
    return solve(on_engine(problem, "cvxpy"))


every_way = pytest.mark.parametrize("plan_of", [solve, hedged, by_cvxpy])


def test_a_step_that_crosses_into_a_taper_slows_down_there():
    battery = make([0.1], battery=LOSSLESS | {"charge_curve": TAPER}).site.battery
    # From 85 %: 0.1 h at 5 kW, 0.6 h at 1 kW and 0.3 h at 0.5 kW.
    assert soc_bounds(battery, 8.5, 1.0)[1] == pytest.approx(0.5 + 0.6 + 0.15)


@every_way
def test_a_tapering_battery_is_full_after_four_cheap_hours(plan_of):
    battery = {"charge_curve": TAPER, "running_loss_kw": 0.03, "standby_kw": 0.01}
    plan = plan_of(make(NIGHT, sell=0, load=EVENING_KW, soc=10, battery=battery, **NO_END_VALUE))
    assert plan.stored_kwh[15] > 9.9
    assert plan.run.battery_kw[1:][plan.stored_kwh[:-1] > 9.0].max() <= 1 + 1e-6


@every_way
def test_a_goal_allows_for_the_taper(plan_of):
    falling = np.linspace(0.4, 0.2, 24)
    goal = [{"time": at(24), "soc": 100}]
    plan = plan_of(make(falling, sell=0, battery={"charge_curve": TAPER}, goal=goal))
    assert plan.stored_kwh[-1] == pytest.approx(10, abs=0.01)
    assert plan.run.battery_kw[:8] == pytest.approx(0, abs=1e-4)


@every_way
def test_a_battery_that_gives_nothing_below_a_charge_stops_there(plan_of):
    curve = [{"soc": 40, "kw": 1}, {"soc": 30, "kw": 0}]
    plan = plan_of(make([0.4] * 12, battery={"discharge_curve": curve}, **NO_END_VALUE))
    assert plan.stored_kwh[-1] == pytest.approx(3, abs=1e-3)


@every_way
def test_scarce_charge_is_not_spent_on_a_trickle(plan_of):
    load_kw, battery = [0.05] * 4 + [2.0] * 4, {"running_loss_kw": 0.04}
    buy = [0.35] * 4 + [0.3] * 4
    plan = plan_of(make(buy, sell=0, load=load_kw, soc=20, battery=battery, **NO_END_VALUE))
    assert not plan.run.battery_kw[:4].any()
    running = plan.run.battery_kw != 0
    assert -plan.run.battery_kw.sum() / 4 == pytest.approx((1 - 0.01 * running.sum()) * 0.95, 1e-3)


@every_way
def test_standby_is_load(plan_of):
    plan = plan_of(make([0.3] * 4, sell=0, soc=10, battery={"standby_kw": 0.02}))
    assert plan.run.grid_kw == pytest.approx(0.02, abs=1e-5)


@every_way
def test_charging_early_is_even_and_leaves_the_last_hour_as_slack(plan_of):
    battery = {"charge_early": True}
    plan = plan_of(make(NIGHT, sell=0, load=EVENING_KW, soc=10, battery=battery, **NO_END_VALUE))
    assert plan.run.battery_kw[:12] == pytest.approx(3 / 0.95, abs=0.01)
    assert plan.run.battery_kw[12:16] == pytest.approx(0, abs=0.01)


def test_levelling_never_spreads_a_draw_below_the_running_loss():
    # Curtailed PV makes every small draw cost the same, as if the steps were one run to level.
    problem = make(
        [0.3] * 8,
        sell=[-0.05] * 4 + [0.1] * 4,
        pv=[0.5] * 4 + [0] * 4,
        load=0.3,
        soc=97,
        battery={"running_loss_kw": 0.047},
        solar={"curtailment": True},
    )
    drawn_kwh = np.array([0.03, 0, 0, 0, 0, 0, 0, 0])
    steps = sample_steps(problem, base_terms(problem), Deadline(10))
    levelled_kwh = level(problem, steps, drawn_kwh)
    stored_kwh = problem.stored_path_kwh(powers_kw(problem, levelled_kwh))
    assert stored_kwh == pytest.approx(problem.stored_kwh - levelled_kwh.cumsum())


def test_the_check_refuses_a_plan_that_outruns_the_taper():
    plan = solve(make(NIGHT, sell=0, load=EVENING_KW, soc=10, battery={"charge_early": True}))
    tapering = make(NIGHT, battery={"charge_curve": TAPER}).site
    with pytest.raises(PlanError, match="outruns the battery's curves"):
        check_plan(replace(plan, problem=replace(plan.problem, site=tapering)))


@pytest.mark.parametrize("group", ["abilities", "modes"])
def test_hedged_plans_pass_the_check_on_random_sites(group):
    for seed in range(60):
        problem = drawn_problem(group, seed)
        off = replace(problem.site.power_factor, strategy=Strategy.OFF)
        check_plan(hedged(replace(problem, site=replace(problem.site, power_factor=off))))


@pytest.mark.parametrize("seed", range(8))
def test_the_engines_agree_within_half_a_percent(seed):
    assert -1 <= (shortfall(drawn_problem("abilities", seed, steps=12)) or 0) <= 5


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("traits", [["min_power"], ["min_power", "peak"], ["running_loss"]])
def test_the_short_cut_over_the_hull_is_as_good_as_the_full_search(monkeypatch, traits, seed):
    problem = random_problem(seed, "penalty", traits)
    quick = gain(solve(problem))
    for module in (builtin, peaks):
        monkeypatch.setattr(module, "can_relax", lambda _: False)
    assert quick >= gain(solve(problem)) - 2 * builtin.relaxed_tolerance(problem)


@pytest.mark.parametrize("soc", [2, 50, 100])
@pytest.mark.parametrize("seed", range(6))
def test_the_regret_is_the_distance_from_the_hulls_optimum(seed, soc):
    rng = np.random.default_rng(seed)
    buy = rng.uniform(-0.3, 0.3, 24)
    problem = make(buy, sell=buy + rng.uniform(-0.1, 0.05, 24), load=rng.uniform(0, 3, 24), soc=soc)
    terms, deadline = base_terms(problem), Deadline(60)
    steps = sample_steps(problem, terms, deadline)
    rests = backward(problem, steps.hull.curves, deadline)
    draws = forward(problem, steps, rests, deadline, bounded=True)
    cost = builtin.swept_cost(problem, builtin.Solution(powers_kw(problem, draws.kwh), terms, ()))
    bound = builtin.relaxed_sweep(problem, terms, deadline)[1]
    assert draws.regret == pytest.approx(cost - bound, abs=1e-7)

    exact, final = (
        builtin.swept_cost(problem, builtin.sweep(problem, terms, deadline, each))
        for each in (False, True)
    )
    assert bound - 1e-7 <= exact <= final + 1e-7
    assert final - exact <= 1e-3 * gain(solve(problem))
