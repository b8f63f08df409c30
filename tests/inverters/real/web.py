"""Answers to an integration's HTTP requests, through the harness's mocked session."""

from pytest_homeassistant_custom_component.test_util.aiohttp import AiohttpClientMockResponse


def serve(mock, method, url, answer):
    """Answer with the JSON that `answer(body)` returns at the time, or 404 for None."""

    async def respond(method, url, body):
        result = answer(body)
        return AiohttpClientMockResponse(method, url, 404 if result is None else 200, json=result)

    mock.request(method, url, side_effect=respond)
