from zoneinfo import ZoneInfo

import numpy as np
import pytest

from custom_components.varbitrage.core.history import Channel
from custom_components.varbitrage.core.series import DAY_S, HOUR_S, Clock
from tests.core.world import (
    BERLIN,
    CLOCK,
    MONDAY,
    PAPER,
    at,
    changed,
    evening_load,
    forecast,
    hour,
    live,
    night_tariff,
    noisy,
    past,
    slots,
    sun,
)

NOON = MONDAY + 12 * HOUR_S
FORECASTERS = pytest.mark.parametrize("site", [changed(), PAPER], ids=["adaptive", "paper"])


def test_load_pv_and_reactive_power_each_get_their_own_pattern():
    history = past(load_kw=evening_load, pv_kw=sun, load_kvar=lambda t: -0.2 * evening_load(t))
    time_s, expected = forecast(history=history)
    assert expected.load_kw == pytest.approx(evening_load(time_s), abs=0.05)
    assert expected.pv_kw == pytest.approx(sun(time_s), abs=0.06)
    assert expected.load_kvar == pytest.approx(-0.2 * evening_load(time_s), abs=0.02)


def test_a_noisy_load_is_forecast_better_than_by_yesterday():
    history = past(load_kw=noisy(evening_load))
    time_s, expected = forecast(history=history)
    usual = evening_load(time_s[:96])
    yesterday = history[Channel.LOAD_KW][-96:]
    assert np.std(expected.load_kw[:96] - usual) < 0.4 * np.std(yesterday - usual)


def test_an_office_is_expected_to_be_shut_on_saturday_and_open_on_monday():
    def office(time_s):
        working = ((CLOCK.day(time_s) + 3) % 7 < 5) & (abs(hour(time_s) - 12.5) < 4.5)
        return 0.3 + 3.0 * working

    noon_kw = [
        forecast(now_s=now_s, history=past(now_s, 28, load_kw=office))[1].load_kw[48]
        for now_s in (MONDAY - 2 * DAY_S, MONDAY)
    ]
    assert noon_kw == pytest.approx([0.3, 3.3], abs=0.3)


def test_a_departure_from_the_pattern_lasts_a_while_and_fades():
    history = past(load_kw=noisy(lambda t: 0.5 + 0 * t))
    history[Channel.LOAD_KW][-2:] = 3.0
    load_kw = forecast(history=history, live=live(3.0))[1].load_kw
    assert load_kw[0] > 1.0
    assert load_kw[24:72].mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        (BERLIN, "2026-03-28"),
        (BERLIN, "2026-10-24"),
        (BERLIN, "2026-10-26"),
        (ZoneInfo("Australia/Sydney"), "2026-04-04"),
        (ZoneInfo("Australia/Sydney"), "2026-10-03"),
    ],
)
def test_habits_keep_their_local_time_across_a_clock_change(zone, day):
    now_s = at(f"{day}T12:00", zone)
    clock = Clock.from_zone(zone, now_s - 30 * DAY_S, now_s + 3 * DAY_S)
    history = past(now_s, load_kw=lambda t: evening_load(t, clock))
    time_s, expected = forecast(now_s=now_s, clock=clock, history=history)
    assert expected.load_kw == pytest.approx(evening_load(time_s, clock), abs=0.06)


@pytest.mark.parametrize("now_s", [at("2026-03-29T01:45"), at("2026-03-29T03:00")])
@pytest.mark.parametrize("late_s", [0, 210 * DAY_S + 900])
def test_the_sun_ignores_a_clock_change(now_s, late_s):
    now_s += late_s
    time_s, expected = forecast(now_s=now_s, history=past(now_s, pv_kw=sun))
    assert expected.pv_kw == pytest.approx(sun(time_s), abs=0.06)


@FORECASTERS
@pytest.mark.parametrize("absurd_kw", [900.0, -4000.0])
@pytest.mark.parametrize("days", [0.125, 14])
@pytest.mark.parametrize("quarters_ago", [1, 9])
def test_one_absurd_sample_barely_moves_the_forecast(site, absurd_kw, days, quarters_ago):
    history = past(days=days, load_kw=noisy(evening_load, size=0.1))
    clean = forecast(site=site, history=history)[1].load_kw
    history[Channel.LOAD_KW][-quarters_ago] = absurd_kw
    assert np.abs(forecast(site=site, history=history)[1].load_kw - clean).mean() < 0.03


