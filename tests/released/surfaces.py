"""Looks at the integration from outside, as automations, dashboards and programs do."""

import asyncio
import copy
import csv
from functools import partial
import re
from unittest.mock import AsyncMock, Mock

from homeassistant.components.frontend import DATA_EXTRA_MODULE_URL
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.service import async_get_all_descriptions
from pytest_homeassistant_custom_component.common import (
    MockConfigEntry,
    MockModule,
    mock_integration,
    mock_platform,
)
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from tests.house import METERS, START

from .frozen import frozen, keys

DOMAIN = "varbitrage"
ENTRY_ID = "released"
STORES = frozen("stored_v1")
CALLS = {
    "get_plan": {},
    "cheapest_window": {
        "power_kw": 2,
        "duration": "01:00:00",
        "earliest": "11:00",
        "finish_by": "2026-03-03 07:00",
    },
    "backtest": {"days": 1, "capacity_kwh": 8, "power_kw": 4},
    "commission": {"power_kw": 1, "reactive_kvar": 0.5},
    "set_goal": {"soc": 80, "time": "18:00"},
    "force": {"mode": "charge", "duration": {"minutes": 30}, "power_kw": 2},
    "clear_overrides": {},
    "replan": {},
}


def set_states(hass, states):
    for entity_id, (state, attributes) in states.items():
        hass.states.async_set(entity_id, state, attributes)


def add_pv_forecast(hass):
    """Add an integration with a solar forecast, as the entry `roof`. Return what is asked."""
    hours = {f"2026-03-02T{hour:02}:00:00+00:00": 1500 * (8 < hour < 16) for hour in range(24)}
    forecast = AsyncMock(return_value={"wh_hours": hours})
    mock_integration(hass, MockModule("sunny"))
    mock_platform(hass, "sunny.energy", Mock(async_get_solar_forecast=forecast))
    MockConfigEntry(domain="sunny", entry_id="roof").add_to_hass(hass)
    return forecast


def put_stores(hass_storage, stores):
    for name, content in copy.deepcopy(stores).items():
        key = f"{DOMAIN}.{ENTRY_ID}.{name}"
        hass_storage[key] = content | {"key": key}


async def load(house, **stored):
    house.entry = MockConfigEntry(domain=DOMAIN, entry_id=ENTRY_ID, title="Varbitrage", **stored)
    house.entry.add_to_hass(house.hass)
    assert await house.hass.config_entries.async_setup(ENTRY_ID)
    await house.settle()


async def load_house(house, meters=METERS, **options):
    house.report()
    prices = {"buy": {"entity_id": "sensor.price"}, "sell": {"source": "same_as_buy"}}
    data = {"meters": meters, "prices": prices, "pv_forecast": {}}
    await load(house, version=1, data=data, options={"battery": house.battery, **options})


async def diagnostics(house, hass_client):
    return await get_diagnostics_for_config_entry(house.hass, hass_client, house.entry)


async def published_prices(house):
    """Return the times at which the plan's published prices change, with buy and sell."""
    changes, last = {}, None
    for step in (await house.call("get_plan", response=True))["steps"]:
        prices = [step["buy_price"], step["sell_price"]]
        if step["price_published"] and prices != last:
            changes[step["time"]] = last = prices
    return changes


async def resume(house, hass_storage, hass_client):
    """Restart inside the stores' open quarter hour, finish it at another load, and look."""
    house.freezer.move_to("2026-03-02T09:32:00+00:00")
    # The harness's token was issued later than that.
    auth = house.hass.auth
    user = await auth.async_create_system_user("early", group_ids=["system-admin"])
    token = auth.async_create_access_token(await auth.async_create_refresh_token(user))
    hass_client = partial(hass_client, token)
    # With the sensor away, prices can only come from the store.
    house.hass.states.async_set("sensor.price", "unavailable")
    house.load_w, house.soc = 2000, 75
    put_stores(hass_storage, STORES)
    meters = {"power": ["sensor.load"], "power_at": "household", "soc": "sensor.soc"}
    billing = {"method": "month", "inductive_tiers": [{"ratio": 0.33, "price": 0.05}]}
    await load_house(house, meters, grid={"peak_charge": 5}, reactive_billing=billing)
    results = ("saving", "saving_over_self_consumption", "reactive_charge_avoided")
    today = ("mean_power_factor", "minimum_power_factor", "converter_usage", "forecast_error")
    found = {
        "states": {key: house.state(key) for key in (*results, *(f"{x}_today" for x in today))},
        "prices": await published_prices(house),
    }
    data = await diagnostics(house, hass_client)
    found["totals"] = data["totals"]
    found["commands"] = {key: data["replay"]["site"][key] for key in ("goal", "force")}
    await house.run(840)
    response = await (await hass_client()).get(f"/api/{DOMAIN}/history/{ENTRY_ID}.csv?days=1")
    rows = csv.DictReader((await response.text()).splitlines())
    return found | {"load_w": {row["time"]: float(row["load_w"]) for row in rows}}


