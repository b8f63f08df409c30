"""Edits the dated tariffs of an entry's `prices`: the first, and its list of `changes`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from homeassistant.util import dt as dt_util

from ...core.history import KEPT_QUARTERS
from ...core.series import QUARTERS_PER_DAY

# A tariff that has ended still prices the history, for as long as that reaches back.
REMEMBERED = timedelta(days=KEPT_QUARTERS // QUARTERS_PER_DAY)


@dataclass(frozen=True)
class Dated:
    """A `buy` and a `sell`, and the day from which they hold. The first has `date.min`."""

    since: date
    tariff: Mapping[str, Any]


def dated(prices: Mapping[str, Any]) -> list[Dated]:
    """Return the tariffs in order."""
    return [
        Dated(
            date.fromisoformat(part["date"]) if "date" in part else date.min,
            {side: part[side] for side in ("buy", "sell") if side in part},
        )
        for part in (prices, *prices.get("changes", ()))
    ]


def in_force(prices: Mapping[str, Any], day: date | None = None) -> Dated:
    """Return the tariff of a day, by default today's."""
    day = day or dt_util.now().date()
    return [each for each in dated(prices) if each.since <= day][-1]


def upcoming(prices: Mapping[str, Any]) -> list[Dated]:
    """Return the tariffs that have not begun."""
    return [each for each in dated(prices) if each.since > dt_util.now().date()]


def as_prices(tariffs: list[Dated]) -> dict[str, Any]:
    """Return an entry's `prices`. Of two tariffs for one date the last holds."""
    by_date = dict(sorted({each.since: each.tariff for each in tariffs}.items()))
    oldest = max(day for day in by_date if day <= dt_util.now().date() - REMEMBERED)
    changes = [{"date": str(day), **tariff} for day, tariff in by_date.items() if day > oldest]
    return {**by_date[oldest], **({"changes": changes} if changes else {})}
