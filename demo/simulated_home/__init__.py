"""A simulated home for the demo. Varbitrage reaches it only through its entities."""

from datetime import datetime, timedelta

from homeassistant.config_entries import SOURCE_USER, ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.helpers.event import async_track_time_interval
from homeassistant.helpers.typing import ConfigType
from homeassistant.util import dt as dt_util

from .entity import DOMAIN, HOME, SIGNAL_TICK
from .past import import_past, live_through_past

CONFIG_SCHEMA = cv.empty_config_schema(DOMAIN)
PLATFORMS = (Platform.NUMBER, Platform.SELECT, Platform.SENSOR, Platform.SWITCH)
TICK = timedelta(seconds=1)


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Start the simulation where its past ends."""
    home, rows = await hass.async_add_executor_job(live_through_past, dt_util.now())
    hass.data[HOME] = home
    import_past(hass, rows)

    @callback
    def tick(now: datetime) -> None:
        home.advance_to(dt_util.as_local(now))
        async_dispatcher_send(hass, SIGNAL_TICK)

    async_track_time_interval(hass, tick, TICK, cancel_on_shutdown=True)
    hass.async_create_task(
        hass.config_entries.flow.async_init(DOMAIN, context={"source": SOURCE_USER})
    )
    return True


async def async_setup_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Add the entities."""
    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
    return True


async def async_unload_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Remove the entities. The home goes on."""
    return await hass.config_entries.async_unload_platforms(entry, PLATFORMS)
