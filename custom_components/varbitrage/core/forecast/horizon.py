"""How far each price is known, what kind of market that makes it, and the plan's steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
import math

import numpy as np

from ..history import Channel
from ..problem import PlanError
from ..series import (
    DAY_S,
    HOUR_S,
    QUARTER_S,
    QUARTERS_PER_DAY,
    Floats,
    Slots,
    quarter_edges,
    quarter_start,
)
from ..site import PricesKnown
from .request import PlanRequest

# 36 hours, and up to 48 where prices are known that far.
FEWEST_QUARTERS = 144
MOST_QUARTERS = 192
# A price that is never published this far ahead comes from a real-time market, or is a constant.
DAY_AHEAD_S = 2 * HOUR_S
# Quarter hours are split where a price changes, as far as a plan may have to serve.
NEAR_S = 2 * HOUR_S
_MOST_SPLITS = 24
# A week shows every period of a tariff, and a day may have 23 hours.
_STEADY_SEEN_QUARTERS = 8 * QUARTERS_PER_DAY
_STEADY_FOR_QUARTERS = QUARTERS_PER_DAY - 4
_SAME_PRICE = 2e-5


@dataclass(frozen=True, eq=False)
class Side:
    """The buy or the sell price. Its slots after `firm_until_s` are the supplier's forecast.

    A `steady` one is given only for now, but has been constant: it is taken to last.
    """

    channel: Channel
    slots: Slots
    firm_until_s: float
    real_time: bool
    steady: bool = False

    @property
    def day_ahead(self) -> bool:
        """Whether the price is published hours before it applies."""
        return not (self.real_time or self.steady)

    def kind(self, other: Side) -> PricesKnown:
        """Return how a backtest should reveal this price. A constant goes with the other side."""
        day_ahead = other.day_ahead if self.steady else self.day_ahead
        return PricesKnown.DAY_AHEAD if day_ahead else PricesKnown.REALTIME

    def known(self, edges_s: Floats) -> Floats:
        """Return each step's price, NaN where none is given. A part of a step stands for all."""
        prices = self.slots.mean_over(edges_s, 0.0)
        if np.isnan(prices).all():
            raise PlanError(f"no {self.channel} price is known for the next two days")
        return prices


Sides = tuple[Side, Side]


def read_sides(request: PlanRequest, last: Sides | None) -> Sides:
    """Classify the buy and the sell price. `last` is what the last plan found."""
    prices = request.prices
    buy = _side(request, Channel.BUY, prices.buy, prices.buy_firm_until_s, last and last[0])
    sell = _side(request, Channel.SELL, prices.sell, prices.sell_firm_until_s, last and last[1])
    return _steadied(request, buy, sell), _steadied(request, sell, buy)


def _side(
    request: PlanRequest, channel: Channel, slots: Slots, firm_s: float, last: Side | None
) -> Side:
    ahead = (slots.end_s > request.now_s) & np.isfinite(slots.value)
    if not ahead.any():
        raise PlanError(f"no {channel} price is known for now or later")
    slots = Slots(slots.start_s[ahead], slots.end_s[ahead], slots.value[ahead])
    firm_s = min(firm_s, request.prices.firm_until_s, float(slots.end_s[-1]))
    # Day-ahead prices that are running out do not make a real-time market.
    running_out = last is not None and last.day_ahead and last.firm_until_s == firm_s
    far = firm_s - quarter_start(request.now_s) >= DAY_AHEAD_S
    return Side(channel, slots, firm_s, real_time=not (running_out or far))


def _steadied(request: PlanRequest, side: Side, other: Side) -> Side:
    """Let a constant last. Beside a day-ahead price, a first change is an edit and no spike."""
    slots = side.slots
    if not side.real_time or side.firm_until_s < slots.end_s[-1]:
        return side
    seen = np.append(request.history[side.channel][-_STEADY_SEEN_QUARTERS:], slots.value)
    if not _is_steady(seen[np.isfinite(seen)], trust_new=other.day_ahead):
        return side
    lasting = replace(slots, end_s=np.append(slots.end_s[:-1], slots.end_s[-1] + 3 * DAY_S))
    return replace(side, slots=lasting, real_time=False, steady=True)


def published_until_s(sides: Sides) -> float:
    """Return when the first of the prices becomes a forecast. A constant waits for the other."""
    return min(side.firm_until_s for side in [x for x in sides if not x.steady] or sides)


def step_edges(now_s: float, sides: Sides) -> Floats:
    """Return a short step from now and then quarter hours, the near ones split at new prices."""
    known_s = min((float(side.slots.end_s[-1]) for side in sides if not side.steady), default=now_s)
    quarters = math.ceil((known_s - quarter_start(now_s)) / QUARTER_S)
    edges_s = quarter_edges(now_s, min(max(quarters, FEWEST_QUARTERS), MOST_QUARTERS))
    splits_s = np.unique(np.round(np.concatenate([_changes_s(side) for side in sides]) / 60) * 60)
    near = (splits_s > now_s) & (splits_s < quarter_start(now_s) + NEAR_S)
    return np.union1d(edges_s, splits_s[near & (splits_s % QUARTER_S != 0)][:_MOST_SPLITS])


def _changes_s(side: Side) -> Floats:
    """Return when the price changes, and when it stops being published or known."""
    slots = side.slots
    changes = np.append(slots.value[:-1] != slots.value[1:], not side.steady)
    if (slots.end_s[:-1][changes[:-1]].round(-1) % QUARTER_S).any():
        # A five-minute market keeps its own steps, also where two prices happen to be equal.
        changes |= np.abs(slots.end_s - slots.start_s - 300) < 30
    return np.append(slots.end_s[changes], [side.firm_until_s] * side.real_time)


def _is_steady(prices: Floats, trust_new: bool) -> bool:
    """Return whether each new price has lasted for a day, unlike a market's or a night rate."""
    changes = np.flatnonzero(np.abs(np.diff(prices)) > _SAME_PRICE)
    if len(changes) and not trust_new and len(prices) - changes[-1] < _STEADY_FOR_QUARTERS:
        return False
    lasted = np.diff(changes)
    brief = lasted < _STEADY_FOR_QUARTERS
    # The quarter hour in which a price changes has a mean between the two.
    return bool((lasted[brief] == 1).all() and not (brief[1:] & brief[:-1]).any())
