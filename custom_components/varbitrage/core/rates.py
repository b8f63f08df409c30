"""From a source's price to the one on the bill: `(factor * bend(s) + fee(t)) * (1 + VAT)`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
import re

import numpy as np

from .series import DAY_S, HOUR_S, QUARTER_S, Bools, Clock, Floats, Ints, Slots, quarter_start
from .slots import edges_of, split, values_at, with_values

# Periods begin and end on multiples of this.
STEP_S = 300


@dataclass(frozen=True)
class Event:
    """An event of a calendar, with its title and description as `text`."""

    start_s: float
    end_s: float
    text: str = ""

    def says(self, words: str) -> bool:
        """Return whether a word of the text begins like this, in any letter case."""
        # A keyboard may or may not add the variation selector to an emoji.
        wanted = words.casefold().replace("\N{VARIATION SELECTOR-16}", "")
        start = r"(?<!\w)" if wanted[:1].isalnum() else ""
        return bool(re.search(start + re.escape(wanted), self.text.casefold()))


Calendars = Mapping[str, Sequence[Event]]


@dataclass(frozen=True)
class Period:
    """A price between two local times. Days and months count from 0, and go by the date.

    With a `calendar`, it holds only during those of its events that say `text`.
    """

    price: float
    start_s: int = 0
    end_s: int = 0
    days: tuple[int, ...] = tuple(range(7))
    months: tuple[int, ...] = tuple(range(12))
    calendar: str | None = None
    text: str = ""

    def events(self, calendars: Calendars) -> list[Event]:
        """Return the events that this period waits for."""
        return [event for event in calendars.get(self.calendar or "", ()) if event.says(self.text)]

    def on_clock(self, of_day_s: Floats, weekday: Ints, month: Ints) -> Bools:
        """Return where the local time, day and month are this period's."""
        length_s = (self.end_s - self.start_s) % DAY_S or DAY_S
        inside = (of_day_s - self.start_s) % DAY_S < length_s
        return inside & np.isin(weekday, self.days) & np.isin(month, self.months)


@dataclass(frozen=True)
class Bend:
    """Of the distance from a threshold, only a share counts: a subsidy above, or a floor below."""

    threshold: float
    share_below: float = 1.0
    share_above: float = 1.0

    def apply(self, price: Floats) -> Floats:
        """Return the price that counts."""
        share = np.where(price > self.threshold, self.share_above, self.share_below)
        return np.where(share == 1, price, self.threshold + share * (price - self.threshold))


@dataclass(frozen=True)
class Rate:
    """What a bill makes of a source's price. The `fees` are added, so a seller's are negative."""

    fees: tuple[Period, ...] = (Period(0.0),)
    vat_percent: float = 0.0
    factor: float = 1.0
    hourly: bool = False
    bend: Bend | None = None

    def price(self, source: Floats, fee: Floats | float) -> Floats:
        """Return the price on the bill, given the billing interval's price and fee."""
        counted = self.bend.apply(source) if self.bend else source
        return (self.factor * counted + fee) * (1 + self.vat_percent / 100)

    def billed(self, source: Slots, clock: Clock, calendars: Calendars) -> Slots:
        """Return the prices on the bill, wherever the source has one."""
        if not source:
            return source
        if self.hourly:
            source = hourly_means(source, clock)
        if len(self.fees) == 1:
            return with_values(source, self.price(source.value, self.fees[0].price))
        fees = period_slots(self.fees, clock, calendars, source.start_s[0], source.end_s[-1])
        source = split(source, edges_of(fees))
        return with_values(source, self.price(source.value, values_at(fees, source.start_s)))


def period_slots(
    periods: Sequence[Period], clock: Clock, calendars: Calendars, start_s: float, end_s: float
) -> Slots:
    """Return the periods' prices over a span. Where they overlap, the later one holds."""
    events = [period.events(calendars) for period in periods]
    grid_s = np.arange(quarter_start(start_s), end_s, STEP_S, dtype=np.float64)
    edges = [t for own in events for event in own for t in (event.start_s, event.end_s)]
    time_s = np.union1d(grid_s, [t for t in edges if start_s < t < end_s])
    # Reading the wall clock at each real instant makes days of 23 and 25 hours come out right.
    weekday = (clock.day(time_s) + 3) % 7  # 1970-01-01 was a Thursday
    local = clock.local_s(time_s) % DAY_S, weekday, clock.month(time_s) % 12
    price = np.full(len(time_s), np.nan)
    for period, own in zip(periods, events, strict=True):
        during = np.full(len(time_s), period.calendar is None)
        for event in own:
            during[slice(*np.searchsorted(time_s, [event.start_s, event.end_s]))] = True
        price[during & period.on_clock(*local)] = period.price
    changes = np.flatnonzero(np.diff(price, prepend=np.nan) != 0)
    edges_s = np.append(time_s[changes], end_s)
    return Slots(edges_s[:-1], edges_s[1:], price[changes])


def hidden_period(periods: Sequence[Period]) -> int | None:
    """Return the index of the first period that can never hold, since later ones cover it."""
    of_day_s = np.arange(0, DAY_S, STEP_S, dtype=np.float64)
    local = of_day_s[:, None, None], np.arange(7)[:, None], np.arange(12)
    times = [period.on_clock(*local) for period in periods]
    for index, period in enumerate(periods):
        left = times[index]
        for later, covered in zip(periods[index + 1 :], times[index + 1 :], strict=True):
            same_events = later.calendar == period.calendar and later.text in ("", period.text)
            if later.calendar is None or same_events:
                left = left & ~covered
        if not left.any():
            return index
    return None


def hour_edges(clock: Clock, start_s: float, end_s: float) -> Floats:
    """Return the starts of the local clock hours, from the one that holds `start_s` to the end."""
    first_s = quarter_start(start_s) - 3 * QUARTER_S
    quarters_s = np.arange(first_s, end_s + HOUR_S, QUARTER_S, dtype=np.float64)
    return np.asarray(quarters_s[clock.local_s(quarters_s) % HOUR_S == 0])


def hourly_means(slots: Slots, clock: Clock) -> Slots:
    """Return the mean of what is known of each clock hour, in place of each of its prices."""
    hours_s = hour_edges(clock, slots.start_s[0], slots.end_s[-1])
    parts = split(slots, hours_s)
    hour = np.searchsorted(hours_s, parts.start_s, side="right") - 1
    first = np.append(True, (np.diff(hour) > 0) | (parts.start_s[1:] > parts.end_s[:-1]))
    means = slots.mean_over(hours_s, min_cover=0.0)
    return Slots(parts.start_s[first], parts.end_s[np.roll(first, -1)], means[hour[first]])


def unpaid_below_zero(sell: Slots, market: Slots) -> Slots:
    """Return the sell prices with nothing paid while the market's price is negative."""
    negative = with_values(market, np.where(market.value < 0, 0.0, np.nan))
    sell = split(sell, edges_of(negative))
    return with_values(sell, np.where(values_at(negative, sell.start_s) == 0, 0.0, sell.value))


def with_reward(prices: Slots, reward: Slots) -> Slots:
    """Return the prices where each kWh less from the grid also earns a reward."""
    prices = split(prices, edges_of(reward))
    return with_values(prices, prices.value + np.nan_to_num(values_at(reward, prices.start_s)))


def with_free(buy: Slots, free: Slots) -> Slots:
    """Return the buy prices with nothing to pay in the free slots. A negative price stays."""
    buy = split(buy, edges_of(free))
    is_free = np.isfinite(values_at(free, buy.start_s))
    return with_values(buy, np.where(is_free, np.minimum(buy.value, 0.0), buy.value))
