from dataclasses import replace

import numpy as np
import pytest

from custom_components.varbitrage.core.controller import Controller
from custom_components.varbitrage.core.engines import solve
from custom_components.varbitrage.core.history import Channel
from custom_components.varbitrage.core.metrics import saving_rate
from custom_components.varbitrage.core.physics import Conditions
from custom_components.varbitrage.core.planner import Planner, Spread, solve_problem
from custom_components.varbitrage.core.problem import Problem
from custom_components.varbitrage.core.series import HOUR_S, QUARTER_S
from custom_components.varbitrage.core.setpoint import Live
from custom_components.varbitrage.core.site import Force, ForceMode, Goal, Strategy
from tests.core.world import (
    CLOCK,
    MONDAY,
    SITE,
    changed,
    evening_load,
    hour,
    night_tariff,
    noisy,
    past,
    plan,
    request,
    sun,
)

HISTORY = past(
    load_kw=noisy(evening_load),
    load_kvar=0.4,
    pv_kw=lambda t: 0.3 * sun(t) * (1 + np.sin(CLOCK.day(t))),
    buy=night_tariff,
    sell=0.05,
)


def hedged(**given):
    outcome = Planner().plan(request(**{"history": HISTORY, "buy": night_tariff} | given))
    assert outcome.spread.load_kw.any()
    return outcome.plan


def load_spread(errors, chances):
    errors, chances = np.array(errors, dtype=float), np.array(chances)
    none = np.zeros_like(errors)
    return Spread(errors, none, none, none, chances, np.tile(chances, (len(chances), 1)))


@pytest.mark.parametrize(("cheap", "bought_kwh"), [(0.05, 4), (0.15, 2), (0.25, 1), (0.45, 0)])
def test_it_buys_for_the_load_whose_chance_repays_the_price(cheap, bought_kwh):
    """Two hours: the second costs 0.40, and needs 1, 2 or 4 kWh with chances 0.5, 0.3 and 0.2."""
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1, "wear_cost": 0, "min_soc": 4}
    zeros = np.zeros(2)
    now = Conditions(np.array([0, 2.0]), zeros, zeros, zeros, np.array([cheap, 0.4]), zeros)
    problem = Problem(changed(battery=lossless), np.arange(3.0) * HOUR_S, now, 0.4, 0.0)
    spread = load_spread([[0, -1], [0, 0], [0, 2]], [0.5, 0.3, 0.2])
    assert solve_problem(problem, spread).plan.run.battery_kw[0] == pytest.approx(bought_kwh)


@pytest.mark.parametrize(
    "site",
    [
        SITE,
        changed(battery={"min_power_kw": 0.2, "grid_export": False}),
        changed(battery={"grid_charging": False}),
        changed(battery={"capacity_kwh": 30, "max_charge_kw": 0.8, "max_discharge_kw": 0.8}),
        changed(solar={"hybrid": True, "curtailment": True}, grid={"max_export_kw": 1.0}),
        changed(grid={"max_import_kw": 2.0, "peak_charge": 0.2}),
        changed(power_factor={"strategy": Strategy.PENALTY_USAGE}),
    ],
)
@pytest.mark.parametrize("stored_kwh", [0.5, 6.0])
def test_with_no_spread_it_finds_the_exact_plan_s_worth(site, stored_kwh):
    def worth(made):
        rate = saving_rate(site, problem.conditions, made.run)
        return rate @ problem.hours + problem.end_value * made.stored_kwh[-1]

    problem = hedged(site=site, stored_kwh=stored_kwh, buy=noisy(night_tariff)).problem
    made = solve_problem(problem, load_spread(np.zeros((1, 144)), [1.0])).plan
    assert worth(made) == pytest.approx(worth(solve(problem)), rel=0.035)


