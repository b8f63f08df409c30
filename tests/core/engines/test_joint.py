"""Flexible loads and several batteries in one plan."""

from dataclasses import replace

import numpy as np
import pytest

from custom_components.varbitrage.core.engines import solve
from custom_components.varbitrage.core.engines.deadline import Deadline
from custom_components.varbitrage.core.engines.joint import assembly
from custom_components.varbitrage.core.engines.joint.layout import Cast
from custom_components.varbitrage.core.engines.joint.linear import Linear
from custom_components.varbitrage.core.problem import InfeasibleError, PlanError
from custom_components.varbitrage.core.site import Battery, Engine, Solar, Strategy

from .cases import at, make, on_engine
from .joint_cases import GROUPS, joint_gain, joint_problem, joint_shortfall, with_devices
from .seeded import drawn_problem

ENGINES = pytest.mark.parametrize("engine", list(Engine))
IDLE = {"wear_cost": 10}
SECOND = {"name": "second", "capacity_kwh": 5, "max_charge_kw": 2, "max_discharge_kw": 2}


def need(energy_kwh, max_kw, first=0, stop=8, name="load", **more):
    return {
        "name": name,
        "energy_kwh": energy_kwh,
        "max_kw": max_kw,
        "earliest": at(first),
        "finish_by": at(stop),
        **more,
    }


def planned(engine, buy, *loads, **given):
    given.setdefault("battery", IDLE)
    plan = solve(
        on_engine(make(buy, flexible=list(loads), planner={"end_value": 0}, **given), engine)
    )
    return plan, *plan.joint.flexible_kw.values()


BUY = [0.5, 0.1, 0.4, 0.2, 0.25, 0.6, 0.05, 0.01]


@ENGINES
@pytest.mark.parametrize(
    ("load", "power_kw"),
    [
        (need(1.25, 4, stop=6), [0, 4, 0, 1, 0, 0, 0, 0]),
        (need(1.25, 4, stop=6, min_kw=2), [0, 3, 0, 2, 0, 0, 0, 0]),
        (need(1, 2, stop=6, interruptible=False), [0, 0, 0, 2, 2, 0, 0, 0]),
        (need(1.25, 4, stop=6, min_kw=1, interruptible=False), [0, 4, 1, 0, 0, 0, 0, 0]),
        (need(0.75, 2, stop=6, min_kw=2), [0, 2, 0, 1, 0, 0, 0, 0]),
        (need(0.75, 2, stop=6, interruptible=False), [0, 2, 1, 0, 0, 0, 0, 0]),
        (need(9, 2, 2, 4), [0, 0, 2, 2, 0, 0, 0, 0]),
        (need(0.5, 2, 5.5, 6.5), [0, 0, 0, 0, 0, 1, 1, 0]),
        (need(1, 2, 20, 30), [0] * 8),
    ],
    ids=[
        "free",
        "least power",
        "stretch",
        "uneven stretch",
        "part of a step",
        "stretch ends early",
        "too much",
        "half steps",
        "later",
    ],
)
def test_a_load_takes_the_cheapest_steps_that_its_rules_allow(engine, load, power_kw):
    plan, found_kw = planned(engine, BUY, load, load=0.3)
    assert found_kw == pytest.approx(power_kw, abs=1e-4)
    assert plan.run.grid_kw == pytest.approx(0.3 + found_kw)


@ENGINES
def test_loads_share_an_import_limit_so_that_both_are_met(engine):
    loads = need(1, 4, name="patient"), need(1, 4, 1, 2, name="urgent")
    plan, patient_kw, urgent_kw = planned(
        engine, [0.3, 0.1, 0.2, 0.9], *loads, grid={"max_import_kw": 4}, soc=10
    )
    assert (*patient_kw, *urgent_kw) == pytest.approx([0, 0, 4, 0, 0, 4, 0, 0], abs=1e-3)
    assert not plan.over_limit.any()


@ENGINES
def test_a_need_gives_way_to_the_limit_and_the_battery_helps_it(engine):
    plan, car_kw = planned(
        engine, [0.3] * 4, need(9, 11, stop=4), grid={"max_import_kw": 3}, soc=20
    )
    assert car_kw.sum() / 4 == pytest.approx(3 + 0.95, abs=0.01)
    assert not plan.over_limit.any()


@ENGINES
@pytest.mark.parametrize(
    "grid",
    [
        {"peak_charge": 5},
        {"peak_steps": [{"up_to_kw": kw, "charge": 5 * kw} for kw in (1, 2.5, 5, 11)]},
    ],
)
def test_a_peak_charge_spreads_a_car_out(engine, grid):
    plan, car_kw = planned(engine, BUY, need(4, 11), grid=grid, soc=10)
    assert car_kw.sum() == pytest.approx(16, abs=1e-3)
    assert plan.run.grid_kw.max() == pytest.approx(2.5 if "peak_steps" in grid else 2, abs=0.03)


