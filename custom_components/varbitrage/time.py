"""The time of the next charge goal."""

from __future__ import annotations

from dataclasses import replace
from datetime import time as time_of_day

from homeassistant.components.time import TimeEntity, TimeEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util import dt as dt_util

from .actions import overrides
from .coordinator import VarbitrageConfigEntry
from .entity import PresetEntity, has_battery

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the time."""
    if has_battery(entry.runtime_data.controller.site):
        add([GoalTime(entry.runtime_data, TimeEntityDescription(key="goal_time"))])


class GoalTime(PresetEntity, TimeEntity):
    """The next goal's time or, with none, the time of the one that the switch would set."""

    @property
    def native_value(self) -> time_of_day:
        """The local time of day."""
        if goal := self.next_goal:
            return dt_util.as_local(dt_util.utc_from_timestamp(int(goal.time_s))).time()
        return time_of_day(*divmod(int(self.preset), 60))

    async def async_set_value(self, value: time_of_day) -> None:
        """Change it, and move the next goal if there is one."""
        if goal := self.next_goal:
            time_s = overrides.moment_s(value, dt_util.utcnow().timestamp())
            overrides.set_goal(self.coordinator, replace(goal, time_s=time_s), goal)
        self.set_preset(value.hour * 60 + value.minute)
