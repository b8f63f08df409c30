"""Stores which inverters are not their owners' at present, so that a crash loses nothing."""

from __future__ import annotations

import asyncio
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store

from ..const import DOMAIN, LOGGER
from .profiles import PROFILES

VERSION = 1

type Record = dict[str, Any]


class Custody:
    """One record for each inverter: its `inverter` data, and its owner's `saved` states by role."""

    def __init__(self, hass: HomeAssistant) -> None:
        self._store = Store[Any](hass, VERSION, f"{DOMAIN}.inverters", atomic_writes=True)
        self._stored: list[Record] = []
        self._lock = asyncio.Lock()

    async def async_load(self) -> list[Record]:
        """Return the records that can be used."""
        try:
            records = list(await self._store.async_load() or ())
        except (HomeAssistantError, NotImplementedError, TypeError) as error:
            LOGGER.warning("Could not read the inverters' saved settings: %r", error)
            return []
        self._stored = records
        if unusable := [record for record in records if not _usable(record)]:
            LOGGER.warning("Could not use an inverter's saved settings: %r", unusable)
        return [record for record in records if _usable(record)]

    async def async_keep(self, records: list[Record]) -> None:
        """Return once these records are on disk."""
        async with self._lock:
            if records != self._stored:
                await (self._store.async_save(records) if records else self._store.async_remove())
                self._stored = records


def _usable(record: Any) -> bool:
    match record:
        case {"inverter": {"profile": str(name), "controls": dict(controls)}, "saved": dict()}:
            return name in PROFILES and any(controls.get(role) for role in PROFILES[name].controls)
    return False