def test_an_absurd_live_reading_is_ignored():
    history = past(load_kw=evening_load)
    clean = forecast(history=history)[1].load_kw
    assert forecast(history=history, live=live(5000.0))[1].load_kw == pytest.approx(clean)


def test_a_large_site_s_own_load_is_not_absurd():
    assert forecast(history=past(load_kw=80.0), live=live(80.0))[1].load_kw == pytest.approx(
        80.0, rel=0.02
    )


@FORECASTERS
def test_a_gap_is_not_a_zero(site):
    history = past(load_kw=1.0)
    history[Channel.LOAD_KW][100:700] = history[Channel.LOAD_KW][-130:] = np.nan
    assert forecast(site=site, history=history)[1].load_kw == pytest.approx(1.0, abs=0.03)


def test_with_no_history_the_live_reading_sets_the_first_step():
    expected = forecast(now_s=NOON, live=live(2.0, 0.6, 3.0))[1]
    first = (expected.load_kw[0], expected.load_kvar[0], expected.pv_kw[0])
    assert first == pytest.approx((2.0, 0.6, 3.0), rel=0.3)


def test_with_no_history_the_sun_still_sets_and_rises():
    time_s, expected = forecast(now_s=NOON, live=live(pv_kw=3.0))
    assert not expected.pv_kw[abs(hour(time_s) - 12.5) > 7].any()
    assert expected.pv_kw[96] > 2.0


def test_three_hours_of_history_set_the_level_of_the_whole_day():
    load_kw = forecast(now_s=NOON, history=past(NOON, 0.125, load_kw=2.0))[1].load_kw
    assert load_kw.mean() == pytest.approx(2.0, rel=0.2)


def test_pv_that_no_sensor_measures_is_learnt_as_a_negative_load():
    time_s, expected = forecast(history=past(load_kw=lambda t: 0.5 - sun(t)))
    assert expected.load_kw == pytest.approx(0.5 - sun(time_s), abs=0.1)


def held_back(history, limit_kw, quarters):
    offered, produced = (history[c][quarters] for c in (Channel.PV_KW, Channel.PV_PRODUCED_KW))
    over = offered > limit_kw
    offered[over], produced[over] = np.nan, limit_kw
    return history


def test_yesterday_s_curtailment_does_not_drag_pv_down():
    history = held_back(past(pv_kw=sun), 0.5, slice(-96, None))
    time_s, expected = forecast(history=history)
    assert expected.pv_kw == pytest.approx(sun(time_s), abs=0.08)


def test_curtailing_every_sunny_noon_does_not_leave_only_dull_days_to_learn_from():
    def weather(time_s):
        return sun(time_s) * np.where(CLOCK.day(time_s) % 2, 1.0, 0.4)

    free = forecast(history=past(pv_kw=weather))[1].pv_kw
    curtailed = forecast(history=held_back(past(pv_kw=weather), 2.5, slice(None)))[1].pv_kw
    assert curtailed[:96].sum() == pytest.approx(free[:96].sum(), rel=0.1)


@pytest.mark.parametrize(
    "site",
    [
        changed(solar={"curtailment": True}),
        changed(solar={"hybrid": True}, battery={"converter_kva": 1}),
    ],
)
def test_live_pv_that_may_be_held_back_is_no_sign_of_cloud(site):
    history = past(NOON, pv_kw=sun)
    time_s, expected = forecast(now_s=NOON, site=site, history=history, live=live(pv_kw=1.0))
    assert expected.pv_kw == pytest.approx(sun(time_s), abs=0.08)


def test_a_provider_s_pv_forecast_is_used_and_history_goes_on_from_its_end():
    dull = slots(lambda t: 0.25 * sun(t), hours=24)
    time_s, expected = forecast(history=past(pv_kw=sun), pv_forecast=dull)
    assert expected.pv_kw[:96] == pytest.approx(0.25 * sun(time_s[:96]), abs=0.01)
    assert expected.pv_kw[96:] == pytest.approx(sun(time_s[96:]), abs=0.06)


def test_a_provider_that_misses_the_morning_s_shade_is_corrected():
    def shaded(time_s):
        return sun(time_s) * np.where(hour(time_s) < 11, 0.4, 0.8)

    history = past(pv_kw=shaded, pv_forecast_kw=sun)
    time_s, expected = forecast(history=history, pv_forecast=slots(sun))
    nine_and_three = [36, 60]
    assert expected.pv_kw[nine_and_three] == pytest.approx(shaded(time_s)[nine_and_three], rel=0.2)


