from dataclasses import replace

import numpy as np
import pytest

from custom_components.varbitrage.core.backtest import BacktestError, run_backtest
from custom_components.varbitrage.core.files.home import Home, read_home
from custom_components.varbitrage.core.files.site import read_site_file
from custom_components.varbitrage.core.metrics import measure
from custom_components.varbitrage.core.physics import Conditions
from custom_components.varbitrage.core.series import DAY_S, HOUR_S
from custom_components.varbitrage.core.site import (
    BillingMethod,
    Force,
    ForceMode,
    Goal,
    PricesKnown,
    ReactiveBilling,
    Strategy,
    Tier,
)
from tests.core.world import (
    CLOCK,
    MONDAY,
    PAPER,
    SITE,
    changed,
    evening_load,
    hour,
    night_tariff,
    noisy,
    sun,
    values,
)

WARMUP = 4
SCORED_S = MONDAY + WARMUP * DAY_S
REAL_TIME = {"prices_known": PricesKnown.REALTIME}
PENALTY = changed(power_factor={"strategy": Strategy.PENALTY})


def home(hours=24, row_s=HOUR_S, warmup=WARMUP, **columns):
    start_s = MONDAY + np.arange(0.0, warmup * DAY_S + hours * HOUR_S, row_s)
    sources = {
        "load_kw": noisy(evening_load),
        "load_kvar": 0.5,
        "pv_kw": noisy(lambda t: 0.5 * sun(t), seed=1, size=0.2),
        "excluded_kw": 0,
        "buy": night_tariff,
        "sell": 0.05,
    }
    rows = Conditions(**{k: values(v, start_s) for k, v in (sources | columns).items()})
    return Home(start_s, start_s + row_s, rows, CLOCK)


def part(whole, rows):
    return Home(whole.start_s[rows], whole.end_s[rows], whole.conditions[rows], whole.clock)


def operation(site=SITE, tracking="ideal", **given):
    return run_backtest(home(**given), site, WARMUP, tracking).controller.operation


@pytest.fixture(scope="module")
def result():
    return run_backtest(home(48), changed(battery={"initial_soc": 10}), WARMUP)


def test_only_the_rows_after_the_warm_up_are_scored(result):
    assert result.start_s.tolist() == (SCORED_S + HOUR_S * np.arange(48)).tolist()
    assert result.plans == len(result.controller.stored_kwh) == 48


def test_the_controller_lies_between_the_rule_and_perfect_foresight(result):
    runs = (result.no_battery, result.self_consumption, result.controller, result.perfect)
    shares = [result.share(run) for run in runs]
    assert 0 == shares[0] < shares[1] < shares[2] < shares[3] == 1


def test_the_saving_is_the_difference_of_the_bills_less_wear(result):
    rows, battery_kw = result.conditions, result.controller.operation.battery_kw

    def bill(grid_kw):
        return np.maximum(grid_kw, 0) @ rows.buy + np.minimum(grid_kw, 0) @ rows.sell

    net_kw, wear = rows.load_kw - rows.pv_kw, 0.02 * np.maximum(-battery_kw, 0).sum() / 0.95
    saving = bill(net_kw) - bill(net_kw + battery_kw) - wear
    assert result.controller.metrics.saving == pytest.approx(saving)


def test_forecasts_are_scored_against_yesterday(result):
    errors = {error.quantity: error for error in result.forecast_errors}
    load = errors["load_kw"]
    assert 0 < load.mae < load.rmse < load.yesterday_rmse
    assert errors["load_kvar"].yesterday_mae == 0


def test_published_prices_earn_the_forecast_no_credit():
    found = run_backtest(part(home(48), slice(WARMUP * 24 + 13, None)), SITE, 0)
    assert [error.quantity for error in found.forecast_errors] == ["load_kw", "pv_kw", "load_kvar"]


