"""The simulated inverter's setpoints."""

from homeassistant.components.number import NumberEntity, NumberEntityDescription, NumberMode
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddEntitiesCallback

from .entity import HOME, HomeEntity
from .home import MAX_POWER_W, RATING_VA, Home


async def async_setup_platform(
    hass: HomeAssistant, _config: object, add_entities: AddEntitiesCallback, _info: object
) -> None:
    """Add the setpoints."""
    home = hass.data[HOME]
    add_entities(
        [
            Setpoint(home, "inverter_power_setpoint", "setpoint_w", "W", MAX_POWER_W),
            Setpoint(home, "inverter_reactive_setpoint", "setpoint_var", "var", RATING_VA),
        ]
    )


class Setpoint(HomeEntity, NumberEntity):
    """A signed setpoint; positive charges or absorbs."""

    _attr_mode = NumberMode.BOX
    _attr_native_step = 1

    def __init__(self, home: Home, key: str, field: str, unit: str, limit: float) -> None:
        super().__init__(home, NumberEntityDescription(key=key, native_unit_of_measurement=unit))
        self._field = field
        self._attr_native_min_value = -limit
        self._attr_native_max_value = limit

    @property
    def native_value(self) -> float:
        """The value last written."""
        return float(getattr(self.home.inverter, self._field))

    async def async_set_native_value(self, value: float) -> None:
        """Give the inverter a new setpoint."""
        setattr(self.home.inverter, self._field, value)
        self.async_write_ha_state()
