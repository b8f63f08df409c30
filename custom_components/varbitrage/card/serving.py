"""Serves the dashboard card and makes every dashboard load it."""

from hashlib import sha256
from pathlib import Path

from homeassistant.components.frontend import add_extra_js_url
from homeassistant.components.http.server import StaticPathConfig
from homeassistant.core import HomeAssistant
from homeassistant.loader import async_get_integration

from ..const import DOMAIN

FOLDER = Path(__file__).parent / "frontend"


def _fingerprint() -> str:
    files = sorted(FOLDER.rglob("*.js"))
    return sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:8]


async def async_register_card(hass: HomeAssistant) -> None:
    """Register the card, if Home Assistant has a frontend."""
    if "frontend" not in hass.config.components:
        return
    version = (await async_get_integration(hass, DOMAIN)).version
    # The version is in the folder's name, because a query would not reach the modules imported
    # from it. The fingerprint covers an install from a branch, whose version stays the same.
    url = f"/{DOMAIN}_card/{version}-{await hass.async_add_executor_job(_fingerprint)}"
    await hass.http.async_register_static_paths([StaticPathConfig(url, str(FOLDER), True)])
    add_extra_js_url(hass, f"{url}/register.js")
