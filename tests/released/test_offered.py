"""Entities, actions, routes and messages that the release offered."""

from . import surfaces
from .frozen import frozen, keys, lost

OFFERED = frozen("integration")
DIAGNOSTICS = frozen("diagnostics")["data"]


async def test_every_entity_remains(house, hass_storage):
    await surfaces.load_full_house(house, hass_storage)
    assert lost(OFFERED["entities"], await surfaces.entities(house)) == []


async def test_no_action_loses_a_field_or_requires_another(house):
    await house.set_up()
    present = await surfaces.action_fields(house.hass)
    for action, fields in OFFERED["action_fields"].items():
        assert fields.keys() <= present[action].keys(), action
        assert all(fields.get(name) for name, required in present[action].items() if required)


async def test_actions_answer_with_their_keys_and_routes_serve(
    house, hass_storage, hass_client_no_auth
):
    surfaces.catch_card(house.hass)
    await surfaces.load_full_house(house, hass_storage)
    responses = {
        action: await surfaces.call(house, action, response=bool(released))
        for action, released in OFFERED["responses"].items()
    }
    assert lost(OFFERED["responses"], {name: keys(x) for name, x in responses.items()}) == []

    routes = await surfaces.routes(house.hass, await hass_client_no_auth(), responses["backtest"])
    assert lost(OFFERED["routes"], routes) == []


async def test_the_subscription_keeps_its_keys(house, hass_storage, hass_ws_client):
    await surfaces.load_full_house(house, hass_storage)
    present = await surfaces.subscription(await hass_ws_client(house.hass))
    assert lost(OFFERED["subscription"], present) == []


async def test_diagnostics_keep_their_keys(house, hass_storage, hass_client):
    await surfaces.load_full_house(house, hass_storage)
    await surfaces.call(house, "set_goal", response=False)
    await surfaces.call(house, "force", response=False)
    await house.call("replan")
    present = await surfaces.diagnostics(house, hass_client)
    assert lost(keys(DIAGNOSTICS), keys(present)) == []
