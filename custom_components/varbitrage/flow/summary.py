"""What the flow understood, for the user to check before saving."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ..core.readings import Reading
from ..core.site import Battery, Site
from ..sources.errors import SourceError, as_code
from ..sources.meters import Meters
from ..sources.prices import Preview, SellSource, async_preview, currency_of, recorded_entities
from ..sources.pv_forecast import async_pv_forecast
from ..sources.wiring import STANDBY_KW
from .form import WARNING, async_common, async_explain

_NOTHING = "\N{EN DASH}"


async def async_summary(hass: HomeAssistant, data: Mapping[str, Any], site: Site) -> dict[str, str]:
    """Return the placeholders of the last step."""
    result = Meters(hass, data["meters"]).read(site)
    faults = list(result.faults)
    previews: Mapping[Any, Preview] = {}
    try:
        previews = await async_preview(hass, data["prices"])
    except SourceError as error:
        faults.append(error)
    faults += [preview.fault for preview in previews.values() if preview.fault]
    faults += _other_currencies(hass, data["prices"])
    try:
        await async_pv_forecast(hass, data["pv_forecast"])
    except SourceError as error:
        faults.append(error)
    problems = [f"{WARNING} {await async_explain(hass, fault, as_code)}" for fault in faults]
    # An entity that serves both sides is mentioned once.
    summary = {"problems": "\n\n".join(dict.fromkeys(problems)), **_meters(result.reading)}
    for side in ("buy", "sell"):
        summary |= _price(side, previews.get(side), hass.config.currency)
    summary["unpaid"] = (
        await async_common(hass, "exports_unpaid") if _unpaid(data["prices"]) else ""
    )
    return summary | _size(site.battery)


def _unpaid(prices: Mapping[str, Any]) -> bool:
    """Return whether the sell price is zero at all times."""
    sell = prices.get("sell", {})
    linked = sell.get("source") in (SellSource.SAME_AS_BUY, SellSource.BUY_RAW)
    return not (linked or any(sell.get(key) for key in ("entity_id", "price", "schedule", "fee")))


def _size(battery: Battery) -> dict[str, str]:
    sizes = {
        "capacity": f"{battery.capacity_kwh:g} kWh",
        "charge_power": f"{battery.max_charge_kw:g} kW",
        "discharge_power": f"{battery.max_discharge_kw:g} kW",
    }
    return sizes if battery.capacity_kwh else dict.fromkeys(sizes, _NOTHING)


def _other_currencies(hass: HomeAssistant, prices: Mapping[str, Any]) -> Iterator[SourceError]:
    """Warn of prices that are not in the currency which the forms ask for fees in."""
    for state in filter(None, map(hass.states.get, recorded_entities(hass, prices).values())):
        currency = currency_of(state.attributes.get(ATTR_UNIT_OF_MEASUREMENT))
        if currency not in (None, hass.config.currency):
            yield SourceError("price_currency", state.entity_id, currency)


def _meters(reading: Reading | None) -> dict[str, str]:
    if reading is None:
        return dict.fromkeys(("grid", "load", "pv", "battery", "soc", "reactive"), _NOTHING)
    load_kw: float | None = reading.power_kw
    if reading.at_grid:
        load_kw = reading.power_kw + (reading.pv_kw or 0) - (reading.battery_kw or 0)
        if reading.soc is not None and reading.battery_kw is None:
            load_kw = None
    warning = f" {WARNING}" if load_kw is not None and load_kw < -STANDBY_KW else ""
    return {
        "grid": _amount(reading.power_kw if reading.at_grid else None, "kW"),
        "load": _amount(load_kw, "kW") + warning,
        "pv": _amount(reading.pv_kw, "kW"),
        "battery": _amount(reading.battery_kw, "kW"),
        "soc": _amount(reading.soc, "%", digits=0),
        "reactive": _amount(reading.reactive_kvar, "kvar"),
    }


def _price(side: str, preview: Preview | None, currency: str) -> dict[str, str]:
    until = preview and preview.known_until
    return {
        f"{side}_price": _amount(preview.price_now if preview else None, f"{currency}/kWh", 4),
        f"{side}_source": (preview.source if preview else None) or _NOTHING,
        f"{side}_until": f"{dt_util.as_local(until):%Y-%m-%d %H:%M}" if until else _NOTHING,
    }


def _amount(value: float | None, unit: str, digits: int = 2) -> str:
    return _NOTHING if value is None else f"{value:z.{digits}f} {unit}"
