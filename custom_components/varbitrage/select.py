"""The power factor strategy, as an entity that automations can change."""

from __future__ import annotations

from homeassistant.components.select import SelectEntity, SelectEntityDescription
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import VarbitrageConfigEntry
from .core.site import Strategy
from .entity import VarbitrageEntity

PARALLEL_UPDATES = 0
STRATEGY = SelectEntityDescription(
    key="strategy",
    options=[strategy.value for strategy in Strategy],
    entity_category=EntityCategory.CONFIG,
)


async def async_setup_entry(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the select."""
    add([StrategySelect(entry.runtime_data, STRATEGY)])


class StrategySelect(VarbitrageEntity, SelectEntity):
    """The strategy that is set, whether or not a Q sensor lets it act."""

    @property
    def current_option(self) -> str:
        """The strategy."""
        return self.coordinator.settings.options.power_factor.strategy.value

    async def async_select_option(self, option: str) -> None:
        """Change the strategy."""
        self.set_option("power_factor", "strategy", option)
