"""The form that chooses the meters and the forecasts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
import math
import re
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import HomeAssistant, State
from homeassistant.helpers import selector

from ..const import DOMAIN
from ..sources.errors import SourceError
from ..sources.load_forecast import UNREADABLE, async_load_forecast
from ..sources.meters import measure_state
from ..sources.pv_forecast import async_solar_forecast_entries
from ..sources.subentries import Kind, subentries_of
from ..sources.units import Quantity, parse_unit, unit_factor
from ..sources.wiring import Measure, Wiring
from .form import SWITCH, FieldError, Form, Values, async_explain, choice, number

# Many meters have no device class or a wrong one, so the unit is checked instead.
_DOMAINS = ["sensor", "number", "input_number"]
ONE_SENSOR = selector.EntitySelector({"domain": _DOMAINS})
MANY_SENSORS = selector.EntitySelector({"domain": _DOMAINS, "multiple": True})
STATUS = selector.EntitySelector({"domain": ["binary_sensor", "sensor", "input_boolean", "switch"]})
_WIRING_DEFAULTS = {spec.name: spec.default for spec in fields(Wiring)}
_SENSOR_KEYS = [key for key, default in _WIRING_DEFAULTS.items() if default == ()] + ["soc"]
_OPPOSITES = {
    "power_export": "power",
    "reactive_export": "reactive",
    "battery_discharge": "battery_power",
}
_EXPECTED = {
    Quantity.ACTIVE: "W, kW",
    Quantity.REACTIVE: "var, kvar",
    Quantity.APPARENT: "VA, kVA",
    Quantity.POWER_FACTOR: "var, VA, PF",
    Quantity.PERCENT: "%",
}
_NAMED_REACTIVE = re.compile(r"rea[ckt]ti[vf]|r[eé]acti|reativ|blind", re.IGNORECASE)
_NAMED_POWER_FACTOR = re.compile(r"fa[ckt]?t(or|eur)|cos|(\b|_)pf", re.IGNORECASE)
_STALE_MINUTES = (1, 1440)


async def async_sensors_form(hass: HomeAssistant, chosen_forecasts: list[str]) -> Form:
    """Return the form. It offers a PV forecast only where an integration has one."""
    top: dict[str, selector.Selector[Any]] = {
        "power": MANY_SENSORS,
        "power_at": choice("meter_place", ("grid", "household")),
        "soc": ONE_SENSOR,
        "battery_power": MANY_SENSORS,
        "pv": MANY_SENSORS,
    }
    entries = await async_solar_forecast_entries(hass)
    # One that is disabled or gone stays listed, so that it is dropped only on purpose.
    titles = {entry_id: entry_id for entry_id in chosen_forecasts}
    titles |= {entry.entry_id: entry.title for entry in entries}
    if titles:
        options = [selector.SelectOptionDict(value=k, label=v) for k, v in titles.items()]
        top["pv_forecast"] = selector.SelectSelector({"options": options, "multiple": True})
    sections: dict[str, dict[str, selector.Selector[Any]]] = {
        "signs": {
            "power_inverted": SWITCH,
            "power_export": MANY_SENSORS,
            "battery_power_inverted": SWITCH,
            "battery_discharge": MANY_SENSORS,
            "pv_inverted": SWITCH,
            "pv_less_battery": SWITCH,
        },
        "reactive_power": {
            "reactive": MANY_SENSORS,
            "reactive_inverted": SWITCH,
            "reactive_export": MANY_SENSORS,
            "reactive_at": choice("meter_place", ("same", "grid", "household")),
            "battery_reactive": MANY_SENSORS,
            "battery_reactive_inverted": SWITCH,
        },
        "more": {
            "excluded": MANY_SENSORS,
            "load_forecast": selector.EntitySelector({"domain": "sensor"}),
            "grid_status": STATUS,
            "grid_status_inverted": SWITCH,
            "no_battery": SWITCH,
            "power_in_va": SWITCH,
            "stale_minutes": number("min"),
        },
    }
    defaults = {"power_at": "grid", "reactive_at": "same", "stale_minutes": Wiring.stale_minutes}
    return Form("user", top, sections, required=("power",), defaults=defaults)


def sensor_values(data: Mapping[str, Any], no_battery: bool) -> Values:
    """Return the form's values for a config entry's data."""
    forecasts = data.get("pv_forecast", {}).get("config_entry_ids", [])
    values = {**data.get("meters", {}), "pv_forecast": forecasts, "no_battery": no_battery}
    return values | {"load_forecast": data.get("load_forecast", {}).get("entity_id")}


def is_taken(hass: HomeAssistant, meters: Mapping[str, Any], own_entry_id: str | None) -> bool:
    """Return whether this battery is steered already or, with no battery, this PV inverter."""

    def steered(data: Mapping[str, Any]) -> set[str]:
        return {data["soc"]} if data.get("soc") else set(data.get("pv", ()))

    entries = hass.config_entries.async_entries(DOMAIN, include_ignore=False)
    holders: dict[str, Mapping[str, Any]] = {entry.entry_id: entry.data for entry in entries}
    holders |= {x.id: x.data for entry in entries for x in subentries_of(entry, Kind.BATTERY)}
    return any(
        key != own_entry_id and steered(data["meters"]) & steered(meters)
        for key, data in holders.items()
    )


async def async_read_sensors(
    hass: HomeAssistant, values: Values, own_entry_id: str | None
) -> dict[str, Any]:
    """Return the entry's `meters`, `pv_forecast` and any `load_forecast`, or raise `FieldError`."""
    meters = {
        key: value
        for key, value in values.items()
        if key in _WIRING_DEFAULTS and value is not False and value != "same"
    }
    _check_choices(meters, values.get("no_battery", False))
    if "reactive" in meters:
        meters["reactive_kind"] = _reactive_kind(hass, meters["reactive"][0]).value
    wiring = Wiring.from_data(meters)
    check_sensors(hass, wiring)
    _check_derived(wiring)
    if is_taken(hass, meters, own_entry_id):
        raise FieldError("soc" if wiring.soc else "pv", "already_configured")
    # A forecast that only fails for now, as over its API's limit, gets a warning in the summary.
    offered = {entry.entry_id for entry in await async_solar_forecast_entries(hass)}
    chosen = values.get("pv_forecast", [])
    if gone := [entry_id for entry_id in chosen if entry_id not in offered]:
        raise FieldError("pv_forecast", "entity_missing", entity_id=gone[0])
    data = {"meters": meters, "pv_forecast": {"config_entry_ids": chosen} if chosen else {}}
    if entity_id := values.get("load_forecast"):
        data["load_forecast"] = {"entity_id": entity_id}
        await _async_check_load_forecast(hass, entity_id)
    return data


