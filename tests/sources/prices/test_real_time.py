"""Real-time sources: the state is the price of the moment, and all that they list is a forecast."""

from datetime import UTC, date, timedelta
import math

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import SupportsResponse
from homeassistant.helpers import device_registry as dr
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.varbitrage.sources.errors import SourceError

from .market import (
    TODAY,
    assert_slots,
    at,
    buy_of,
    feed_of,
    listed,
    present,
    register,
    slots,
    value_at,
)

DOLLARS = {"unit_of_measurement": "$/kWh"}
SECOND = timedelta(seconds=1)
DAYS = [TODAY, date(2026, 10, 4), date(2027, 4, 4)]


@pytest.fixture(autouse=True)
async def sydney(hass, freezer):
    await hass.config.async_set_time_zone("Australia/Sydney")
    freezer.move_to(at(TODAY, 0, 7))


def market(day=TODAY):
    """Return the slots from 00:05: five minutes long at first, then thirty."""
    return slots(day, 5)[1:12] + slots(day, 30)[2:]


def span(start, end):
    times = {"start_time": start.astimezone(UTC) + SECOND, "end_time": end.astimezone(UTC)}
    return {key: time.isoformat() for key, time in times.items()}


def express(rows, **attributes):
    forecast = [{"time": start.isoformat(), "value": value} for start, _, value in rows]
    return {**DOLLARS, "data_source": "polling", "forecast": forecast, **attributes}


def amber2mqtt(rows, channel):
    # The feed-in rows are what an export costs.
    sign = -1 if channel == "feedin" else 1
    forecasts = [span(start, end) | {"per_kwh": sign * value} for start, end, value in rows]
    return {**DOLLARS, "channel_type": channel, "Forecasts": forecasts}


@pytest.mark.parametrize("day", DAYS)
async def test_amber_express_is_firm_for_the_present_interval_only(hass, freezer, day):
    freezer.move_to(at(day, 0, 7))
    first, *rest = market(day)
    hass.states.async_set("sensor.price", 3.0, express(market(day), **span(*first[:2])))
    prices = await feed_of(hass).async_refresh()
    assert_slots(prices.buy, [(*first[:2], 3.0), *rest])
    assert prices.buy_firm_until_s == first[1].timestamp()


async def test_amber_express_is_known_by_its_name_too(hass):
    attributes, name = express(slots(TODAY, 30)), "sensor.amber_express_home_general_price"
    del attributes["data_source"]
    hass.states.async_set(name, 0.3, attributes)
    for chosen in (name, f"{name}_detailed"):
        prices = await feed_of(hass, chosen).async_refresh()
        assert prices.buy_firm_until_s == at(TODAY, 0, 30).timestamp()


@pytest.mark.parametrize(
    ("name", "rows", "live"),
    [
        ("forecast", market, True),
        ("prices", market, False),
        ("forecast", lambda: slots(TODAY), False),
    ],
)
async def test_any_forecast_in_five_minute_rows_is_real_time(hass, name, rows, live):
    hass.states.async_set(
        "sensor.price", present(5 if rows is market else 15), {**DOLLARS, name: listed(rows())}
    )
    prices = await feed_of(hass).async_refresh()
    assert prices.buy_firm_until_s == (at(TODAY, 0, 10).timestamp() if live else math.inf)


async def test_a_forecast_stored_as_published_is_a_forecast_again(hass):
    rows = [(start.timestamp(), end.timestamp(), 0.5) for start, end, _ in market()]
    kept = {"unit": "$/kWh", "rows": rows, "firm_until_s": None}
    hass.states.async_set("sensor.price", 0.3, express(market()))
    prices = await feed_of(hass, stored={"version": 1, "sensor.price auto": kept}).async_refresh()
    assert value_at(prices.buy, at(TODAY, 0, 7)) == 0.3
    assert prices.buy_firm_until_s == at(TODAY, 0, 10).timestamp()


