"""What was understood of some price settings, for the user to check."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ...core.series import Slots
from ..errors import SourceError
from .config import SideName
from .families import find_members
from .feed import PriceFeed
from .octoplus import disabled_sessions


@dataclass(frozen=True)
class SidePreview:
    """One side's billed prices. Only an entity has a `source`, an end and a `unit`."""

    slots: Slots
    price_now: float
    source: str | None = None
    known_until: datetime | None = None
    entity_id: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Preview:
    """One tariff, as if it held today. `faults` are failures that it has prices in spite of.

    The `disabled` entities would give it more prices.
    """

    sides: Mapping[SideName, SidePreview]
    faults: list[SourceError]
    disabled: list[str]


async def async_preview(hass: HomeAssistant, tariff: Mapping[str, Any]) -> Preview:
    """Return what one `buy` and `sell` give now. Raises `SettingError` or `SourceError`."""
    feed = PriceFeed(hass, {name: tariff.get(name) for name in ("buy", "sell")})
    inputs, now_s = await feed.async_read(), dt_util.utcnow().timestamp()
    sides: dict[SideName, SidePreview] = {}
    disabled = disabled_sessions(hass, feed.tariffs[0].buy.origin.entity_id)
    for name, side in feed.tariffs[0].sides.items():
        slots = inputs.billed(feed.tariffs[0], name).slots
        price_now = float(slots.value[slots.end_s > now_s][0])
        sides[name] = SidePreview(slots, price_now)
        if entity_id := side.origin.entity_id:
            label, members = feed.sources[side.origin].name, find_members(hass, entity_id)
            state = hass.states.get(members.current or entity_id)
            disabled += members.disabled
            sides[name] = SidePreview(
                slots,
                price_now,
                f"{label} ({entity_id})" if label else entity_id,
                dt_util.utc_from_timestamp(slots.end_s[-1]),
                entity_id,
                state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) if state else None,
            )
    return Preview(sides, feed.faults, disabled)
