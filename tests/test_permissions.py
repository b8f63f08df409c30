"""What users with fewer rights can do through the actions, the card and the downloads."""

from http import HTTPStatus

from homeassistant.core import Context
from homeassistant.exceptions import Unauthorized, UnknownUser
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import CLIENT_ID, MockUser

from custom_components.varbitrage.actions import downloads
from custom_components.varbitrage.services import ACTIONS
from custom_components.varbitrage.sources.permissions import Right
from tests.card.conftest import SUBSCRIBE, Card
from tests.house import METERS

FORCE = {"mode": "charge", "duration": "01:00"}
READING = {"get_plan": {}, "cheapest_window": {"power_kw": 1, "duration": "01:00"}}
STEERING = {
    "force": FORCE,
    "set_goal": {"soc": 90, "time": "18:00"},
    "clear_overrides": {},
    "replan": {},
    "backtest": {},
    "commission": {},
}


def user_with(house, entities):
    user = MockUser().add_to_hass(house.hass)
    user.mock_policy({"entities": entities})
    return user


def reader_of(house, entry):
    entities = er.async_entries_for_config_entry(er.async_get(house.hass), entry.entry_id)
    return user_with(
        house, {"entity_ids": {x.entity_id: {"read": True} for x in entities if not x.disabled}}
    )


async def token_of(house, user):
    auth = house.hass.auth
    return auth.async_create_access_token(await auth.async_create_refresh_token(user, CLIENT_ID))


async def call(house, user_id, action, data):
    response = action in (*READING, "commission")
    return await house.hass.services.async_call(
        "varbitrage", action, data, True, Context(user_id), return_response=response
    )


def test_only_the_actions_that_read_are_open_to_readers():
    assert {action.name for action in ACTIONS if action.right is Right.READ} == set(READING)


async def test_a_read_only_user_reads_but_cannot_steer(house, hass_read_only_user):
    await house.set_up()
    for action, data in STEERING.items():
        with pytest.raises(Unauthorized):
            await call(house, hass_read_only_user.id, action, data)
    assert house.coordinator.settings.forces == house.coordinator.settings.goals == ()
    for action, data in READING.items():
        assert await call(house, hass_read_only_user.id, action, data)


async def test_steering_follows_the_switch_under_any_name(house):
    await house.set_up()
    er.async_get(house.hass).async_update_entity(
        "switch.varbitrage_enabled", new_entity_id="switch.cellar"
    )
    await house.settle()
    other = user_with(house, {"domains": {"number": True, "select": True, "sensor": True}})
    with pytest.raises(Unauthorized):
        await call(house, other.id, "force", FORCE)
    with pytest.raises(Unauthorized):
        await call(house, other.id, "get_plan", {})
    with pytest.raises(UnknownUser):
        await call(house, "deleted", "force", FORCE)

    await call(house, user_with(house, {"entity_ids": {"switch.cellar": True}}).id, "force", FORCE)
    assert house.coordinator.settings.forces


async def test_an_automation_steers_whoever_set_it_off(house, hass_read_only_user):
    await house.set_up()
    automation = {
        "triggers": {"trigger": "event", "event_type": "storm"},
        "actions": {"action": "varbitrage.force", "data": FORCE},
    }
    assert await async_setup_component(house.hass, "automation", {"automation": automation})
    house.hass.bus.async_fire("storm", context=Context(hass_read_only_user.id))
    await house.settle()
    assert house.coordinator.settings.forces


async def test_a_reader_of_one_site_sees_only_that_one(house, hass_ws_client, hass_client):
    first = await house.set_up(METERS | {"soc": "sensor.other_soc"})
    second = await house.set_up(title="Annex")
    await house.run(900, step_s=300)
    user = reader_of(house, second)
    token = await token_of(house, user)

    client = await hass_ws_client(house.hass, token)
    http = await hass_client(token)
    for entry, status in ((first, HTTPStatus.UNAUTHORIZED), (second, HTTPStatus.OK)):
        report = downloads.async_publish_report(house.hass, entry.entry_id, "<p>report</p>")
        for path in (report.split("?")[0], f"/api/varbitrage/history/{entry.entry_id}.csv"):
            assert (await http.get(path)).status == status

    await client.send_json_auto_id(SUBSCRIBE | {"config_entry_id": first.entry_id})
    assert (await client.receive_json())["error"]["code"] == "unauthorized"
    await client.send_json_auto_id(SUBSCRIBE)
    card = Card(client)
    assert [message["title"] for message in await card.messages()] == ["Annex"]

    user.mock_policy({})
    house.load_w = 2000
    await house.run(20, step_s=10)
    assert [message.get("problem") for message in await card.messages()] == ["unauthorized"]
