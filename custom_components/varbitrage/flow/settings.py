"""The forms for a site's settings. Defaults, ranges and checks all come from the core."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from homeassistant.helpers import selector

from ..core.settings import SettingError, read_site, write_site
from ..core.site import (
    PEAK_MINUTES,
    BillingMethod,
    Engine,
    ForecasterName,
    Mode,
    PeakStep,
    Site,
    Strategy,
    Tier,
)
from .form import SWITCH, FieldError, Form, Values, choice, number
from .questions import Confirmations, Question
from .setting_questions import setting_questions

_DEFAULTS = {name: data for name, data in write_site(Site()).items() if isinstance(data, dict)}
# No two sections share a key, so a form's flat key names a setting.
_SECTION_OF = {key: name for name, data in _DEFAULTS.items() for key in data}
_TABLES: tuple[Any, ...] = (Tier, PeakStep, *(getattr(Site(), name) for name in _DEFAULTS))
_RANGES = {
    spec.name: spec.metadata["range"]
    for table in _TABLES
    for spec in fields(table)
    if "range" in spec.metadata
}
# The core refuses a maximum of 1 or less as a fraction, so the message must not allow it.
_RANGES["max_soc"] = (2, 100)
_HOURS = selector.SelectSelector(
    {
        "options": [
            selector.SelectOptionDict(value=str(h), label=f"{h:02}:00 - {h:02}:59")
            for h in range(24)
        ],
        "multiple": True,
        "mode": selector.SelectSelectorMode.LIST,
    }
)
_HOUR_KEYS = ("inductive_hours", "capacitive_hours", "peak_hours")
# An empty box reads better than a default that must be replaced, or that means "all".
_SHOWN_EMPTY = {"capacity_kwh", "max_charge_kw", "max_discharge_kw", *_HOUR_KEYS}
SIZE = ("capacity_kwh", "max_charge_kw", "max_discharge_kw")
_DETAILS = (
    *("min_soc", "max_soc", "reserve_soc", "charge_efficiency", "discharge_efficiency"),
    *("wear_cost", "min_power_kw", "grid_charging", "grid_export", "learning"),
    *("modes", "hold_stores_surplus"),
)
_MODES = (Mode.FOLLOW_LOAD, Mode.HOLD, Mode.CHARGE, Mode.DISCHARGE)
_CONVERTER = ("converter_kva", "max_reactive_kvar", "reactive_loss")
_PEAK = ("peak_floor_kw", "peak_minutes", "peak_days", "peak_steps", "peak_hours")
_POWER_FACTOR = ("strategy", "limit", "penalty")

# Each step's fields, then its collapsed sections.
_LAYOUTS: dict[str, tuple[tuple[str, ...], dict[str, tuple[str, ...]]]] = {
    "battery": (SIZE, {"details": _DETAILS, "converter": _CONVERTER}),
    "inverter": (("inverter_kva", "reactive_at_night", "curtailment"), {}),
    "solar": (("hybrid", "curtailment", "inverter_kva", "reactive_at_night"), {}),
    "grid": (("max_import_kw", "max_export_kw", "peak_charge", "peak_kw"), {"peak": _PEAK}),
    "power_factor": ((*_POWER_FACTOR, "usage_cost"), {}),
    "reactive_billing": (
        ("method", "inductive_tiers", "capacitive_tiers"),
        {"inductive": _HOUR_KEYS[:1], "capacitive": _HOUR_KEYS[1:2]},
    ),
    "planner": (("engine", "forecaster", "end_value", "time_limit_s"), {}),
    "dispatch": (("deadband_w", "min_interval_s", "response_s"), {}),
}
_REQUIRED = {"battery": SIZE[:2], "inverter": ("inverter_kva",)}


def _selectors(currency: str) -> dict[str, selector.Selector[Any]]:
    tiers = selector.ObjectSelector(
        {
            "multiple": True,
            "translation_key": "tier",
            "fields": {
                "ratio": {"selector": number("kvarh/kWh"), "required": True},
                "price": {"selector": number(f"{currency}/kvarh"), "required": True},
            },
        }
    )
    steps = selector.ObjectSelector(
        {
            "multiple": True,
            "translation_key": "peak_step",
            "fields": {
                "up_to_kw": {"selector": number("kW"), "required": True},
                "charge": {"selector": number(currency), "required": True},
            },
        }
    )
    units = {"soc": "%", "kwh": "kWh", "kw": "kW", "kva": "kVA", "kvar": "kvar", "w": "W", "s": "s"}
    return {
        **{key: number(units.get(key.rpartition("_")[2])) for key in _RANGES},
        **{key: SWITCH for key in _SECTION_OF if isinstance(_default(key), bool)},
        **dict.fromkeys(_HOUR_KEYS, _HOURS),
        "inductive_tiers": tiers,
        "capacitive_tiers": tiers,
        "wear_cost": number(f"{currency}/kWh"),
        "end_value": number(f"{currency}/kWh"),
        "penalty": number(f"{currency}/kvarh"),
        "usage_cost": number(f"{currency}/kVA²h"),
        "peak_charge": number(f"{currency}/kW"),
        "peak_minutes": choice("peak_minutes", map(str, PEAK_MINUTES)),
        "peak_steps": steps,
        "reactive_loss": number("kW/kvar"),
        "strategy": choice("strategy", Strategy),
        "method": choice("billing_method", BillingMethod),
        "modes": choice("battery_mode", _MODES, multiple=True),
        "engine": choice("engine", Engine),
        "forecaster": choice("forecaster", ForecasterName),
    }


def _default(key: str) -> Any:
    default = _DEFAULTS[_SECTION_OF[key]][key]
    return str(default) if key == "peak_minutes" else default


def settings_form(step_id: str, currency: str, with_power_factor: bool = False) -> Form:
    """Return a step's form. During set-up it also holds the power factor settings."""
    top, sections = _LAYOUTS[step_id]
    if with_power_factor:
        sections = {**sections, "power_factor": _POWER_FACTOR}
    selectors = _selectors(currency)
    return Form(
        step_id,
        {key: selectors[key] for key in top},
        {name: {key: selectors[key] for key in keys} for name, keys in sections.items()},
        required=_REQUIRED.get(step_id, ()),
        defaults={key: _default(key) for key in _SECTION_OF if key not in _SHOWN_EMPTY},
    )


