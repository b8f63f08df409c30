"""A control that surprises the planner with new prices."""

from homeassistant.components.select import SelectEntity, SelectEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddEntitiesCallback

from .entity import HOME, HomeEntity
from .home import PRICE_EVENTS


async def async_setup_platform(
    hass: HomeAssistant, _config: object, add_entities: AddEntitiesCallback, _info: object
) -> None:
    """Add the control."""
    description = SelectEntityDescription(
        key="price_event", icon="mdi:chart-line-variant", options=list(PRICE_EVENTS)
    )
    add_entities([PriceEvent(hass.data[HOME], description)])


class PriceEvent(HomeEntity, SelectEntity):
    """Makes this quarter hour and the next very cheap or very dear."""

    @property
    def current_option(self) -> str:
        """The event last chosen."""
        return self.home.price_event

    async def async_select_option(self, option: str) -> None:
        """Start an event now."""
        self.home.start_price_event(option)
        self.async_write_ha_state()
