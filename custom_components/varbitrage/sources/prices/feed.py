"""Puts buy and sell prices together, for the controller, the form and the recorded past."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ...core.series import DAY_S, NO_SLOTS, Prices, Slots, quarter_start
from ..errors import SourceError
from .config import Origin, Side, SideName, final_price, read_prices
from .families import find_members
from .rows import Listing, as_rows
from .schedule import schedule_slots
from .source import EntitySource

STORED_VERSION = 1
SCHEDULED_DAYS = 8


@dataclass(frozen=True)
class Preview:
    """What was understood of one side. Only an entity has more than `price_now`.

    `fault` is a failure that the price is given in spite of, such as an action's.
    """

    source: str | None
    price_now: float
    known_until: datetime | None
    fault: SourceError | None = None


class PriceFeed:
    """The prices of one config entry."""

    def __init__(
        self, hass: HomeAssistant, config: Mapping[str, Any], stored: dict[str, Any] | None = None
    ) -> None:
        self._sides = read_prices(config)
        self._lock = asyncio.Lock()
        self._prices = Prices(NO_SLOTS, NO_SLOTS)
        # Keyed by origin, so that an entity which serves both sides is asked once.
        self._sources = {
            side.origin: EntitySource(hass, side.origin.entity_id, side.origin.unit)
            for side in self._sides.values()
            if side.origin.entity_id
        }
        if isinstance(stored, dict) and stored.get("version") == STORED_VERSION:
            for origin, source in self._sources.items():
                if kept := stored.get(_stored_key(origin)):
                    source.restore(kept)

    @property
    def entity_ids(self) -> set[str]:
        """Return the entities to watch. Siblings join as their integration registers them."""
        return {entity_id for source in self._sources.values() for entity_id in source.entity_ids}

    @property
    def fault(self) -> SourceError | None:
        """Return what went wrong in the last refresh, even if other prices covered for it."""
        return next((source.fault for source in self._sources.values() if source.fault), None)

    def as_stored(self) -> dict[str, Any]:
        """Return what should survive a restart."""
        kept = {_stored_key(origin): source.as_stored() for origin, source in self._sources.items()}
        return {"version": STORED_VERSION, **kept}

    async def async_refresh(self) -> Prices:
        """Return the prices known now: the same object as last time, if they are the same.

        Raises `SourceError` if a side has no price for the present.
        """
        buy, sell = (await self._async_read()).values()
        new = Prices(buy.slots, sell.slots, min(buy.firm_until_s, sell.firm_until_s))
        if _contents(new) != _contents(self._prices):
            self._prices = new
        return self._prices

    async def async_preview(self) -> dict[SideName, Preview]:
        """Return what each side gives now. Raises `SourceError` if one gives nothing."""
        now_s = dt_util.utcnow().timestamp()
        previews = {}
        for name, listing in (await self._async_read()).items():
            price_now = float(listing.slots.value[listing.slots.end_s > now_s][0])
            previews[name] = Preview(None, price_now, None)
            origin = self._sides[name].origin
            if entity_id := origin.entity_id:
                source = f"{listing.name} ({entity_id})" if listing.name else entity_id
                until = dt_util.utc_from_timestamp(listing.slots.end_s[-1])
                previews[name] = Preview(source, price_now, until, self._sources[origin].fault)
        return previews

    async def _async_read(self) -> dict[SideName, Listing]:
        async with self._lock:
            read = {origin: await source.async_read() for origin, source in self._sources.items()}
        now_s = quarter_start(dt_util.utcnow().timestamp())
        listings = {}
        for name, side in self._sides.items():
            raw = read.get(side.origin) or Listing(
                slots=_scheduled(side.origin, now_s - DAY_S, now_s + SCHEDULED_DAYS * DAY_S)
            )
            listings[name] = replace(raw, slots=_final(side, raw.slots))
        return listings


async def async_preview(hass: HomeAssistant, config: Mapping[str, Any]) -> dict[SideName, Preview]:
    """Return what these settings give now. Raises `SettingError` or `SourceError`."""
    return await PriceFeed(hass, config).async_preview()


def recorded_entities(hass: HomeAssistant, config: Mapping[str, Any]) -> dict[SideName, str]:
    """Return, for each side that has one, the entity whose state is the current price."""
    return {
        name: current
        for name, side in read_prices(config).items()
        if side.origin.entity_id and (current := find_members(hass, side.origin.entity_id).current)
    }


def past_prices(
    config: Mapping[str, Any],
    recorded: Mapping[SideName, tuple[Slots, str | None]],
    start_s: float,
    end_s: float,
) -> Prices:
    """Return the prices of a past span, given the values and unit of each recorded entity."""

    def past(name: SideName, side: Side) -> Slots:
        if side.origin.entity_id is None:
            return _final(side, _scheduled(side.origin, start_s, end_s))
        slots, unit = recorded.get(name, (NO_SLOTS, None))
        return replace(slots, value=final_price(side, slots.value, unit)) if slots else slots

    buy, sell = (past(name, side) for name, side in read_prices(config).items())
    return Prices(buy, sell)


def _scheduled(origin: Origin, start_s: float, end_s: float) -> Slots:
    return schedule_slots(origin.periods, dt_util.get_default_time_zone(), start_s, end_s)


def _final(side: Side, slots: Slots) -> Slots:
    return replace(slots, value=side.final(slots.value))


def _stored_key(origin: Origin) -> str:
    return f"{origin.entity_id} {origin.unit}"


def _contents(prices: Prices) -> object:
    return as_rows(prices.buy), as_rows(prices.sell), prices.firm_until_s
