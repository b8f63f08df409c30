"""Sets up real integrations against a mocked network."""

import re

from pytest_homeassistant_custom_component.common import MockConfigEntry
from pytest_homeassistant_custom_component.test_util.aiohttp import AiohttpClientMockResponse

JSON = {"Content-Type": "application/json"}


def serve(aioclient_mock, host, answer):
    """Answer each request to a host with what `answer(url)` gives: JSON, text or a status."""

    async def respond(method, url, data):
        body = answer(url)
        if isinstance(body, int):
            return AiohttpClientMockResponse(method, url, status=body, text="", headers=JSON)
        payload = {"response": body} if isinstance(body, bytes) else {"json": body}
        return AiohttpClientMockResponse(method, url, headers=JSON, **payload)

    aioclient_mock.get(re.compile(re.escape(host)), side_effect=respond)


async def set_up(hass, domain, **fields):
    entry = MockConfigEntry(domain=domain, **fields)
    entry.add_to_hass(hass)
    assert await hass.config_entries.async_setup(entry.entry_id)
    await hass.async_block_till_done()
    return entry
