"""A battery that takes only modes: its plans, its dispatch and its simulation."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from custom_components.varbitrage.core.backtest.plant import Plant
from custom_components.varbitrage.core.engines import solve
from custom_components.varbitrage.core.engines.check import check_plan
from custom_components.varbitrage.core.modes import name_modes
from custom_components.varbitrage.core.problem import PlanError
from custom_components.varbitrage.core.series import iso_time
from custom_components.varbitrage.core.setpoint import Live, Mode, Setpoint

from .control import START_S, controller_with_plan, make_site
from .engines.cases import make, shortfall
from .engines.seeded import drawn_problem
from .engines.test_abilities import NO_END_VALUE, every_way

THREE = {"modes": ["follow_load", "hold", "charge"]}


def modes(plan):
    problem = plan.problem
    before_kwh = np.append(problem.stored_kwh, plan.stored_kwh[:-1])
    return name_modes(
        problem.site, problem.conditions, plan.run.battery_kw, before_kwh, problem.hours
    )


@every_way
def test_it_charges_at_full_power_holds_and_then_follows(plan_of):
    buy, load_kw = [0.1, 0.3, 0.3, 0.5, 0.5], [0.4, 2, 2, 2.25, 2.25]
    plan = plan_of(make(buy, sell=0, load=load_kw, soc=10, battery=THREE, **NO_END_VALUE))
    assert modes(plan) == ["charge", "hold", "hold", "follow_load", "follow_load"]
    assert plan.run.battery_kw == pytest.approx([5, 0, 0, -2.25, -2.25])


@every_way
def test_where_hold_stores_a_surplus_no_mode_can_refuse_it(plan_of):
    battery = THREE | {"hold_stores_surplus": True}
    plan = plan_of(make([0.5, 0.1], pv=[3, 0], battery=battery, **NO_END_VALUE))
    assert plan.run.battery_kw[0] == pytest.approx(3)


@every_way
def test_without_hold_it_does_not_buy_what_would_be_spent_too_soon(plan_of):
    battery, buy = {"modes": ["follow_load", "charge"]}, [0.2] + [0.21] * 8 + [0.25]
    plan = plan_of(make(buy, sell=0, load=5, soc=10, battery=battery, **NO_END_VALUE))
    assert plan.run.battery_kw[:8] == pytest.approx(0)


@every_way
@pytest.mark.parametrize(
    "rule", [{"grid": {"max_import_kw": 4}}, {"battery": THREE | {"grid_charging": False}}]
)
def test_a_mode_that_would_break_a_rule_is_not_planned(plan_of, rule):
    plan = plan_of(make([0.1, 0.5], sell=0, load=[0, 3], soc=10, **{"battery": THREE} | rule))
    assert plan.run.battery_kw == pytest.approx(0)


def test_the_check_refuses_a_power_that_no_mode_gives():
    plan = solve(make([0.1, 0.5], sell=0, load=[0, 1], soc=10, **NO_END_VALUE))
    site = make([0.1], battery=THREE).site
    with pytest.raises(PlanError, match="what no mode gives"):
        check_plan(replace(plan, problem=replace(plan.problem, site=site)))


@pytest.mark.parametrize("seed", [*range(8), 21])
def test_the_engines_agree(seed):
    assert abs(shortfall(drawn_problem("modes", seed, steps=12))) <= 1


def dispatched(site, buy, live, **given):
    controller = controller_with_plan(site, buy, sell=0.05, soc=live.soc, load_kw=2, **given)
    setpoint = controller.dispatch(START_S, live)
    return setpoint.mode, round(setpoint.battery_kw, 6)


@pytest.mark.parametrize(
    ("buy", "live", "expected"),
    [
        ([0.1] + [0.5] * 8, Live(1, 0, 0, 20), ("charge", 5)),
        ([0.48] + [0.5] * 8, Live(1, 0, 0, 20), ("hold", 0)),
        ([0.6] + [0.5] * 8, Live(1.3, 0, 0, 20), ("follow_load", -1.3)),
        ([0.6] + [0.5] * 8, Live(1, 0, 3, 20), ("follow_load", 2)),
        ([0.6] + [0.5] * 8, Live(1, 0, 0, 10), ("hold", 0)),
        ([0.6] + [0.5] * 8, Live(1, 0, 3, 10), ("follow_load", 2)),
        ([0.6] + [0.5] * 8, Live(5, 0, 0, 20, excluded_kw=4), ("hold", 0)),
    ],
)
def test_dispatch_gives_a_mode_and_the_power_that_it_gives(buy, live, expected):
    assert dispatched(make_site(THREE), buy, live) == expected


@pytest.mark.parametrize(
    ("force", "pv_kw", "expected"),
    [("charge", 0, ("charge", 5)), ("hold", 3, ("hold", 0)), ("discharge", 0, ("follow_load", -1))],
)
def test_a_force_gets_the_nearest_mode(force, pv_kw, expected):
    period = {"start": iso_time(START_S), "end": iso_time(START_S + 900), "power_kw": 2}
    site = make_site(THREE, force=[{"mode": force, **period}])
    assert dispatched(site, [0.3] * 4, Live(1, 0, pv_kw, 50)) == expected


@pytest.mark.parametrize(
    "wish",
    [
        {"battery": THREE | {"reserve_soc": 60}},
        {"battery": THREE, "goal": [{"time": iso_time(START_S + 600), "soc": 55}]},
    ],
)
def test_a_reserve_or_a_goal_is_charged_for_at_any_price(wish):
    assert dispatched(make_site(**wish), [0.9, 0.1, 0.1], Live(1, 0, 0, 50)) == ("charge", 5)


def test_a_restless_home_changes_the_mode_seldom():
    controller = controller_with_plan(make_site(THREE), [0.3] * 16, sell=0.05, soc=30, load_kw=1)
    rng, soc, told = np.random.default_rng(0), 30.0, []
    for now_s in START_S + np.arange(0, 7000, 20):
        setpoint = controller.dispatch(now_s, Live(rng.choice([0.2, 0.3, 2.5]), 0, 0.25, soc))
        soc += setpoint.battery_kw * 20 / 360
        told.append(setpoint.mode)
    assert sum(a is not b for a, b in pairwise(told)) <= 3


@pytest.mark.parametrize(
    ("mode", "pv_kw", "battery_kw"),
    [("charge", 0, 5), ("hold", 0, 0), ("hold", 3, 0), ("follow_load", 0, -1), ("off", 3, 2)],
)
def test_the_simulated_battery_does_only_what_the_mode_does(mode, pv_kw, battery_kw):
    plant = Plant(make_site(THREE, grid={"max_import_kw": 3}))
    run = plant.run(Setpoint(Mode(mode), 0.7), Live(1, 0, pv_kw, 50).conditions(0.3, 0.1), 0.25)
    assert run.battery_kw.item() == pytest.approx(battery_kw)


@pytest.mark.parametrize(("stores", "first_kw"), [(False, 0), (True, 4)])
def test_only_a_hold_that_rests_leaves_room_for_cheaper_solar_hours(stores, first_kw):
    battery = THREE | {"hold_stores_surplus": stores}
    problem = make([0.3] * 8, sell=[0.1] * 4 + [-0.05] * 4, pv=4, soc=62, battery=battery)
    assert solve(problem).run.battery_kw[:4] == pytest.approx([first_kw] * 4)
    run = Plant(problem.site).run(Setpoint(Mode.HOLD, 0.0), problem.conditions[:1], 0.25)
    assert run.battery_kw.item() == pytest.approx(first_kw)


def test_a_hold_that_rests_stops_a_surplus_at_the_ceiling():
    site = make_site(THREE | {"max_soc": 80})
    assert dispatched(site, [0.3] * 4, Live(1, 0, 3, 80)) == ("hold", 0)
