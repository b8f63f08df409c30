"""The switch that gives Varbitrage control."""

from __future__ import annotations

from typing import Any

from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import VarbitrageConfigEntry
from .entity import VarbitrageEntity

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the switch."""
    add([EnabledSwitch(entry.runtime_data, SwitchEntityDescription(key="enabled"))])


class EnabledSwitch(VarbitrageEntity, SwitchEntity):
    """Off, the setpoints are zero and the mode is `off`, while planning goes on."""

    @property
    def is_on(self) -> bool:
        """Whether Varbitrage is in control."""
        return self.coordinator.enabled

    async def async_turn_on(self, **kwargs: Any) -> None:
        """Take control."""
        self.coordinator.set_enabled(True)

    async def async_turn_off(self, **kwargs: Any) -> None:
        """Hand control back to the inverter."""
        self.coordinator.set_enabled(False)
