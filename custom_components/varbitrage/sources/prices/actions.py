"""How to ask each integration that gives its prices only through an action, a day at a time."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
import numpy as np

from ...core.series import DAY_S, HOUR_S, Slots, iso_time
from .rows import day_span, read_rows, scaled, to_slots

# All of these follow the European day-ahead auction, whose days are Central European.
MARKET_ZONE = ZoneInfo("Europe/Brussels")


@dataclass(frozen=True)
class Question:
    """One day's prices for one entity. `parts` are the named parts of its unique id."""

    hass: HomeAssistant
    entity: er.RegistryEntry
    config_entry: ConfigEntry
    parts: dict[str, str | None]
    day: date

    async def call(self, action: str, **data: object) -> Any:
        """Return the response of one of the integration's actions."""
        return await self.hass.services.async_call(
            self.entity.platform, action, data, blocking=True, return_response=True
        )


def _slots(rows: Any, start: str = "start") -> Slots:
    return to_slots(read_rows(rows, start, "end", "price"))


async def _nord_pool(ask: Question, action: str) -> Slots:
    area, entry_id = ask.parts["area"], ask.config_entry.entry_id
    response = await ask.call(action, config_entry=entry_id, date=ask.day, areas=[area])
    return scaled(_slots(response[area]), 0.001)


async def _tibber(ask: Question, action: str) -> Slots:
    start, end = map(iso_time, day_span(ask.day, MARKET_ZONE))
    homes = (await ask.call(action, start=start, end=end))["prices"]
    # Homes are told apart by name alone. Even a single one may belong to another account.
    device = dr.async_get(ask.hass).async_get(ask.entity.device_id or "")
    name: str | None = str(device and device.name).removeprefix("Tibber Pulse ")
    if name not in homes and (state := ask.hass.states.get(ask.entity.entity_id)):
        # A home without a nickname has its address as the device's name, and None as its key.
        name = state.attributes.get("app_nickname", name)
    if name not in homes:
        raise ValueError(f"no home {name!r} among {list(homes)}")
    return _slots(homes[name], "start_time")


async def _omie(ask: Question, action: str) -> Slots:
    country = ask.parts["country"]
    slots = _slots((await ask.call(action, date=ask.day, countries=[country]))[country])
    first_s, last_s = day_span(ask.day, MARKET_ZONE)
    if not slots or last_s - first_s == DAY_S or abs(last_s - slots.end_s[-1]) != HOUR_S:
        return slots
    # pyomie counts quarter hours on the wall clock, so after a clock change, which is at
    # 01:00 UTC, its times are an hour out and its day does not end at midnight.
    change_s = last_s // DAY_S * DAY_S + HOUR_S
    shift_s = np.where(slots.start_s >= change_s, last_s - slots.end_s[-1], 0.0)
    return Slots(slots.start_s + shift_s, slots.end_s + shift_s, slots.value)


async def _energyzero(ask: Question, action: str) -> Slots:
    quarters = ask.config_entry.options.get("electricity_price_interval") == "quarter_hourly"
    response = await ask.call(
        action,
        config_entry=ask.config_entry.entry_id,
        start=str(ask.day),
        end=str(ask.day),
        incl_vat=True,
        price_type=ask.parts.get("all_in") or "market",
        interval="quarter" if quarters else "hour",
    )
    return _slots(response["prices"])


async def _easyenergy(ask: Question, action: str) -> Slots:
    data = {"config_entry": ask.config_entry.entry_id, "start": str(ask.day), "end": str(ask.day)}
    if ask.parts["direction"] == "usage":
        response = await ask.call(action, incl_vat=True, **data)
    else:
        response = await ask.call("get_energy_return_prices", **data)
    return _slots(response["prices"], "timestamp")


async def _zonneplan(ask: Question, action: str) -> Slots:
    interval = "quarter" if ask.parts["quarter"] else "hour"
    response = await ask.call(action, config_entry=ask.config_entry.entry_id, interval=interval)
    return _slots(response["prices"])


# Each asks for the prices that the chosen sensor shows: the same area, taxes and slot length.
ACTIONS: dict[str, tuple[str, Callable[[Question, str], Awaitable[Slots]]]] = {
    "nordpool": ("get_prices_for_date", _nord_pool),
    "tibber": ("get_prices", _tibber),
    "omie": ("get_prices_for_date", _omie),
    "energyzero": ("get_energy_prices", _energyzero),
    "easyenergy": ("get_energy_usage_prices", _easyenergy),
    "zonneplan": ("get_electricity_prices", _zonneplan),
}