@ENGINES
@pytest.mark.parametrize("may", [True, False])
def test_the_battery_feeds_a_load_only_if_it_may(engine, may):
    plan, _ = planned(
        engine, [0.4] * 4, need(2, 2, stop=4, from_battery=may), sell=0.0, load=0.5, battery={}
    )
    assert plan.run.grid_kw == pytest.approx([0 if may else 2] * 4, abs=1e-4)


def test_of_equal_prices_a_car_buys_only_once_the_sun_has_gone():
    _, car_kw = planned(
        "builtin", [0.3] * 8, need(1.5, 4, min_kw=1), sell=0.05, pv=[0, 0, 2, 2, 0, 0, 0, 0]
    )
    assert car_kw[:2].tolist() == [0, 0]


@ENGINES
def test_the_cheaper_battery_works_first_and_neither_feeds_the_other(engine):
    # Passing energy on would let the slow battery use the fast one's second cheap step.
    extra = SECOND | {
        "max_discharge_kw": 5,
        "max_charge_kw": 0.5,
        "initial_soc": 10,
        "wear_cost": 0.001,
    }
    small = {"capacity_kwh": 1, "min_soc": 0}
    buy = [0.1, 0.3, 0.3, 0.1, 0.9, 0.9]
    problem = make(
        buy, sell=0.0, load=[0, 0, 0, 0, 5, 5], soc=0, battery=small, extra_battery=[extra]
    )
    first, second = (
        x.run.battery_kw for x in solve(on_engine(problem, engine)).joint.batteries.values()
    )
    assert (first * second >= -1e-9).all()
    assert (first[:4].sum(), second[:4].sum()) == pytest.approx((4 / 0.95, 2), abs=0.01)


def test_two_halves_gain_what_the_whole_does():
    problem = joint_problem("batteries", 1)
    battery = problem.site.battery
    twin = replace(problem.site.extra_battery[0], **vars(battery))
    halves = replace(problem, site=replace(problem.site, extra_battery=(twin,)))
    sizes = {
        key: 2 * getattr(battery, key)
        for key in ("capacity_kwh", "max_charge_kw", "max_discharge_kw")
    }
    whole = solve(
        replace(
            problem,
            stored_kwh=2 * problem.stored_kwh,
            site=replace(problem.site, battery=replace(battery, **sizes), extra_battery=()),
        )
    )
    assert solve(halves).run.grid_kw @ problem.hours == pytest.approx(
        whole.run.grid_kw @ problem.hours, rel=0.02
    )


def test_with_a_running_loss_a_small_load_falls_to_one_battery():
    lossy = {"running_loss_kw": 0.03}
    problem = make(
        [0.4] * 32,
        sell=0.0,
        load=0.6,
        soc=40,
        battery=lossy,
        extra_battery=[SECOND | lossy],
        planner={"end_value": 0},
    )
    plan = solve(problem)
    running = np.array([np.abs(x.run.battery_kw) > 1e-6 for x in plan.joint.batteries.values()])
    assert running.any(axis=1).all()
    assert running.all(axis=0).sum() <= 2
    assert np.abs(plan.run.grid_kw).mean() < 0.1


@ENGINES
def test_q_is_shared_by_the_room_of_each_converter(engine):
    hold = {"mode": "hold", "start": at(0), "end": at(4)}
    limit = {"strategy": "strict", "limit": 1}
    problem = make(
        [0.3] * 4, load=1, kvar=3.5, extra_battery=[SECOND], power_factor=limit, force=[hold]
    )
    plan = solve(on_engine(problem, engine))
    assert [x.run.battery_kvar[0] for x in plan.joint.batteries.values()] == pytest.approx(
        [-2.5, -1]
    )
    with pytest.raises(InfeasibleError):
        solve(replace(problem, conditions=replace(problem.conditions, load_kvar=np.full(4, 7.5))))


@pytest.mark.parametrize("group", GROUPS)
def test_builtin_is_within_a_percent_of_the_joint_programme(group):
    for seed in (100, 101):
        assert -0.002 < joint_shortfall(joint_problem(group, seed, steps=48)) < 0.01


@pytest.mark.parametrize("strategy", [Strategy.PENALTY, Strategy.PENALTY_USAGE, Strategy.STRICT])
@pytest.mark.parametrize("group", ["loads", "batteries"])
def test_the_engines_agree_with_a_reactive_load(group, strategy):
    problem = joint_problem(group, 100, steps=24)
    now, site = problem.conditions, problem.site
    site = replace(site, power_factor=replace(site.power_factor, strategy=strategy))
    problem = replace(problem, site=site, conditions=replace(now, load_kvar=0.9 * now.load_kw))
    plan = solve(problem)
    assert plan.run.battery_kvar.min() < -0.1
    assert -0.002 < joint_shortfall(problem, plan) < 0.01