@pytest.mark.parametrize("site", [PENALTY, PAPER], ids=["adaptive", "paper"])
@pytest.mark.parametrize("tracking", ["ideal", "delayed", "none"])
def test_changing_the_future_changes_no_earlier_decision(site, tracking):
    site, cut = changed(site, planner=REAL_TIME), 8
    prices = {"buy": noisy(night_tariff), "sell": noisy(lambda t: 0.05 + 0 * t)}
    before, after = (home(4, 900, **prices) for _ in range(2))
    for name in ("load_kw", "load_kvar", "pv_kw", "buy", "sell"):
        # Without ideal tracking even the current row's power is still to come.
        first = WARMUP * 96 + cut - (tracking != "ideal" and name not in prices)
        getattr(after.conditions, name)[first:] += 2.0
    one, other = (
        run_backtest(each, site, WARMUP, tracking).controller.operation for each in (before, after)
    )
    assert one.battery_kw[:cut].tolist() == other.battery_kw[:cut].tolist()
    assert one.battery_kvar[:cut].tolist() == other.battery_kvar[:cut].tolist()
    assert one.battery_kw[cut:].tolist() != other.battery_kw[cut:].tolist()


def test_tomorrow_s_prices_are_known_from_one_o_clock():
    site = changed(battery={"max_charge_kw": 0.3, "initial_soc": 10})
    tomorrow = lambda t: np.where(t >= SCORED_S + DAY_S, 2.0, 0.3)  # noqa: E731
    battery_kw = operation(site, hours=36, pv_kw=0, buy=tomorrow).battery_kw
    assert np.flatnonzero(battery_kw > 0)[0] == 13


def test_a_real_time_price_within_the_quarter_hour_brings_a_new_plan():
    spike = lambda t: np.where(t == SCORED_S + 300, 5.0, 0.1)  # noqa: E731
    run = operation(changed(planner=REAL_TIME), hours=0.25, row_s=300, buy=spike, sell=spike)
    assert (run.battery_kw < -4.9).tolist() == [False, True, False]


@pytest.mark.parametrize(("tracking", "covered"), [("ideal", [5]), ("delayed", [6]), ("none", [])])
def test_tracking_sets_when_a_kettle_is_covered(tracking, covered):
    kettle = lambda t: np.where(t == SCORED_S + 300, 3.0, 0.3)  # noqa: E731
    run = operation(SITE, tracking, hours=0.25, row_s=60, load_kw=kettle, buy=0.3)
    assert np.flatnonzero(run.battery_kw < -2).tolist() == covered


@pytest.mark.parametrize("tracking", ["ideal", "delayed", "none"])
def test_the_battery_stays_within_its_limits_with_no_warm_up_and_gaps(tracking):
    gappy = part(home(30, warmup=0), np.r_[0:3, 5:17, 18:30])
    found = run_backtest(gappy, changed(PENALTY, battery={"converter_kva": 2.0}), 0, tracking)
    for run in (found.controller, found.self_consumption, found.perfect):
        assert 1 - 1e-9 <= run.stored_kwh.min() <= run.stored_kwh.max() <= 10 + 1e-9
        assert np.hypot(run.operation.battery_kw, run.operation.battery_kvar).max() <= 2 + 1e-9
    assert 0 < found.controller.metrics.saving < found.perfect.metrics.saving


@pytest.mark.parametrize(
    "sections",
    [{"grid": {"max_export_kw": 0.5}}, {"battery": {"reserve_soc": 90}}],
    ids=["limit", "reserve"],
)
def test_perfect_foresight_pays_for_nothing_that_the_saving_leaves_out(sections):
    dear = home(pv_kw=sun, load_kw=0.3, buy=0.3, sell=lambda t: 0.3 * (abs(hour(t) - 13) < 6))
    found = run_backtest(dear, changed(**sections), WARMUP)
    assert found.controller.metrics.saving < 0 <= found.perfect.metrics.saving


def test_with_nothing_to_gain_there_is_no_share():
    site = changed(battery={"initial_soc": 10})
    found = run_backtest(home(3, pv_kw=0, buy=0.3), site, WARMUP)
    assert found.share(found.controller) is None


