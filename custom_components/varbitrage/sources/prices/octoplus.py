"""Octopus Energy's saving sessions and free hours, which are not in its rate lists."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
import re
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er

from ...const import LOGGER
from ...core.series import NO_SLOTS, Slots
from .families import find_members
from .rows import number, seconds

_POINTS_PER_POUND = 800
# Version 19 brought the names with "power".
_EVENTS = re.compile(
    r"octopus_energy_.+_octoplus_"
    r"(?:(?P<saving>saving_session|power_down)|free_electricity_session|power_up)_events"
)


@dataclass(frozen=True)
class Sessions:
    """The reward for each kWh less from the grid, and the slots in which imports are free."""

    reward: Slots = NO_SLOTS
    free: Slots = NO_SLOTS


def session_entities(hass: HomeAssistant, rate_id: str | None) -> dict[str, bool]:
    """Return the event entities of a rate's account, and whether each holds saving sessions."""
    if not rate_id or (members := find_members(hass, rate_id)).name != "Octopus Energy":
        return {}
    if members.entry is None:
        keys = {name: name.partition(".")[2] for name in hass.states.async_entity_ids("event")}
    else:
        keys = {
            entry.entity_id: entry.unique_id
            for entry in er.async_get(hass).entities.values()
            if entry.domain == "event" and entry.config_entry_id == members.entry.config_entry_id
        }
    matches = {entity_id: _EVENTS.fullmatch(key) for entity_id, key in keys.items()}
    return {entity_id: bool(match["saving"]) for entity_id, match in matches.items() if match}


def disabled_sessions(hass: HomeAssistant, rate_id: str | None) -> list[str]:
    """Return an entity for each kind of session that none gives. The free hours' begin disabled."""
    kinds, registry = session_entities(hass, rate_id), er.async_get(hass)
    disabled = {name for name in kinds if (entry := registry.async_get(name)) and entry.disabled}
    given = {saving for name, saving in kinds.items() if name not in disabled}
    # Of two names for one kind, the newer was registered last.
    return list({saving: name for name, saving in kinds.items() if saving not in given}.values())


def read_sessions(hass: HomeAssistant, rate_id: str | None) -> Sessions:
    """Return the sessions that the rate's account takes part in, past ones too."""
    rewards: list[tuple[float, float, float]] = []
    free: list[tuple[float, float, float]] = []
    for entity_id, saving in session_entities(hass, rate_id).items():
        state = hass.states.get(entity_id)
        attributes: Mapping[str, Any] = state.attributes if state else {}
        rows = attributes.get("joined_events", None if saving else attributes.get("events"))
        for row in rows if isinstance(rows, list) else ():
            try:
                span = seconds(row["start"]), seconds(row["end"])
                if not saving:
                    free.append((*span, 0.0))
                elif (points := number(row.get("octopoints_per_kwh"))) > 0:
                    rewards.append((*span, points / _POINTS_PER_POUND))
            except LookupError, TypeError, ValueError:
                LOGGER.debug("A session of %s cannot be read: %r", entity_id, row)
    # Both names may list the same session, which `from_rows` takes once.
    return Sessions(Slots.from_rows(rewards), Slots.from_rows(free))
