"""Five-minute and real-time markets, and a price in a helper, through Home Assistant."""

from datetime import timedelta

from homeassistant.util import dt as dt_util
import numpy as np
import pytest

from custom_components.varbitrage.actions.recorded_home import as_home
from custom_components.varbitrage.card.data import describe_series
from custom_components.varbitrage.core.five_minutes import DEPARTURES
from custom_components.varbitrage.core.history import Channel, History
from custom_components.varbitrage.core.problem import PlanError
from custom_components.varbitrage.core.series import NO_SLOTS
from tests.house import START, cheap_then_dear

UNIT = {"unit_of_measurement": "EUR/kWh"}
HELPER = {"source": "entity", "entity_id": "input_number.feed_in"}


def five_minutes(house, first, rest=0.3):
    prices = [*first, *[rest] * (288 - len(first))]
    house.set_price_rows([(START + timedelta(minutes=5 * i), x) for i, x in enumerate(prices)])


def amber(house, now, forecast, minutes=30):
    """Show the price of this interval, and a list that forecasts the later ones."""
    length = timedelta(minutes=minutes)
    first = START + (dt_util.utcnow() - START) // length * length
    rows = [
        {
            "start_time": (start + timedelta(seconds=1)).isoformat(),
            "end_time": (start + length).isoformat(),
            "per_kwh": forecast(start),
        }
        for start in (first + length * i for i in range(1, 12 * 60 // minutes))
    ]
    house.hass.states.async_set("sensor.price", now, UNIT | {"forecasts": rows})


def give_history(house, days, buy, sell=None):
    """Give these prices and a varying load. A gap in the last day keeps a backtest short."""
    count = days * 96
    columns = {
        Channel.LOAD_KW: np.random.default_rng(1).uniform(0.3, 0.7, count),
        Channel.PV_PRODUCED_KW: np.zeros(count),
        Channel.BUY: buy,
        Channel.SELL: buy if sell is None else np.full(count, sell),
    }
    columns[Channel.LOAD_KW][-96:-8] = np.nan
    history = History.from_columns(START.timestamp() - days * 86400, columns)
    house.coordinator.controller.history = history


def volatile(days):
    return 0.12 * np.exp(
        np.convolve(np.random.default_rng(0).normal(0, 0.2, days * 96), [1] * 4, "same")
    )


async def steps(house):
    await house.call("replan")
    return (await house.call("get_plan", response=True))["steps"]


async def each_minute(house, minutes):
    seen = []
    await house.run(
        60 * minutes, 60, lambda: seen.append((house.battery_w, house.grid_w, house.grid_var))
    )
    return np.array(seen).T


@pytest.mark.parametrize("dear", [0, 1, 2])
async def test_it_sells_in_the_one_dear_interval_of_a_quarter_hour(house, dear):
    five_minutes(house, np.where(np.arange(3) == dear, 3.0, -0.05).tolist())
    await house.set_up()
    battery_w, *_ = await each_minute(house, 15)
    assert battery_w.tolist() == np.where(np.arange(15) // 5 == dear, -5000, 5000).tolist()


async def test_the_plan_has_the_short_steps_and_the_card_their_quarter_hour(house):
    five_minutes(house, [-0.05, -0.05, 3.0])
    house.load_var = 1000
    await house.set_up(power_factor={"strategy": "off"})
    first = (await steps(house))[:4]
    assert [(x["time"][14:16], x["end"][14:16], x["p_w"], x["buy_price"]) for x in first[:3]] == [
        ("00", "05", 5000, -0.05),
        ("05", "10", 5000, -0.05),
        ("10", "15", -5000, 3.0),
    ]
    assert first[3]["time"][14:16] == "15"
    series = describe_series(History(), NO_SLOTS, house.coordinator.outcome, START.timestamp())
    quarter = {name: values[series["planned_from"]] for name, values in series["columns"].items()}
    grid_w, grid_var = (np.mean([x[key] for x in first[:3]]) for key in ("grid_w", "grid_var"))
    assert quarter["battery_kw"] == pytest.approx(5 / 3, abs=1e-3)
    assert quarter["soc"] == pytest.approx(first[2]["soc"], abs=0.01)
    assert quarter["corrected_pf"] == pytest.approx(grid_w / np.hypot(grid_w, grid_var), abs=1e-3)


async def test_the_power_factor_holds_on_a_mean_in_which_import_and_export_cancel(house):
    five_minutes(house, [-0.05, 3.0, 0.3])
    house.load_w, house.load_var = 200, 1500
    await house.set_up()
    _, grid_w, grid_var = await each_minute(house, 15)
    assert grid_w.max() > 4500
    assert grid_w.min() < -4500
    assert abs(grid_w.mean()) / np.hypot(grid_w.mean(), grid_var.mean()) >= 0.9


async def test_cheap_intervals_do_not_raise_the_quarter_hour_s_peak(house):
    five_minutes(house, [0.3, -0.05, -0.05])
    await house.set_up(grid={"peak_charge": 10, "peak_kw": 2})
    _, grid_w, _ = await each_minute(house, 15)
    assert 1500 < grid_w.mean() < 2020


async def test_a_new_price_is_acted_on_without_waiting_for_a_plan(house, monkeypatch):
    def fail(*_):
        raise PlanError("no solver")

    five_minutes(house, [0.1] * 6)
    await house.set_up()
    monkeypatch.setattr("custom_components.varbitrage.core.planner.Planner.plan", fail)
    found = []
    for price in (0.11, 3.0, -0.2):
        five_minutes(house, [price] * 6)
        await house.wait(3)
        found.append(house.number("active_power_setpoint"))
    assert found[0] > 0
    assert found[1:] == [-5000, 5000]


async def test_a_price_that_changes_twice_in_seconds_is_planned_for_in_the_end(house):
    await house.set_up()
    for price in (0.2, 0.7):
        five_minutes(house, [price])
        await house.wait(5)
    await house.run(30, 5)
    assert house.coordinator.outcome.plan.problem.conditions.buy[0] == 0.7


@pytest.mark.parametrize("minutes", [5, 30])
async def test_a_real_time_supplier_s_forecast_is_advice_to_the_price_chain(house, minutes):
    async def planned(forecast):
        amber(house, 0.2, forecast, minutes)
        return await steps(house)

    amber(house, 0.2, lambda _: 0.1, minutes)
    await house.set_up()
    give_history(house, 4, volatile(4))
    calm = await planned(lambda _: 0.1)
    spread = house.coordinator.outcome.spread
    assert np.ptp(spread.buy[:, 20]) > 0.1
    assert not spread.load_kw.any()
    assert sum(x["price_published"] for x in calm) <= 2
    spiky = await planned(lambda start: 15.0 if start.hour < 13 else 0.1)
    assert max(x["buy_price"] for x in spiky) == 15
    assert calm[0]["p_w"] < 0 <= spiky[0]["p_w"]
    result = await house.call("backtest", response=True, days=1)
    assert (result["prices_known"], result["sell_prices_known"]) == ("realtime", "realtime")


async def test_a_constant_in_a_helper_leaves_the_home_day_ahead(house):
    house.hass.states.async_set("input_number.feed_in", 0.08, UNIT)
    await house.set_up(sell=HELPER)
    buy = np.array([cheap_then_dear((10 + i // 4) % 24) for i in range(4 * 96)]) + volatile(4)
    give_history(house, 4, buy, 0.08)
    house.hass.states.async_set("input_number.feed_in", 0.06, UNIT)
    plan = await steps(house)
    assert {x["sell_price"] for x in plan} == {0.06}
    assert len(plan) == 38 * 4
    assert all(x["price_published"] for x in plan)
    assert house.coordinator.outcome.spread.load_kw.any()
    result = await house.call("backtest", response=True, days=1)
    assert (result["prices_known"], result["sell_prices_known"]) == ("day_ahead", "day_ahead")


async def test_a_real_time_sell_price_leaves_the_buy_price_published(house):
    house.hass.states.async_set("input_number.feed_in", 0.1, UNIT)
    await house.set_up(sell=HELPER)
    give_history(house, 4, np.full(4 * 96, 0.3))
    house.coordinator.controller.history[Channel.SELL][:] = volatile(4)
    await house.call("replan")
    spread = house.coordinator.outcome.spread
    assert (spread.buy.any(), spread.sell.any()) == (False, True)
    result = await house.call("backtest", response=True, days=1)
    assert (result["prices_known"], result["sell_prices_known"]) == ("day_ahead", "realtime")


@pytest.mark.parametrize("source", ["list", "forecast", "state"])
async def test_the_home_s_own_rows_keep_each_five_minutes_price(house, source):
    prices = [-0.05, -0.05, 3.0, 0.2, 0.2, 0.2, 0.4]

    def show(price):
        if source == "list":
            five_minutes(house, prices)
        elif source == "forecast":
            amber(house, price, lambda _: 0.1, 5)
        else:
            house.hass.states.async_set("sensor.price", price, UNIT)

    show(prices[0])
    await house.set_up()
    for price in prices[1:]:
        await house.run(300, 100)
        show(price)
        await house.wait(3)
    home = as_home(house.coordinator.controller.history)
    assert (home.end_s - home.start_s).tolist() == [300] * 6
    assert home.conditions.buy == pytest.approx(prices[:6], abs=0.05)
    assert home.conditions.sell == pytest.approx(prices[:6], abs=0.05)


async def test_the_own_backtest_sells_in_the_dear_five_minutes(house):
    await house.set_up()
    give_history(house, 4, np.full(4 * 96, 0.2))
    history = house.coordinator.controller.history
    history[Channel.LOAD_KW][-8:-2] = np.nan
    assert (await house.call("backtest", response=True, days=1))["saving"] == 0
    # Each quarter hour is now -0.05, -0.05 and 0.70, with the same mean.
    for first, last in DEPARTURES.values():
        history[first][:], history[last][:] = -0.25, 0.5
    result = await house.call("backtest", response=True, days=1)
    assert result["saving"] > 2 * 0.70 * 5 / 12
    assert result["days"] == 0.02


def test_a_few_changes_within_a_quarter_hour_leave_the_rows_whole():
    columns = dict.fromkeys(Channel, np.ones(96))
    for channel in (*DEPARTURES[Channel.BUY], *DEPARTURES[Channel.SELL]):
        columns[channel] = np.where(np.arange(96) < 2, 0.1, np.nan)
    assert len(as_home(History.from_columns(START.timestamp(), columns)).start_s) == 96
