"""Checks a list against the state, which is the price that the user sees and has chosen.

A known layout proves nothing: template sensors copy them.
"""

from __future__ import annotations

import math

from homeassistant.util import dt as dt_util
import numpy as np

from ...core.series import DAY_S, HOUR_S, QUARTER_S, Floats, Slots
from ...core.slots import between, covers
from .rows import Listing, day_span

_SHARE = 0.01
# A state may be this late or early. More than that, and the list's times are wrong.
_LAG_S = QUARTER_S
_OTHER_UNITS = (1e-3, 1e-2, 1e2, 1e3)
# A real-time price that is nearer to zero may well change its sign from one slot to the next.
_CLEAR_SIGN = 0.05


def contradiction(
    listing: Listing, price: float, changed_s: float, written_s: float
) -> float | None:
    """Return the listed price that contradicts a state, given its last change and write."""
    slots = listing.slots
    coming = between(slots, written_s, math.inf)
    # Zero is what a template shows that only carries a list.
    if not price or not coming or coming.start_s[0] > written_s + HOUR_S:
        return None
    listed = float(coming.value[0])
    if listing.live or not covers(slots, written_s):
        # The two are for different times, so only another sign or unit shows.
        mirrored = math.isclose(listed, -price, rel_tol=0.25) and abs(price) >= _CLEAR_SIGN
        rescaled = not listing.live and any(
            math.isclose(listed, price * ratio, rel_tol=0.25) for ratio in _OTHER_UNITS
        )
        apart = not slots.value.min() <= price <= slots.value.max()
        return listed if apart and (mirrored or rescaled) else None
    around = _around(slots, changed_s, written_s)
    rounding = np.maximum(_rounding(around), _rounding(np.array(price)))
    if (np.abs(around - price) <= rounding + _SHARE * abs(price)).any():
        return None
    return None if np.isclose(_summaries(slots, written_s), price, rtol=2e-3).any() else listed


def _rounding(prices: Floats) -> Floats:
    """Return how far prices may have been rounded: to a cent, or else to a tenth of one."""
    return np.where(np.abs(prices - prices.round(2)) < 1e-9, 0.0051, 0.0006)


def _around(slots: Slots, *taken_s: float) -> Floats:
    """Return what a current-price sensor may show now, if it took its price at one of the times."""
    now_s = dt_util.utcnow().timestamp()
    start_s, end_s = _day(now_s)
    # Several integrations look their own price up an hour out on the day of a clock change.
    slack_s = abs(end_s - start_s - DAY_S)
    found = [between(slots, now_s - _LAG_S - slack_s, now_s + _LAG_S + slack_s).value]
    for time_s in taken_s:
        # Some show the hour's first price, or its mean.
        hour_s = start_s + (time_s - start_s) // HOUR_S * HOUR_S
        found.append(between(slots, hour_s - slack_s, time_s + slack_s + 60).value)
        found.append(slots.mean_over(np.array([hour_s, hour_s + HOUR_S])))
    return np.concatenate(found)


def _summaries(slots: Slots, written_s: float) -> Floats:
    """Return what a sensor may show that describes its list, or the day, as a whole."""
    today = between(slots, *_day(written_s)).value
    figures = [(x[0], x.min(), x.max(), x.mean()) for x in (slots.value, today)]
    return np.array(figures).ravel()


def _day(time_s: float) -> tuple[float, float]:
    zone = dt_util.get_default_time_zone()
    return day_span(dt_util.utc_from_timestamp(time_s).astimezone(zone).date(), zone)
