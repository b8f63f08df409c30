"""Copy the bundled blueprints to where Home Assistant looks for them; HACS installs none."""

from hashlib import sha256
from pathlib import Path
import re
from textwrap import indent

from homeassistant.components.automation.const import DOMAIN as AUTOMATION
from homeassistant.components.automation.helpers import async_get_blueprints
from homeassistant.const import SERVICE_RELOAD, STATE_UNAVAILABLE
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.setup import async_wait_component
from homeassistant.util.file import write_utf8_file

from ..const import DOMAIN, LOGGER

BUNDLED = Path(__file__).parent / "blueprints"
_INCLUDE = re.compile(r"^(?P<margin>[ -]*)(?P<key>(?:\w+:)?) ?!include (?P<path>\S+)\n", re.M)


async def async_install_blueprints(hass: HomeAssistant) -> None:
    """Add missing blueprints and update those that the user has not edited."""
    blueprints = async_get_blueprints(hass)
    try:
        # Home Assistant adds its own examples only while the folder does not exist.
        await blueprints.async_populate()
        folder = blueprints.blueprint_folder / DOMAIN
        added, updated = await hass.async_add_executor_job(_install, folder)
    except (OSError, HomeAssistantError) as err:
        LOGGER.warning("Could not install the blueprints: %s", err)
        return
    if not (added or updated):
        return
    # Automations load at the same time, and may have read an old file or missed a deleted one.
    await async_wait_component(hass, AUTOMATION)
    broken = any(each.state == STATE_UNAVAILABLE for each in hass.states.async_all(AUTOMATION))
    if (updated or broken) and hass.services.has_service(AUTOMATION, SERVICE_RELOAD):
        await hass.services.async_call(AUTOMATION, SERVICE_RELOAD)


def _install(folder: Path) -> tuple[bool, bool]:
    """Write the blueprints. Return whether one was added, and whether one was updated."""
    folder.mkdir(parents=True, exist_ok=True)
    added = updated = False
    for source in sorted(BUNDLED.glob("*.yaml")):
        target, text = folder / source.name, _stamped(_flattened(source))
        if target.exists():
            installed = target.read_text(encoding="utf-8", errors="replace")
            if installed == text or installed != _stamped(installed.partition("\n")[2]):
                continue
            updated = True
        else:
            added = True
        write_utf8_file(str(target), text)
    return added, updated


def _flattened(source: Path) -> str:
    """Return a blueprint with its shared parts in place, so that an edited copy stands alone."""

    def included(match: re.Match[str]) -> str:
        text = (source.parent / match["path"]).read_text(encoding="utf-8")
        head = (match["margin"] + match["key"]).rstrip()
        return f"{head}\n{indent(text, ' ' * (len(match['margin']) + 2))}"

    return _INCLUDE.sub(included, source.read_text(encoding="utf-8"))


def _stamped(body: str) -> str:
    """Add a first line by which any later release can tell that the rest is unedited."""
    digest = sha256(body.encode()).hexdigest()[:16]
    return f"# Varbitrage updates this file until you edit it. Stamp v1 {digest}\n{body}"
