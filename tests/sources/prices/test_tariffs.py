"""What a bill makes of a source's prices, ahead and in the past."""

from datetime import date, timedelta
import json
import math

from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.varbitrage.core.series import Slots
from custom_components.varbitrage.sources.prices import PriceFeed, async_past

from .calendars import add_calendar
from .market import (
    AUTUMN,
    EUR,
    SPRING,
    TODAY,
    TOMORROW,
    assert_slots,
    at,
    buy_of,
    feed_of,
    listed,
    listing,
    register,
    slots,
    value_at,
)
from .test_siblings import FIRED, METER, octopus

pytestmark = pytest.mark.usefixtures("berlin")
SPOT = {"entity_id": "sensor.price"}
FEED_IN = {"source": "fixed", "price": 0.08, "unpaid_below_zero": "sensor.price"}
RED = {"price": 0.7, "calendar": "calendar.days", "text": "red"}


def fixed(price, *periods):
    return {"source": "schedule" if periods else "fixed", "price": price, "schedule": list(periods)}


async def prices_of(hass, **config):
    return await PriceFeed(hass, config).async_refresh()


async def past_of(hass, rows, **config):
    past = await async_past(hass, config, at(TODAY).timestamp(), at(TOMORROW, 12).timestamp())
    recorded = Slots.from_rows((s.timestamp(), e.timestamp(), p * 1000) for s, e, p in rows)
    return past.prices({"sensor.price": (recorded, "EUR/MWh")})


@pytest.mark.parametrize(
    ("zone", "day"), [("Europe/Oslo", SPRING), ("Europe/Oslo", AUTUMN), ("Asia/Kolkata", TODAY)]
)
async def test_hourly_billing_takes_the_mean_of_each_clock_hour(hass, freezer, zone, day):
    await hass.config.async_set_time_zone(zone)
    freezer.move_to(at(day, 14, 40))
    rows = slots(day)
    listing(hass, EUR | {"prices": listed(rows)})
    hours = [rows[index : index + 4] for index in range(0, len(rows), 4)]
    expected = [(hour[0][0], hour[3][1], sum(p for _, _, p in hour) / 4) for hour in hours]
    assert_slots(await buy_of(hass, hourly=True), expected)


async def test_the_hours_mean_comes_before_the_threshold(hass):
    rows = [(s, e, 2.0 if s.minute else -2.0) for s, e, _ in slots(TODAY)]
    hass.states.async_set("sensor.price", -2, EUR | {"prices": listed(rows)})
    found = await buy_of(hass, hourly=True, threshold=0, share_below=0)
    assert set(found.value) == {1.0}


async def test_a_bare_sensor_billed_by_the_hour_gives_the_mean_so_far(hass, freezer):
    feed = feed_of(hass, hourly=True)
    for hour, minute, state, mean in ((15, 0, 0.1, 0.1), (15, 15, 0.3, 0.2), (16, 0, 0.5, 0.5)):
        freezer.move_to(at(TODAY, hour, minute))
        hass.states.async_set("sensor.price", state, EUR)
        assert value_at((await feed.async_refresh()).buy, dt_util.now()) == mean


async def test_a_fee_that_changes_within_a_slot_splits_it(hass):
    hass.states.async_set("sensor.price", 0.1, EUR)
    found = await buy_of(hass, fee=0.02, schedule=[{"start": "14:05", "price": 0.2}])
    edges = at(TODAY, 14), at(TODAY, 14, 5), at(TODAY, 14, 15)
    assert_slots(found, [(*edges[:2], 0.12), (*edges[1:], 0.3)])


async def test_a_fixed_rate_is_unpaid_while_the_market_is_negative_and_firm_as_far_as_that(hass):
    rows = slots(TODAY)
    listing(hass, {"prices": listed(rows)})
    prices = await prices_of(hass, buy=fixed(0.3), sell=FEED_IN)
    assert [value_at(prices.sell, s) for s, _, _ in rows] == [0.08 * (p >= 0) for _, _, p in rows]
    assert {0.0, 0.08} == set(prices.sell.value)
    assert value_at(prices.sell, at(TOMORROW, 12)) == 0.08
    assert (prices.buy_firm_until_s, prices.sell_firm_until_s) == (
        math.inf,
        rows[-1][1].timestamp(),
    )


