"""What the flow understood, for the user to check before saving."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from homeassistant.core import HomeAssistant

from ..core.readings import Reading
from ..core.site import Battery, Site
from ..sources.errors import SourceError, as_code
from ..sources.load_forecast import async_load_forecast
from ..sources.meters import Meters
from ..sources.pv_forecast import async_pv_forecast
from ..sources.wiring import STANDBY_KW
from .form import WARNING, async_common, async_explain, async_labels
from .prices_summary import NOTHING, async_price_summary
from .prices_warnings import warnings


async def async_summary(
    hass: HomeAssistant, data: Mapping[str, Any], site: Site, inverter: str | None
) -> dict[str, str]:
    """Return the placeholders of the last step. `inverter` is the chosen one's title."""
    result = Meters(hass, data["meters"]).read(site)
    faults = list(result.faults)
    prices, price_faults = await async_price_summary(hass, data["prices"])
    faults += price_faults
    for key, read in (("pv_forecast", async_pv_forecast), ("load_forecast", async_load_forecast)):
        try:
            await read(hass, data.get(key, {}))
        except SourceError as error:
            faults.append(error)
    problems = [f"{WARNING} {await async_explain(hass, fault, as_code)}" for fault in faults]
    problems += [f"{WARNING} {await async_common(hass, key)}" for key in warnings(hass, data, site)]
    if site.battery.capacity_kwh and data["meters"].get("pv") and not data["pv_forecast"]:
        problems.append(await async_common(hass, "pv_forecast_recommended"))
    # An entity that serves both sides is mentioned once.
    summary = {"problems": "\n\n".join(dict.fromkeys(problems)), **_meters(result.reading)}
    summary["inverter"] = await _async_inverter(hass, inverter, site.battery)
    return summary | prices | _size(site.battery)


async def _async_inverter(hass: HomeAssistant, title: str | None, battery: Battery) -> str:
    key = "inverter_chosen" if title else "inverter_none"
    parts = [await async_common(hass, key, inverter=as_code(title or ""))]
    if modes := await async_labels(hass, "battery_mode", battery.modes):
        parts.append(await async_common(hass, "inverter_modes", modes=", ".join(modes)))
    return "\n\n".join(parts)


def _size(battery: Battery) -> dict[str, str]:
    sizes = {
        "capacity": f"{battery.capacity_kwh:g} kWh",
        "charge_power": f"{battery.max_charge_kw:g} kW",
        "discharge_power": f"{battery.max_discharge_kw:g} kW",
    }
    return sizes if battery.capacity_kwh else dict.fromkeys(sizes, NOTHING)


def _meters(reading: Reading | None) -> dict[str, str]:
    if reading is None:
        return dict.fromkeys(("grid", "load", "pv", "battery", "soc", "reactive"), NOTHING)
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


def _amount(value: float | None, unit: str, digits: int = 2) -> str:
    return NOTHING if value is None else f"{value:z.{digits}f} {unit}"
