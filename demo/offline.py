"""Runs Home Assistant cut off from every network but loopback.

Leaving out `default_config` is not enough: the Marketplace and the brand images go online, and
the shared HTTP client opens multicast sockets on the local network to resolve names.
"""

from ipaddress import ip_address
import os
import signal
import socket
import sys
import threading
from typing import Any
from unittest.mock import Mock

from aiohttp import ThreadedResolver
from homeassistant import bootstrap
from homeassistant.__main__ import main
from homeassistant.const import BASE_PLATFORMS
from homeassistant.helpers import aiohttp_client

from .requirements import DEFAULTS


class _PlainResolver(ThreadedResolver):
    """Resolves through the socket module, where the audit hook sees it."""

    async def real_close(self) -> None:
        """Do nothing; Home Assistant calls this on its own resolver when it stops."""


def is_loopback(host: object) -> bool:
    """Return whether a host name or address is this machine's own."""
    try:
        return host == "localhost" or ip_address(str(host)).is_loopback
    except ValueError:
        return False


def refuse_other_hosts(event: str, args: tuple[Any, ...]) -> None:
    """Fail a socket operation that is not on loopback, as an audit hook."""
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        if args[0].family not in (socket.AF_INET, socket.AF_INET6):
            return
        host = args[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = args[0]
    else:
        return
    if not is_loopback(host):
        raise OSError(f"the demo stays on loopback, so {host!r} is out of reach")


def _stop_with_driver() -> None:
    """Stop when the driver's end of standard input closes, however the driver ended."""
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    # The checkout's `custom_components` would hide the one in the configuration folder.
    sys.path.remove(os.environ.pop("PYTHONPATH"))
    # Platforms load when something needs them; those for cameras and speech would miss ffmpeg.
    bootstrap.DEFAULT_INTEGRATIONS.intersection_update(DEFAULTS - BASE_PLATFORMS)
    # Listing the actions imports the voice pipeline, even though it never runs here.
    sys.modules.update(pymicro_vad=Mock(), pyspeex_noise=Mock())
    vars(aiohttp_client)["_async_make_resolver"] = lambda _hass: _PlainResolver()
    sys.addaudithook(refuse_other_hosts)
    threading.Thread(target=_stop_with_driver, daemon=True).start()
    sys.exit(main())
