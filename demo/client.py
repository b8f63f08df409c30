"""A small client for Home Assistant's REST and websocket APIs."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from aiohttp import ClientConnectionError, ClientSession

from .server import DemoError

USERNAME = "demo"
PASSWORD = "demo"
_START_TIMEOUT_S = 300


async def wait_until(problem: Callable[[], Awaitable[str | None]], timeout_s: float) -> None:
    """Poll until `problem` finds none. On a time-out, fail with the last one that it found."""
    deadline = asyncio.get_running_loop().time() + timeout_s
    while found := await problem():
        if asyncio.get_running_loop().time() > deadline:
            raise DemoError(f"after {timeout_s:g} s, {found}")
        await asyncio.sleep(0.5)


class Client:
    """Acts as the owner of one Home Assistant."""

    def __init__(self, session: ClientSession, url: str, token: str = "") -> None:
        self._session = session
        self._url = url
        self._token = token

    async def onboard(self) -> None:
        """Create the owner as soon as Home Assistant answers, and wait until it has started."""
        await wait_until(self._not_listening, _START_TIMEOUT_S)
        client = {"client_id": f"{self._url}/"}
        owner = {"name": "Demo", "username": USERNAME, "password": PASSWORD, "language": "en"}
        created = await self.post("/api/onboarding/users", owner | client)
        grant = {"grant_type": "authorization_code", "code": created["auth_code"]}
        tokens = await self._request("POST", "/auth/token", data=grant | client)
        self._token = tokens["access_token"]
        await wait_until(self._not_started, _START_TIMEOUT_S)

    async def _not_listening(self) -> str | None:
        with suppress(ClientConnectionError, DemoError):
            await self.get("/api/onboarding")
            return None
        return "Home Assistant does not answer"

    async def _not_started(self) -> str | None:
        state = (await self.get("/api/core/state"))["state"]
        return None if state == "RUNNING" else f"Home Assistant is {state}"

    async def get(self, path: str) -> Any:
        """Return the JSON at a path."""
        return await self._request("GET", path)

    async def post(self, path: str, body: dict[str, Any]) -> Any:
        """Send JSON to a path and return the answer."""
        return await self._request("POST", path, json=body)

    async def _request(self, method: str, path: str, **body: Any) -> Any:
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        async with self._session.request(method, self._url + path, headers=headers, **body) as got:
            if not got.ok:
                raise DemoError(f"{method} {path} gave {got.status}: {await got.text()}")
            return await got.json()

    async def command(self, kind: str, **fields: Any) -> Any:
        """Run one websocket command and return its result."""
        async with self._session.ws_connect(f"{self._url}/api/websocket") as socket:
            await socket.receive_json()
            await socket.send_json({"type": "auth", "access_token": self._token})
            await socket.receive_json()
            await socket.send_json({"id": 1, "type": kind, **fields})
            answer = await socket.receive_json()
        if not answer["success"]:
            raise DemoError(f"{kind} failed: {answer['error']['message']}")
        return answer["result"]

    async def act(self, action: str, **data: Any) -> None:
        """Perform an action, such as `switch.turn_on`."""
        await self.post(f"/api/services/{action.replace('.', '/')}", data)

    async def states(self) -> dict[str, str]:
        """Return every entity's state at one instant."""
        return {row["entity_id"]: row["state"] for row in await self.get("/api/states")}
