"""Puts buy and sell prices together, for the controller, the form and the recorded past."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ...core.series import DAY_S, NO_SLOTS, Prices, Slots
from ..errors import SourceError
from .config import Side, SideName, final_price, read_prices
from .entity import read_entity
from .schedule import schedule_slots


@dataclass(frozen=True)
class Preview:
    """What was understood of one side. Only an entity has a `source` and a `known_until`."""

    source: str | None
    price_now: float
    known_until: datetime | None


class PriceFeed:
    """The prices of one config entry."""

    def __init__(
        self, hass: HomeAssistant, config: Mapping[str, Any], stored: dict[str, Any] | None = None
    ) -> None:
        self._hass = hass
        self._sides = read_prices(config)
        self.entity_ids = {s.origin.entity_id for s in self._sides.values() if s.origin.entity_id}
        self.fault: SourceError | None = None

    def as_stored(self) -> dict[str, Any]:
        """Return what should survive a restart."""
        return {}

    async def async_refresh(self) -> Prices:
        """Return the prices known now."""
        return Prices(*(self._slots(side) for side in self._sides.values()))

    def _slots(self, side: Side) -> Slots:
        if side.origin.entity_id is None:
            now_s = dt_util.utcnow().timestamp()
            return _scheduled(side, now_s - DAY_S, now_s + 8 * DAY_S)
        _, slots = read_entity(self._hass, side.origin.entity_id, side.origin.unit)
        return replace(slots, value=side.final(slots.value))


async def async_preview(hass: HomeAssistant, config: Mapping[str, Any]) -> dict[SideName, Preview]:
    """Return what these settings give now. Raises `SettingError` or `SourceError`."""
    prices = await PriceFeed(hass, config).async_refresh()
    now_s = dt_util.utcnow().timestamp()
    return {
        name: Preview(
            side.origin.entity_id,
            float(slots.value[slots.end_s > now_s][0]),
            dt_util.utc_from_timestamp(slots.end_s[-1]) if side.origin.entity_id else None,
        )
        for (name, side), slots in zip(
            read_prices(config).items(), (prices.buy, prices.sell), strict=True
        )
    }


def recorded_entities(hass: HomeAssistant, config: Mapping[str, Any]) -> dict[SideName, str]:
    """Return, for each side that has one, the entity whose state is the current price."""
    return {n: s.origin.entity_id for n, s in read_prices(config).items() if s.origin.entity_id}


def past_prices(
    config: Mapping[str, Any],
    recorded: Mapping[SideName, tuple[Slots, str | None]],
    start_s: float,
    end_s: float,
) -> Prices:
    """Return the prices of a past span, given the values and unit of each recorded entity."""

    def past(name: SideName, side: Side) -> Slots:
        if side.origin.entity_id is None:
            return _scheduled(side, start_s, end_s)
        slots, unit = recorded.get(name, (NO_SLOTS, None))
        return replace(slots, value=final_price(side, slots.value, unit)) if slots else slots

    return Prices(*(past(name, side) for name, side in read_prices(config).items()))


def _scheduled(side: Side, start_s: float, end_s: float) -> Slots:
    slots = schedule_slots(side.origin.periods, dt_util.get_default_time_zone(), start_s, end_s)
    return replace(slots, value=side.final(slots.value))
