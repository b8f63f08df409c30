"""A switch for a large motor, which spoils the power factor."""

from typing import Any

from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddEntitiesCallback

from .entity import HOME, HomeEntity


async def async_setup_platform(
    hass: HomeAssistant, _config: object, add_entities: AddEntitiesCallback, _info: object
) -> None:
    """Add the switch."""
    description = SwitchEntityDescription(key="workshop_motor", icon="mdi:engine")
    add_entities([Motor(hass.data[HOME], description)])


class Motor(HomeEntity, SwitchEntity):
    """A lightly loaded induction motor."""

    @property
    def is_on(self) -> bool:
        """Whether it runs."""
        return self.home.motor_on

    async def async_turn_on(self, **_: Any) -> None:
        """Start it."""
        self.home.motor_on = True
        self.async_write_ha_state()

    async def async_turn_off(self, **_: Any) -> None:
        """Stop it."""
        self.home.motor_on = False
        self.async_write_ha_state()
