"""How to ask each integration that gives its prices only through an action."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util
import numpy as np

from ...core.series import NO_SLOTS, QUARTER_S, Slots, iso_time
from .omie import unshifted
from .rows import MARKET_ZONE, day_span, read_rows, scaled, to_slots


@dataclass(frozen=True)
class Question:
    """One day's prices for one entity. `parts` are the named parts of its unique id."""

    hass: HomeAssistant
    entity: er.RegistryEntry
    config_entry: ConfigEntry
    parts: Mapping[str, str | None]
    day: date

    async def call(self, action: str, **data: object) -> Any:
        """Return the response of one of the integration's actions."""
        return await self.hass.services.async_call(
            self.entity.platform, action, data, blocking=True, return_response=True
        )


@dataclass(frozen=True)
class Action:
    """An action is asked for a day at a time, or for what lies ahead `every_s` seconds."""

    name: str
    ask: Callable[[Question, str], Awaitable[Slots]]
    every_s: float | None = None


def _slots(rows: Any, start: str = "start", price: str = "price") -> Slots:
    return to_slots(read_rows(rows, start, "end", price))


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
    return unshifted(_slots((await ask.call(action, date=ask.day, countries=[country]))[country]))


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


async def _tibber_prices(ask: Question, action: str) -> Slots:
    start, end = map(iso_time, day_span(ask.day, MARKET_ZONE))
    entry_id = ask.config_entry.entry_id
    response = await ask.call(action, entry_id=entry_id, start_time=start, end_time=end)
    if response.get("success") is False:
        raise ValueError(response.get("reason"))
    return _slots(response["price_info"], "startsAt", "total")


async def _green_planet(ask: Question, action: str) -> Slots:
    state = ask.hass.states.get(ask.entity.entity_id)
    if state and state.last_reported < dt_util.start_of_local_day():
        # Until its first poll after midnight, it gives yesterday's prices as today's.
        return NO_SLOTS
    response = await ask.call(action, config_entry_id=ask.config_entry.entry_id, hours=24)
    slots = _slots(response["prices"])
    # It has only one of the two hours that a clock change repeats, and stretches that over both.
    return Slots(slots.start_s, np.minimum(slots.end_s, slots.start_s + QUARTER_S), slots.value)


async def _ecosmart(ask: Question, action: str) -> Slots:
    response = await ask.call(action, device_id=ask.entity.device_id)
    return scaled(_slots(response["forecasts"], "start_time"), 0.01)


# Each asks for the prices that the chosen sensor shows: the same area, taxes and slot length.
ACTIONS = {
    "nordpool": Action("get_prices_for_date", _nord_pool),
    "tibber": Action("get_prices", _tibber),
    "tibber_prices": Action("get_price", _tibber_prices),
    "omie": Action("get_prices_for_date", _omie),
    "energyzero": Action("get_energy_prices", _energyzero),
    "easyenergy": Action("get_energy_usage_prices", _easyenergy),
    "zonneplan": Action("get_electricity_prices", _zonneplan),
    "green_planet_energy": Action("get_prices", _green_planet, every_s=QUARTER_S),
    "ecosmart": Action("get_forecasts", _ecosmart, every_s=2 * QUARTER_S),
}
