"""The switch that gives Varbitrage control."""

from __future__ import annotations

from typing import Any

from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.restore_state import RestoredExtraData, RestoreEntity

from .coordinator import VarbitrageConfigEntry
from .entity import VarbitrageEntity

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the switch."""
    add([EnabledSwitch(entry.runtime_data, SwitchEntityDescription(key="enabled"))])


class EnabledSwitch(VarbitrageEntity, SwitchEntity, RestoreEntity):
    """Off, the setpoints are zero and the mode is `off`, while planning goes on."""

    async def async_added_to_hass(self) -> None:
        """Stay off if the file that said so has been lost."""
        await super().async_added_to_hass()
        if not self.coordinator.state_was_saved and (
            last := await self.async_get_last_extra_data()
        ):
            self.coordinator.enabled = last.as_dict() != {"off": self.unique_id}

    @property
    def extra_restore_state_data(self) -> RestoredExtraData:
        """Whose switch was off: a later entry may get the same entity id."""
        return RestoredExtraData({"off": None if self.is_on else self.unique_id})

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