async def _async_check_load_forecast(hass: HomeAssistant, entity_id: str) -> None:
    """Refuse an entity that is no forecast. One that is down or late is warned of at the end."""
    state_of(hass, "load_forecast", entity_id)
    try:
        await async_load_forecast(hass, {"entity_id": entity_id})
    except SourceError as error:
        if error.reason == UNREADABLE:
            detail = await async_explain(hass, error)
            raise FieldError("load_forecast", "unreadable", detail=detail) from error


def _check_choices(meters: Values, no_battery: bool) -> None:
    if "power" not in meters:
        raise FieldError("power", "required")
    if not no_battery and "soc" not in meters:
        raise FieldError("soc", "soc_required")
    if no_battery:
        for key in meters.keys() & {"soc", "battery_power", "battery_reactive"}:
            raise FieldError(key, "no_battery")
        if "pv" not in meters:
            raise FieldError("pv", "required")
    for opposite, key in _OPPOSITES.items():
        if opposite in meters and key not in meters:
            raise FieldError(key, "required")
    if "pv_less_battery" in meters:
        for key in {"pv", "battery_power"} - meters.keys():
            raise FieldError(key, "required")
    low, high = _STALE_MINUTES
    if not low <= meters.get("stale_minutes", low) <= high:
        raise FieldError("stale_minutes", "out_of_range", low=str(low), high=str(high))