def test_a_stretch_finds_the_cheapest_hour_of_a_long_window():
    buy = 0.3 + 0.02 * np.sin(np.arange(672))
    buy[500:504] = 0.1
    load = need(2, 2, stop=672, min_kw=2, interruptible=False)
    buy[[20, 300]] = 0.01
    _, power_kw = planned(Engine.BUILTIN, buy.tolist(), load)
    assert np.flatnonzero(power_kw).tolist() == [500, 501, 502, 503]


@pytest.mark.parametrize(("group", "seed"), [("loads", 1009), ("loads, import limit", 1001)])
def test_a_car_whose_least_power_exceeds_the_surplus_is_placed_nearly_as_well(group, seed):
    assert joint_shortfall(joint_problem(group, seed)) < 0.01


@pytest.mark.parametrize(
    ("group", "seed"),
    [
        *(
            (group, seed)
            for group in ("features", "everything", "modes", "abilities", "peak_rules")
            for seed in range(6)
        ),
        # These once failed.
        *(
            ("plain", 24),
            ("plain", 109),
            ("round_numbers", 13),
            ("round_numbers", 102),
            ("modes", 92),
            ("windows", 61),
        ),
    ],
)
def test_awkward_sites_get_a_plan_that_meets_what_can_be_met(group, seed):
    problem = with_devices(drawn_problem(group, seed), seed + 100 * len(group))
    site = replace(problem.site, grid=replace(problem.site.grid, max_import_kw=None))
    if site.power_factor.strategy in ("strict", "receding"):
        site = replace(site, power_factor=replace(site.power_factor, strategy="off"))
    plan = solve(replace(problem, site=site))
    for window in Cast(replace(problem, site=site)).windows:
        due_kwh = min(window.load.energy_kwh, window.most_kw @ window.hours)
        assert plan.joint.flexible_kw[window.load.name] @ problem.hours == pytest.approx(
            due_kwh, abs=2e-3
        )


@pytest.mark.parametrize("seed", range(12))
def test_loads_are_planned_with_no_battery_even_when_nothing_is_left_to_choose(seed):
    problem = joint_problem("loads", seed, 48)
    crumbs = tuple(replace(x, energy_kwh=0.11 * x.min_kw or 1) for x in problem.site.flexible)
    site = replace(problem.site, battery=Battery(), solar=Solar(inverter_kva=1), flexible=crumbs)
    plan = solve(replace(problem, site=site, stored_kwh=0))
    for load in crumbs:
        assert plan.joint.flexible_kw[load.name] @ problem.hours == pytest.approx(load.energy_kwh)


def test_a_long_horizon_is_planned_in_parts_as_well_as_whole(monkeypatch):
    days = [joint_problem("loads", seed) for seed in (3, 5, 8)]
    columns = {
        key: np.concatenate([getattr(x.conditions, key) for x in days])
        for key in vars(days[0].conditions)
    }
    loads = [
        need(9, 11, 96 * day + 10, 96 * day + 60, f"car {day}", min_kw=4.1) for day in range(6)
    ]
    problem = make(
        columns["buy"],
        sell=columns["sell"],
        load=columns["load_kw"],
        pv=columns["pv_kw"],
        flexible=loads,
    )
    in_parts = joint_gain(solve(problem))
    monkeypatch.setattr("custom_components.varbitrage.core.engines.joint.loads._PART_S", np.inf)
    assert in_parts == pytest.approx(joint_gain(solve(problem)), rel=0.005)


def test_the_check_refuses_a_load_outside_its_window_and_opposed_batteries():
    problem = make(BUY, flexible=[need(1, 4, stop=4)], extra_battery=[SECOND])
    plan, cast = solve(problem), Cast(problem)
    parts, loads_kw = (
        list(plan.joint.batteries.values()),
        np.array([plan.joint.flexible_kw["load"]]),
    )
    with pytest.raises(PlanError, match="what load cannot do"):
        assembly.assemble(cast, np.roll(loads_kw, 4), parts)
    against = replace(parts[1], run=replace(parts[1].run, battery_kw=-parts[0].run.battery_kw))
    with pytest.raises(PlanError, match="charge another"):
        assembly.assemble(cast, loads_kw, [parts[0], against])


def test_a_linear_programme_gives_its_optimum_and_prices_or_an_error():
    def solved(total):
        linear = Linear()
        rows = linear.rows(np.arange(1), np.array([total]))
        linear.add(rows.repeat(3), linear.variables(np.array([3.0, 1.0, 2.0]), np.ones(3)), 1.0)
        return np.concatenate(linear.solve(1e-8, Deadline(10)))

    assert solved(1.5) == pytest.approx([0, 1, 0.5, 2], abs=1e-6)
    with pytest.raises(PlanError), np.errstate(all="ignore"):
        solved(4.0)