@pytest.mark.parametrize("timed", [True, False])
async def test_until_the_new_price_comes_its_forecast_stands_in(hass, freezer, timed):
    rows = market()
    hass.states.async_set(
        "sensor.price", 3.0, express(rows, **(span(*rows[0][:2]) if timed else {}))
    )
    feed = feed_of(hass)
    await feed.async_refresh()
    freezer.move_to(at(TODAY, 0, 10))
    assert value_at((await feed.async_refresh()).buy, at(TODAY, 0, 10)) == rows[1][2]
    hass.states.async_set("sensor.price", 4.0, express(rows[1:], **span(*rows[1][:2])))
    prices = await feed.async_refresh()
    assert value_at(prices.buy, at(TODAY, 0, 10)) == 4.0
    assert prices.buy_firm_until_s == at(TODAY, 0, 15).timestamp()


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(("channel", "name"), [("general", "general"), ("feedin", "feed_in")])
async def test_amber2mqtt_joins_its_sensors_and_export_is_income(hass, freezer, day, channel, name):
    def add(kind, state, attributes):
        return register(hass, "sensor", "mqtt", f"amber_{kind}_{name}_price", state, attributes)

    freezer.move_to(at(day, 0, 7))
    first, *rest = market(day)
    current = add("5min_current", first[2], DOLLARS | span(*first[:2]))
    fine = add("5min_forecasts", rest[0][2], amber2mqtt(rest[:10], channel))
    add("30min_forecasts", 0.1, amber2mqtt(slots(day, 30)[1:], channel))
    prices = await feed_of(hass, current).async_refresh()
    assert_slots(prices.buy, market(day))
    assert prices.buy_firm_until_s == first[1].timestamp()
    assert_slots(await buy_of(hass, fine), market(day)[:11])


async def test_amber2mqtts_feed_in_forecast_alone_has_the_right_sign(hass):
    rows = [(start, end, 0.3) for start, end, _ in market()]
    hass.states.async_set("sensor.price", 0.3, amber2mqtt(rows[1:], "feedin"))
    assert set((await buy_of(hass)).value) == {0.3}


@pytest.mark.parametrize(("next_price", "refused"), [(-0.28, True), (15.0, False), (0.01, False)])
async def test_a_forecast_may_differ_from_the_state_but_not_mirror_it(hass, next_price, refused):
    rows = [(start, end, next_price) for start, end, _ in market()[1:]]
    hass.states.async_set("sensor.price", 0.3, amber2mqtt(rows, "general"))
    if refused:
        with pytest.raises(SourceError):
            await buy_of(hass)
    else:
        assert set((await buy_of(hass)).value) == {0.3, next_price}


@pytest.mark.parametrize("day", [TODAY, date(2026, 9, 27), date(2027, 4, 4)])
async def test_ecosmart_is_asked_each_half_hour_for_its_device(hass, freezer, day):
    """The sensor and action of Home Assistant 2026.12, which the harness predates."""
    await hass.config.async_set_time_zone("Pacific/Auckland")
    freezer.move_to(at(day, 0, 7))
    entry = MockConfigEntry(domain="ecosmart", state=ConfigEntryState.LOADED)
    entry.add_to_hass(hass)
    device = dr.async_get(hass).async_get_or_create(
        config_entry_id=entry.entry_id, identifiers={("ecosmart", "icp")}
    )
    cents, links = {"unit_of_measurement": "c/kWh"}, {"config_entry": entry, "device_id": device.id}
    sensor = register(hass, "sensor", "ecosmart", "icp-spot_price", 77, cents, **links)
    first, *rest = slots(day, 30)
    calls = []

    async def answer(call):
        calls.append(call.data)
        return {"forecasts": [{"start_time": s.isoformat(), "price": p * 100} for s, _, p in rest]}

    hass.services.async_register("ecosmart", "get_forecasts", answer, None, SupportsResponse.ONLY)
    feed = feed_of(hass, sensor)
    prices = await feed.async_refresh()
    assert_slots(prices.buy, [(*first[:2], 0.77), *rest])
    assert prices.buy_firm_until_s == first[1].timestamp()
    for minute in (20, 29, 30, 45):
        freezer.move_to(at(day, 0, minute))
        await feed.async_refresh()
    entry.mock_state(hass, ConfigEntryState.NOT_LOADED)
    assert calls == [{"device_id": device.id}] * 2
