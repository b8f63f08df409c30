"""The base of every entity."""

from __future__ import annotations

from homeassistant.core import callback
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers.device_registry import DeviceEntryType, DeviceInfo
from homeassistant.helpers.entity import EntityDescription
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from .const import DOMAIN
from .coordinator import VarbitrageCoordinator
from .core.settings import SettingError


class VarbitrageEntity(CoordinatorEntity[VarbitrageCoordinator]):
    """An entity of one site's device, written only when what it shows has changed."""

    _attr_has_entity_name = True
    _shown: object = None

    def __init__(self, coordinator: VarbitrageCoordinator, description: EntityDescription) -> None:
        super().__init__(coordinator)
        entry = coordinator.config_entry
        self.entity_description = description
        self._attr_translation_key = description.key
        self._attr_unique_id = f"{entry.entry_id}_{description.key}"
        self._attr_device_info = DeviceInfo(
            identifiers={(DOMAIN, entry.entry_id)},
            name=entry.title,
            manufacturer="Varbitrage",
            entry_type=DeviceEntryType.SERVICE,
        )

    @property
    def suggested_object_id(self) -> str:
        """The same in every language, so that the blueprints' defaults and the manual fit."""
        return self.entity_description.key

    def shown(self) -> object:
        """Return what the entity shows, cheaply enough to compare on every meter update."""
        return self.state

    def set_option(self, section: str, key: str, value: float | str) -> None:
        """Change the option that this entity stands for."""
        try:
            self.coordinator.set_option(section, key, value)
        except SettingError as error:
            raise ServiceValidationError(
                translation_domain=DOMAIN,
                translation_key="setting_refused",
                translation_placeholders={"detail": str(error)},
            ) from error

    @callback
    def _handle_coordinator_update(self) -> None:
        if (shown := (self.shown(),)) != self._shown:
            self._shown = shown
            self.async_write_ha_state()
