"""Varbitrage: battery arbitrage with power factor correction."""

from __future__ import annotations

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import ConfigEntryError
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.typing import ConfigType

from .actions.downloads import async_register_views
from .card.serving import async_register_card
from .card.subscription import async_register_commands
from .const import DOMAIN
from .coordinator import VarbitrageConfigEntry, VarbitrageCoordinator
from .core.settings import SettingError
from .entity import async_enable_reactive
from .flow.prices_warnings import async_watch_warnings
from .inverters.action import async_register_drive
from .inverters.blueprint_install import async_install_blueprints
from .inverters.drivers import Drivers
from .loop.correction import async_load_corrected
from .loop.notifications import dismiss_all
from .loop.storage import Storage
from .services import async_setup_services
from .sources.basis import BasisStore
from .sources.renames import async_follow_renames

CONFIG_SCHEMA = cv.config_entry_only_config_schema(DOMAIN)
PLATFORMS = [
    Platform.BINARY_SENSOR,
    Platform.BUTTON,
    Platform.NUMBER,
    Platform.SELECT,
    Platform.SENSOR,
    Platform.SWITCH,
    Platform.TIME,
]


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Set up what all entries share."""
    await Drivers(hass).async_start()
    async_register_drive(hass)
    async_setup_services(hass)
    async_follow_renames(hass)
    async_watch_warnings(hass)
    async_register_commands(hass)
    async_register_views(hass)
    await async_register_card(hass)
    await async_install_blueprints(hass)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: VarbitrageConfigEntry) -> bool:
    """Start a site. It loads even while its sensors are missing, and says so in its status."""
    storage = Storage(hass, entry)
    try:
        saved, history = await async_load_corrected(hass, entry, storage)
        entry.runtime_data = VarbitrageCoordinator(hass, entry, storage, saved, history)
    except SettingError as error:
        raise ConfigEntryError(
            translation_domain=DOMAIN,
            translation_key="setting_refused",
            translation_placeholders={"detail": str(error)},
        ) from error
    async_enable_reactive(hass, entry)
    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
    entry.runtime_data.start()
    return True


async def async_unload_entry(hass: HomeAssistant, entry: VarbitrageConfigEntry) -> bool:
    """Stop a site, publishing the safe setpoint first."""
    await entry.runtime_data.async_stop()
    return await hass.config_entries.async_unload_platforms(entry, PLATFORMS)


async def async_remove_entry(hass: HomeAssistant, entry: VarbitrageConfigEntry) -> None:
    """Delete a removed site's history and totals, and withdraw its notifications."""
    dismiss_all(hass, entry)
    await Storage(hass, entry).async_remove()
    await BasisStore(hass, entry).async_remove()
