"""The switch that gives Varbitrage control, those that override its plan, and the loads'."""

from __future__ import annotations

from abc import abstractmethod
from datetime import time as time_of_day
from datetime import timedelta
import time
from typing import Any

from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.restore_state import RestoredExtraData, RestoreEntity

from .actions import loads, overrides
from .coordinator import VarbitrageConfigEntry, VarbitrageCoordinator
from .core.loads import Appliance, Car
from .core.series import iso_time
from .core.site import ForceMode, Goal
from .entity import SubentryEntity, VarbitrageEntity, has_battery
from .sources.subentries import Kind

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the switches."""
    coordinator = entry.runtime_data
    add([EnabledSwitch(coordinator, SwitchEntityDescription(key="enabled"))])
    if has_battery(coordinator.controller.site):
        add(ForceSwitch(coordinator, mode) for mode in ForceMode)
        add([GoalSwitch(coordinator, SwitchEntityDescription(key="goal"))])
    for each in coordinator.flexible.subentries:
        switch, key = (
            (ChargeNow, "charge_now") if each.kind is Kind.CAR else (Requested, "requested")
        )
        add(
            [switch(coordinator, SwitchEntityDescription(key=key), each)],
            config_subentry_id=each.id,
        )


class EnabledSwitch(VarbitrageEntity, SwitchEntity, RestoreEntity):
    """Off, the setpoints are zero and the mode is `off`, while planning goes on."""

    async def async_added_to_hass(self) -> None:
        """Stay as it was if the file that said so has been lost."""
        await super().async_added_to_hass()
        if not self.coordinator.state_was_saved and (
            last := await self.async_get_last_extra_data()
        ):
            for key, enabled in (("on", True), ("off", False)):
                if last.as_dict().get(key) == self.unique_id:
                    self.coordinator.enabled = enabled

    @property
    def extra_restore_state_data(self) -> RestoredExtraData:
        """Whose switch it was: a later entry may get the same entity id."""
        return RestoredExtraData({"on" if self.is_on else "off": self.unique_id})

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


class _CommandSwitch(VarbitrageEntity, SwitchEntity):
    """On while a command stands, however it was given. `shown` is when it ends."""

    @abstractmethod
    def shown(self) -> float | None: ...

    @property
    def is_on(self) -> bool:
        """Whether it stands."""
        return self.shown() is not None

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        """When it ends."""
        end_s = self.shown()
        return {"until": None if end_s is None else iso_time(int(end_s))}


class ForceSwitch(_CommandSwitch):
    """One forced mode. They are switches because every voice assistant can turn one on."""

    def __init__(self, coordinator: VarbitrageCoordinator, mode: ForceMode) -> None:
        super().__init__(coordinator, SwitchEntityDescription(key=f"force_{mode}"))
        self._mode = mode

    def shown(self) -> float | None:
        """Return the end of this mode, if it is forced."""
        force = self.coordinator.controller.site.force_at(time.time())
        return force.end_s if force and force.mode is self._mode else None

    async def async_turn_on(self, **kwargs: Any) -> None:
        """Force this mode for the override duration."""
        duration = timedelta(minutes=self.coordinator.presets["override_duration"])
        overrides.force(self.coordinator, self._mode, duration)

    async def async_turn_off(self, **kwargs: Any) -> None:
        """End it. Another forced mode goes on."""
        if self.is_on:
            overrides.end_force(self.coordinator)


class GoalSwitch(_CommandSwitch):
    """On while any goal is to come."""

    def shown(self) -> float | None:
        """Return the time of the next goal."""
        return goal.time_s if (goal := self.next_goal) else None

    async def async_turn_on(self, **kwargs: Any) -> None:
        """Set the goal that the level and the time show, unless it stands already."""
        if self.is_on:
            return
        presets, battery = self.coordinator.presets, self.coordinator.settings.options.battery
        clock = time_of_day(*divmod(int(presets["goal_time"]), 60))
        soc = min(presets["goal_soc"], battery.max_soc)
        overrides.set_goal(self.coordinator, Goal(overrides.moment_s(clock, time.time()), soc))

    async def async_turn_off(self, **kwargs: Any) -> None:
        """Drop all goals."""
        overrides.drop_goals(self.coordinator)


class ChargeNow(SubentryEntity, SwitchEntity):
    """Charges a car flat out, until it reaches its target or is unplugged."""

    @property
    def is_on(self) -> bool:
        """Whether it does."""
        return self.load(Car).wishes.now

    async def async_turn_on(self, **kwargs: Any) -> None:
        """Start."""
        loads.wish(self.coordinator, self.load(Car), now=True)

    async def async_turn_off(self, **kwargs: Any) -> None:
        """Go back to the plan."""
        loads.wish(self.coordinator, self.load(Car), now=False)


class Requested(SubentryEntity, SwitchEntity):
    """On from when a run of an appliance is asked for until it is done."""

    @property
    def is_on(self) -> bool:
        """Whether one is due."""
        return self.load(Appliance).requested is not None

    async def async_turn_on(self, **kwargs: Any) -> None:
        """Ask for a run in the usual window."""
        loads.request(self.coordinator, self.load(Appliance), True)

    async def async_turn_off(self, **kwargs: Any) -> None:
        """Withdraw it."""
        loads.request(self.coordinator, self.load(Appliance), False)
