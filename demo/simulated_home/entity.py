"""The base of the simulated entities."""

from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.entity import Entity, EntityDescription
from homeassistant.util.hass_dict import HassKey

from .home import Home

# It stands in for Sigenergy Local Modbus, which Varbitrage knows by its domain and unique ids.
DOMAIN = "sigen"
HOME: HassKey[Home] = HassKey(DOMAIN)
SIGNAL_TICK = f"{DOMAIN}_tick"
_PLANT_KEYS = {
    "inverter_remote_control": "remote_ems_enable",
    "inverter_mode": "remote_ems_control_mode",
    "inverter_charge_limit": "ess_max_charging_limit",
    "inverter_discharge_limit": "ess_max_discharging_limit",
    "inverter_reactive_setpoint": "reactive_power_fixed_target",
    "inverter_power": "ess_power",
    "inverter_reactive_power": "reactive_power",
    "battery_level": "ess_soc",
    "battery_capacity": "ess_rated_energy_capacity",
    "battery_rated_charging_power": "ess_rated_charging_power",
    "battery_rated_discharging_power": "ess_rated_discharging_power",
    "pv_power": "photovoltaic_power",
    "grid_power": "grid_sensor_active_power",
}


class HomeEntity(Entity):
    """Reports on every tick, as a polled device does. Its key gives its name and entity id."""

    _attr_should_poll = False

    def __init__(self, home: Home, domain: str, description: EntityDescription) -> None:
        key = description.key
        self.home = home
        self.entity_description = description
        self.entity_id = f"{domain}.{key}"
        self._attr_unique_id = key
        self._attr_name = key.replace("_", " ").capitalize().replace("Pv", "PV")
        if key in _PLANT_KEYS:
            self._attr_unique_id = f"demo_plant_{_PLANT_KEYS[key]}"
            self._attr_device_info = DeviceInfo(identifiers={(DOMAIN, "plant")}, name="Simulated")

    async def async_added_to_hass(self) -> None:
        """Follow the simulation."""
        self.async_on_remove(
            async_dispatcher_connect(self.hass, SIGNAL_TICK, self.async_write_ha_state)
        )

    def set_device(self, value: float) -> None:
        """Set the devices' field that has this entity's key."""
        setattr(self.home.devices, self.entity_description.key, value)
        self.async_write_ha_state()

    def write(self, **registers: object) -> None:
        """Write to the inverter."""
        if not self.home.inverter.write(self.home.now.timestamp(), **registers):
            raise HomeAssistantError("The inverter takes no more commands today")
        self.async_write_ha_state()