@pytest.mark.parametrize(
    ("rows", "days", "message"),
    [(99, 9, "leaves nothing to score"), (99, -1, "0 days or more"), (0, 0, "no rows")],
)
def test_an_impossible_warm_up_is_refused(rows, days, message):
    with pytest.raises(BacktestError, match=message):
        run_backtest(part(home(), slice(rows)), SITE, days)


def test_progress_counts_rows_and_may_cancel():
    seen = []

    def progress(done, total):
        seen.append((done, total))
        if done == 2:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        run_backtest(home(), SITE, WARMUP, progress=progress)
    assert seen == [(1, 24), (2, 24)]


def test_plans_that_fall_back_are_counted():
    site = changed(power_factor={"strategy": Strategy.STRICT})
    assert run_backtest(home(3, load_kvar=11), site, WARMUP).fallbacks == 3


DARK = {"pv_kw": 0, "load_kw": 0.8}
BRIGHT = {"pv_kw": lambda t: 2 * sun(t)}
CAR = {"load_kw": lambda t: 0.3 + 4.0 * (hour(t) > 17), "excluded_kw": lambda t: 4 * (hour(t) > 17)}


@pytest.mark.parametrize(
    ("sections", "columns", "figure", "most"),
    [
        ({"grid": {"max_import_kw": 1.5}}, DARK, lambda r: r.grid_kw.max(), 1.5),
        ({"battery": {"grid_charging": False}}, DARK, lambda r: r.battery_kw[:4].max(), 0),
        ({"battery": {"grid_export": False}}, {"sell": lambda t: 1.0 * (hour(t) == 23)},
         lambda r: -r.grid_kw[23], 0),
        ({"battery": {"min_power_kw": 0.6}}, {},
         lambda r: np.sum((r.battery_kw != 0) & (abs(r.battery_kw) < 0.599)), 0),
        ({"battery": {"max_reactive_kvar": 0.2}}, {}, lambda r: -r.battery_kvar.min(), 0.2),
        ({"battery": {"reactive_loss": 0.4}}, {"buy": 0.3}, lambda r: -r.battery_kvar.min(), 0),
        ({"solar": {"inverter_kva": 5, "reactive_at_night": True}}, {},
         lambda r: -r.battery_kvar.min(), 0),
        ({"solar": {"curtailment": True}, "grid": {"max_export_kw": 2}}, BRIGHT,
         lambda r: -r.grid_kw.min(), 2),
        ({"solar": {"curtailment": True}}, BRIGHT | {"sell": -0.05}, lambda r: -r.grid_kw.min(), 0),
        ({"solar": {"hybrid": True}}, BRIGHT, lambda r: -r.grid_kw.min(), 5),
    ],
    ids=["import", "no charging", "no export", "least power", "Q limit", "Q loss", "solar Q",
         "export", "negative price", "hybrid"],
)  # fmt: skip
def test_a_setting_binds_where_the_plain_site_would_break_it(sections, columns, figure, most):
    assert (
        figure(operation(changed(PENALTY, **sections, dispatch={"deadband_w": 0}), **columns))
        <= most + 1e-6
    )
    assert figure(operation(PENALTY, **columns)) > most + 0.01


def test_an_excluded_load_is_not_covered():
    assert operation(**CAR).battery_kw[18:] == pytest.approx(-0.3, abs=0.3)


def test_the_reserve_a_goal_and_a_forced_mode_are_honoured():
    site = replace(
        changed(battery={"reserve_soc": 40}),
        goal=(Goal(SCORED_S + 18 * HOUR_S, 100),),
        force=(Force(ForceMode.DISCHARGE, SCORED_S, SCORED_S + HOUR_S, 0.7),),
    )
    run = run_backtest(home(pv_kw=0), site, WARMUP).controller
    assert run.operation.battery_kw[0] == pytest.approx(-0.7)
    assert run.stored_kwh[17] == pytest.approx(10)
    assert run.stored_kwh.min() == pytest.approx(4)


