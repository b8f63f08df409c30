"""The simulated meters and prices."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddEntitiesCallback

from .entity import HOME, HomeEntity
from .home import Home
from .inverter import CAPACITY_KWH, MAX_POWER_KW
from .profiles import GRID_FEES


@dataclass(frozen=True, kw_only=True)
class Meter(SensorEntityDescription):
    """A measurement. A price has `fees`, which it adds to the day-ahead price."""

    value_fn: Callable[[Home], float]
    fees: float | None = None
    state_class: SensorStateClass | None = SensorStateClass.MEASUREMENT


def _meter(key: str, unit: str | None, value_fn: Callable[[Home], float]) -> Meter:
    device_class, digits = {
        "W": (SensorDeviceClass.POWER, 0),
        "var": (SensorDeviceClass.REACTIVE_POWER, 0),
        "%": (SensorDeviceClass.BATTERY, 0),
        None: (SensorDeviceClass.POWER_FACTOR, 3),
    }[unit]
    return Meter(
        key=key,
        device_class=device_class,
        native_unit_of_measurement=unit,
        suggested_display_precision=digits,
        value_fn=lambda home: round(value_fn(home), digits) + 0.0,
    )


def _price(key: str, fees: float) -> Meter:
    return Meter(
        key=key,
        icon="mdi:currency-eur",
        native_unit_of_measurement="EUR/kWh",
        suggested_display_precision=3,
        value_fn=lambda home: home.price(fees),
        fees=fees,
    )


def _rating(key: str, unit: str, value: float) -> Meter:
    return Meter(
        key=key, native_unit_of_measurement=unit, value_fn=lambda _: value, state_class=None
    )


NAMEPLATE = (
    _rating("battery_capacity", "kWh", CAPACITY_KWH),
    _rating("battery_rated_charging_power", "kW", MAX_POWER_KW),
    _rating("battery_rated_discharging_power", "kW", MAX_POWER_KW),
)
# These have no past.
DEVICES = (
    _meter("charger_power", "W", lambda home: home.devices.charger_w),
    _meter("car_level", "%", lambda home: home.devices.car_soc),
    _meter("water_heater_power", "W", lambda home: home.devices.heater_w),
    _meter("second_battery_power", "W", lambda home: home.devices.second_w),
    _meter("second_battery_level", "%", lambda home: home.devices.second.shown_soc),
)
METERS = (
    _meter("home_load", "W", lambda home: home.load_w),
    _meter("home_reactive_load", "var", lambda home: home.load_var),
    _meter("pv_power", "W", lambda home: home.pv_w),
    _meter("inverter_power", "W", lambda home: home.inverter.power_w),
    _meter("inverter_reactive_power", "var", lambda home: home.inverter.reactive_var),
    _meter("battery_level", "%", lambda home: home.inverter.battery.shown_soc),
    _meter("grid_power", "W", lambda home: home.grid_w),
    _meter("grid_reactive_power", "var", lambda home: home.grid_var),
    _meter("grid_power_factor", None, lambda home: home.power_factor),
    _price("electricity_price", GRID_FEES),
    _price("feed_in_price", 0.0),
)


async def async_setup_entry(hass: HomeAssistant, _entry: object, add: AddEntitiesCallback) -> None:
    """Add the sensors."""
    add(HomeSensor(hass.data[HOME], "sensor", meter) for meter in (*METERS, *NAMEPLATE, *DEVICES))


class HomeSensor(HomeEntity, SensorEntity):
    """One measurement of the simulated home."""

    entity_description: Meter
    _unrecorded_attributes = frozenset({"prices"})

    @property
    def native_value(self) -> float:
        """The value now."""
        return self.entity_description.value_fn(self.home)

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """A price's published quarter hours."""
        fees = self.entity_description.fees
        return None if fees is None else {"prices": self.home.published_prices(fees)}