def setting_values(options: Mapping[str, Any]) -> Values:
    """Return the forms' values for an entry's options."""
    values = {key: value for name in _DEFAULTS for key, value in options.get(name, {}).items()}
    for key in values.keys() & _HOUR_KEYS:
        values[key] = [str(hour) for hour in values[key]]
    if "peak_minutes" in values:
        values["peak_minutes"] = str(values["peak_minutes"])
    if values.get("end_value") == "auto":
        del values["end_value"]
    # Shown empty, it follows a corrected charging power.
    if values.get("max_discharge_kw") == values.get("max_charge_kw"):
        values.pop("max_discharge_kw", None)
    return values


def confirmed_settings(
    options: Mapping[str, Any], form: Form, values: Values, asked: Confirmations, currency: str
) -> dict[str, Any]:
    """Return `with_settings`, or raise `UnconfirmedError` while a value looks like a slip."""

    def questions(settings: Values) -> list[Question]:
        return [each for each in setting_questions(settings, currency) if each.key in form.keys]

    saved = setting_values(options)
    doubts = questions({key: x for key, x in saved.items() if key not in form.keys} | values)
    try:
        merged = with_settings(options, form, values)
    except FieldError as error:
        error.hint = next((each for each in doubts if each.key == error.key), None)
        raise
    asked.check(doubts, questions(saved))
    return merged


def with_settings(options: Mapping[str, Any], form: Form, values: Values) -> dict[str, Any]:
    """Return the options with this form's settings replaced, or raise `FieldError`."""
    values = dict(values)
    if "capacity_kwh" in form.keys:
        # To the core, a capacity of 0 is a valid home with no battery.
        if not values["capacity_kwh"]:
            raise FieldError("capacity_kwh", "above_zero")
        values.setdefault("max_discharge_kw", values["max_charge_kw"])
    for key in values.keys() & _HOUR_KEYS:
        values[key] = sorted(map(int, values[key]))
    if "peak_minutes" in values:
        values["peak_minutes"] = int(values["peak_minutes"])
    merged = dict(options)
    for key in form.keys:
        name = _SECTION_OF[key]
        merged[name] = {k: value for k, value in merged.get(name, {}).items() if k != key}
        if key in values:
            merged[name][key] = values[key]
    try:
        billing = read_site(merged).reactive_billing
    except SettingError as error:
        raise setting_error(error, form) from error
    if not billing.windowed and values.keys() & {"inductive_tiers", "capacitive_tiers"}:
        raise FieldError("method", "tiers_unused")
    return merged


def setting_error(error: SettingError, form: Form) -> FieldError:
    """Put the core's refusal on the field that caused it."""
    _, key, *inner = error.path.split(".")
    reason = error.reason
    if reason == "min_above_max":
        reason = f"{key}_too_high"
    elif reason == "required" and key in SIZE:
        reason = "above_zero"
    elif reason == "required" and not inner:
        reason = "tier_required"
    low, high = _RANGES.get(inner[-1] if inner else key, (0, 0))
    return FieldError(key, reason, low=f"{low:.10g}", high=f"{high:.10g}")
