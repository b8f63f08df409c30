"""The prices on the last page: now, and today's by the hour."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util
import numpy as np

from ..core.series import HOUR_S
from ..sources.errors import SourceError
from ..sources.prices import Preview, SidePreview, async_preview, currency_of
from ..sources.prices.changes import in_force, upcoming
from ..sources.prices.rows import day_span
from .form import async_common

NOTHING = "\N{EN DASH}"


async def async_price_summary(
    hass: HomeAssistant, prices: Mapping[str, Any]
) -> tuple[dict[str, str], list[SourceError]]:
    """Return the last step's placeholders for prices, and what is wrong with them."""
    currency, faults, tables = hass.config.currency, [], []
    summary = {"unpaid": "", **_side("buy", None, currency), **_side("sell", None, currency)}
    present = in_force(prices)
    for each in (present, *upcoming(prices)):
        try:
            preview = await async_preview(hass, each.tariff)
        except SourceError as error:
            faults.append(error)
            continue
        faults += [*preview.faults, *_other_currencies(preview, currency)]
        faults += [SourceError("price_disabled", entity_id, "") for entity_id in preview.disabled]
        key = "prices_today" if each is present else "prices_from"
        title = await async_common(hass, key, unit=f"{currency}/kWh", date=str(each.since))
        tables.append(f"{title}\n\n{_table(preview, await async_common(hass, 'prices_columns'))}")
        sell = preview.sides["sell"]
        unpaid = ""
        if not (sell.source or sell.slots.value.any()):
            unpaid = await async_common(hass, "exports_unpaid")
        if each is present:
            summary["unpaid"] = unpaid
            for name, side in preview.sides.items():
                summary |= _side(name, side, currency)
        elif unpaid and not summary["unpaid"]:
            tables.append(unpaid)
    return summary | {"hours": "\n\n".join(tables)}, faults


def _other_currencies(preview: Preview, currency: str) -> Iterator[SourceError]:
    """Warn of prices that are not in the currency which the forms ask for fees in."""
    for side in preview.sides.values():
        if side.entity_id and (named := currency_of(side.unit)) not in (None, currency):
            yield SourceError("price_currency", side.entity_id, named)


def _side(name: str, side: SidePreview | None, currency: str) -> dict[str, str]:
    until = side and side.known_until
    return {
        f"{name}_price": f"{side.price_now:z.4f} {currency}/kWh" if side else NOTHING,
        f"{name}_source": (side.source if side else None) or NOTHING,
        f"{name}_until": f"{dt_util.as_local(until):%Y-%m-%d %H:%M}" if until else NOTHING,
    }


def _table(preview: Preview, columns: str) -> str:
    """Return each hour's mean prices as Markdown, with the morning beside the afternoon."""
    start_s, end_s = day_span(dt_util.now().date(), dt_util.get_default_time_zone())
    edges_s = np.append(np.arange(start_s, end_s, HOUR_S), end_s)
    buy, sell = (side.slots.mean_over(edges_s, 0.0) for side in preview.sides.values())
    cells = [
        f"**{dt_util.as_local(dt_util.utc_from_timestamp(hour_s)):%H:%M}** | "
        + " | ".join(f"{price:z.4f}" if np.isfinite(price) else NOTHING for price in both)
        for hour_s, *both in zip(edges_s, buy, sell, strict=False)
    ]
    halves = zip_longest(cells[:-12], cells[-12:], fillvalue=" | | ")
    rows = [f"{columns} | {columns}", ":--|--:|--:|:--|--:|--:", *map(" | ".join, halves)]
    return "\n".join(f"| {row} |" for row in rows)
