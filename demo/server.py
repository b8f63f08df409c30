"""The Home Assistant process, with its port and its configuration folder."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
import fcntl
from itertools import product
import json
from pathlib import Path
import shutil
import socket
import sys

from homeassistant.const import RESTART_EXIT_CODE
from PIL import Image

HOST = "127.0.0.1"
DEFAULT_PORT = 8123
ROOT = Path(__file__).parent.parent
STATE_ROOT = ROOT / ".demo"
_MARKER = ".varbitrage-demo"
_STOP_TIMEOUT_S = 30


class DemoError(Exception):
    """The demo cannot go on. The message says why."""


@dataclass(frozen=True)
class Server:
    """Where one demo runs."""

    port: int
    folder: Path

    @property
    def url(self) -> str:
        """The address to open in a browser."""
        return f"http://{HOST}:{self.port}"

    @property
    def log(self) -> Path:
        """Everything that Home Assistant printed."""
        return self.folder / "output.log"


def claim(locks: ExitStack, port: int | None, folder: Path | None) -> Server:
    """Reserve a port and an emptied folder for as long as `locks` is open. Port 0 is any."""
    choices = (DEFAULT_PORT, 0) if port is None else (port,)
    claimed = next(filter(None, (_claim_port(locks, choice) for choice in choices)), None)
    if claimed is None:
        raise DemoError(f"port {port} is not free; leave out --port to get one that is")
    folder = (folder or STATE_ROOT / str(claimed)).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()) and not (folder / _MARKER).exists():
        raise DemoError(f"{folder} holds files that are not the demo's; choose an empty folder")
    if not _lock(locks, folder / _MARKER):
        raise DemoError(f"another demo is running in {folder}")
    for path in folder.iterdir():
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif path.name != _MARKER:
            path.unlink()
    return Server(claimed, folder)


def _claim_port(locks: ExitStack, port: int) -> int | None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError:
            return None
        port = probe.getsockname()[1]
    # Home Assistant binds some seconds from now; until then only the lock keeps other demos off.
    STATE_ROOT.mkdir(exist_ok=True)
    return port if _lock(locks, STATE_ROOT / f"{port}.lock") else None


def _lock(locks: ExitStack, path: Path) -> bool:
    try:
        fcntl.flock(locks.enter_context(path.open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def write_configuration(server: Server, time_zone: str) -> None:
    """Fill the folder with what Home Assistant needs before its first start."""
    folder = server.folder
    shutil.copy(ROOT / "demo" / "configuration.yaml", folder)
    (folder / "automations.yaml").write_text("[]\n")
    (folder / "custom_components").mkdir()
    for source in (ROOT / "custom_components" / "varbitrage", ROOT / "demo" / "simulated_home"):
        domain = json.loads((source / "manifest.json").read_text(encoding="utf-8"))["domain"]
        (folder / "custom_components" / domain).symlink_to(source)

    # Other integrations' icons are online, and a blank one looks better than a broken one.
    icons = folder / ".cache" / "brands" / "integrations" / "_placeholder"
    icons.mkdir(parents=True)
    for name in map("".join, product(("", "dark_"), ("icon", "logo"), (".png", "@2x.png"))):
        Image.new("RGBA", (1, 1)).save(icons / name)

    (folder / ".storage").mkdir()
    place = {"location_name": "Varbitrage demo", "latitude": 48.0, "longitude": 8.0, "elevation": 0}
    customs = {"unit_system": "metric", "currency": "EUR", "country": "AT", "language": "en"}
    stores = {
        "core.config": (1, {**place, **customs, "time_zone": time_zone}),
        # An address given in YAML is only on trial, and falls back to every interface.
        "http": (1, {"server_host": [HOST], "server_port": server.port}),
        # The `core_config` step would set up weather, radio and speech services.
        "onboarding": (4, {"done": ["core_config", "analytics", "integration"]}),
    }
    for key, (version, data) in stores.items():
        content = {"version": version, "key": key, "data": data}
        (folder / ".storage" / key).write_text(json.dumps(content))


@asynccontextmanager
async def running(server: Server) -> AsyncIterator[None]:
    """Run Home Assistant for the length of the block, and end the block if it exits."""
    async with asyncio.TaskGroup() as group:
        task = group.create_task(_supervise(server))
        yield
        task.cancel()


async def _supervise(server: Server) -> None:
    while (code := await _run_once(server)) == RESTART_EXIT_CODE:
        pass
    raise DemoError(f"Home Assistant exited with code {code}")


async def _run_once(server: Server) -> int:
    with server.log.open("ab") as log:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "demo.offline"),
            *("--config", server.folder, "--log-no-color"),
            stdin=asyncio.subprocess.PIPE,
            stdout=log,
            stderr=log,
            # Out of the terminal's reach, so that Ctrl-C stops it once and in order.
            start_new_session=True,
        )
    try:
        return await process.wait()
    finally:
        with suppress(ProcessLookupError):
            process.terminate()
            try:
                await asyncio.wait_for(process.wait(), _STOP_TIMEOUT_S)
            except TimeoutError:
                process.kill()
                await process.wait()
