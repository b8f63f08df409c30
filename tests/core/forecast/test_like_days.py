"""Loads that come in blocks, changes of habit, the season, and what others forecast."""

from dataclasses import replace

import numpy as np
import pytest

from custom_components.varbitrage.core.backtest import run_backtest
from custom_components.varbitrage.core.forecast.pattern import Expected
from custom_components.varbitrage.core.forecast.provided import day_ahead
from custom_components.varbitrage.core.history import Channel
from custom_components.varbitrage.core.physics import Conditions
from custom_components.varbitrage.core.planner import Planner, Spread, solve_problem
from custom_components.varbitrage.core.problem import Problem
from custom_components.varbitrage.core.series import DAY_S, HOUR_S, NO_SLOTS
from tests.core.backtest.test_backtest import SCORED_S, WARMUP, home
from tests.core.world import (
    CLOCK,
    MONDAY,
    PAPER,
    SITE,
    changed,
    evening_load,
    forecast,
    hour,
    live,
    noisy,
    past,
    request,
    slots,
    sun,
)


def dice(time_s, seed=0):
    return np.random.default_rng(seed).random(64)[CLOCK.day(time_s) % 64]


def car(time_s):
    return 7.0 * ((hour(time_s) >= 1) & (hour(time_s) < 5))


def some_nights(time_s):
    return noisy(lambda t: 0.3 + 0 * t, size=0.1)(time_s) + car(time_s) * (dice(time_s) < 0.35)


def scenarios(**given):
    outcome = Planner().plan(request(**given))
    return outcome.spread.around(outcome.plan.problem.conditions)


def test_a_car_either_charges_in_a_scenario_or_does_not():
    night_kw = scenarios(history=past(days=42, load_kw=some_nights)).load_kw[:, 6:18].mean(axis=1)
    charging = night_kw > 6.5
    assert 2 <= charging.sum() <= 8
    assert night_kw[~charging] == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize(("low", "least_kw"), [(None, 1.0), (0.0, 0.5)])
def test_widened_scenarios_keep_their_mean_and_their_floor(low, least_kw):
    given = Expected(np.array([2.0, 0.0]), np.array([[-1.0, 0], [-0.5, 0], [0.5, 0], [1.0, 0]]))
    wide = given.widened(1.5, low)
    assert wide.errors.mean(axis=0) == pytest.approx([0, 0])
    assert wide.errors[:, 0].std() > 1.1 * given.errors[:, 0].std()
    assert (wide.central + wide.errors).min(axis=0) == pytest.approx([least_kw, 0])


@pytest.mark.parametrize(
    ("grid", "guarded"),
    [({"peak_charge": 5}, True), ({"max_import_kw": 7.5}, True), ({"max_import_kw": 17}, False)],
)
def test_no_peak_is_guarded_against_that_only_a_widened_scenario_has(grid, guarded):
    history = past(days=42, load_kw=some_nights)
    assert (scenarios(site=changed(grid=grid), history=history).load_kw.max() < 7.5) == guarded


@pytest.mark.parametrize("now_kw", [0.3, 7.3])
def test_a_car_that_has_or_has_not_begun_settles_the_night(now_kw):
    now_s = MONDAY + 1.5 * HOUR_S
    history = past(now_s, 42, load_kw=some_nights)
    history[Channel.LOAD_KW][-2:] = now_kw
    load_kw = forecast(now_s=now_s, history=history, live=live(now_kw))[1].load_kw
    assert load_kw[8] == pytest.approx(now_kw, abs=1.0)
    assert load_kw[24] == pytest.approx(0.3, abs=0.1)


def test_heating_that_came_on_two_days_ago_outweighs_forty_days_without():
    history = past(days=42, load_kw=noisy(lambda t: 0.2 + 0.8 * (t >= MONDAY - 2 * DAY_S)))
    assert forecast(history=history)[1].load_kw[:96].mean() > 0.6


def test_a_car_that_moved_to_the_night_four_days_ago_is_expected_there():
    def load(time_s):
        return 0.3 + np.where(time_s < MONDAY - 4 * DAY_S, car(time_s + 7 * HOUR_S), car(time_s))

    load_kw = forecast(history=past(days=42, load_kw=load))[1].load_kw
    assert (load_kw[12], load_kw[80]) == pytest.approx((7.3, 0.3), abs=2.0)


@pytest.mark.parametrize("declination_per_day", [0.39, -0.39])
def test_pv_keeps_up_with_the_season_around_an_equinox(declination_per_day):
    def clear(time_s):
        north, tilt = np.radians(52), np.radians(declination_per_day * (time_s - MONDAY) / DAY_S)
        turn = np.cos((time_s % DAY_S / HOUR_S - 11) * np.pi / 12)
        height = np.sin(north) * np.sin(tilt) + np.cos(north) * np.cos(tilt) * turn
        return 6 * np.maximum(height, 0)

    time_s, expected = forecast(history=past(days=42, pv_kw=clear))
    assert expected.pv_kw[:96].sum() == pytest.approx(clear(time_s[:96]).sum(), rel=0.05)


def test_pv_scenarios_are_as_wide_as_the_provider_has_been_wrong():
    def weather(time_s):
        return sun(time_s) * (0.2 + 0.8 * dice(time_s))

    def width_kwh(error):
        def told(time_s):
            return weather(time_s) * (1 + error * (2 * dice(time_s, 1) - 1))

        history = past(days=28, pv_kw=weather, pv_forecast_kw=told)
        return scenarios(history=history, pv_forecast=slots(told)).pv_kw[:, :96].sum(1).std() / 4

    assert width_kwh(0.0) < 0.1
    assert width_kwh(0.6) > 3 * width_kwh(0.1) > 1


