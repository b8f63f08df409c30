"""What the card shows only to a user with the right to control: commands, and jobs."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er

from ..const import DOMAIN
from ..core.series import DAY_S
from ..core.setpoint import Mode
from ..loop.faults import translated
from ..loop.jobs import Job, JobName

if TYPE_CHECKING:
    from ..coordinator import VarbitrageCoordinator


def describe_control(
    coordinator: VarbitrageCoordinator, now_s: float, language: str | None
) -> dict[str, Any]:
    """Return the commands in force, what the controls need, and the last day's jobs."""
    hass, entry_id = coordinator.hass, coordinator.config_entry.entry_id
    settings, registry = coordinator.settings, er.async_get(hass)
    force = coordinator.controller.site.force_at(now_s)

    def entity_id(platform: Platform, key: str) -> str | None:
        found = registry.async_get_entity_id(platform, DOMAIN, f"{entry_id}_{key}")
        return found if found and hass.states.get(found) else None

    return {
        "entry_id": entry_id,
        "switch_id": entity_id(Platform.SWITCH, "enabled"),
        "untried": "inverter" in coordinator.config_entry.data
        and not coordinator.control.learnt.followed,
        "buttons": {name: found for name in JobName if (found := entity_id(Platform.BUTTON, name))},
        "can_force": coordinator.data.setpoint.mode is not Mode.OFF,
        "max_soc": settings.options.battery.max_soc,
        "force": asdict(force) if force else None,
        "goals": [asdict(goal) for goal in settings.goals_after(now_s)],
        "jobs": {
            name: _job(hass, job, language)
            for name, job in coordinator.jobs.latest.items()
            if now_s - (job.ended_s or now_s) < DAY_S
        },
    }


def _job(hass: HomeAssistant, job: Job, language: str | None) -> dict[str, Any]:
    return {
        "progress": round(job.progress, 2),
        "ended_s": job.ended_s,
        "failed": job.failed,
        "result": [phrase.text(hass, language) for phrase in job.result],
        "links": [
            {"label": translated(hass, path, language), "url": url}
            for path, url in job.links.items()
        ],
    }
