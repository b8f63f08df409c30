"""Prices outlast an outage and a restart, and actions are asked sparingly."""

import asyncio
from datetime import datetime, timedelta
import json
from types import SimpleNamespace

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import SupportsResponse
from homeassistant.exceptions import ServiceValidationError
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.varbitrage.sources.errors import SourceError
from custom_components.varbitrage.sources.prices import PriceFeed, async_preview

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
    present,
    price,
    register,
    slots,
    value_at,
)

pytestmark = pytest.mark.usefixtures("berlin")
PRICE_AT_TWO = price(datetime.fromisoformat("2026-12-01T14:00+01:00"))


def restarted(hass, feed, entity_id="sensor.price"):
    return feed_of(hass, entity_id, json.loads(json.dumps(feed.as_stored(), allow_nan=False)))


@pytest.fixture
async def feed(hass, berlin):
    hass.states.async_set("sensor.price", "0", EUR | {"prices": listed(slots(TODAY))})
    feed = feed_of(hass)
    await feed.async_refresh()
    return feed


async def test_unchanged_prices_are_the_same_object(hass, feed, freezer):
    before = await feed.async_refresh()
    freezer.tick(60)
    listing(hass, EUR | {"prices": listed(slots(TODAY))})
    assert await feed.async_refresh() is before


async def test_a_corrected_price_replaces_the_kept_one(hass, feed):
    rows = [(s, e, p + 1) for s, e, p in slots(TODAY, 60)]
    hass.states.async_set("sensor.price", "0", EUR | {"prices": listed(rows)})
    assert_slots((await feed.async_refresh()).buy, rows)


async def test_a_list_outlasts_an_outage_and_a_restart(hass, feed):
    hass.states.async_set("sensor.price", "unavailable")
    feed = restarted(hass, feed)
    assert_slots((await feed.async_refresh()).buy, slots(TODAY))
    assert feed.fault.reason == "price_unavailable"


async def test_the_fault_clears_when_the_entity_returns(hass, feed):
    for state, faulty in (("unavailable", True), ("0.2", False)):
        hass.states.async_set("sensor.price", state, EUR)
        await feed.async_refresh()
        assert (feed.fault is not None) == faulty


async def test_kept_prices_run_out(hass, feed, freezer):
    hass.states.async_set("sensor.price", "unavailable")
    freezer.move_to(at(TOMORROW))
    with pytest.raises(SourceError):
        await feed.async_refresh()


async def test_kept_prices_go_when_the_currency_changes(hass, feed):
    hass.states.async_set("sensor.price", "2", {"unit_of_measurement": "SEK/kWh"})
    assert (await feed.async_refresh()).buy.value.tolist() == [2]


async def test_the_store_does_not_grow(hass, feed, freezer):
    for day in (TODAY + timedelta(days=n) for n in range(5)):
        freezer.move_to(at(day, 12))
        hass.states.async_set("sensor.price", "0", EUR | {"prices": listed(slots(day))})
        await feed.async_refresh()
    assert len(feed.as_stored()["sensor.price auto"]["rows"]) == 48 + 96


async def test_kept_predictions_stay_marked(hass, feed):
    attributes = EUR | {"prices": listed(slots(TODAY))}
    hass.states.async_set("sensor.price", "0", attributes | {"forecast": listed(slots(TOMORROW))})
    await feed.async_refresh()
    hass.states.async_set("sensor.price", "0", attributes)
    assert (await restarted(hass, feed).async_refresh()).buy_firm_until_s == at(
        TOMORROW
    ).timestamp()


@pytest.mark.parametrize("damage", [{"rows": [[1, 2]]}, {"rows": "x"}, {"firm_until_s": "x"}])
async def test_a_damaged_store_is_passed_over(hass, feed, damage):
    stored = feed.as_stored()
    stored["sensor.price auto"] |= damage
    hass.states.async_set("sensor.price", "0.2", EUR)
    assert (await feed_of(hass, stored=stored).async_refresh()).buy.value.tolist() == [0.2]


async def test_a_bare_sensor_is_followed_and_holds_for_its_quarter_hour_only(hass, freezer):
    feed = feed_of(hass)
    for state, expected in (("0.2", 0.2), ("0.4", 0.4), ("unavailable", 0.4)):
        hass.states.async_set("sensor.price", state, EUR)
        assert (await feed.async_refresh()).buy.value.tolist() == [expected]
    freezer.move_to(at(TODAY, 14, 15))
    with pytest.raises(SourceError):
        await feed.async_refresh()


@pytest.fixture
def supplier(hass, berlin):
    """Zonneplan's sensors and action as of Home Assistant 2026.12, which the harness predates."""
    entry = MockConfigEntry(domain="zonneplan", state=ConfigEntryState.LOADED)
    entry.add_to_hass(hass)
    hourly, quarterly = (
        register(hass, "sensor", "zonneplan", f"uuid_{key}", PRICE_AT_TWO, EUR, config_entry=entry)
        for key in ("current_electricity_price", "current_quarter_hour_electricity_price")
    )
    supplier = SimpleNamespace(hourly=hourly, quarterly=quarterly, entry=entry, first=TODAY)
    supplier.days, supplier.calls, supplier.hangs = 2, [], False

    async def answer(call):
        assert call.data.keys() == {"config_entry", "interval"}
        supplier.calls.append(dt_util.now())
        await (asyncio.Event().wait() if supplier.hangs else asyncio.sleep(0))
        if not supplier.days:
            raise ServiceValidationError("No prices")
        rows = slots(
            supplier.first, {"hour": 60, "quarter": 15}[call.data["interval"]], supplier.days
        )
        return {"prices": [{"start": str(s), "end": str(e), "price": p} for s, e, p in rows]}

    hass.services.async_register(
        "zonneplan", "get_electricity_prices", answer, supports_response=SupportsResponse.ONLY
    )
    yield supplier
    entry.mock_state(hass, ConfigEntryState.NOT_LOADED)


