"""The time of the next charge goal, and each car's departure."""

from __future__ import annotations

from dataclasses import replace
from datetime import time as time_of_day

from homeassistant.components.time import TimeEntity, TimeEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util import dt as dt_util

from .actions import loads, overrides
from .coordinator import VarbitrageConfigEntry
from .core.loads import Car
from .entity import PresetEntity, SubentryEntity, has_battery
from .sources.subentries import Kind, subentries_of

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the times."""
    if has_battery(entry.runtime_data.controller.site):
        add([GoalTime(entry.runtime_data, TimeEntityDescription(key="goal_time"))])
    for car in subentries_of(entry, Kind.CAR):
        departure = Departure(entry.runtime_data, TimeEntityDescription(key="departure"), car)
        add([departure], config_subentry_id=car.id)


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


class Departure(SubentryEntity, TimeEntity):
    """A car is ready by the first such time after it is plugged in."""

    @property
    def native_value(self) -> time_of_day:
        """The local time of day."""
        return time_of_day(*divmod(self.load(Car).wishes.departure_minute, 60))

    async def async_set_value(self, value: time_of_day) -> None:
        """Change it."""
        loads.wish(
            self.coordinator, self.load(Car), departure_minute=value.hour * 60 + value.minute
        )
