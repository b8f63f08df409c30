"""The backup reserve, the power factor limit, the figures of commands, and a car's target."""

from __future__ import annotations

from dataclasses import dataclass, replace

from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.const import PERCENTAGE, EntityCategory, UnitOfEnergy, UnitOfTime
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .actions import loads, overrides
from .coordinator import VarbitrageConfigEntry
from .core.loads import Car
from .entity import PresetEntity, SubentryEntity, VarbitrageEntity, has_battery
from .sources.subentries import Kind, subentries_of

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
DURATION = NumberEntityDescription(
    key="override_duration",
    device_class=NumberDeviceClass.DURATION,
    native_unit_of_measurement=UnitOfTime.MINUTES,
    native_min_value=1,
    native_max_value=1440,
    mode=NumberMode.BOX,
)
GOAL = NumberEntityDescription(key="goal_soc", native_unit_of_measurement=PERCENTAGE)
TARGET_SOC = NumberEntityDescription(key="target_soc", native_unit_of_measurement=PERCENTAGE)
TARGET_ENERGY = NumberEntityDescription(
    key="target_energy",
    native_unit_of_measurement=UnitOfEnergy.KILO_WATT_HOUR,
    native_max_value=1000,
    native_step=0.1,
    mode=NumberMode.BOX,
)


async def async_setup_entry(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the numbers."""
    coordinator = entry.runtime_data
    add(OptionNumber(coordinator, description) for description in NUMBERS)
    if has_battery(coordinator.controller.site):
        add([OverrideDuration(coordinator, DURATION), GoalLevel(coordinator, GOAL)])
    for car in subentries_of(entry, Kind.CAR):
        description = TARGET_SOC if "soc" in car.data else TARGET_ENERGY
        add([CarTarget(coordinator, description, car)], config_subentry_id=car.id)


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


class OverrideDuration(PresetEntity, NumberEntity):
    """How long a forced mode lasts when its switch is next turned on."""

    @property
    def native_value(self) -> float:
        """The minutes."""
        return self.preset

    async def async_set_native_value(self, value: float) -> None:
        """Change them."""
        self.set_preset(value)


class GoalLevel(PresetEntity, NumberEntity):
    """The next goal's state of charge or, with none, that of the one that the switch would set."""

    @property
    def native_max_value(self) -> float:
        """The most that the battery may hold."""
        return self.coordinator.settings.options.battery.max_soc

    @property
    def native_value(self) -> float:
        """The state of charge."""
        return goal.soc if (goal := self.next_goal) else min(self.preset, self.native_max_value)

    async def async_set_native_value(self, value: float) -> None:
        """Change it, and the next goal if there is one."""
        if goal := self.next_goal:
            overrides.set_goal(self.coordinator, replace(goal, soc=value))
        self.set_preset(value)


class CarTarget(SubentryEntity, NumberEntity):
    """The charge that a car should leave with, or the energy that it gets when it is plugged in."""

    @property
    def native_value(self) -> float:
        """The percent or the kWh."""
        return self.load(Car).wishes.target

    async def async_set_native_value(self, value: float) -> None:
        """Change it."""
        loads.wish(self.coordinator, self.load(Car), target=value)
