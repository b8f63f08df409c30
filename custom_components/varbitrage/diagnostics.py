"""The diagnostics download. `varbitrage replay` solves its plan again offline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
import re
from typing import Any

from homeassistant.components.diagnostics import REDACTED
from homeassistant.core import HomeAssistant
import numpy as np

from .coordinator import VarbitrageConfigEntry
from .core.history import Channel
from .core.replay import dump
from .sources.subentries import subentries_of

# Entity ids can hold an address, a meter number or a person's name.
_ENTITY_ID = re.compile(r"([a-z_]+)\.\w+")


def _redacted(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _redacted(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_redacted(item) for item in value]
    if isinstance(value, str) and (match := _ENTITY_ID.fullmatch(value)):
        return f"{match[1]}.{REDACTED}"
    return value


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: VarbitrageConfigEntry
) -> dict[str, Any]:
    """Return the settings, the state and the last plan's inputs, but not the home's history."""
    coordinator = entry.runtime_data
    controller, outcome = coordinator.controller, coordinator.outcome
    return {
        "data": _redacted(entry.data),
        "options": dict(entry.options),
        "subentries": [{"type": x.kind, "data": _redacted(x.data)} for x in subentries_of(entry)],
        "loads": list(coordinator.flexible.as_stored().values()),
        "status": coordinator.data.status,
        "faults": [fault.kind for fault in coordinator.faults.current],
        "reading": coordinator.reading and asdict(coordinator.reading),
        "setpoint": asdict(coordinator.data.setpoint),
        "written": (written := coordinator.control.written) and asdict(written),
        "following": coordinator.data.following,
        "learnt": asdict(controller.abilities),
        "totals": asdict(controller.totals),
        "ledger": asdict(controller.ledger),
        "recorded_quarter_hours": {
            channel.value: int(np.isfinite(controller.history[channel]).sum())
            for channel in Channel
        },
        "replay": outcome and await hass.async_add_executor_job(dump, outcome),
    }
