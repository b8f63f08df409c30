from dataclasses import replace
import sys

import numpy as np
import pytest

from custom_components.varbitrage.core.history import Channel
from custom_components.varbitrage.core.planner import Planner
from custom_components.varbitrage.core.problem import PlanError
from custom_components.varbitrage.core.series import DAY_S, HOUR_S
from tests.core.world import (
    MONDAY,
    PAPER,
    evening_load,
    forecast,
    live,
    noisy,
    past,
    request,
    slots,
    sun,
)


def autoregressive(weight, seed=1):
    def series(time_s):
        shocks = np.random.default_rng(seed).normal(0, 0.1, len(time_s))
        return np.convolve(shocks, weight ** np.arange(60))[: len(time_s)]

    return series


def trending_price(weight):
    return lambda time_s: 1 + 0.01 * autoregressive(weight)(time_s).cumsum()


def test_a_repeating_day_is_forecast_by_its_mean():
    time_s, expected = forecast(site=PAPER, history=past(load_kw=evening_load, pv_kw=sun))
    assert expected.load_kw == pytest.approx(evening_load(time_s))
    assert expected.pv_kw == pytest.approx(sun(time_s))


def test_the_arma_part_recovers_how_fast_a_departure_fades():
    history = past(days=40, load_kvar=autoregressive(0.8))
    before = forecast(site=PAPER, history=history)[1].load_kvar
    history[Channel.LOAD_KVAR][-1] += 1.0
    after = forecast(site=PAPER, history=history)[1].load_kvar
    assert (after - before)[:3] == pytest.approx([0.8, 0.64, 0.51], abs=0.08)


def test_the_l1_penalty_finds_nothing_in_white_noise():
    history = past(days=14, load_kw=noisy(evening_load))
    mean = history[Channel.LOAD_KW].reshape(14, 96).mean(axis=0)
    assert forecast(site=PAPER, history=history)[1].load_kw[:96] == pytest.approx(mean, abs=0.03)


def test_the_fit_does_not_depend_on_the_unit():
    series = autoregressive(0.8)
    small, large = (
        forecast(site=PAPER, history=past(load_kvar=lambda t, by=by: by * series(t)))[1].load_kvar
        for by in (0.001, 1.0)
    )
    assert 1000 * small == pytest.approx(large)


def jumped(now_s, weight, planner):
    """Return the share of the current price's rise that is forecast to follow it."""
    history = past(now_s, buy=trending_price(weight))
    price = history[Channel.BUY][-1] + 0.002
    asked = request(now_s, price, site=PAPER, history=history, known_hours=0.25)
    return (planner.plan(asked).plan.problem.conditions.buy[1] - price) / 0.002


def test_arima_carries_a_price_s_change_on():
    assert jumped(MONDAY, 0.6, Planner()) == pytest.approx(0.6, abs=0.1)


@pytest.mark.parametrize(("later_s", "rise"), [(HOUR_S, 0.6), (DAY_S, -0.5), (-HOUR_S, -0.5)])
def test_arima_is_refitted_once_a_day_or_when_the_clock_goes_back(later_s, rise):
    planner = Planner()
    jumped(MONDAY, 0.6, planner)
    assert jumped(MONDAY + later_s, -0.5, planner) == pytest.approx(rise, abs=0.1)


def test_a_failed_plan_leaves_no_fit_behind():
    planner = Planner()
    asked = request(site=PAPER, history=past(buy=trending_price(0.6)), known_hours=0.25)
    with pytest.raises(PlanError):
        planner.plan(replace(asked, stored_kwh=np.nan))
    assert jumped(MONDAY, -0.5, planner) == jumped(MONDAY, -0.5, Planner())


def test_with_no_history_the_live_load_and_the_last_price_hold():
    expected = forecast(site=PAPER, live=live(0.8), known_hours=0.25)[1]
    assert expected.load_kw == pytest.approx(0.8)
    assert expected.buy == pytest.approx(0.30)


def test_a_provider_s_pv_forecast_is_taken_as_it_is():
    time_s, expected = forecast(site=PAPER, pv_forecast=slots(sun))
    assert expected.pv_kw == pytest.approx(sun(time_s))


def test_without_statsmodels_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels.tsa.arima.model", None)
    with pytest.raises(PlanError, match="needs statsmodels"):
        forecast(site=PAPER)
