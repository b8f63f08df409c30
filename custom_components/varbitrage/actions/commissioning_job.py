"""Commissioning as a job, with progress and a result in words."""

from __future__ import annotations

from collections.abc import Coroutine, Mapping
from datetime import timedelta
import time
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.event import async_track_time_interval
from homeassistant.util.async_ import create_eager_task

from ..coordinator import VarbitrageConfigEntry
from ..loop.jobs import JobName
from .commissioning import async_commission
from .commissioning_steps import phase_s
from .wording import commissioning_words

_TICK = timedelta(seconds=3)


async def async_commission_job(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, data: Mapping[str, Any]
) -> dict[str, Any]:
    """Commission the inverter."""
    with_reactive = entry.runtime_data.meters.has_reactive and bool(data["reactive_kvar"])
    return await async_as_job(hass, entry, async_commission(hass, entry, data), with_reactive)


async def async_as_job(
    hass: HomeAssistant,
    entry: VarbitrageConfigEntry,
    commissioning: Coroutine[Any, Any, dict[str, Any]],
    with_reactive: bool,
) -> dict[str, Any]:
    """Run it, showing its progress and result. A refusal comes at once, and is no job."""
    task = create_eager_task(commissioning)
    if task.done() and task.exception():
        return await task
    coordinator, start_s = entry.runtime_data, time.time()
    expected_s = (6 if with_reactive else 3) * phase_s(coordinator.controller.site)
    with coordinator.jobs.running(JobName.COMMISSION) as job:

        @callback
        def tick(_: object) -> None:
            # A step that has to be repeated waits just short of the end.
            job.advance(min((time.time() - start_s) / expected_s, 0.99))

        stop = async_track_time_interval(hass, tick, _TICK, cancel_on_shutdown=True)
        try:
            response = await task
        finally:
            stop()
        job.result = commissioning_words(response)
        return response