async def test_planning_goes_on_while_the_market_entity_is_away(hass):
    feed = PriceFeed(hass, {"buy": fixed(0.3), "sell": FEED_IN})
    assert value_at((await feed.async_refresh()).sell, dt_util.now()) == 0.08
    assert (feed.fault.entity_id, feed.entity_ids) == ("sensor.price", {"sensor.price"})


async def test_the_past_is_billed_like_the_future(hass):
    await add_calendar(hass, (at(TODAY, 9, 2), at(TODAY, 11), "Red"))
    buy = SPOT | {"hourly": True, "factor": 1.1, "threshold": 0.01, "share_above": 0.5, "fee": 0.1}
    buy |= {"vat_percent": 25, "schedule": [{"start": "17:00", "price": 0.2}, RED]}
    change = {"date": str(TOMORROW), "buy": SPOT, "sell": {"source": "buy_raw", "fee": 0.02}}
    config = {"buy": buy, "sell": FEED_IN, "changes": [change]}
    rows = slots(TODAY, days=2)[:144]
    listing(hass, EUR | {"prices": listed(rows)})
    ahead, past = await prices_of(hass, **config), await past_of(hass, rows, **config)
    for start, _, _ in slots(TODAY, 5, days=2)[:432]:
        assert value_at(past.buy, start) == pytest.approx(value_at(ahead.buy, start))
        assert value_at(past.sell, start) == pytest.approx(value_at(ahead.sell, start))
    assert value_at(past.buy, at(TODAY, 9, 2)) - value_at(
        past.buy, at(TODAY, 9, 1)
    ) == pytest.approx(0.75)


async def test_a_past_without_its_market_or_its_calendar_is_a_gap(hass):
    past = await past_of(hass, slots(TODAY)[:4], buy=fixed(0.3, RED), sell=FEED_IN)
    assert len(past.buy) == 0
    assert (past.sell.start_s[0], past.sell.end_s[-1]) == (
        at(TODAY).timestamp(),
        at(TODAY, 1).timestamp(),
    )


@pytest.mark.parametrize(
    ("text", "title", "description", "holds"),
    [
        ("red", "RED day", None, True),
        ("red", "Shared lunch", None, False),
        ("rouge", "🔴", "Jour Tempo Rouge", True),
        ("⚪\N{VARIATION SELECTOR-16}", "⚪", None, True),
        ("a.b (c", "a.b (c)", None, True),
        ("", "Anything", None, True),
    ],
)
async def test_a_period_holds_during_the_events_with_its_text(
    hass, text, title, description, holds
):
    await add_calendar(hass, (TOMORROW, TOMORROW + timedelta(days=1), title, description))
    found = (await prices_of(hass, buy=fixed(0.3, RED | {"text": text, "end": "06:00"}))).buy
    times = at(TODAY, 5), at(TOMORROW), at(TOMORROW, 6), at(TOMORROW + timedelta(days=1))
    assert [value_at(found, time) for time in times] == [0.3, 0.7 if holds else 0.3, 0.3, 0.3]


async def test_a_calendar_is_asked_every_five_minutes_and_outlasts_an_outage(hass, freezer):
    calendar, config = await add_calendar(hass), {"buy": fixed(0.3, RED)}
    feed = PriceFeed(hass, config)
    await feed.async_refresh()
    calendar.events = type(calendar)([(at(TOMORROW, 6), at(TOMORROW, 22), "Red")]).events
    for seconds, price in ((299, 0.3), (1, 0.7)):
        freezer.tick(seconds)
        assert value_at((await feed.async_refresh()).buy, at(TOMORROW, 6)) == price
    assert (calendar.calls, feed.entity_ids) == (2, {"calendar.days"})
    calendar.error = OSError("No connection")
    stored = json.loads(json.dumps(feed.as_stored()))
    for kept, price in ((stored, 0.7), (stored | {"calendar.days": [[1]]}, 0.3)):
        feed = PriceFeed(hass, config, kept)
        assert value_at((await feed.async_refresh()).buy, at(TOMORROW, 6)) == price
        assert (feed.fault.reason, feed.fault.found) == ("price_calendar", "No connection")


