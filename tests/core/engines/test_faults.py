"""Inputs that trip battery optimisers, and the ways in which a solve may fail."""

from dataclasses import replace
import sys

import numpy as np
import pytest

from custom_components.varbitrage.core.engines import solve
from custom_components.varbitrage.core.engines.check import check_plan
from custom_components.varbitrage.core.engines.passes import Draws
from custom_components.varbitrage.core.problem import InfeasibleError, PlanError, SolveTimeoutError

from .cases import gain, make, on_engine
from .seeded import random_problem

both_engines = pytest.mark.parametrize("engine", ["builtin", "cvxpy"])
DEAR_CHEAP_DEAR = [0.5] * 4 + [0.1] * 4 + [0.5] * 4


@both_engines
def test_below_the_floor_the_battery_waits_and_then_stays_within_range(engine):
    problem = make(
        DEAR_CHEAP_DEAR, load=1, soc=14, battery={"min_soc": 15}, planner={"end_value": 0}
    )
    stored_kwh = solve(on_engine(problem, engine)).stored_kwh
    assert stored_kwh[:4] == pytest.approx([1.4] * 4)
    assert stored_kwh.max() > 6
    assert stored_kwh[-1] == pytest.approx(1.5)


@both_engines
def test_above_the_ceiling_the_battery_never_charges_back_out_of_range(engine):
    buy = [-0.1] * 2 + [0.5] * 4 + [-0.1] * 8
    problem = make(buy, soc=100, battery={"max_soc": 90, "wear_cost": 0.05})
    stored_kwh = solve(on_engine(problem, engine)).stored_kwh
    assert stored_kwh[:2] == pytest.approx([10, 10])
    assert stored_kwh[5] < 5
    assert stored_kwh[6:].max() == pytest.approx(9)


@both_engines
def test_an_import_limit_that_cannot_be_held_gives_the_best_plan_and_a_flag(engine):
    problem = make([0.3] * 6, load=[8, 8, 1, 1, 8, 1], soc=10, grid={"max_import_kw": 5})
    plan = solve(on_engine(problem, engine))
    assert plan.over_limit.tolist() == [True, True, False, False, False, False]
    assert plan.run.grid_kw[[0, 1, 4]] == pytest.approx([8, 8, 5])


@both_engines
def test_selling_above_the_buy_price_goes_one_way_within_the_rating(engine):
    problem = make([0.05], sell=0.10, load=1, planner={"end_value": 0})
    plan = solve(on_engine(problem, engine))
    assert plan.run.battery_kw == pytest.approx([-5])
    assert gain(plan) == pytest.approx((0.05 + 4 * 0.10) / 4)


@both_engines
def test_a_full_battery_at_a_negative_price_earns_only_by_really_cycling(engine):
    # Charging and discharging at once would earn in the single step too.
    assert not solve(on_engine(make([-0.1], soc=100), engine)).run.battery_kw.any()
    plan = solve(on_engine(make([-0.1] * 2, soc=100), engine))
    assert plan.run.battery_kw == pytest.approx([-5 * 0.95**2, 5])


@both_engines
def test_a_full_battery_is_not_dumped_at_the_horizon(engine):
    problem = make([0.30] * 96, sell=0.05, load=0.2, soc=100)
    assert solve(on_engine(problem, engine)).run.battery_kw == pytest.approx([-0.2] * 96)


@both_engines
@pytest.mark.parametrize(("allowed", "grid_kw"), [(True, 0), (False, -3)])
def test_surplus_at_a_negative_sell_price_is_curtailed_where_allowed(engine, allowed, grid_kw):
    battery, solar = {"wear_cost": 0.05}, {"curtailment": allowed}
    problem = make([0.2] * 4, sell=-0.05, load=1, pv=4, soc=100, battery=battery, solar=solar)
    run = solve(on_engine(problem, engine)).run
    assert run.grid_kw == pytest.approx([grid_kw] * 4)
    assert run.curtailed_kw == pytest.approx([3 + grid_kw] * 4)


@both_engines
@pytest.mark.parametrize("strategy", ["strict", "receding"])
def test_a_limit_out_of_reach_is_infeasible(engine, strategy):
    problem = make([0.2] * 4, load=1, kvar=[0, 0, 9, 0], power_factor={"strategy": strategy})
    with pytest.raises(InfeasibleError, match=r"0\.9 cannot be held"):
        solve(on_engine(problem, engine))