def test_a_goal_is_met_at_the_cheapest_time():
    made = hedged(site=replace(SITE, goal=(Goal(MONDAY + 6 * HOUR_S, 97.0),)), stored_kwh=1.0)
    assert 9.7 - 1e-9 <= made.stored_kwh[23] < 10
    assert made.run.battery_kw[16:24].max() < 0.01


def test_the_reserve_is_refilled_at_once_and_kept():
    made = hedged(site=changed(battery={"reserve_soc": 50}), stored_kwh=3.0, buy=0.3)
    assert made.run.battery_kw[0] == pytest.approx(5)
    assert made.stored_kwh[1:].min() == pytest.approx(5)


def test_a_battery_above_its_ceiling_only_comes_down():
    made = hedged(site=changed(battery={"max_soc": 90}), stored_kwh=10.0)
    assert made.run.battery_kw[made.stored_kwh > 9 + 1e-9].max() <= 0
    assert made.stored_kwh.min() < 9


def test_a_forced_mode_is_obeyed():
    force = Force(ForceMode.DISCHARGE, MONDAY + HOUR_S, MONDAY + 2 * HOUR_S, 1.0)
    assert hedged(site=replace(SITE, force=(force,))).run.battery_kw[4:8] == pytest.approx(-1)


def test_the_import_limit_is_held():
    made = hedged(site=changed(grid={"max_import_kw": 1.2}), stored_kwh=1.0)
    assert made.run.grid_kw.max() == pytest.approx(1.2)


def test_flat_prices_give_self_consumption():
    made = hedged(buy=0.3, stored_kwh=10.0, history=past(load_kw=noisy(lambda t: 0.1 + 0 * t)))
    assert made.run.grid_kw == pytest.approx(0, abs=1e-9)


def test_a_scenario_with_next_to_no_load_does_not_hold_back_the_last_of_the_charge():
    problem = hedged(buy=0.3, stored_kwh=1.1, history=past(load_kw=noisy(evening_load))).problem
    errors = [np.zeros(144), 9e-7 - problem.conditions.load_kw]
    made = solve_problem(problem, load_spread(errors, [0.5, 0.5])).plan
    assert made.stored_kwh[1] == pytest.approx(1.0)


def test_equal_prices_give_a_steady_setpoint_from_replan_to_replan():
    controller, stored_kwh, powers = Controller(SITE, CLOCK), 1.0, []
    history = past(MONDAY + 4 * HOUR_S, load_kw=noisy(evening_load), buy=night_tariff, sell=0.05)
    for now_s in MONDAY + QUARTER_S * np.arange(16.0):
        known = history.between(history.start_s, now_s)
        controller.adopt(hedged(now_s=now_s, history=known, stored_kwh=stored_kwh))
        powers.append(controller.dispatch(now_s, Live(0.3, 0, 0, 10 * stored_kwh), 900).battery_kw)
        stored_kwh += powers[-1] * 0.95 / 4
    assert powers == pytest.approx(np.full(16, 9 / 0.95 / 4), abs=0.1)


@pytest.mark.parametrize(("spikes", "sells"), [(False, True), (True, False)])
def test_the_charge_is_kept_through_a_high_price_where_those_have_led_to_spikes(spikes, sells):
    now_s = MONDAY + 17 * HOUR_S

    def market(time_s):
        price = noisy(lambda t: 0.1 + 0 * t, size=0.2)(time_s)
        wild = CLOCK.day(time_s) % 4 == 0
        price[wild & (hour(time_s) == 17)] = 0.6
        if spikes:
            price[wild & (abs(hour(time_s) - 18.2) < 1)] = 8.0
        return price

    history = past(now_s, 28, load_kw=0.5, buy=market, sell=market)
    assert history[Channel.BUY].max() == (8.0 if spikes else 0.6)
    made = plan(now_s=now_s, history=history, buy=0.6, sell=0.6, known_hours=0.25, stored_kwh=4.0)
    assert bool(made.run.battery_kw[0] < 0) is sells
