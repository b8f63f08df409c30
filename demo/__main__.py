"""Starts the demo, and either checks it or leaves it running."""

import argparse
import asyncio
from contextlib import ExitStack
from pathlib import Path
import signal
import sys
from zoneinfo import available_timezones

from aiohttp import ClientError, ClientSession

from .check import check_control, check_log
from .client import PASSWORD, USERNAME, Client
from .console import say
from .devices import ENTITIES, add_devices, check_devices
from .provision import DASHBOARD, provision
from .server import DEFAULT_PORT, DemoError, Server, claim, running, write_configuration

_LOG_TAIL_LINES = 25


def _system_time_zone() -> str:
    name = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    return name if name in available_timezones() else "UTC"


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/demo",
        description="Run Varbitrage on a simulated home, in a real Home Assistant on loopback.",
    )
    add = parser.add_argument
    add("--check", action="store_true", help="confirm that the inverter is controlled, then stop")
    # scripts/demo has acted on this one already, by choosing the environment.
    add("--newest", action="store_true", help="run the newest Home Assistant, not the pinned one")
    add("--plain", action="store_true", help="leave out the car, the heater and the second battery")
    add("--port", type=int, help=f"default: {DEFAULT_PORT} if it is free; 0 picks any free port")
    add("--state", type=Path, help="folder for its files, emptied on start; default: .demo/PORT")
    add("--time-zone", default=_system_time_zone(), help="the home's; default: %(default)s")
    arguments = parser.parse_args()
    if not 0 <= (arguments.port or 0) <= 65535:
        parser.error(f"--port must be from 0 to 65535, not {arguments.port}")
    if arguments.time_zone not in available_timezones():
        parser.error(f"--time-zone must be a name like Europe/Berlin, not {arguments.time_zone}")
    return arguments


async def _run(server: Server, only_check: bool, plain: bool) -> None:
    task = asyncio.current_task()
    assert task
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    say(f"Starting Home Assistant; its log is {server.log}")
    async with running(server), ClientSession() as session:
        client = Client(session, server.url)
        await client.onboard()
        await provision(client, () if plain else ENTITIES)
        if not (plain or only_check):
            await add_devices(client)
        version = (await client.get("/api/config"))["version"]
        say(f"Home Assistant {version} is running Varbitrage on a simulated home.")
        say(f"  Address:  {server.url}/{DASHBOARD}")
        say(f"  Login:    {USERNAME}\n  Password: {PASSWORD}")
        if not only_check:
            say("Press Ctrl-C to stop.")
            await asyncio.Event().wait()
        await check_control(client)
        if not plain:
            await add_devices(client)
            await check_devices(client)
    check_log(server)
    say("Check passed.")


def main() -> int:
    """Return the exit code: 0 after a passed check, or after a demo that the user stopped."""
    arguments = _arguments()
    server, code = None, 0
    try:
        with ExitStack() as locks:
            server = claim(locks, arguments.port, arguments.state)
            write_configuration(server, arguments.time_zone)
            asyncio.run(_run(server, arguments.check, arguments.plain))
    except* asyncio.CancelledError, KeyboardInterrupt:
        say("Stopped.")
        code = 1 if arguments.check else 0
    except* (DemoError, ClientError, OSError) as errors:
        if server and server.log.exists():
            tail = server.log.read_text(encoding="utf-8").splitlines()[-_LOG_TAIL_LINES:]
            print("The log ends with:", *tail, sep="\n  ", file=sys.stderr)
        print(f"error: {errors.exceptions[0]}", file=sys.stderr)
        code = 1
    return code


if __name__ == "__main__":
    sys.exit(main())
