"""The base of every entity."""

from __future__ import annotations

import time

from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.device_registry import DeviceEntryType, DeviceInfo
from homeassistant.helpers.entity import EntityDescription
from homeassistant.helpers.restore_state import RestoredExtraData, RestoreEntity
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from .const import DOMAIN
from .coordinator import VarbitrageConfigEntry, VarbitrageCoordinator
from .core.settings import SettingError
from .core.site import Goal, Site
from .loop.flexible import LoadState
from .sources.subentries import Subentry

# These mean nothing without a reactive power sensor, so a new entry that has none disables them.
_REACTIVE = (
    "reactive_power_setpoint",
    "pv_reactive_setpoint",
    "corrected_power_factor",
    "uncorrected_power_factor",
    "reactive_charge_avoided",
    "power_factor_violations_today",
    "mean_power_factor_today",
    "minimum_power_factor_today",
    "power_factor_limit",
    "strategy",
)


def has_battery(site: Site) -> bool:
    """Return whether there is a battery for an entity to be about."""
    return site.battery.capacity_kwh > 0


@callback
def async_enable_reactive(hass: HomeAssistant, entry: VarbitrageConfigEntry) -> None:
    """Once there is a reactive sensor, enable what was disabled for the lack of one."""
    if entry.pref_disable_new_entities or not entry.runtime_data.meters.has_reactive:
        return
    registry = er.async_get(hass)
    for entity in er.async_entries_for_config_entry(registry, entry.entry_id):
        key = entity.unique_id.removeprefix(f"{entry.entry_id}_")
        if key in _REACTIVE and entity.disabled_by is er.RegistryEntryDisabler.INTEGRATION:
            registry.async_update_entity(entity.entity_id, disabled_by=None)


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
        keeps_reactive = coordinator.meters.has_reactive or coordinator.state_was_saved
        if description.key in _REACTIVE and not keeps_reactive:
            self._attr_entity_registry_enabled_default = False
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

    @property
    def next_goal(self) -> Goal | None:
        """The first of the goals that are still to come."""
        return next(iter(self.coordinator.settings.goals_after(time.time())), None)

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


class SubentryEntity(VarbitrageEntity):
    """An entity of a car, an appliance or an extra battery, on that one's own device."""

    def __init__(
        self, coordinator: VarbitrageCoordinator, description: EntityDescription, subentry: Subentry
    ) -> None:
        super().__init__(coordinator, description)
        self.subentry = subentry
        self._attr_unique_id = f"{subentry.id}_{description.key}"
        self._attr_device_info = DeviceInfo(
            identifiers={(DOMAIN, subentry.id)},
            name=subentry.name,
            manufacturer="Varbitrage",
            model=subentry.kind.capitalize(),
            entry_type=DeviceEntryType.SERVICE,
        )

    @property
    def load_state(self) -> LoadState:
        """The car or the appliance in the latest snapshot."""
        return self.coordinator.data.loads[self.subentry.id]

    def load[T](self, kind: type[T]) -> T:
        """Return the car or the appliance itself."""
        load = self.coordinator.flexible.loads[self.subentry.id]
        assert isinstance(load, kind)
        return load


class PresetEntity(VarbitrageEntity, RestoreEntity):
    """Holds the one of the coordinator's presets that has its key, also over a restart."""

    async def async_added_to_hass(self) -> None:
        """Take up the last value."""
        await super().async_added_to_hass()
        last = await self.async_get_last_extra_data()
        if last and isinstance(value := last.as_dict().get(str(self.unique_id)), int | float):
            self.coordinator.presets[self.entity_description.key] = value

    @property
    def extra_restore_state_data(self) -> RestoredExtraData:
        """The value, under the unique id: a later entry may get the same entity id."""
        return RestoredExtraData({str(self.unique_id): self.preset})

    @property
    def preset(self) -> float:
        """The value."""
        return self.coordinator.presets[self.entity_description.key]

    def set_preset(self, value: float) -> None:
        """Change the value."""
        self.coordinator.presets[self.entity_description.key] = value
        self._handle_coordinator_update()