def test_a_morning_duller_than_the_provider_said_lowers_the_next_hour():
    history = past(NOON, pv_kw=sun, pv_forecast_kw=sun)
    history[Channel.PV_KW][-16:] *= 0.3
    time_s, expected = forecast(now_s=NOON, history=history, pv_forecast=slots(sun, NOON))
    assert (expected.pv_kw[:3] < 0.5 * sun(time_s[:3])).all()
    assert expected.pv_kw[96] > 0.8 * sun(time_s)[96]


def test_a_tariff_seen_only_as_a_current_price_is_learnt_exactly():
    history = past(days=3, buy=night_tariff, sell=0.05)
    time_s, expected = forecast(history=history, buy=night_tariff, known_hours=0.25)
    assert expected.buy == pytest.approx(night_tariff(time_s), abs=0.005)
    assert (expected.sell == 0.05).all()


def test_today_s_prices_shape_tomorrow_s_with_no_history():
    time_s, expected = forecast(buy=night_tariff, known_hours=24)
    assert expected.buy == pytest.approx(night_tariff(time_s), abs=0.02)


def test_one_price_spike_is_not_expected_every_day():
    history = past(buy=noisy(night_tariff, size=0.1))
    history[Channel.BUY][-24:-20] = 15.0
    assert forecast(history=history, buy=night_tariff, known_hours=3)[1].buy.max() < 0.5


def test_the_first_day_s_cheap_midnight_is_no_sign_of_a_cheap_tomorrow():
    def tariff(time_s):
        return np.where(abs(hour(time_s) - 14) < 8, 0.35, 0.10)

    time_s, expected = forecast(buy=tariff, known_hours=24)
    assert expected.buy == pytest.approx(tariff(time_s), abs=0.02)


def market(time_s):
    return 0.30 + 0.05 * np.sin(2 * np.pi * (hour(time_s) - 12) / 24)


def market_with(change, start, end):
    """Return the usual prices, changed between two of Monday's hours."""
    first_s, last_s = (MONDAY + 3600 * each for each in (start, end))
    return lambda t: market(t) + change * ((t >= first_s) & (t < last_s))


def test_a_dear_day_that_ends_as_usual_does_not_make_the_night_dear():
    buy = market_with(0.3, 7, 20)
    time_s, expected = forecast(history=past(buy=market), buy=buy, known_hours=24)
    assert expected.buy[96:116] == pytest.approx(market(time_s[96:116]), abs=0.003)


def test_a_dear_midnight_lasts_through_the_night_until_the_past_says_otherwise():
    buy = market_with(0.03, 20, 24)
    time_s, expected = forecast(history=past(days=2, buy=market), buy=buy, known_hours=24)
    assert expected.buy[96:112] == pytest.approx(market(time_s[96:112]) + 0.03, abs=0.004)


def test_a_dear_noon_at_the_end_of_a_rolling_feed_fades_by_the_evening():
    buy = market_with(0.03, 10, 12)
    time_s, expected = forecast(history=past(days=2, buy=market), buy=buy, known_hours=12)
    assert expected.buy[80:96] == pytest.approx(market(time_s[80:96]), abs=0.01)


def test_how_a_departure_fades_is_learnt_for_its_time_of_day():
    def visits(time_s):
        """On some days a load runs from noon to 18:00; on others, only from 06:00 to 07:00."""
        dice = np.random.default_rng(3).random((2, 64))[:, CLOCK.day(time_s).astype(int) % 64]
        now = hour(time_s)
        afternoon, morning = (now >= 12) & (now < 18), (now >= 6) & (now < 7)
        today = time_s >= MONDAY
        return 0.5 + afternoon * (today | (dice[0] < 0.4)) + morning * (today | (dice[1] < 0.4))

    def left_after_two_hours(now_s):
        time_s, expected = forecast(now_s=now_s, history=past(now_s, 40, load_kw=visits))
        usual = forecast(now_s=MONDAY, history=past(MONDAY, 40, load_kw=visits))
        return expected.load_kw[8] - usual[1].load_kw[usual[0] == time_s[8]].item()

    assert left_after_two_hours(MONDAY + 13 * 3600) > 0.3
    assert left_after_two_hours(MONDAY + 7 * 3600) < 0.1