@pytest.mark.parametrize("site", [SITE, PAPER], ids=["adaptive", "paper"])
def test_the_user_s_load_forecast_is_used_as_far_as_it_reaches(site):
    given = slots(lambda t: evening_load(t) + car(t), hours=24)
    time_s, expected = forecast(site=site, history=past(load_kw=evening_load), load_forecast=given)
    assert expected.load_kw[:96] == pytest.approx(given.value, abs=0.05)
    assert expected.load_kw[96:] == pytest.approx(evening_load(time_s[96:]), abs=0.1)


@pytest.mark.parametrize(
    ("days", "told"),
    [(14, noisy(evening_load, 5, 1.0)), (0, lambda t: 1000 * evening_load(t))],
    ids=["noise", "watts as kW"],
)
def test_a_load_forecast_that_has_not_come_true_is_not_believed(days, told):
    now_s = MONDAY + HOUR_S
    history = past(now_s, load_kw=noisy(evening_load, size=0.1), load_forecast_kw=told)
    history[Channel.LOAD_FORECAST_KW][: (14 - days) * 96] = np.nan
    time_s, expected = forecast(now_s=now_s, history=history, load_forecast=slots(told, hours=48))
    assert np.abs(expected.load_kw - evening_load(time_s)).mean() < 0.08


def tonight_kw(told, load_kw=some_nights):
    history = past(days=28, load_kw=load_kw, load_forecast_kw=told)
    return scenarios(history=history, load_forecast=slots(told, hours=48)).load_kw[:, 6:18].mean(1)


@pytest.mark.parametrize(
    "told",
    [lambda t: 0.3 + 0 * t, lambda t: 0.3 + car(t), lambda t: some_nights(t - DAY_S)],
    ids=["never a car", "always a car", "yesterday"],
)
def test_a_car_that_the_user_s_forecast_cannot_foretell_stays_a_block(told):
    night_kw = tonight_kw(told)
    charging = night_kw > 6.0
    assert 2 <= charging.sum() <= 8
    assert night_kw[~charging] == pytest.approx(0.3, abs=0.3)


@pytest.mark.parametrize("comes", [False, True])
def test_a_forecast_of_the_car_alone_settles_the_night_and_keeps_the_base_load(comes):
    def told(time_s):
        return car(time_s) * np.where(time_s < MONDAY, dice(time_s) < 0.35, comes)

    night_kw = tonight_kw(told, noisy(lambda t: 0.6 + told(t), size=0.02))
    assert night_kw == pytest.approx(0.6 + 7 * comes, abs=0.25)


@pytest.mark.parametrize(("seed", "expected"), [(0, 0.2), (1, 0.6)], ids=["right", "guessing"])
def test_a_provider_s_dull_day_is_believed_as_far_as_its_days_have_come_true(seed, expected):
    def told(time_s):
        return sun(time_s) * (0.2 + 0.8 * dice(time_s, seed) * (time_s < MONDAY))

    history = past(days=42, pv_kw=lambda t: sun(t) * (0.2 + 0.8 * dice(t)), pv_forecast_kw=told)
    time_s, found = forecast(history=history, pv_forecast=slots(told, hours=48))
    assert found.pv_kw[:96].sum() / sun(time_s[:96]).sum() == pytest.approx(expected, abs=0.12)


@pytest.mark.parametrize("quantity", ["load", "pv"])
def test_a_backtest_buys_for_the_surprise_that_a_forecast_announces(quantity):
    def after(time_s):
        return time_s >= SCORED_S

    surprises = {
        "load": {"load_kw": lambda t: 0.2 + car(t - 6 * HOUR_S) * after(t), "pv_kw": sun},
        "pv": {"load_kw": 1.0, "pv_kw": lambda t: 2 * sun(t) * ~after(t)},
    }
    blind = home(hours=14, **surprises[quantity])
    truth = {f"{quantity}_forecast_kw": getattr(blind.conditions, f"{quantity}_kw")}
    bought = [
        run_backtest(each, SITE, WARMUP).controller.stored_kwh[3]
        for each in (blind, replace(blind, **truth))
    ]
    assert bought[1] > bought[0] + 3


def test_one_night_s_car_is_not_spread_over_the_other_nights():
    """Half the scenarios have a car for four hours, so charge is worth 0.30 or 0.05: 0.175."""
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1, "wear_cost": 0, "min_soc": 0}
    zeros, first = np.zeros(17), np.arange(17) == 0
    now = Conditions(3.5 * ~first, zeros, zeros, zeros, zeros + 0.3, 0.2 * first)
    problem = Problem(changed(battery=lossless), np.arange(18) * 900.0, now, 1.0, 0.05)
    errors, none, chances = np.outer([-1, 1], now.load_kw), np.zeros((2, 17)), np.full(2, 0.5)
    swapping = Spread(errors, none, none, none, chances, 0.85 * np.eye(2) + 0.15 * chances)
    assert solve_problem(problem, swapping).plan.run.battery_kw[0] == 0
    parted = Spread.from_dict(replace(swapping, apart_kwh=2.0).as_dict())
    assert solve_problem(problem, parted).plan.run.battery_kw[0] < -3


def test_a_provider_s_last_word_does_not_replace_the_one_that_plans_relied_on():
    kept = day_ahead(day_ahead(NO_SLOTS, slots(1.0), MONDAY), slots(2.0), MONDAY + HOUR_S)
    assert [kept.at(MONDAY + hours * HOUR_S) for hours in (0, 12, 14)] == [1, 1, 2]
