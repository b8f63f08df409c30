"""Each setting of a site, on both engines, in a case whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest

from custom_components.varbitrage.core.engines import solve
from custom_components.varbitrage.core.engines.objective import settlement
from custom_components.varbitrage.core.metrics import measure
from custom_components.varbitrage.core.tariff import Totals, billing_windows

from .cases import START_S, at, make, on_engine

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
NO_END_VALUE = {"end_value": 0}
CHEAP_DEAR = [0.1] * 4 + [0.5] * 4
MONTHLY = {"method": "month", "inductive_tiers": [{"ratio": 0.5, "price": 0.05}]}


@pytest.fixture(params=["builtin", "cvxpy"])
def plan_for(request):
    return lambda problem: solve(on_engine(problem, request.param))


def near(values):
    return pytest.approx(values, abs=1e-4)


def test_the_battery_keeps_within_the_grid_limits(plan_for):
    grid = {"max_import_kw": 3, "max_export_kw": 1}
    plan = plan_for(make(CHEAP_DEAR, load=1, soc=10, grid=grid, battery=LOSSLESS))
    assert plan.run.grid_kw == near([3] * 4 + [-1] * 4)
    assert not plan.over_limit.any()


def test_the_battery_makes_room_for_pv_that_would_break_the_export_limit(plan_for):
    problem = make([0.1] * 4 + [0.5] * 4, pv=[0] * 4 + [4] * 4, soc=100, grid={"max_export_kw": 2})
    assert plan_for(problem).run.grid_kw[4:] == near([-2] * 4)


def test_without_grid_charging_only_surplus_is_stored(plan_for):
    battery = {"grid_charging": False}
    problem = make(CHEAP_DEAR, load=1, pv=[3, 0, 3, 0, 0, 0, 0, 0], soc=10, battery=battery)
    assert plan_for(problem).run.battery_kw[:4] == near([2, 0, 2, 0])


def test_without_export_the_battery_only_covers_the_load(plan_for):
    problem = make([0.5] * 4, load=1, battery={"grid_export": False}, planner=NO_END_VALUE)
    assert plan_for(problem).run.battery_kw == near([-1] * 4)


def test_the_battery_does_not_cover_an_excluded_load(plan_for):
    problem = make([0.5] * 2, sell=0, load=[4.7, 1], excluded=[3.7, 0], planner=NO_END_VALUE)
    assert plan_for(problem).run.battery_kw == near([-1, -1])


def test_a_hybrid_stores_pv_that_would_be_clipped(plan_for):
    problem = make([0.5] * 2, pv=7, solar={"hybrid": True}, planner={"end_value": 0.1})
    run = plan_for(problem).run
    assert run.battery_kw == near([2, 2])
    assert run.grid_kw == near([-5, -5])


def test_a_hybrid_has_only_the_q_that_pv_leaves(plan_for):
    problem = make(
        [0.2], pv=4, load=4, kvar=4, soc=100, solar={"hybrid": True}, planner={"end_value": 9}
    )
    assert plan_for(problem).run.battery_kvar == near([-3])


def test_pv_is_curtailed_at_the_export_limit(plan_for):
    solar, grid = {"curtailment": True}, {"max_export_kw": 1}
    plan = plan_for(make([0.2] * 2, pv=4, soc=100, solar=solar, grid=grid))
    assert plan.run.curtailed_kw == near([3, 3])
    assert not plan.over_limit.any()


def test_the_pv_inverter_supplies_q_before_the_battery(plan_for):
    problem = make([0.2] * 2, load=3, pv=3, kvar=[2, 5], soc=10, solar={"inverter_kva": 5})
    run = plan_for(problem).run
    assert run.solar_kvar == near([-2, -4])
    assert run.battery_kvar == near([0, -1])


@pytest.mark.parametrize(("at_night", "night_kvar"), [(False, 0), (True, -1)])
def test_a_home_with_no_battery_corrects_with_its_pv_inverter(plan_for, at_night, night_kvar):
    solar = {"inverter_kva": 5, "reactive_at_night": at_night}
    problem = make(
        [0.2] * 3, load=[3, 4, 0], pv=[3, 4, 0], kvar=[2, 5, 1], battery=None, solar=solar
    )
    run = plan_for(problem).run
    assert run.solar_kvar == near([-2, -3, night_kvar])
    assert not np.any([run.battery_kw, run.battery_kvar])


def test_q_stops_at_the_converters_reactive_limit(plan_for):
    problem = make([0.2], kvar=3, soc=10, battery={"max_reactive_kvar": 1}, planner=NO_END_VALUE)
    assert plan_for(problem).run.battery_kvar == near([-1])


def test_q_is_supplied_only_while_its_loss_costs_less_than_the_penalty(plan_for):
    battery, settings = {"reactive_loss": 0.05, "grid_charging": False}, {"penalty": 0.02}
    problem = make([0.2, 0.8], kvar=1, soc=10, battery=battery, power_factor=settings)
    assert plan_for(problem).run.battery_kvar == near([-1, 0])


def test_the_usage_cost_limits_q_to_where_it_equals_the_penalty(plan_for):
    settings = {"strategy": "penalty_usage", "penalty": 0.1, "usage_cost": 0.05}
    problem = make([0.2], kvar=3, soc=10, power_factor=settings, planner=NO_END_VALUE)
    assert plan_for(problem).run.battery_kvar == near([-1])


def test_the_battery_does_not_trickle(plan_for):
    battery = {"min_power_kw": 0.5}
    problem = make(
        [0.3] * 3, sell=0, load=[0.1, 0.45, 1], battery=battery, planner={"end_value": 0.2}
    )
    assert plan_for(problem).run.battery_kw == near([0, -0.5, -1])


def test_the_reserve_is_refilled_at_once_and_then_kept(plan_for):
    battery = LOSSLESS | {"reserve_soc": 40}
    problem = make([0.5] * 4 + [0.1, 0.9], soc=10, battery=battery, planner=NO_END_VALUE)
    assert plan_for(problem).stored_kwh == near([2.25, 3.5, 4, 4, 5.25, 4])


def test_a_reserve_at_the_ceiling_fills_the_battery_and_stops_it(plan_for):
    battery = LOSSLESS | {"reserve_soc": 100, "max_soc": 60}
    problem = make([0.5, -0.1, 0.9], soc=40, battery=battery, planner=NO_END_VALUE)
    assert plan_for(problem).stored_kwh == near([5.25, 6, 6])


def test_a_goal_is_met_at_the_cheapest_time_before_it(plan_for):
    buy, goal = [0.4] * 4 + [0.3] * 4 + [0.1] * 4, [{"time": at(8), "soc": 90}]
    problem = make(buy, sell=0, battery=LOSSLESS, goal=goal, planner=NO_END_VALUE)
    assert plan_for(problem).run.battery_kw[:8] == near([0] * 4 + [4] * 4)


def test_a_goal_inside_a_step_holds_throughout_it(plan_for):
    problem = make([0.3] * 8, goal=[{"time": at(4.5), "soc": 80}], planner=NO_END_VALUE)
    assert plan_for(problem).stored_kwh[3:5] == near([8, 8])


def test_a_goal_out_of_reach_is_approached_despite_the_peak_charge(plan_for):
    problem = make([0.3] * 4, goal=[{"time": at(2), "soc": 100}], grid={"peak_charge": 10})
    assert plan_for(problem).run.battery_kw[:2] == near([5, 5])


def test_a_force_in_effect_pins_the_first_steps(plan_for):
    force = [{"mode": "discharge", "start": at(-1), "end": at(3), "power_kw": 4}]
    problem = make(CHEAP_DEAR, soc=25, battery=LOSSLESS, force=force)
    assert plan_for(problem).run.battery_kw[:4] == near([-4, -2, 0, 5])


def test_a_later_force_is_not_foreseen(plan_for):
    force = [{"mode": "hold", "start": at(4), "end": at(7)}]
    problem = make(CHEAP_DEAR, soc=10, battery=LOSSLESS, force=force, planner=NO_END_VALUE)
    assert plan_for(problem).run.battery_kw == near([5] * 4 + [0] * 3 + [-5])


def test_a_peak_is_shaved_as_far_as_charging_for_it_allows(plan_for):
    problem = make([0.2] * 4, load=[1, 1, 1, 5], soc=10, battery=LOSSLESS, grid={"peak_charge": 4})
    assert plan_for(problem).run.grid_kw == pytest.approx([2] * 4, abs=1e-3)


@pytest.mark.parametrize(("charge", "import_kw"), [(4, 3), (0.1, 6)])
def test_the_peak_so_far_is_raised_only_if_that_pays(plan_for, charge, import_kw):
    problem = make(CHEAP_DEAR, load=1, soc=10, battery=LOSSLESS, grid={"peak_charge": charge})
    month = int(problem.clock.month(problem.edges_s)[0])
    plan = plan_for(replace(problem, totals=Totals(month, 3.0)))
    assert plan.run.grid_kw[:4] == near([import_kw] * 4)
    assert plan.terms.peak_cap_kw == near([import_kw] * 8)


def test_a_new_month_starts_a_new_peak(plan_for):
    grid = {"peak_charge": 4, "peak_kw": 6}
    problem = make([0.2] * 8, load=[1] * 4 + [3] * 4, soc=10, grid=grid, planner=NO_END_VALUE)
    april_s = START_S + 22 * 86400
    run = plan_for(replace(problem, edges_s=april_s + 900.0 * np.arange(-4, 5))).run
    assert run.grid_kw[4:] == near([0] * 4)


def test_a_window_forgives_what_other_steps_make_up_for(plan_for):
    problem = make([0.2] * 4, load=[4, 4, 0, 0], kvar=1, soc=10, reactive_billing=MONTHLY)
    assert not plan_for(problem).run.battery_kvar.any()


def test_a_window_is_corrected_evenly_down_to_its_allowance(plan_for):
    problem = make([0.2] * 4, load=2, kvar=1.5, soc=10, reactive_billing=MONTHLY)
    assert plan_for(problem).run.battery_kvar == near([-0.5] * 4)


@pytest.mark.parametrize(("past_kvarh", "battery_kvar"), [(0, 0), (50.25, -0.75), (80, -1.5)])
def test_a_window_counts_what_it_has_run_up(plan_for, past_kvarh, battery_kvar):
    problem = make(
        [0.2] * 4, load=2, kvar=1.5, soc=10, reactive_billing=MONTHLY, planner=NO_END_VALUE
    )
    window = int(billing_windows(problem.site.reactive_billing, problem.clock, problem.edges_s)[0])
    totals = Totals(window=window, inductive_kvarh=past_kvarh, inductive_kwh=100)
    assert plan_for(replace(problem, totals=totals)).run.battery_kvar == near([battery_kvar] * 4)


def test_only_tiers_dearer_than_the_loss_are_corrected(plan_for):
    tiers = [{"ratio": 0.25, "price": 0.005}, {"ratio": 0.5, "price": 0.05}]
    billing, battery = {"method": "day", "inductive_tiers": tiers}, {"reactive_loss": 0.05}
    problem = make(
        [0.2] * 4,
        load=2,
        kvar=2,
        soc=10,
        battery=battery,
        reactive_billing=billing,
        planner=NO_END_VALUE,
    )
    assert plan_for(problem).run.grid_kvar == near([1] * 4)


def test_capacitive_energy_is_corrected_only_in_its_billed_hours(plan_for):
    billing = {
        "method": "hour",
        "capacitive_tiers": [{"ratio": 0, "price": 0.05}],
        "capacitive_hours": [1],
    }
    plan = plan_for(make([0.2] * 8, load=1, kvar=-1, soc=10, reactive_billing=billing))
    assert plan.run.battery_kvar == near([0] * 4 + [1] * 4)
    assert settlement(plan.problem, plan.run).reactive_charge == near(0)


def test_kvah_billing_cancels_all_q(plan_for):
    problem = make(
        [0.2] * 2,
        load=4,
        kvar=[0.5, -1],
        soc=10,
        reactive_billing={"method": "kvah"},
        planner=NO_END_VALUE,
    )
    assert plan_for(problem).run.grid_kvar == near([0, 0])


@pytest.mark.parametrize("strategy", ["strict", "penalty"])
def test_short_steps_meet_the_limit_on_the_quarter_hours_mean(plan_for, strategy):
    problem = make(
        [0.2] * 3,
        load=[2, 0, 1],
        pv=[0, 2, 0],
        kvar=0.4,
        soc=10,
        power_factor={"strategy": strategy},
        planner=NO_END_VALUE,
    )
    problem = replace(problem, edges_s=START_S + 300.0 * np.arange(4))
    start_s, end_s = problem.edges_s[:-1], problem.edges_s[1:]
    run = plan_for(problem).run
    metrics = measure(problem.site, problem.clock, start_s, end_s, problem.conditions, run)
    assert metrics.pf_min == near(0.9)
