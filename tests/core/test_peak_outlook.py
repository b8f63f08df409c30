"""Planning for a month's peak from what the last weeks needed."""

from dataclasses import replace
import json

import numpy as np
import pytest

from custom_components.varbitrage.core import replay
from custom_components.varbitrage.core.controller import Controller
from custom_components.varbitrage.core.planner import Planner, solve_problem
from custom_components.varbitrage.core.series import DAY_S, HOUR_S
from custom_components.varbitrage.core.setpoint import Live
from custom_components.varbitrage.core.site import Engine, Mode, PeakStep

from .world import CLOCK, MONDAY, at, changed, hour, night_tariff, past, plan, request

PER_KW = changed(grid={"peak_charge": 10})
STEPS = (PeakStep(2, 10), PeakStep(5, 18), PeakStep(10, 60))
IN_STEPS = changed(grid={"peak_steps": STEPS, "peak_minutes": 60, "peak_days": 3})


def kiln(kw, hours=1, every=5):
    """Return a load of 0.5 kW, with much more from 17:00 on one day in a few."""

    def load(time_s):
        fired = (MONDAY - time_s) // DAY_S % every == 2
        return np.where(fired & (hour(time_s) >= 17) & (hour(time_s) < 17 + hours), kw, 0.5)

    return past(days=28, load_kw=load)


def likely_kw(history, site=PER_KW, **given):
    return plan(site=site, history=history, **given).problem.likely_peaks_kw


def test_a_load_beyond_the_batterys_power_sets_the_peak_that_may_be_used_for_charging():
    found = plan(site=PER_KW, history=kiln(9), buy=night_tariff, stored_kwh=1)
    assert found.problem.likely_peaks_kw == pytest.approx([4], abs=0.01)
    assert 1.5 < found.run.grid_kw.max() <= 4 + 1e-6


def test_a_load_that_outlasts_the_charge_sets_it_too():
    # 9 kWh in the cells give 8.55 kWh over four hours.
    assert likely_kw(kiln(6, hours=4)) == pytest.approx([6 - 8.55 / 4], abs=0.07)


def test_with_too_little_history_only_the_horizon_counts():
    assert likely_kw(past(days=2, load_kw=9)) == likely_kw(past(days=9, load_kw=np.nan)) == ()


def test_a_higher_peak_is_taken_where_the_days_left_earn_its_charge():
    def on(day):
        history = past(at(day), days=14, load_kw=1.5, buy=night_tariff)
        site = changed(grid={"peak_charge": 5})
        return likely_kw(history, site, now_s=at(day), buy=night_tariff)[0]

    assert on("2026-06-02") > 3 > 2 > on("2026-06-28")


def test_a_dear_spell_earns_a_higher_peak_and_a_spike_does_not():
    now_s = at("2026-06-20")
    history = past(now_s, days=14, load_kw=1.5, buy=night_tariff)

    def with_prices(factor):
        site = changed(grid={"peak_charge": 12})
        return likely_kw(history, site, now_s=now_s, buy=lambda t: factor(t) * night_tariff(t))[0]

    usual_kw = with_prices(lambda _: 1)
    assert with_prices(lambda _: 4) > usual_kw + 1
    assert with_prices(lambda t: np.where(hour(t) // 2 == 9, 20, 1)) == usual_kw


def test_each_month_of_the_horizon_has_its_own_peak():
    now_s = at("2026-06-30 12:00")
    found = request(now_s, site=PER_KW, history=past(now_s, load_kw=1.0))
    totals = replace(found.totals, month=int(found.clock.month(np.array([now_s]))[0]), peak_kw=7)
    june_kw, july_kw = Planner().plan(replace(found, totals=totals)).plan.problem.likely_peaks_kw
    assert (june_kw, july_kw) == (7, pytest.approx(1, abs=0.3))


@pytest.mark.parametrize(("load_kw", "edge_kw"), [(1, 2), (3, 5), (7, 10)])
def test_the_lowest_step_that_can_be_held_is_kept_with_a_margin(load_kw, edge_kw):
    found = plan(site=IN_STEPS, history=past(load_kw=load_kw))
    assert found.problem.likely_peaks_kw == pytest.approx([edge_kw], rel=0.011)
    assert found.terms.peak_cap_kw[0] < edge_kw or edge_kw == STEPS[-1].up_to_kw


@pytest.mark.parametrize("modes", [(), (Mode.FOLLOW_LOAD, Mode.HOLD, Mode.CHARGE)])
def test_charge_is_kept_for_a_peak_that_no_forecast_shows(modes):
    site = changed(PER_KW, battery={"modes": modes})
    dear_morning = {"buy": lambda t: np.where(hour(t) < 12, 0.4, 0.3), "stored_kwh": 6}
    outcome = Planner().plan(request(site=site, history=kiln(8, every=14), **dear_morning))
    problem = outcome.plan.problem
    calm = replace(outcome.spread, load_kw=0 * outcome.spread.load_kw)
    load_kw = np.full_like(problem.hours, 0.5)
    problem = replace(problem, conditions=replace(problem.conditions, load_kw=load_kw))
    step = outcome.plan.step_at(MONDAY + 17 * HOUR_S - 1)
    kept_kwh, unaware_kwh = (
        solve_problem(each, calm).plan.stored_kwh[step]
        for each in (problem, replace(problem, defence=None))
    )
    assert kept_kwh > 4 > 1.5 > unaware_kwh


def test_kept_charge_is_still_spent_on_the_peak():
    now_s = MONDAY + 17 * HOUR_S
    found = plan(site=PER_KW, history=kiln(8), now_s=now_s, stored_kwh=4)
    controller = Controller(PER_KW, CLOCK, plan=found)
    setpoint = controller.dispatch(now_s, Live(5.0, 0.0, 0.0, 40))
    assert setpoint.grid_kw == pytest.approx(found.terms.peak_cap_kw[0])
    assert setpoint.battery_kw < -2


@pytest.mark.parametrize(
    "site", [PER_KW, IN_STEPS, changed(IN_STEPS, planner={"engine": Engine.CVXPY})]
)
def test_a_plan_with_an_outlook_replays_from_its_diagnostics(site):
    outcome = Planner().plan(request(site=site, history=kiln(9), buy=night_tariff))
    data = json.loads(json.dumps(replay.dump(outcome), allow_nan=False))
    assert outcome.plan.problem.defence.any()
    assert replay.largest_difference_kw(data, replay.replay(data)) < replay.SAME_WITHIN_KW
