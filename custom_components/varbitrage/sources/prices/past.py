"""The billed prices of a past span, from the recorded states of the price entities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from homeassistant.core import HomeAssistant
import numpy as np

from ...const import LOGGER
from ...core.rates import Calendars
from ...core.series import NO_SLOTS, Prices, Slots
from ...core.slots import edges_of, split, values_at, with_values
from ..errors import SourceError
from .billing import Inputs, Known
from .calendars import async_events
from .config import Origin, Side, Tariff, read_prices
from .families import find_members
from .octoplus import Sessions, read_sessions
from .rows import scaled
from .units import kwh_factor


@dataclass(frozen=True)
class Past:
    """What the event loop has to supply. `recorded` names the entity that holds each origin's."""

    start_s: float
    end_s: float
    tariffs: list[Tariff]
    recorded: Mapping[Origin, str]
    calendars: Calendars
    sessions: Mapping[str | None, Sessions]

    @property
    def entity_ids(self) -> set[str]:
        """The entities whose state was the current price."""
        return set(self.recorded.values())

    def prices(self, states: Mapping[str, tuple[Slots, str | None]]) -> Prices:
        """Return the prices, given each entity's values and unit. What is missing leaves a gap."""
        entities = {}
        for origin, entity_id in self.recorded.items():
            if entity_id in states:
                slots, unit = states[entity_id]
                try:
                    entities[origin] = Known(
                        scaled(slots, kwh_factor(unit, entity_id, origin.unit))
                    )
                except SourceError as error:
                    LOGGER.debug("Recorded prices are left out: %s", error)
        inputs = Inputs(self.start_s, self.end_s, entities, self.calendars, self.sessions)
        prices = inputs.prices(self.tariffs)
        buy, sell = prices.buy, prices.sell
        for tariff in self.tariffs:
            buy = self._certain(buy, tariff, tariff.buy, entities)
            sell = self._certain(sell, tariff, tariff.sell, entities)
        return Prices(buy, sell)

    def _certain(
        self, slots: Slots, tariff: Tariff, side: Side, entities: Mapping[Origin, Known]
    ) -> Slots:
        """Drop a tariff's prices where its calendar or its market is not known."""
        if side.calendars - self.calendars.keys():
            known = NO_SLOTS
        elif side.market:
            known = entities.get(side.market, Known()).slots
        else:
            return slots
        since_s, until_s = tariff.span_s
        slots = split(slots, edges_of(known))
        in_force = (since_s <= slots.start_s) & (slots.start_s < until_s)
        unknown = in_force & np.isnan(values_at(known, slots.start_s))
        return with_values(slots, np.where(unknown, np.nan, slots.value))


async def async_past(
    hass: HomeAssistant, config: Mapping[str, Any], start_s: float, end_s: float
) -> Past:
    """Gather what the prices of a past span need, besides the recorder."""
    tariffs = [tariff for tariff in read_prices(config) if tariff.holds_in(start_s, end_s)]
    recorded = {
        origin: current
        for tariff in tariffs
        for origin in tariff.entities
        if (current := find_members(hass, str(origin.entity_id)).current)
    }
    calendars = {}
    for entity_id in {entity_id for tariff in tariffs for entity_id in tariff.calendars}:
        try:
            calendars[entity_id] = await async_events(hass, entity_id, start_s, end_s)
        except SourceError as error:
            LOGGER.debug("Recorded prices are left out: %s", error)
    rate_ids = {tariff.buy.origin.entity_id for tariff in tariffs}
    sessions = {rate_id: read_sessions(hass, rate_id) for rate_id in rate_ids}
    return Past(start_s, end_s, tariffs, recorded, calendars, sessions)
