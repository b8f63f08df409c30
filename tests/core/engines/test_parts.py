"""The parts that dispatch and hedging use, against brute force."""

from dataclasses import replace

import numpy as np
import pytest

from custom_components.varbitrage.core.engines import (
    base_terms,
    best_power,
    follow,
    search_terms,
    solve,
)
from custom_components.varbitrage.core.engines.curves import Curve, convolve, simplify
from custom_components.varbitrage.core.engines.objective import total_cost
from custom_components.varbitrage.core.engines.stepcost import StepCost
from custom_components.varbitrage.core.physics import (
    Conditions,
    battery_headroom_kvar,
    operate,
    solar_headroom_kvar,
)

from .cases import START_S, gain, make
from .seeded import PENALISING, random_problem

MIXES = [
    ["small_converter"],
    ["solar_q", "reactive_limit"],
    ["hybrid", "grid_limits", "peak"],
    ["curtailment", "negative_prices", "grid_limits", "small_converter"],
    ["hybrid", "curtailment", "negative_prices", "reactive_limit"],
    ["kvah", "reactive_limit"],
]


def random_curve(rng, start, segments):
    return Curve.from_segments(start, rng.uniform(0.01, 1, segments), rng.normal(0, 1, segments))


@pytest.mark.parametrize("seed", range(20))
def test_convolution_is_the_least_over_all_splits(seed):
    rng = np.random.default_rng(seed)
    step, rest = random_curve(rng, -0.01, 1 + seed % 6), random_curve(rng, 0, 30)
    (u, cost), (levels, to_go) = step.points(), rest.points()
    x, y = convolve(step, rest, 0, levels[-1] - 0.01).points()

    stored = np.linspace(x[0], x[-1], 500)
    splits = np.hstack([np.tile(u, (500, 1)), stored[:, None] - levels])
    on_step = np.interp(splits, u - [1e-12, *[0] * (len(u) - 1)], cost, np.inf, np.inf)
    on_rest = np.interp(
        stored[:, None] - splits + 1e-13,
        [*levels, levels[-1] + 1e-12],
        [*to_go, to_go[-1]],
        np.inf,
        np.inf,
    )
    least = (on_step + on_rest).min(axis=1)
    assert np.interp(stored, x, y) == pytest.approx(least - least[0], abs=1e-8)


def test_simplifying_stays_within_its_tolerance():
    curve = random_curve(np.random.default_rng(0), 0, 200)
    (x, y), (fewer_x, fewer_y) = curve.points(), simplify(curve, 0.05).points()
    assert len(fewer_x) < len(x) - 20
    assert np.abs(np.interp(x, fewer_x, fewer_y) - y).max() <= 0.05


@pytest.mark.parametrize("strategy", PENALISING)
@pytest.mark.parametrize("traits", MIXES, ids="+".join)
def test_no_other_q_is_cheaper_than_the_closed_form(traits, strategy):
    whole = random_problem(7, strategy, traits)
    for index in range(0, 24, 6):
        problem = whole.part(index, index + 1, whole.stored_kwh)
        site, now = problem.site, problem.conditions
        step = StepCost(site, now, base_terms(problem))
        kinks = step.kinks()
        for battery_kw in np.linspace(kinks[:, 0], kinks[:, -1], 7):
            run = operate(site, now, battery_kw, step.total_kvar(battery_kw[:, None])[:, 0])
            room = battery_headroom_kvar(site.battery, run.converter_kw)
            room += solar_headroom_kvar(site, now)
            others = np.linspace(0, -np.clip(now.load_kvar, -room, room), 15)
            least = min(total_cost(problem, operate(site, now, battery_kw, q)) for q in others)
            assert total_cost(problem, run) <= least + 1e-9


@pytest.mark.parametrize("strategy", ["strict", *PENALISING])
@pytest.mark.parametrize("traits", MIXES, ids="+".join)
def test_the_cost_is_convex_between_its_kinks(traits, strategy):
    problem = random_problem(11, strategy, traits, steps=96)
    step = StepCost(problem.site, problem.conditions, base_terms(problem))
    kinks = step.kinks()
    rates = [step.rate(kinks[:, :-1] + np.diff(kinks) * share) for share in np.linspace(0, 1, 9)]
    assert (np.diff(rates, 2, axis=0) >= -1e-6 * (1 + np.abs(rates[4]))).all()


