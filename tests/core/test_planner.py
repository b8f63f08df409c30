from dataclasses import replace
import json
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from custom_components.varbitrage.core.planner import Planner, Spread, solve_problem
from custom_components.varbitrage.core.problem import PlanError
from custom_components.varbitrage.core.series import DAY_S, HOUR_S, NO_SLOTS, Clock, Prices, Slots
from custom_components.varbitrage.core.site import Strategy
from tests.core.world import (
    BERLIN,
    MONDAY,
    at,
    changed,
    evening_load,
    live,
    night_tariff,
    noisy,
    past,
    plan,
    request,
    slots,
)


def test_a_plan_from_seven_past_has_a_short_step_and_then_stepwise_prices():
    hourly = [(MONDAY + h * HOUR_S, MONDAY + (h + 1) * HOUR_S, 0.2 + h / 100) for h in range(24)]
    tomorrow = slots(lambda t: 0.1 + np.arange(96) / 1000, MONDAY + DAY_S, 24)
    buy = Slots.from_rows([*hourly, *zip(*vars(tomorrow).values(), strict=True)])
    problem = plan(now_s=at("2026-06-15T10:07"), prices=Prices(buy, buy)).problem
    assert problem.edges_s[:3].tolist() == [at(f"2026-06-15T10:{m}") for m in ("07", "15", "30")]
    assert problem.conditions.buy[:5].tolist() == [0.3, 0.3, 0.3, 0.3, 0.31]
    assert problem.conditions.buy[56:] == pytest.approx(tomorrow.value)


@pytest.mark.parametrize(
    ("zone", "day", "steps"),
    [
        (BERLIN, "2026-03-29", 92),
        (BERLIN, "2026-10-25", 100),
        (ZoneInfo("Australia/Sydney"), "2026-10-04", 92),
        (ZoneInfo("Australia/Sydney"), "2026-04-05", 100),
    ],
)
def test_a_clock_change_makes_a_short_or_long_day_and_shifts_no_price(zone, day, steps):
    now_s = at(day, zone)
    clock = Clock.from_zone(zone, now_s - DAY_S, now_s + 3 * DAY_S)
    buy = slots(noisy(night_tariff), now_s, 30)
    problem = plan(now_s=now_s, clock=clock, prices=Prices(buy, buy)).problem
    days = clock.day(problem.edges_s[:-1])
    assert (days == days[0]).sum() == steps
    assert problem.conditions.buy[:120] == pytest.approx(buy.value)


@pytest.mark.parametrize(("known_hours", "hours"), [(0.25, 36), (40, 40), (100, 48)])
def test_the_horizon_covers_known_prices_up_to_two_days(known_hours, hours):
    assert plan(known_hours=known_hours).problem.hours.sum() == hours


def test_a_supplier_s_forecast_is_not_marked_as_published():
    prices = Prices(slots(0.3), slots(0.05), firm_until_s=MONDAY + HOUR_S)
    assert Planner().plan(request(prices=prices)).published_until_s == MONDAY + HOUR_S


def test_with_only_a_current_price_the_battery_covers_the_home():
    run = plan(live=live(1.0), known_hours=0.25).run
    assert run.battery_kw[0] < -0.7
    assert run.grid_kw.min() == pytest.approx(0)
    assert run.battery_kw.max() <= 0


def test_with_no_history_and_no_reading_it_still_charges_while_that_is_cheap():
    run = plan(buy=night_tariff, stored_kwh=1.0).run
    assert run.battery_kw[:16].min() > 0
    assert run.battery_kw[16:96].max() <= 0


@pytest.mark.parametrize("missing", ["buy", "sell"])
def test_without_a_price_the_error_says_which(missing):
    prices = replace(Prices(slots(0.3), slots(0.05)), **{missing: NO_SLOTS})
    with pytest.raises(PlanError, match=f"no {missing} price"):
        plan(prices=prices)


def test_an_unknown_charge_is_refused():
    with pytest.raises(PlanError, match="stored energy"):
        plan(history=past(load_kw=noisy(evening_load)), stored_kwh=np.nan)


def test_a_hole_in_the_published_prices_is_filled():
    buy = slots(0.3)
    buy.value[[0, 10, 11]] = np.nan
    assert plan(prices=Prices(buy, slots(0.05))).problem.conditions.buy == pytest.approx(0.3)


def test_a_running_excluded_load_is_neither_forecast_nor_covered():
    made = plan(history=past(load_kw=0.5), live=live(7.5, excluded_kw=7.0))
    assert made.problem.conditions.load_kw[1:] == pytest.approx(0.5, abs=0.02)
    assert made.run.grid_kw[0] == pytest.approx(7.0)


@pytest.mark.parametrize("strategy", [Strategy.STRICT, Strategy.RECEDING])
@pytest.mark.parametrize(("load_kvar", "fell_back"), [(1.0, False), (11.0, True)])
def test_an_infeasible_limit_falls_back_to_the_penalty(strategy, load_kvar, fell_back):
    site = changed(power_factor={"strategy": strategy})
    history = past(load_kw=noisy(evening_load), load_kvar=load_kvar)
    outcome = Planner().plan(request(site=site, history=history))
    assert outcome.fell_back is fell_back
    assert outcome.plan.run.battery_kvar.min() < -0.5


def test_a_set_end_value_is_used():
    assert plan(site=changed(planner={"end_value": 1.0})).stored_kwh[-1] == pytest.approx(10)


@pytest.mark.parametrize("known_hours", [0.25, 20])
def test_the_problem_and_the_stored_spread_replay_to_the_same_plan(known_hours):
    history = past(load_kw=noisy(evening_load), buy=noisy(night_tariff), sell=0.05)
    outcome = Planner().plan(request(history=history, buy=night_tariff, known_hours=known_hours))
    spread = Spread.from_dict(json.loads(json.dumps(outcome.spread.as_dict(), allow_nan=False)))
    again = solve_problem(outcome.plan.problem, spread).plan
    assert again.run.battery_kw.tolist() == outcome.plan.run.battery_kw.tolist()


def test_day_ahead_prices_that_run_out_are_not_taken_for_a_real_time_market():
    def hedges_load(planner, hours_later, known_hours):
        now_s = MONDAY + hours_later * HOUR_S
        history = past(now_s, load_kw=noisy(evening_load), buy=noisy(night_tariff), sell=0.05)
        asked = request(now_s, history=history, known_hours=known_hours)
        return bool(planner.plan(asked).spread.load_kw.any())

    planner = Planner()
    found = [hedges_load(planner, *case) for case in ((0, 4), (3.75, 0.25), (4, 0.25))]
    assert found == [True, True, False]
