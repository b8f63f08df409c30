"""Drives the flows as the frontend does."""

import json
from pathlib import Path

from homeassistant.data_entry_flow import section
from homeassistant.helpers import config_validation as cv
import probatio
from pytest_homeassistant_custom_component.common import MockConfigEntry

import custom_components.varbitrage as integration
from custom_components.varbitrage.const import DOMAIN

STRINGS = json.loads((Path(integration.__file__).parent / "translations/en.json").read_text())
SENSORS = {"power": ["sensor.grid"], "soc": "sensor.soc"}
BATTERY = {"capacity_kwh": 10, "max_charge_kw": 5}
PRICES = {"buy_entity_id": "sensor.price"}
SAVE = {"next_step_id": "save"}
DATA = {
    "meters": {"power": ["sensor.grid"], "soc": "sensor.soc", "pv": ["sensor.pv"]},
    "prices": {"buy": {"entity_id": "sensor.price"}},
    "pv_forecast": {},
}
OPTIONS = {"battery": {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 4}}


def set_sensor(hass, name, value, unit, **attributes):
    hass.states.async_set(f"sensor.{name}", value, {"unit_of_measurement": unit, **attributes})


def add_entry(hass, data=DATA, options=OPTIONS):
    entry = MockConfigEntry(domain=DOMAIN, title="Varbitrage", data=data, options=options)
    entry.add_to_hass(hass)
    return entry


async def submit(manager, result, *inputs):
    for user_input in inputs:
        result = await manager.async_configure(result["flow_id"], user_input)
    return result


async def set_up(hass, *inputs):
    flows = hass.config_entries.flow
    return await submit(flows, await flows.async_init(DOMAIN, context={"source": "user"}), *inputs)


async def reconfigure(hass, entry, *inputs):
    flows, context = hass.config_entries.flow, {"source": "reconfigure", "entry_id": entry.entry_id}
    return await submit(flows, await flows.async_init(DOMAIN, context=context), *inputs)


async def edit(hass, entry, step, *inputs):
    flows = hass.config_entries.options
    result = await flows.async_init(entry.entry_id)
    return await submit(flows, result, {"next_step_id": step}, *inputs)


def shown(result):
    """Return what the frontend would send back for an untouched form."""

    def values(fields):
        data = {}
        for field in fields:
            if field.get("type") == "expandable":
                data[field["name"]] = values(field["schema"])
            elif "description" in field:
                data[field["name"]] = field["description"]["suggested_value"]
            elif "default" in field:
                data[field["name"]] = field["default"]
        return data

    fields = probatio.to_field_list(result["data_schema"], custom_serializer=cv.custom_serializer)
    return json.loads(json.dumps(values(fields)))


def open_sections(result):
    parts = result["data_schema"].schema.items()
    return [str(k) for k, v in parts if isinstance(v, section) and not v.options["collapsed"]]


def message(result, key, category="config"):
    """Return the error that the user reads at a field or section."""
    text = STRINGS[category]["error"][result["errors"][key]]
    return text.format(**result["description_placeholders"])
