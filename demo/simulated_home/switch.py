"""The inverter's remote control, a large motor that spoils the power factor, and the devices."""

from typing import Any

from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.helpers.entity_platform import AddEntitiesCallback

from .entity import HOME, SIGNAL_TICK, HomeEntity


async def async_setup_entry(hass: HomeAssistant, _entry: object, add: AddEntitiesCallback) -> None:
    """Add the switches."""
    description = SwitchEntityDescription(key="workshop_motor", icon="mdi:engine")
    remote, home = SwitchEntityDescription(key="inverter_remote_control"), hass.data[HOME]
    add([Motor(home, "switch", description), RemoteControl(home, "switch", remote)])
    keys = ("car_plugged_in", "charger", "water_heater")
    add(DeviceSwitch(home, "switch", SwitchEntityDescription(key=key)) for key in keys)


class DeviceSwitch(HomeEntity, SwitchEntity):
    """The devices' flag of the same name."""

    @property
    def is_on(self) -> bool:
        """Whether it is set."""
        return bool(getattr(self.home.devices, self.entity_description.key))

    async def async_turn_on(self, **_: Any) -> None:
        """Set it."""
        self.set_device(True)

    async def async_turn_off(self, **_: Any) -> None:
        """Clear it."""
        self.set_device(False)


class RemoteControl(HomeEntity, SwitchEntity):
    """Off, the inverter holds the grid meter at zero by itself."""

    @property
    def is_on(self) -> bool:
        """Whether the mode counts."""
        return self.home.inverter.registers.remote

    async def async_turn_on(self, **_: Any) -> None:
        """Obey the mode, which can be written from now on."""
        self.write(remote=True)
        async_dispatcher_send(self.hass, SIGNAL_TICK)

    async def async_turn_off(self, **_: Any) -> None:
        """Go back to self-consumption."""
        self.write(remote=False)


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