def test_step_costs_broadcast_over_scenarios():
    problem = random_problem(3, "penalty", ["small_converter"])
    now, terms = problem.conditions, base_terms(problem)
    loads = now.load_kw * np.array([[0.5], [2.0]])
    both = StepCost(problem.site, replace(now, load_kw=loads), terms)
    one = StepCost(problem.site, replace(now, load_kw=loads[1]), terms)
    assert np.array_equal(both.rate(both.kinks())[1], one.rate(one.kinks()))


def choose(plan, step, stored_kwh, prefer_kw=0.0, **live):
    problem, one = plan.problem, slice(step, step + 1)
    now = replace(problem.conditions[one], **{key: np.array([kw]) for key, kw in live.items()})
    curve, hours = plan.cost_to_go[step], problem.hours[step]
    return best_power(
        problem.site, now, plan.terms[one], curve, stored_kwh, hours, prefer_kw
    ).battery_kw


@pytest.mark.parametrize(
    "traits", [[], ["min_power"], ["goal"], ["reserve"], ["peak"], ["sell_above_buy"]]
)
def test_best_power_repeats_the_plan_when_the_forecast_holds(traits):
    plan = solve(random_problem(5, "off", traits))
    before_kwh = np.append(plan.problem.stored_kwh, plan.stored_kwh)
    chosen = [choose(plan, step, before_kwh[step], prefer_kw=0.123) for step in range(24)]
    assert chosen == pytest.approx(plan.run.battery_kw, abs=0.02)


def test_best_power_covers_a_load_that_was_not_forecast():
    plan = solve(make([0.3] * 8, sell=0.05, load=0.3, kvar=0.1, planner={"end_value": 0.1}))
    assert choose(plan, 0, 5.0, load_kw=3.0) == pytest.approx(-3)


@pytest.mark.parametrize("prefer_kw", [0.4, 1.7])
def test_best_power_breaks_ties_towards_the_preferred_power(prefer_kw):
    plan = solve(make([0.1] * 16 + [0.4] * 4, soc=10, planner={"end_value": 0}))
    assert choose(plan, 0, 1.0, prefer_kw) == prefer_kw


def test_best_power_charges_a_battery_that_drifted_below_the_plans_range():
    plan = solve(make([0.1, 0.4], soc=10, planner={"end_value": 0}))
    assert choose(plan, 0, 0.0) == pytest.approx(5)


def test_following_a_plans_own_costs_to_go_repeats_it():
    plan = solve(random_problem(2, "penalty", ["negative_prices", "force"]))
    again = follow(plan.problem, plan.terms, plan.cost_to_go)
    assert np.array_equal(again.run.battery_kw, plan.run.battery_kw)


@pytest.mark.parametrize("traits", [[], ["peak"]])
def test_searched_terms_are_the_plans(traits):
    problem = random_problem(4, "receding", traits)
    assert np.array_equal(search_terms(problem).peak_cap_kw, solve(problem).terms.peak_cap_kw)


@pytest.mark.parametrize(("pv", "low", "high"), [(0, 0.25, 0.285), (5, 0.0475, 0.08)])
def test_the_end_value_lies_between_selling_and_buying(pv, low, high):
    assert low < make([0.3] * 96, sell=0.05, load=1, pv=pv).end_value < high


def test_minute_steps_gain_what_quarter_hours_do():
    quarters = random_problem(6, "penalty_usage", ["big_slow_battery"], steps=96)
    now = Conditions(*(values.repeat(15) for values in vars(quarters.conditions).values()))
    minutes = replace(quarters, edges_s=START_S + 60.0 * np.arange(1441), conditions=now)
    assert gain(solve(minutes)) == pytest.approx(gain(solve(quarters)), rel=0.001)
