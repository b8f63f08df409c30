"""Home Assistant's Tibber integration and its library, with only the network mocked.

Tibber Prices, from HACS, is a stand-in with its action's fields and answers.
"""

import re
import time

from homeassistant.components.application_credentials import (
    ClientCredential,
    async_import_client_credential,
)
from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import SupportsResponse
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.aiohttp_client import async_get_clientsession
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry
from pytest_homeassistant_custom_component.test_util.aiohttp import AiohttpClientMockResponse

from .market import (
    AUTUMN,
    SPRING,
    TODAY,
    assert_slots,
    at,
    buy_of,
    entity_of,
    feed_of,
    present,
    register,
    slots,
)
from .network import JSON, serve, set_up

HOMES = {"house": ("House", 1), "cabin": ("Cabin", 2), "flat": (None, 3)}


def home(home_id):
    nickname, factor = HOMES[home_id]
    day = dt_util.now().date()
    rows = [{"startsAt": s.isoformat(), "total": p * factor} for s, _, p in slots(day, days=2)]
    count = len(slots(day))
    prices = {"current": {"currency": "NOK"}, "today": rows[:count], "tomorrow": rows[count:]}
    return {
        "appNickname": nickname,
        "address": {"address1": f"{home_id} street"},
        "features": {"realTimeConsumptionEnabled": False},
        "meteringPointData": {"gridCompany": "Grid", "estimatedAnnualConsumption": 1},
        "currentSubscription": {"status": "running", "priceInfo": prices},
        "consumption": None,
    }


@pytest.fixture
def day():
    return TODAY


@pytest.fixture
async def tibber(recorder_mock, hass, berlin, aioclient_mock, monkeypatch, freezer, day):
    freezer.move_to(at(day, 14, 7))

    async def graphql(method, url, data):
        asked = next((key for key in HOMES if f'"{key}"' in data["query"]), None)
        homes = [{"id": key, "subscriptions": [{"status": "running"}]} for key in HOMES]
        viewer = {"home": home(asked)} if asked else {"name": "Account", "homes": homes}
        return AiohttpClientMockResponse(
            method, url, headers=JSON, json={"data": {"viewer": viewer}}
        )

    async_get_clientsession(hass).headers["User-Agent"] = "test"
    aioclient_mock.post(re.compile("api.tibber.com"), side_effect=graphql)
    serve(aioclient_mock, "data-api.tibber.com", lambda url: {"homes": []})
    monkeypatch.setattr(AiohttpClientMockResponse, "closed", True, raising=False)
    assert await async_setup_component(hass, "application_credentials", {})
    await async_import_client_credential(
        hass, "tibber", ClientCredential("id", "made-up"), "tibber"
    )
    token = {"access_token": "made-up", "expires_at": time.time() + 3600}
    await set_up(hass, "tibber", data={"auth_implementation": "tibber", "token": token})


@pytest.mark.parametrize("day", [TODAY, SPRING, AUTUMN])
async def test_tibber_gives_both_days_of_the_chosen_home(tibber, hass, day):
    for home_id, (_, factor) in HOMES.items():
        found = await buy_of(hass, entity_of(hass, "tibber", home_id))
        assert_slots(found, slots(day, days=2), factor)


async def test_a_home_that_the_answer_leaves_out_does_not_get_anothers_prices(tibber, hass):
    entity_id = entity_of(hass, "tibber", "house")
    devices = dr.async_get(hass)
    (device,) = (device for device in devices.devices if device.name == "House")
    devices.async_update_device(device.id, name="Elsewhere")
    hass.states.async_set(entity_id, "0.77", {"unit_of_measurement": "NOK/kWh"})
    feed = feed_of(hass, entity_id)
    assert (await feed.async_refresh()).buy.value.tolist() == [0.77]
    assert "Elsewhere" in feed.fault.found


@pytest.mark.parametrize(("day", "up"), [(SPRING, True), (AUTUMN, True), (TODAY, False)])
async def test_tibber_prices_is_asked_for_its_entry(hass, berlin, freezer, day, up):
    async def answer(call):
        assert call.data["entry_id"] == entry.entry_id
        start, end = (cv.datetime(call.data[key]) for key in ("start_time", "end_time"))
        rows = [{"startsAt": s, "total": p} for s, _, p in slots(day, days=2) if start <= s < end]
        outage = {"success": False, "reason": "price_data_unavailable", "price_info": []}
        return {"success": True, "price_info": rows} if up else outage

    freezer.move_to(at(day, 14, 7))
    entry = MockConfigEntry(domain="tibber_prices", state=ConfigEntryState.LOADED)
    entry.add_to_hass(hass)
    hass.services.async_register("tibber_prices", "get_price", answer, None, SupportsResponse.ONLY)
    key, cents = f"{entry.entry_id}_current_interval_price", {"unit_of_measurement": "ct/kWh"}
    sensor = register(
        hass, "sensor", "tibber_prices", key, present() * 100, cents, config_entry=entry
    )
    feed = feed_of(hass, sensor)
    found = (await feed.async_refresh()).buy
    entry.mock_state(hass, ConfigEntryState.NOT_LOADED)
    assert_slots(found, slots(day, days=2) if up else slots(day)[56:57])
    assert (feed.fault and feed.fault.found) == (None if up else "price_data_unavailable")
