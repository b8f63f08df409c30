"""Options that automations can change: the backup reserve and the power factor limit."""

from __future__ import annotations

from dataclasses import dataclass

from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.const import PERCENTAGE, EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import VarbitrageConfigEntry
from .entity import VarbitrageEntity

PARALLEL_UPDATES = 0


@dataclass(frozen=True, kw_only=True)
class Description(NumberEntityDescription):
    """A number that stands for `option` in a `section` of the site."""

    section: str
    option: str


NUMBERS = (
    Description(
        key="backup_reserve",
        section="battery",
        option="reserve_soc",
        native_unit_of_measurement=PERCENTAGE,
        entity_category=EntityCategory.CONFIG,
    ),
    Description(
        key="power_factor_limit",
        section="power_factor",
        option="limit",
        device_class=NumberDeviceClass.POWER_FACTOR,
        native_min_value=0.1,
        native_max_value=1,
        native_step=0.01,
        mode=NumberMode.BOX,
        entity_category=EntityCategory.CONFIG,
    ),
)


async def async_setup_entry(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the numbers."""
    add(OptionNumber(entry.runtime_data, description) for description in NUMBERS)


class OptionNumber(VarbitrageEntity, NumberEntity):
    """One row of `NUMBERS`."""

    entity_description: Description

    @property
    def native_value(self) -> float:
        """The option's value."""
        section = getattr(self.coordinator.settings.options, self.entity_description.section)
        return float(getattr(section, self.entity_description.option))

    def shown(self) -> object:
        """Return the value, which is far cheaper than the state."""
        return self.native_value

    async def async_set_native_value(self, value: float) -> None:
        """Change the option."""
        self.set_option(self.entity_description.section, self.entity_description.option, value)
