"""Suggests sensors and prices from the Energy dashboard's preferences."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from homeassistant.components.energy.data import async_get_manager
from homeassistant.core import HomeAssistant

from .meters import measure_state
from .units import Quantity, unit_factor
from .wiring import Measure

type Source = Mapping[str, Any]


async def async_suggestions(hass: HomeAssistant) -> dict[str, Any]:
    """Return `meters`, `prices` and `pv_forecast` as an entry stores them, and `battery`."""
    preferences = (await async_get_manager(hass)).data
    sources: list[Source] = list(preferences["energy_sources"]) if preferences else []
    grids, homes, arrays, batteries = (
        [source for source in sources if source["type"] == kind]
        for kind in ("grid", "home", "solar", "battery")
    )
    meters: dict[str, Any] = {}
    meters["power"], meters["power_export"], meters["power_inverted"] = _flows(hass, grids)
    if not meters["power"] and (household := _sensors(hass, homes, "stat_rate")):
        meters |= {"power": household, "power_at": "household"}
    meters["pv"] = _sensors(hass, arrays, "stat_rate")
    # An entry steers one battery. The dashboard counts its discharge as positive.
    out, back, inverted = _flows(hass, batteries[:1])
    if back:
        meters |= {"battery_power": back, "battery_discharge": out}
    elif out:
        meters |= {"battery_power": out, "battery_power_inverted": not inverted}
    meters["soc"] = next(iter(_sensors(hass, batteries[:1], "stat_soc")), None)
    forecasts = {
        entry_id: None
        for array in arrays
        for entry_id in array.get("config_entry_solar_forecast") or ()
        if (entry := hass.config_entries.async_get_entry(entry_id)) and not entry.disabled_by
    }
    return {
        "meters": {key: value for key, value in meters.items() if value},
        "prices": {"buy": _price(hass, grids, ""), "sell": _price(hass, grids, "_export")},
        "pv_forecast": {"config_entry_ids": list(forecasts)},
        "battery": _capacity(hass, batteries[0]) if batteries else {},
    }


def _sensors(hass: HomeAssistant, sources: Iterable[Source], key: str) -> list[str]:
    """Return the statistic ids that are entities; external statistics have no live value."""
    ids = (source.get(key) for source in sources)
    return [entity_id for entity_id in ids if entity_id and hass.states.get(entity_id)]


def _flows(hass: HomeAssistant, sources: list[Source]) -> tuple[list[str], list[str], bool]:
    """Return the sensors into the home, those out of it, and whether the first are inverted.

    The user's own sensors are preferred to the dashboard's generated one: their history is longer.
    """
    configs = [source.get("power_config", {}) for source in sources]
    if configs and len(inverted := _sensors(hass, configs, "stat_rate_inverted")) == len(configs):
        return inverted, [], True
    into, out = (_sensors(hass, configs, key) for key in ("stat_rate_from", "stat_rate_to"))
    if len(into) == len(out) == len(configs):
        return into, out, False
    return _sensors(hass, sources, "stat_rate"), [], False


def _price(hass: HomeAssistant, grids: list[Source], suffix: str) -> dict[str, Any]:
    """Return the price that all meters share.

    Different ones are tariff registers, whose hours the dashboard does not know.
    """
    meter = "stat_energy_to" if suffix else "stat_energy_from"
    prices = {
        (grid.get(f"entity_energy_price{suffix}"), grid.get(f"number_energy_price{suffix}"))
        for grid in grids
        if grid.get(meter)
        or grid.get(f"entity_energy_price{suffix}")
        or grid.get(f"number_energy_price{suffix}") is not None
    }
    if len(prices) != 1:
        return {}
    entity_id, price = prices.pop()
    if entity_id:
        return {"entity_id": entity_id} if hass.states.get(entity_id) else {}
    return {} if price is None else {"price": price}


def _capacity(hass: HomeAssistant, battery: Source) -> dict[str, float]:
    for entity_id in _sensors(hass, [battery], "entity_capacity"):
        measure = measure_state(entity_id, hass.states.get(entity_id))
        if isinstance(measure, Measure) and (measure.unit or "").endswith("h"):
            factor = unit_factor((measure.unit or "")[:-1], Quantity.ACTIVE)
            if factor and measure.value > 0:
                return {"capacity_kwh": round(measure.value * factor, 3)}
    return {"capacity_kwh": battery["capacity"]} if battery.get("capacity") else {}
