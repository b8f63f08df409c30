"""Reads all that an entry's prices depend on, for the controller and the forms."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ...core.series import DAY_S, HOUR_S, NO_SLOTS, Prices, quarter_start
from ...core.slots import covers
from ..errors import SourceError
from .billing import Inputs, Known
from .calendars import CalendarSource
from .config import Origin, Tariff, read_prices
from .octoplus import read_sessions, session_entities
from .rows import as_rows
from .source import EntitySource

STORED_VERSION = 1
SCHEDULED_DAYS = 8


class PriceFeed:
    """The prices of one config entry."""

    def __init__(
        self, hass: HomeAssistant, config: Mapping[str, Any], stored: dict[str, Any] | None = None
    ) -> None:
        self.tariffs = read_prices(config)
        self._hass = hass
        self._lock = asyncio.Lock()
        self._prices = Prices(NO_SLOTS, NO_SLOTS)
        # Keyed by origin, so that an entity which serves both sides is asked once.
        self.sources = {
            origin: EntitySource(hass, str(origin.entity_id), origin.unit)
            for tariff in self.tariffs
            for origin in tariff.entities
        }
        self._calendars = {
            entity_id: CalendarSource(hass, entity_id)
            for tariff in self.tariffs
            for entity_id in tariff.calendars
        }
        if isinstance(stored, dict) and stored.get("version") == STORED_VERSION:
            for key, keeper in self._keepers.items():
                if kept := stored.get(key):
                    keeper.restore(kept)

    @property
    def entity_ids(self) -> set[str]:
        """Return the entities to watch. Siblings join as their integration registers them."""
        found: set[str] = set()
        for tariff in self._in_sight():
            found.update(
                tariff.calendars, session_entities(self._hass, tariff.buy.origin.entity_id)
            )
            found.update(*(self.sources[origin].entity_ids for origin in tariff.entities))
        return found

    @property
    def faults(self) -> list[SourceError]:
        """Return what went wrong in the last refresh, even if other prices covered for it."""
        faults = []
        for tariff in self._in_sight():
            faults += [self.sources[origin].fault for origin in tariff.entities]
            faults += [self._calendars[entity_id].fault for entity_id in sorted(tariff.calendars)]
        return list(dict.fromkeys(filter(None, faults)))

    @property
    def fault(self) -> SourceError | None:
        """Return the first of the faults."""
        return next(iter(self.faults), None)

    def as_stored(self) -> dict[str, Any]:
        """Return what should survive a restart."""
        kept = {key: keeper.as_stored() for key, keeper in self._keepers.items()}
        return {"version": STORED_VERSION, **kept}

    async def async_refresh(self) -> Prices:
        """Return the prices known now: the same object as last time, if they are the same.

        Raises `SourceError` if a side has no price for the present.
        """
        new = (await self.async_read()).prices(self._in_sight())
        if _contents(new) != _contents(self._prices):
            self._prices = new
        return self._prices

    async def async_read(self) -> Inputs:
        """Read what the coming days need. Raises `SourceError` if the present has no price."""
        now_s, tariffs = dt_util.utcnow().timestamp(), self._in_sight()
        start_s, end_s = quarter_start(now_s) - DAY_S - HOUR_S, _sight_s()
        entities: dict[Origin, Known] = {}
        async with self._lock:
            for origin in dict.fromkeys(origin for each in tariffs for origin in each.entities):
                listing = await self.sources[origin].async_read()
                entities[origin] = Known(listing.slots, listing.firm_until_s(now_s))
            for entity_id in {entity_id for tariff in tariffs for entity_id in tariff.calendars}:
                await self._calendars[entity_id].async_update(start_s, end_s)
        for origin in (side.origin for side in tariffs[0].sides.values() if side.origin.entity_id):
            if (fault := self.sources[origin].fault) and not covers(entities[origin].slots, now_s):
                raise fault
        rate_ids = {tariff.buy.origin.entity_id for tariff in tariffs}
        return Inputs(
            start_s,
            end_s,
            entities,
            {entity_id: calendar.events for entity_id, calendar in self._calendars.items()},
            {rate_id: read_sessions(self._hass, rate_id) for rate_id in rate_ids},
            {origin: self.sources[origin].seen for origin in entities},
        )

    def _in_sight(self) -> list[Tariff]:
        """Return the tariff in force, and those that the coming days bring."""
        now_s = dt_util.utcnow().timestamp()
        return [tariff for tariff in self.tariffs if tariff.holds_in(now_s, _sight_s())]

    @property
    def _keepers(self) -> dict[str, EntitySource | CalendarSource]:
        named = {f"{origin.entity_id} {origin.unit}": each for origin, each in self.sources.items()}
        return {**named, **self._calendars}


def _sight_s() -> float:
    return quarter_start(dt_util.utcnow().timestamp()) + SCHEDULED_DAYS * DAY_S


def _contents(prices: Prices) -> object:
    firm = prices.buy_firm_until_s, prices.sell_firm_until_s
    return as_rows(prices.buy), as_rows(prices.sell), firm