def billed(site, found):
    rows = (found.clock, found.start_s, found.end_s, found.conditions)
    return measure(site, *rows, found.controller.operation)


def test_a_peak_charge_lowers_the_peak():
    site = changed(grid={"peak_charge": 5})
    unaware, aware = (billed(site, run_backtest(home(**DARK), s, WARMUP)) for s in (SITE, site))
    assert aware.peak_charge < 0.6 * unaware.peak_charge
    assert aware.saving - aware.peak_charge > unaware.saving - unaware.peak_charge


@pytest.mark.parametrize("method", [BillingMethod.HOUR, BillingMethod.DAY, BillingMethod.KVAH])
def test_the_billed_reactive_charge_falls(method):
    site = replace(PENALTY, reactive_billing=ReactiveBilling(method, (Tier(0.33, 0.05),)))
    off, on = (billed(site, run_backtest(home(), each, WARMUP)) for each in (SITE, site))
    assert on.reactive_charge < 0.1 * off.reactive_charge


def test_the_converter_is_not_worked_for_what_the_bill_forgives():
    # The evening breaks the per-step limit, but the night's charging earns the day's allowance.
    forgiven = home(load_kvar=lambda t: 0.3 * (hour(t) >= 18), pv_kw=0)
    site = replace(PENALTY, reactive_billing=ReactiveBilling(BillingMethod.DAY, (Tier(0.33, 0.1),)))
    per_step, daily = (billed(site, run_backtest(forgiven, s, WARMUP)) for s in (PENALTY, site))
    assert per_step.converter_kvarh > 0.5
    assert (daily.converter_kvarh, daily.reactive_charge) == (0, 0)


def reference(shared_data, name, first_day, days):
    whole = read_home(shared_data / f"{name}.csv")
    day = whole.clock.day(whole.start_s) - whole.clock.day(whole.start_s)[0]
    rows = (day >= first_day) & (day < first_day + days)
    return part(whole, rows), read_site_file(shared_data / "home.toml")


def test_a_real_day_ahead_week_keeps_most_of_the_possible_saving(shared_data):
    found = run_backtest(*reference(shared_data, "de_autumn", 35, 21), 14)
    assert found.share(found.controller) > 0.88 > found.share(found.self_consumption)


@pytest.mark.parametrize("price_swing", [1.0, 0.3])
def test_a_winter_home_with_little_pv_beats_the_rule(shared_data, price_swing):
    autumn, site = reference(shared_data, "de_autumn", 26, 30)
    rows = Conditions(*(v.reshape(-1, 4).mean(axis=1) for v in vars(autumn.conditions).values()))
    buy = rows.buy.mean() + price_swing * (rows.buy - rows.buy.mean())
    rows = replace(rows, load_kw=1.6 * rows.load_kw, buy=buy)
    found = run_backtest(
        Home(autumn.start_s[::4], autumn.end_s[3::4], rows, autumn.clock), site, 14
    )
    assert found.controller.metrics.saving > found.self_consumption.metrics.saving > 0


def test_real_price_spikes_are_mostly_caught(shared_data):
    rows, site = reference(shared_data, "au_realtime", 13, 30)
    found = run_backtest(rows, changed(site, planner=REAL_TIME), 28)
    assert found.share(found.controller) > 0.55


def test_minute_old_readings_remove_the_excess_at_no_cost(shared_data):
    rows, site = reference(shared_data, "fr_one_minute", 7, 8)
    off, on = (
        run_backtest(rows, changed(site, power_factor={"strategy": each}), 7, "delayed")
        for each in (Strategy.OFF, Strategy.PENALTY)
    )
    assert on.controller.metrics.excess_kvarh < 0.05 * off.controller.metrics.excess_kvarh
    assert on.controller.metrics.saving >= 0.99 * off.controller.metrics.saving > 0
