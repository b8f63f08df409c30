"""Applies the tariffs to what was read. The present, the preview and the past all come here."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
import math

from homeassistant.util import dt as dt_util

from ...core.rates import Calendars, period_slots, unpaid_below_zero, with_free, with_reward
from ...core.series import DAY_S, NO_SLOTS, Clock, Prices, Slots
from ...core.slots import between, edges_of, overlay
from .config import UNPAID, Origin, SideName, Tariff
from .octoplus import Sessions


@dataclass(frozen=True)
class Known:
    """Prices, which from `firm_until_s` on are predictions."""

    slots: Slots = NO_SLOTS
    firm_until_s: float = math.inf


@dataclass(frozen=True)
class Inputs:
    """What was read for a span. `seen` holds an entity's earlier states, for the hour's mean."""

    start_s: float
    end_s: float
    entities: Mapping[Origin, Known]
    calendars: Calendars
    sessions: Mapping[str | None, Sessions]
    seen: Mapping[Origin, Slots] = field(default_factory=dict)

    def prices(self, tariffs: Iterable[Tariff]) -> Prices:
        """Return the prices of each tariff while it holds."""
        held = [tariff for tariff in tariffs if tariff.holds_in(self.start_s, self.end_s)]
        buy, sell = self._joined(held, "buy"), self._joined(held, "sell")
        return Prices(
            buy.slots,
            sell.slots,
            buy_firm_until_s=buy.firm_until_s,
            sell_firm_until_s=sell.firm_until_s,
        )

    def billed(self, tariff: Tariff, name: SideName) -> Known:
        """Return one side of one tariff, whatever its dates."""
        side, known = tariff.sides[name], self.entities.get(tariff.sides[name].origin, Known())
        slots, firm_until_s = known.slots, known.firm_until_s
        times_s = (self.start_s, self.end_s, *slots.start_s[:1], *slots.end_s[-1:])
        clock = Clock.from_zone(dt_util.get_default_time_zone(), min(times_s) - DAY_S, max(times_s))
        if side.origin.periods:
            slots = period_slots(side.origin.periods, clock, self.calendars, *times_s[:2])
        elif side.rate.hourly:
            slots = overlay(slots, self.seen.get(side.origin, NO_SLOTS))
        slots = side.rate.billed(slots, clock, self.calendars)
        if side.market:
            market = self.entities.get(side.market, Known())
            slots = unpaid_below_zero(slots, market.slots)
            # Beyond the market's prices, being paid is only the likelier case.
            reach_s = float(edges_of(market.slots).max(initial=self.start_s))
            firm_until_s = min(firm_until_s, market.firm_until_s, reach_s)
        if (sessions := self.sessions.get(tariff.buy.origin.entity_id)) and side is not UNPAID:
            slots = with_free(slots, sessions.free) if name == "buy" else slots
            slots = with_reward(slots, sessions.reward)
        return Known(slots, firm_until_s)

    def _joined(self, tariffs: Iterable[Tariff], name: SideName) -> Known:
        slots, firm_until_s = NO_SLOTS, math.inf
        for tariff in tariffs:
            since_s, until_s = tariff.span_s
            known = self.billed(tariff, name)
            if not (own := between(known.slots, since_s, until_s)):
                continue
            if slots and slots.end_s[-1] < since_s:
                # What lies between has to be forecast, however sure the later prices are.
                firm_until_s = min(firm_until_s, float(slots.end_s[-1]))
            if known.firm_until_s < until_s:
                firm_until_s = min(firm_until_s, max(known.firm_until_s, since_s))
            slots = overlay(slots, own)
        return Known(slots, firm_until_s)