@pytest.mark.parametrize("day", [TOMORROW, SPRING + timedelta(days=1), AUTUMN + timedelta(days=1)])
async def test_a_change_holds_from_local_midnight(hass, freezer, day):
    freezer.move_to(at(day - timedelta(days=1), 12))
    change = {"date": str(day), "buy": fixed(0.4), "sell": fixed(0.05)}
    prices = await prices_of(hass, buy=fixed(0.3), sell={"source": "same_as_buy"}, changes=[change])
    assert (prices.buy.value.tolist(), prices.sell.value.tolist()) == ([0.3, 0.4], [0.3, 0.05])
    assert prices.sell.start_s[1] == at(day).timestamp()
    assert prices.sell_firm_until_s == math.inf


async def test_only_the_tariff_in_force_needs_its_entity(hass):
    def change(days, buy):
        return {"date": str(TODAY + timedelta(days=days)), "buy": buy}

    gone = {"entity_id": "sensor.gone"}
    feed = PriceFeed(hass, {"buy": gone, "changes": [change(0, fixed(0.3)), change(30, gone)]})
    assert (await feed.async_refresh()).buy.value.tolist() == [0.3]
    assert feed.fault is None
    feed = PriceFeed(hass, {"buy": fixed(0.3), "changes": [change(3, gone)]})
    assert (await feed.async_refresh()).buy.end_s[-1] == at(date(2026, 12, 4)).timestamp()
    assert feed.fault.entity_id == "sensor.gone"


async def test_prices_beyond_unpublished_days_are_not_firm(hass):
    listing(hass, EUR | {"prices": listed(slots(TODAY))})
    prices = await prices_of(hass, buy=SPOT, changes=[{"date": "2026-12-04", "buy": fixed(0.3)}])
    assert prices.buy_firm_until_s == at(TOMORROW).timestamp()


def session(hour, **more):
    return {"start": at(TODAY, hour), "end": at(TODAY, hour + 1).isoformat(), **more}


def octoplus(hass, key, account="a_1", **attributes):
    extra = {"config_entry": attributes.pop("entry")} if "entry" in attributes else {}
    unique_id = f"octopus_energy_{account}_octoplus_{key}_events"
    return register(hass, "event", "octopus_energy", unique_id, FIRED, attributes, **extra)


@pytest.mark.parametrize(
    "names",
    [["saving_session"], ["power_down"], ["saving_session", "power_down"]],
)
async def test_a_joined_saving_session_raises_both_prices_once(hass, names):
    rates = octopus(hass), octopus(hass, f"{METER}_export", 0.5)
    config = {
        side: {"source": "entity", "entity_id": each["rate"]}
        for side, each in zip(("buy", "sell"), rates, strict=True)
    }
    plain = await prices_of(hass, **config)
    joined = [session(17, octopoints_per_kwh=1800), session(19, octopoints_per_kwh=None), {"id": 1}]
    offered = [session(20, octopoints_per_kwh=800)]
    events = {octoplus(hass, n, joined_events=joined, available_events=offered) for n in names}
    other = MockConfigEntry(domain="octopus_energy")
    other.add_to_hass(hass)
    octoplus(hass, names[0], "a_2", joined_events=offered, entry=other)
    feed = PriceFeed(hass, config)
    prices = await feed.async_refresh()
    for start, _, _ in slots(TODAY, 30):
        reward = 2.25 * (start.hour == 17)
        assert value_at(prices.buy, start) == pytest.approx(value_at(plain.buy, start) + reward)
        assert value_at(prices.sell, start) == pytest.approx(value_at(plain.sell, start) + reward)
    assert events < feed.entity_ids
    assert set((await prices_of(hass, buy=config["buy"])).sell.value) == {0.0}


@pytest.mark.parametrize("name", ["free_electricity_session", "power_up"])
async def test_a_free_hour_costs_nothing_unless_it_pays_already(hass, name):
    rate = f"event.{METER}_current_day_rates"
    rows = [
        {"start": s, "end": e, "value_inc_vat": 0.2 - s.minute / 100}
        for s, e, _ in slots(TODAY, 30)
    ]
    hass.states.async_set(rate, FIRED, {"rates": rows})
    events = f"event.octopus_energy_a_1_octoplus_{name}_events"
    hass.states.async_set(events, FIRED, {"events": [session(15)]})
    prices = await prices_of(hass, buy={"entity_id": rate}, sell=fixed(0.15))
    times = at(TODAY, 15), at(TODAY, 15, 30), at(TODAY, 16)
    assert [value_at(prices.buy, time) for time in times] == [0, -0.1, 0.2]
    assert set(prices.sell.value) == {0.15}
