"""The forms for what the user chooses of an inverter: for the two generic profiles, everything."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, PERCENTAGE
from homeassistant.core import HomeAssistant
from homeassistant.helpers import selector

from ..flow.form import SWITCH, FieldError, Form, Values, number
from ..flow.questions import Question
from .device import Device, watts_per_unit
from .profiles import PROFILES
from .recognition import Inverter

SIGNED, MODE_SELECT = "signed_numbers", "mode_select"
_NUMBER = selector.EntitySelector({"domain": ["number", "input_number"]})
_SELECT = selector.EntitySelector({"domain": ["select", "input_select"]})
_OPTIONS = ("self_use_option", "charge_option", "discharge_option", "hold_option")
_RANGES = {
    "rated_w": (1, 100_000_000),
    "pv_rated_w": (1, 100_000_000),
    "writes_per_day": (0, 86400),
    "keep_alive_s": (0, 3600),
}
_LEAST_RATING_W = 100

SIGNED_FORM = Form(
    SIGNED,
    {"power": _NUMBER, "invert_power": SWITCH},
    {
        "others": {
            "pv_limit": _NUMBER,
            "reactive": _NUMBER,
            "invert_reactive": SWITCH,
            "pv_reactive": _NUMBER,
            "invert_pv_reactive": SWITCH,
        },
        "more": {
            "rated_w": number("W"),
            "pv_rated_w": number("W"),
            "writes_per_day": number(),
            "keep_alive_s": number("s"),
        },
    },
)
MODE_SELECT_FORM = Form(
    MODE_SELECT,
    {"mode": _SELECT, "charge": _NUMBER, "discharge": _NUMBER},
    {
        "more": {
            "mode_first": SWITCH,
            "ac_side": SWITCH,
            "rated_w": number("W"),
            "writes_per_day": number(),
        }
    },
    required=("mode", "charge"),
)


def form_values(stored: Mapping[str, Any], profile: str) -> Values:
    """Return the forms' values for an entry's `inverter`, if that has this profile."""
    return {**stored["controls"], **stored["settings"]} if stored.get("profile") == profile else {}


def read_controls(hass: HomeAssistant, form: Form, values: Values) -> dict[str, Any]:
    """Return the entry's `inverter` for one of the two forms, or raise `FieldError`."""
    roles = PROFILES[form.step_id].controls
    controls = {role: values[role] for role in roles if role in values}
    if not controls:
        raise FieldError("power", "required")
    _check_ranges(values)
    device = Device(hass=hass, entities=controls)
    for role, entity_id in controls.items():
        if hass.states.get(entity_id) is None:
            raise FieldError(role, "entity_missing", entity_id=entity_id)
        if form.step_id == SIGNED and list(controls.values()).count(entity_id) > 1:
            raise FieldError(role, "used_twice", entity_id=entity_id)
        if role != "mode":
            _check_number(device, role, values)
    if form.step_id == MODE_SELECT:
        if len(device.options("mode")) < 3:
            raise FieldError("mode", "too_few_options", entity_id=controls["mode"])
        controls.setdefault("discharge", controls["charge"])
    settings = {k: x for k, x in values.items() if k not in roles and x is not False}
    return {"profile": form.step_id, "controls": controls, "settings": settings}


def prepare_form(inverter: Inverter) -> Form:
    """Return a recognised inverter's form. A reactive control is only ever chosen by hand."""
    more: dict[str, selector.Selector[Any]] = {"writes_per_day": number()}
    if "reactive" in inverter.profile.controls:
        more |= {"reactive": _NUMBER, "invert_reactive": SWITCH}
    return Form("prepare", {"enable": SWITCH} if inverter.disabled else {}, {"more": more})


def prepare_values(stored: Mapping[str, Any]) -> Values:
    """Return that form's values for an entry's `inverter`."""
    values = form_values(stored, stored["profile"])
    return values | {"enable": True, "invert_reactive": values.get("reactive_sign") == -1}


def with_extras(hass: HomeAssistant, stored: Mapping[str, Any], values: Values) -> dict[str, Any]:
    """Return the entry's `inverter` with that form's answers, or raise `FieldError`."""
    _check_ranges(values)
    controls = {role: x for role, x in stored["controls"].items() if role != "reactive"}
    settings = {key: values[key] for key in values.keys() & {"writes_per_day"}}
    if entity_id := values.get("reactive"):
        _check_number(Device(hass=hass, entities={"reactive": entity_id}), "reactive", None)
        controls["reactive"] = entity_id
        settings["reactive_sign"] = -1 if values.get("invert_reactive") else 1
    return {**stored, "controls": controls, "settings": settings}


def _check_ranges(values: Values) -> None:
    for key, (low, high) in _RANGES.items():
        if not low <= values.get(key, low) <= high:
            raise FieldError(key, "out_of_range", low=str(low), high=str(high))


def _check_number(device: Device, role: str, ratings: Values | None) -> None:
    entity_id, unit = device.entities[role], device.attribute(role, ATTR_UNIT_OF_MEASUREMENT)
    if unit == PERCENTAGE and ratings is not None:
        if (key := "pv_rated_w" if role.startswith("pv") else "rated_w") not in ratings:
            raise FieldError(key, "rating_required", entity_id=entity_id)
    elif watts_per_unit(unit) is None:
        found = f"{device.state(role) or ''} {unit}".strip()
        raise FieldError(role, "wrong_unit", entity_id=entity_id, found=found, expected="W, var")
    if role == "power" and (device.number(role, "min") or 0) >= 0 and device.available(role):
        raise FieldError(role, "not_signed", entity_id=entity_id)


def rating_questions(values: Values) -> list[Question]:
    """Question a rating that looks like kW."""
    return [
        Question(key, "in_kw", values[key], values[key] * 1000)
        for key in ("rated_w", "pv_rated_w")
        if values.get(key, _LEAST_RATING_W) < _LEAST_RATING_W
    ]


def options_form(hass: HomeAssistant, inverter: Mapping[str, Any]) -> Form:
    """Return the form that asks what the chosen select's options mean."""
    options = Device(hass=hass, entities=inverter["controls"]).options("mode")
    listed = selector.SelectSelector(
        {"options": options, "mode": selector.SelectSelectorMode.DROPDOWN}
    )
    # None is marked as required, since the frontend would then choose the first option itself.
    return Form("mode_options", dict.fromkeys(_OPTIONS, listed), clearable=_OPTIONS)


def with_options(inverter: Mapping[str, Any], values: Values) -> dict[str, Any]:
    """Return the entry's `inverter` with its select's options, or raise `FieldError`."""
    for index, key in enumerate(_OPTIONS):
        if key not in values and key != "hold_option":
            raise FieldError(key, "required")
        if values.get(key) in [values[earlier] for earlier in _OPTIONS[:index]]:
            raise FieldError(key, "used_twice", entity_id=values[key])
    return {**inverter, "settings": inverter["settings"] | values}