def check_sensors(hass: HomeAssistant, wiring: Wiring) -> None:
    """Raise `FieldError` for a sensor that is chosen twice, missing, or of the wrong kind."""
    chosen = [
        (key, entity_id)
        for key in _SENSOR_KEYS
        for entity_id in ([wiring.soc] if key == "soc" else getattr(wiring, key))
        if entity_id
    ]
    for index, (key, entity_id) in enumerate(chosen):
        if any(entity_id == earlier for _, earlier in chosen[:index]):
            raise FieldError(key, "used_twice", entity_id=entity_id)
    for key, entity_id in chosen:
        check_sensor(key, state_of(hass, key, entity_id), wiring.quantities[entity_id])
    if wiring.grid_status:
        state_of(hass, "grid_status", wiring.grid_status)


def check_sensor(key: str, state: State, quantity: Quantity) -> None:
    """Raise `FieldError` unless a sensor can be measuring this."""
    entity_id, unit = state.entity_id, state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
    measure = measure_state(entity_id, state)
    asleep = not isinstance(measure, Measure) and measure.reason == "meter_unavailable"
    if asleep and unit is None:
        return
    found = f"{state.state} {unit or ''}".strip()
    if unit_factor(unit, quantity) is None or not _is_believable(state, quantity):
        expected = _EXPECTED[quantity]
        raise FieldError(key, "wrong_unit", entity_id=entity_id, found=found, expected=expected)
    if asleep:
        return
    bounded = quantity in (Quantity.PERCENT, Quantity.POWER_FACTOR)
    if (
        not isinstance(measure, Measure)
        or not math.isfinite(measure.value)
        or (bounded and abs(measure.value) > 102)
        or (quantity is Quantity.PERCENT and measure.value < -1)
    ):
        raise FieldError(key, "impossible_value", entity_id=entity_id, found=found)


def _is_believable(state: State, quantity: Quantity) -> bool:
    """Where the unit proves nothing, require the name or device class to agree."""
    names = f"{state.entity_id} {state.name} {state.attributes.get('device_class')}"
    if quantity is Quantity.POWER_FACTOR:
        return bool(_NAMED_POWER_FACTOR.search(names))
    parsed = parse_unit(state.attributes.get(ATTR_UNIT_OF_MEASUREMENT))
    return not parsed or parsed[0] is quantity or bool(_NAMED_REACTIVE.search(names))


def state_of(hass: HomeAssistant, key: str, entity_id: str) -> State:
    """Return an entity's state, or raise `FieldError`."""
    if (state := hass.states.get(entity_id)) is None:
        raise FieldError(key, "entity_missing", entity_id=entity_id)
    return state


def _reactive_kind(hass: HomeAssistant, entity_id: str) -> Quantity:
    state = state_of(hass, "reactive", entity_id)
    unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
    if unit_factor(unit, Quantity.APPARENT):
        return Quantity.APPARENT
    if unit_factor(unit, Quantity.POWER_FACTOR) and _is_believable(state, Quantity.POWER_FACTOR):
        return Quantity.POWER_FACTOR
    return Quantity.REACTIVE


def _check_derived(wiring: Wiring) -> None:
    """Q from VA or a power factor needs the watts of the same place and phases."""
    if wiring.reactive_signed:
        return
    for key, wrong in (
        ("power_in_va", wiring.power_in_va),
        ("reactive_export", wiring.reactive_export),
        ("reactive_at", wiring.reactive_at not in (None, wiring.power_at)),
    ):
        if wrong:
            raise FieldError(key, "needs_var")
    several = wiring.reactive_kind == Quantity.POWER_FACTOR and len(wiring.reactive) > 1
    if several and not wiring.phases_pair_up:
        raise FieldError("reactive", "phases_differ")
