"""The inverter's mode, and a control that surprises the planner with new prices."""

from homeassistant.components.select import SelectEntity, SelectEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddEntitiesCallback

from .entity import HOME, HomeEntity
from .home import PRICE_EVENTS
from .inverter import CHARGING, DISCHARGING, OWN, STANDBY


async def async_setup_entry(hass: HomeAssistant, _entry: object, add: AddEntitiesCallback) -> None:
    """Add the selects."""
    description = SelectEntityDescription(
        key="price_event", icon="mdi:chart-line-variant", options=list(PRICE_EVENTS)
    )
    modes = SelectEntityDescription(
        key="inverter_mode", options=[OWN, STANDBY, CHARGING, DISCHARGING]
    )
    home = hass.data[HOME]
    add([PriceEvent(home, "select", description), InverterMode(home, "select", modes)])


class InverterMode(HomeEntity, SelectEntity):
    """What the battery does under remote control."""

    @property
    def available(self) -> bool:
        """Only under remote control."""
        return self.home.inverter.registers.remote

    @property
    def current_option(self) -> str:
        """The mode last written."""
        return self.home.inverter.registers.mode

    async def async_select_option(self, option: str) -> None:
        """Write a new mode."""
        self.write(mode=option)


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
