"""The base of the simulated entities."""

from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.entity import Entity, EntityDescription
from homeassistant.util.hass_dict import HassKey

from .home import Home

DOMAIN = "simulated_home"
HOME: HassKey[Home] = HassKey(DOMAIN)
SIGNAL_TICK = f"{DOMAIN}_tick"


class HomeEntity(Entity):
    """Reports on every tick, as a polled device does. Its name gives its entity id."""

    _attr_should_poll = False

    def __init__(self, home: Home, description: EntityDescription) -> None:
        self.home = home
        self.entity_description = description
        self._attr_unique_id = description.key
        self._attr_name = description.key.replace("_", " ").capitalize().replace("Pv", "PV")

    async def async_added_to_hass(self) -> None:
        """Follow the simulation."""
        self.async_on_remove(
            async_dispatcher_connect(self.hass, SIGNAL_TICK, self.async_write_ha_state)
        )