@pytest.mark.parametrize("day", [TODAY, SPRING, AUTUMN])
async def test_zonneplan_is_asked_for_the_chosen_sensors_slot_length(hass, supplier, freezer, day):
    supplier.first = day
    freezer.move_to(at(day, 14, 7))
    for sensor, minutes in ((supplier.hourly, 60), (supplier.quarterly, 15)):
        hass.states.async_set(sensor, present(), EUR)
        assert_slots(await buy_of(hass, sensor), slots(day, minutes, days=2))


async def test_without_its_action_an_integration_is_a_bare_sensor(hass, supplier):
    hass.services.async_remove("zonneplan", "get_electricity_prices")
    assert (await buy_of(hass, supplier.hourly)).value.tolist() == [PRICE_AT_TWO]


async def test_one_call_serves_both_sides_and_concurrent_refreshes(hass, supplier):
    feed = PriceFeed(hass, {"buy": {"entity_id": supplier.hourly}, "sell": {"source": "buy_raw"}})
    await asyncio.gather(*(feed.async_refresh() for _ in range(3)))
    assert len(supplier.calls) == 1


async def test_tomorrow_is_asked_for_from_one_oclock_and_ever_more_rarely(hass, supplier, freezer):
    supplier.days = 1
    feed = feed_of(hass, supplier.hourly)
    for minute in range(12 * 60, 16 * 60):
        freezer.move_to(at(TODAY, *divmod(minute, 60)))
        await feed.async_refresh()
        assert feed.fault is None
    assert " ".join(f"{call:%H:%M}" for call in supplier.calls) == (
        "12:00 13:00 13:01 13:03 13:07 13:15 13:31 14:03 15:03"
    )


async def test_an_answer_outlasts_an_outage_and_a_restart_without_a_call(hass, supplier, freezer):
    feed = feed_of(hass, supplier.hourly)
    await feed.async_refresh()
    hass.states.async_set(supplier.hourly, "unavailable")
    freezer.move_to(at(TOMORROW))
    feed = restarted(hass, feed, supplier.hourly)
    assert_slots((await feed.async_refresh()).buy, slots(TODAY, 60, days=2))
    assert (len(supplier.calls), feed.fault.reason) == (1, "price_unavailable")


async def test_the_state_stands_in_while_the_action_fails_and_it_recovers(hass, supplier, freezer):
    supplier.days = 0
    feed = feed_of(hass, supplier.hourly)
    assert (await feed.async_refresh()).buy.value.tolist() == [PRICE_AT_TWO]
    assert (feed.fault.reason, feed.fault.found) == ("price_action_failed", "No prices")
    supplier.days = 2
    freezer.tick(60)
    assert_slots((await feed.async_refresh()).buy, slots(TODAY, 60, days=2))
    assert feed.fault is None


async def test_the_state_stands_in_when_kept_answers_run_out(hass, supplier, freezer):
    supplier.days = 1
    feed = feed_of(hass, supplier.hourly)
    await feed.async_refresh()
    freezer.move_to(at(TOMORROW))
    assert value_at((await feed.async_refresh()).buy, at(TOMORROW)) == PRICE_AT_TWO
    assert feed.fault.reason == "price_action_failed"


async def test_the_preview_does_not_hide_a_failing_action(hass, supplier):
    supplier.days = 0
    preview = await async_preview(hass, {"buy": {"entity_id": supplier.hourly}})
    assert preview.sides["buy"].price_now == PRICE_AT_TWO
    assert [fault.reason for fault in preview.faults] == ["price_action_failed"]


async def test_an_answer_that_the_state_contradicts_is_refused_and_not_asked_again(hass, supplier):
    hass.states.async_set(supplier.hourly, PRICE_AT_TWO + 0.23, EUR)
    feed = feed_of(hass, supplier.hourly)
    with pytest.raises(SourceError):
        await feed.async_refresh()
    assert feed.fault.reason == "price_mismatch"
    hass.states.async_set(supplier.hourly, PRICE_AT_TWO, EUR)
    assert_slots((await feed.async_refresh()).buy, slots(TODAY, 60, days=2))
    assert (feed.fault, len(supplier.calls)) == (None, 1)


async def test_an_action_that_hangs_is_given_up(hass, supplier, freezer):
    supplier.hangs = True
    feed = feed_of(hass, supplier.hourly)
    refresh = asyncio.create_task(feed.async_refresh())
    await asyncio.sleep(0)
    freezer.tick(21)
    await refresh
    assert feed.fault.found == "TimeoutError"


async def test_a_clock_set_back_does_not_prolong_the_wait(hass, supplier, freezer):
    supplier.days = 0
    feed = feed_of(hass, supplier.hourly)
    await feed.async_refresh()
    freezer.move_to(at(TODAY, 9))
    await feed.async_refresh()
    assert len(supplier.calls) == 2


async def test_an_integration_is_asked_as_soon_as_it_has_loaded(hass, supplier):
    feed = feed_of(hass, supplier.hourly)
    for state, calls in ((ConfigEntryState.SETUP_RETRY, 0), (ConfigEntryState.LOADED, 1)):
        supplier.entry.mock_state(hass, state)
        await feed.async_refresh()
        assert len(supplier.calls) == calls