async def load_full_house(house, hass_storage):
    """Set up a home that has every entity, with just enough history for a backtest."""
    history = copy.deepcopy(STORES["history"])
    columns = history["data"]["columns"]
    history["data"] = {
        "start_s": START.timestamp() - 3 * 86400,
        "columns": {name: two * 96 + [None] * 92 + two * 2 for name, two in columns.items()},
    }
    put_stores(hass_storage, {"history": history})
    house.load_var = 800
    solar = {"inverter_kva": 4, "curtailment": True}
    await load_house(house, solar=solar, dispatch={"response_s": 6})


async def entities(house):
    hass, registry = house.hass, er.async_get(house.hass)
    entries = er.async_entries_for_config_entry(registry, ENTRY_ID)
    for entry in entries:
        registry.async_update_entity(entry.entity_id, disabled_by=None)
    await house.reload()
    found = {}
    for entry in entries:
        attributes = hass.states.get(entry.entity_id).attributes
        fixed = ("unit_of_measurement", "device_class", "state_class", "options")
        found[f"{entry.domain} {entry.unique_id.removeprefix(f'{ENTRY_ID}_')}"] = {
            "entity_id": entry.entity_id,
            "enabled": not entry.disabled,
            **{key: attributes[key] for key in fixed if key in attributes},
            "attributes": sorted(attributes.keys() - {*fixed, "friendly_name"}),
        }
    return found


async def action_fields(hass):
    """Return each action's fields, and whether each is required."""

    def flat(fields):
        found = {}
        for name, field in fields.items():
            is_section = "fields" in field
            found |= flat(field["fields"]) if is_section else {name: field.get("required", False)}
        return found

    actions = (await async_get_all_descriptions(hass))[DOMAIN]
    return {name: flat(action["fields"]) for name, action in actions.items()}


async def call(house, action, response):
    """Call an action with every field, while time passes for one that watches the meter."""
    data = CALLS[action] | {"config_entry_id": ENTRY_ID}
    task = asyncio.create_task(
        house.hass.services.async_call(DOMAIN, action, data, True, return_response=response)
    )
    for _ in range(200 if action == "commission" else 0):
        if not task.done():
            await house.run(3, 3)
    result = await task
    await house.settle()
    return result


def catch_card(hass):
    hass.config.components.add("frontend")
    hass.data[DATA_EXTRA_MODULE_URL] = set()


async def routes(hass, client, backtest):
    """Return what each address serves, with its varying part as `*`."""
    (card,) = hass.data[DATA_EXTRA_MODULE_URL]
    found = {}
    for url in (card, backtest["report_url"], backtest["history_url"]):
        response = await client.get(url)
        path = re.sub(r"(?<=_card/)[^/]+|\w+(?=\.html|\.csv)", "*", url.partition("?")[0])
        found[path] = {"status": response.status, "type": response.content_type.split("/")[1]}
        if response.content_type == "text/csv":
            found[path]["columns"] = (await response.text()).splitlines()[0].split(",")
    return found


async def subscription(client):
    found = {}
    for name, entry_id in (("no_entry", "other"), ("entry", ENTRY_ID)):
        await client.send_json_auto_id({"type": f"{DOMAIN}/subscribe", "config_entry_id": entry_id})
        assert (await client.receive_json())["success"]
        found[name] = keys((await client.receive_json())["event"])
    return found
