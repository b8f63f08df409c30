"""The flag for a grid limit that cannot be held."""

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
from .entity import VarbitrageEntity

PARALLEL_UPDATES = 0
GRID_LIMIT = BinarySensorEntityDescription(
    key="grid_limit", device_class=BinarySensorDeviceClass.PROBLEM
)


async def async_setup_entry(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the flag."""
    add([GridLimitSensor(entry.runtime_data, GRID_LIMIT)])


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
