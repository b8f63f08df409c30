import pytest

SUBSCRIBE = {"type": "varbitrage/subscribe"}


class Card:
    """A subscriber that can list what it was sent."""

    def __init__(self, client):
        self.client = client

    async def messages(self):
        await self.client.send_json_auto_id({"type": "ping"})
        events = []
        while (message := await self.client.receive_json())["type"] != "pong":
            if message["type"] == "event":
                events.append(message["event"])
        return events

    async def latest(self, house):
        """Return the last of each key, once the statistics and the throttle have had their time."""
        await house.settle()
        await house.wait(2)
        return {key: value for message in await self.messages() for key, value in message.items()}


@pytest.fixture
def subscribe(house, hass_ws_client):
    async def start(*token, **fields):
        client = await hass_ws_client(house.hass, *token)
        await client.send_json_auto_id(SUBSCRIBE | fields)
        assert (await client.receive_json())["success"]
        return Card(client)

    return start
