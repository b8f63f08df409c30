"""The flags for a grid limit that cannot be held, and for each car or appliance."""

from __future__ import annotations

from typing import Any

from homeassistant.components.binary_sensor import (
    BinarySensorDeviceClass,
    BinarySensorEntity,
    BinarySensorEntityDescription,
)
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import VarbitrageConfigEntry
from .core.series import iso_time, quarter_start
from .entity import SubentryEntity, VarbitrageEntity

PARALLEL_UPDATES = 0
GRID_LIMIT = BinarySensorEntityDescription(
    key="grid_limit", device_class=BinarySensorDeviceClass.PROBLEM
)
RUN_NOW = BinarySensorEntityDescription(key="run_now", device_class=BinarySensorDeviceClass.RUNNING)
NEED_UNMET = BinarySensorEntityDescription(
    key="need_unmet", device_class=BinarySensorDeviceClass.PROBLEM
)


async def async_setup_entry(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the flags."""
    coordinator = entry.runtime_data
    add([GridLimitSensor(coordinator, GRID_LIMIT)])
    for each in coordinator.flexible.subentries:
        flags = [RunNow(coordinator, RUN_NOW, each), NeedUnmet(coordinator, NEED_UNMET, each)]
        add(flags, config_subentry_id=each.id)


class GridLimitSensor(VarbitrageEntity, BinarySensorEntity):
    """On when the grid's power is beyond a limit, now or later in the plan."""

    @property
    def is_on(self) -> bool:
        """Whether a limit cannot be held."""
        return self.shown() is not None

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        """The first quarter hour in which it cannot."""
        time_s = self.shown()
        return {"first_at": None if time_s is None else iso_time(quarter_start(time_s))}

    def shown(self) -> float | None:
        """Return when a limit is first broken."""
        return self.coordinator.data.gauges.limit_exceeded_s


class RunNow(SubentryEntity, BinarySensorEntity):
    """On while a car or an appliance should run."""

    @property
    def is_on(self) -> bool:
        """Whether it should."""
        return self.load_state.asked_kw > 0

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        """Why, or why not."""
        return {"reason": self.load_state.why.value}

    def shown(self) -> object:
        """Return both."""
        return self.is_on, self.load_state.why


class NeedUnmet(SubentryEntity, BinarySensorEntity):
    """On as soon as it is known that a car or an appliance will not get all that it needs."""

    @property
    def is_on(self) -> bool:
        """Whether it will fall short."""
        return self.shown() > 0

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        """By how much."""
        return {"short_kwh": self.shown()}

    def shown(self) -> float:
        """Return the energy that it will lack."""
        return self.load_state.short_kwh
