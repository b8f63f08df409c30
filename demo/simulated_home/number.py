"""The simulated inverter's power limits and reactive setpoint, and the devices' numbers."""

from homeassistant.components.number import NumberEntity, NumberEntityDescription, NumberMode
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddEntitiesCallback

from .devices import CHARGER_AMPS, LEAST_AMPS, SECOND_W
from .entity import HOME, HomeEntity
from .home import Home
from .inverter import MAX_POWER_KW, RATING_KVA


async def async_setup_entry(hass: HomeAssistant, _entry: object, add: AddEntitiesCallback) -> None:
    """Add the numbers."""
    home = hass.data[HOME]
    add(
        [
            Register(home, "charge_limit", "charge_limit_kw", "kW", 0, MAX_POWER_KW),
            Register(home, "discharge_limit", "discharge_limit_kw", "kW", 0, MAX_POWER_KW),
            Register(home, "reactive_setpoint", "reactive_kvar", "kvar", -RATING_KVA, RATING_KVA),
        ]
    )
    for key, unit, low, high in (
        ("charger_current", "A", LEAST_AMPS, CHARGER_AMPS),
        ("second_battery_setpoint", "W", -SECOND_W, SECOND_W),
    ):
        description = NumberEntityDescription(
            key=key, native_unit_of_measurement=unit, native_min_value=low, native_max_value=high
        )
        add([DeviceNumber(home, "number", description)])


class DeviceNumber(HomeEntity, NumberEntity):
    """The devices' figure of the same name."""

    @property
    def native_value(self) -> float:
        """The value last written."""
        return float(getattr(self.home.devices, self.entity_description.key))

    async def async_set_native_value(self, value: float) -> None:
        """Write a new value."""
        self.set_device(value)


class Register(HomeEntity, NumberEntity):
    """One of the inverter's numbers."""

    _attr_mode = NumberMode.BOX
    _attr_native_step = 0.001

    def __init__(
        self, home: Home, key: str, field: str, unit: str, low: float, high: float
    ) -> None:
        description = NumberEntityDescription(
            key=f"inverter_{key}",
            native_unit_of_measurement=unit,
            native_min_value=low,
            native_max_value=high,
        )
        super().__init__(home, "number", description)
        self._field = field

    @property
    def native_value(self) -> float:
        """The value last written."""
        return float(getattr(self.home.inverter.registers, self._field))

    async def async_set_native_value(self, value: float) -> None:
        """Write a new value."""
        self.write(**{self._field: value})