@both_engines
def test_a_solve_stops_at_its_time_limit(engine):
    problem = make(np.sin(np.arange(20_000)), planner={"time_limit_s": 0.001})
    with pytest.raises(SolveTimeoutError, match="time_limit_s"):
        solve(on_engine(problem, engine))


def test_highs_stops_at_the_time_limit():
    buy = 0.2 + 0.001 * np.sin(np.arange(400))
    problem = make(buy, sell=buy + 0.1, load=1, planner={"time_limit_s": 1, "engine": "cvxpy"})
    with pytest.raises(SolveTimeoutError):
        solve(problem)


@both_engines
def test_a_failed_solve_leaves_no_trace(engine):
    problem = on_engine(random_problem(1, "penalty", steps=12), engine)
    fresh = solve(problem)
    with pytest.raises(InfeasibleError):
        solve(on_engine(make([0.2], kvar=9, power_factor={"strategy": "strict"}), engine))
    assert np.array_equal(solve(problem).run.battery_kw, fresh.run.battery_kw)


def test_a_solver_that_answers_nonsense_yields_no_plan(monkeypatch):
    nonsense = Draws(np.ones(8), 0.0)
    monkeypatch.setattr(
        "custom_components.varbitrage.core.engines.builtin.forward", lambda *_: nonsense
    )
    with pytest.raises(PlanError, match="below the floor"):
        solve(make([0.2] * 8))


def test_a_crash_in_cvxpy_is_a_plan_error(monkeypatch):
    import cvxpy

    def crash(*_, **__):
        raise cvxpy.SolverError("out of memory")

    monkeypatch.setattr(cvxpy.Problem, "solve", crash)
    with pytest.raises(PlanError, match="out of memory"):
        solve(make([0.2] * 4, planner={"engine": "cvxpy"}))


def test_without_cvxpy_its_engine_says_so_and_builtin_goes_on(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    monkeypatch.delitem(sys.modules, "custom_components.varbitrage.core.engines.milp", False)
    with pytest.raises(PlanError, match="not installed"):
        solve(make(DEAR_CHEAP_DEAR, planner={"engine": "cvxpy"}))
    assert gain(solve(make(DEAR_CHEAP_DEAR))) > 0


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (make([0.2, 0.2], load=[1, np.nan], planner={"end_value": 0}), "load_kw"),
        (make([0.2, 0.2], soc=np.nan), "stored energy"),
        (replace(make([0.2, 0.2]), edges_s=np.array([0.0, 900, 900])), "times that rise"),
    ],
)
def test_a_broken_problem_is_refused_with_its_cause(problem, cause):
    with pytest.raises(PlanError, match=cause):
        solve(problem)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"battery_kw": -1}, "exceeds the battery's power"),
        ({"battery_kw": 4.9}, "below the minimum power"),
        ({"battery_kw": 1}, "does not conserve stored energy"),
        ({"battery_kw": np.nan}, "not a number"),
        ({"grid_kw": 0.01}, "does not balance active power"),
        ({"curtailed_kw": 0.01}, "does not balance active power"),
        ({"grid_kvar": 0.01}, "does not balance reactive power"),
        ({"grid_kvar": 0.01, "battery_kvar": 0.01}, "overloads the battery's converter"),
        ({"grid_kvar": 0.01, "solar_kvar": 0.01}, "overloads the PV inverter"),
    ],
)
def test_the_physics_check_names_what_is_wrong(changes, fault):
    plan = solve(make([0.5], battery={"min_power_kw": 0.5}, planner={"end_value": 0}))
    run = replace(plan.run, **{key: getattr(plan.run, key) + by for key, by in changes.items()})
    with pytest.raises(PlanError, match=fault):
        check_plan(replace(plan, run=run))


def test_the_physics_check_refuses_overcharging():
    plan = solve(make([-0.5]))
    overfull = replace(plan.problem, stored_kwh=plan.problem.stored_kwh + 4)
    with pytest.raises(PlanError, match="above the ceiling"):
        check_plan(replace(plan, problem=overfull, stored_kwh=plan.stored_kwh + 4))


def test_the_physics_check_refuses_a_short_plan():
    plan = solve(make([0.2] * 4))
    with pytest.raises(PlanError, match="does not cover"):
        check_plan(replace(plan, stored_kwh=plan.stored_kwh[:3]))
