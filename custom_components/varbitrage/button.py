"""Buttons that start commissioning and the backtest."""

from __future__ import annotations

from homeassistant.components.button import ButtonEntity, ButtonEntityDescription
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
import probatio

from .actions import backtest, commissioning
from .actions.commissioning_job import async_commission_job
from .const import DOMAIN
from .coordinator import VarbitrageConfigEntry
from .core.site import Strategy
from .entity import VarbitrageEntity, has_battery
from .loop.jobs import JobName

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the buttons. Both are about the battery."""
    coordinator, category = entry.runtime_data, EntityCategory.DIAGNOSTIC
    if has_battery(coordinator.controller.site):
        add(
            JobButton(
                coordinator, ButtonEntityDescription(key=name.value, entity_category=category)
            )
            for name in JobName
        )


class JobButton(VarbitrageEntity, ButtonEntity):
    """Runs the action of its name with the defaults. A notification follows it to its result."""

    async def async_press(self) -> None:
        """Start the job, or raise the reason why it cannot start."""
        name, jobs = JobName(self.entity_description.key), self.coordinator.jobs
        entry, before = self.coordinator.config_entry, jobs.latest.get(name)

        async def run() -> None:
            if name is JobName.BACKTEST:
                await backtest.async_backtest(self.hass, entry, {})
            else:
                steps = probatio.Schema(commissioning.SCHEMA)({})
                # Reactive power may need the grid operator's consent: only a site that uses it.
                if self.coordinator.controller.site.power_factor.strategy is Strategy.OFF:
                    steps["reactive_kvar"] = 0.0
                await async_commission_job(self.hass, entry, steps)

        task = entry.async_create_background_task(self.hass, run(), f"{DOMAIN} {name}")
        if jobs.latest.get(name) is before:
            await task
        else:
            jobs.announce(name)
            # An error is the job's result from here on.
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
