"""The set-up that an entry's history was recorded with, kept so that a correction is noticed."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.storage import Store

from ..const import DOMAIN, LOGGER
from .renames import renamed, strings_in
from .subentries import whole_data

STORAGE_VERSION = 1


@dataclass(frozen=True)
class Basis:
    """An entry's data and options, with the registry's id for each entity that they name.

    `unchecked` marks a history from before any basis was kept, which may hide an older mistake.
    `reset_totals` and `watch` are a flow's requests to the entry's next start.
    """

    data: dict[str, Any]
    options: dict[str, Any]
    registry_ids: dict[str, str] = field(default_factory=dict)
    unchecked: bool = False
    reset_totals: bool = False
    watch: bool = False


class BasisStore:
    """One entry's basis. The flows use it too, as they also change entries that are unloaded."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._entry = entry
        self._registry = er.async_get(hass)
        self._store = Store[dict[str, Any]](
            hass, STORAGE_VERSION, f"{DOMAIN}.{entry.entry_id}.basis", atomic_writes=True
        )

    @property
    def present(self) -> Basis:
        """The entry as it is now."""
        data = dict(whole_data(self._entry))
        entities = filter(None, map(self._registry.async_get, strings_in(data)))
        return Basis(data, dict(self._entry.options), {x.entity_id: x.id for x in entities})

    async def async_load(self) -> Basis:
        """Return what was kept, under the entities' present names."""
        try:
            stored = await self._store.async_load()
            if stored is not None:
                basis = Basis(**stored)
                names = {
                    old: entity.entity_id
                    for old, registry_id in basis.registry_ids.items()
                    if (entity := self._registry.async_get(registry_id))
                }
                ids = {names.get(old, old): x for old, x in basis.registry_ids.items()}
                return replace(basis, data=renamed(basis.data, names), registry_ids=ids)
        except (HomeAssistantError, NotImplementedError, AttributeError, TypeError) as error:
            LOGGER.warning("%s: cannot read %s (%r)", self._entry.title, self._store.key, error)
        return replace(self.present, unchecked=True)

    async def async_save(self, basis: Basis) -> None:
        """Keep a basis."""
        await self._store.async_save(asdict(basis))

    async def async_keep(self, reset_totals: bool = False, watch: bool = False) -> None:
        """Make sure that the basis is kept, before the entry is changed or reloaded."""
        basis = await self.async_load()
        reset_totals, watch = basis.reset_totals or reset_totals, basis.watch or watch
        await self.async_save(replace(basis, reset_totals=reset_totals, watch=watch))

    async def async_remove(self) -> None:
        """Delete it."""
        await self._store.async_remove()
