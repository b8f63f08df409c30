"""Reads a `Site` from plain data, with a reason for each refusal, and writes one back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import Field, fields, is_dataclass
from datetime import datetime
from difflib import get_close_matches
from enum import StrEnum
from functools import cache
from itertools import pairwise
from typing import Any, get_args, get_origin, get_type_hints

from .batteries import FIRST
from .series import iso_time
from .site import PEAK_MINUTES, Battery, Flexible, Force, Goal, Grid, Mode, ReactiveBilling, Site

# Times are seconds inside, and dates under these names outside.
_TIME_KEYS = {f"{key}_s": key for key in ("time", "start", "end", "earliest", "finish_by")}
_REQUIRED = {"time", "start", "end", "soc", "mode", "ratio", "price", "kw", "up_to_kw", "charge"}
_REQUIRED |= {"name", "energy_kwh", "max_kw", "finish_by"}
_hints = cache(get_type_hints)


class SettingError(ValueError):
    """A refused setting. `path` is like `battery.min_soc`; `reason` is a key for translation."""

    def __init__(self, path: str, reason: str, detail: str) -> None:
        super().__init__(f"{path}: {detail}")
        self.path = path
        self.reason = reason


def read_site(data: Mapping[str, Any]) -> Site:
    """Return the site that nested sections describe. Missing and None values take the default."""
    site: Site = _read_table(Site, data, "")
    _check_battery(site)
    _check_modes(site.battery)
    _check_extra_batteries(site)
    _check_flexible(site.flexible)
    _check_billing(site.reactive_billing)
    _check_peaks(site.grid)
    if any(force.end_s <= force.start_s for force in site.force):
        raise SettingError("force.end", "out_of_range", "must be after start")
    return site


def read_commands(data: Mapping[str, Any]) -> tuple[tuple[Goal, ...], tuple[Force, ...]]:
    """Return only the `goal` and `force` lists."""
    site: Site = _read_table(Site, {key: data[key] for key in ("goal", "force")}, "")
    return site.goal, site.force


def write_site(site: Site) -> dict[str, Any]:
    """Return plain data that `read_site` turns back into the same site."""
    data: dict[str, Any] = _write(site)
    return data


def _write(value: Any) -> Any:
    if is_dataclass(value):
        return {
            _TIME_KEYS.get(name, name): iso_time(item) if name in _TIME_KEYS else _write(item)
            for name, item in vars(value).items()
        }
    if isinstance(value, tuple):
        return [_write(item) for item in value]
    return value.value if isinstance(value, StrEnum) else value


def _read_table(kind: Any, data: object, path: str) -> Any:
    if not isinstance(data, Mapping):
        raise SettingError(path, "wrong_type", f"expected a section, found {data!r}")
    prefix = f"{path}." if path else ""
    known = {_TIME_KEYS.get(spec.name, spec.name): spec for spec in fields(kind)}
    for key in data.keys() - known.keys():
        close = get_close_matches(str(key), known, n=1)
        hint = f"did you mean {close[0]}?" if close else f"known: {', '.join(known)}"
        raise SettingError(f"{prefix}{key}", "unknown_key", f"unknown setting; {hint}")
    values = {}
    for key, spec in known.items():
        if data.get(key) is not None:
            values[spec.name] = _read(_hints(kind)[spec.name], spec, data[key], prefix + key)
        elif key in _REQUIRED:
            raise SettingError(prefix + key, "required", "is missing")
    return kind(**values)


def _read(kind: Any, spec: Field[Any], value: object, path: str) -> Any:
    if is_dataclass(kind):
        return _read_table(kind, value, path)
    if get_origin(kind) is tuple:
        if isinstance(value, str) or not isinstance(value, Sequence):
            raise SettingError(path, "wrong_type", f"expected a list, found {value!r}")
        return tuple(_read(get_args(kind)[0], spec, item, path) for item in value)
    if kind is bool:
        if not isinstance(value, bool):
            raise SettingError(path, "wrong_type", f"expected true or false, found {value!r}")
        return value
    if kind is str:
        if not isinstance(value, str) or not value.strip():
            raise SettingError(path, "wrong_type", f"expected a name in quotes, found {value!r}")
        return value
    if kind is int:
        return _read_whole(spec, value, path)
    if isinstance(kind, type) and issubclass(kind, StrEnum):
        return _read_choice(kind, value, path)
    if spec.name in _TIME_KEYS:
        return _read_time(value, path)
    return _read_number(spec, value, path)


def _read_whole(spec: Field[Any], value: object, path: str) -> int:
    """Read a count or, where the setting declares no range, an hour of the day."""
    if "range" not in spec.metadata:
        if isinstance(value, bool) or not isinstance(value, int) or not 0 <= value <= 23:
            raise SettingError(path, "out_of_range", f"expected hours 0 to 23, found {value!r}")
        return value
    if spec.name == "peak_minutes" and value not in PEAK_MINUTES:
        raise SettingError(path, "out_of_range", f"must be 15, 30 or 60, not {value!r}")
    if (number := _read_number(spec, value, path)) is None or not number.is_integer():
        raise SettingError(path, "not_whole", f"expected a whole number, found {value!r}")
    return int(number)


def _read_choice(kind: type[StrEnum], value: object, path: str) -> StrEnum:
    try:
        return kind(str(value).strip().lower())
    except ValueError:
        detail = f"expected one of {', '.join(kind)}; found {value!r}"
        raise SettingError(path, "wrong_type", detail) from None


def _read_time(value: object, path: str) -> float:
    try:
        moment = datetime.fromisoformat(str(value))
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        detail = f"expected a time with an offset, like 2026-03-01T07:00:00+01:00; found {value}"
        raise SettingError(path, "wrong_type", detail)
    return moment.timestamp()


def _read_number(spec: Field[Any], value: object, path: str) -> float | None:
    if spec.name == "end_value" and str(value).strip().lower() == "auto":
        return None
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise SettingError(path, "wrong_type", f"expected a number, found {value!r}")
    low, high = spec.metadata["range"]
    if not low <= value <= high:
        raise SettingError(path, "out_of_range", f"must be from {low:g} to {high:g}, not {value}")
    return float(value)


def _check_battery(site: Site) -> None:
    battery, solar = site.battery, site.solar
    if solar.hybrid and solar.inverter_kva is not None:
        detail = "a hybrid has one converter: set battery.converter_kva instead"
        raise SettingError("solar.inverter_kva", "hybrid_has_one_converter", detail)
    if battery.max_soc <= 1:
        detail = f"is in percent, so {battery.max_soc:g} leaves no usable charge"
        raise SettingError("battery.max_soc", "out_of_range", detail)
    if battery.min_soc >= battery.max_soc:
        detail = f"must be below max_soc ({battery.max_soc:g}), not {battery.min_soc:g}"
        raise SettingError("battery.min_soc", "min_above_max", detail)
    if not battery.capacity_kwh:
        if solar.inverter_kva is None or battery.max_charge_kw or battery.max_discharge_kw:
            detail = "must be above 0; a home with no battery sets only solar.inverter_kva"
            raise SettingError("battery.capacity_kwh", "required", detail)
        return
    for key in ("max_charge_kw", "max_discharge_kw"):
        if not getattr(battery, key):
            raise SettingError(f"battery.{key}", "required", "must be set, and above 0")
    if battery.min_power_kw > min(
        battery.max_charge_kw, battery.max_discharge_kw, battery.rating_kva
    ):
        detail = "is above what the battery or its converter can do"
        raise SettingError("battery.min_power_kw", "min_above_max", detail)
    for key in ("running_loss_kw", "standby_kw"):
        if getattr(battery, key) > min(battery.max_charge_kw, battery.max_discharge_kw) / 4:
            detail = "is in kW, and at most a quarter of the battery's power"
            raise SettingError(f"battery.{key}", "out_of_range", detail)


def _check_modes(battery: Battery) -> None:
    modes = set(battery.modes)
    can_cycle = Mode.FOLLOW_LOAD in modes or modes >= {Mode.HOLD, Mode.DISCHARGE}
    if modes and (Mode.OFF in modes or len(modes) < 2 or not can_cycle):
        detail = (
            "needs follow_load and at least one of hold, charge and discharge, "
            f"or else hold and discharge; found {', '.join(battery.modes)}"
        )
        raise SettingError("battery.modes", "too_few_modes", detail)


def _check_extra_batteries(site: Site) -> None:
    if site.extra_battery and not site.battery.capacity_kwh:
        raise SettingError("battery.capacity_kwh", "required", "an extra battery needs a first")
    _check_names("extra_battery", [FIRST, *(extra.name for extra in site.extra_battery)])
    for extra in site.extra_battery:
        try:
            _check_battery(Site(battery=extra))
            _check_modes(extra)
        except SettingError as error:
            detail = (
                "must be above 0" if error.reason == "required" else str(error).split(": ", 1)[1]
            )
            raise SettingError(
                f"extra_{error.path}", error.reason, f"{detail} ({extra.name})"
            ) from None
    batteries = [("battery", site.battery), *(("extra_battery", x) for x in site.extra_battery)]
    for section, battery in batteries if site.extra_battery else ():
        if battery.modes and Mode.HOLD not in battery.modes:
            detail = "needs hold beside another battery, or one would charge the other"
            raise SettingError(f"{section}.modes", "needs_hold", detail)


def _check_flexible(loads: Sequence[Flexible]) -> None:
    _check_names("flexible", [load.name for load in loads])
    for load in loads:
        if load.min_kw > load.max_kw:
            detail = f"is above max_kw, {load.max_kw:g} ({load.name})"
            raise SettingError("flexible.min_kw", "min_above_max", detail)
        if load.finish_by_s <= load.earliest_s:
            detail = f"must be after earliest ({load.name})"
            raise SettingError("flexible.finish_by", "out_of_range", detail)


def _check_names(section: str, names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            detail = f"{name!r} is taken; give each its own"
            raise SettingError(f"{section}.name", "name_taken", detail)


def _check_billing(billing: ReactiveBilling) -> None:
    for key in ("inductive_tiers", "capacitive_tiers"):
        tiers = getattr(billing, key)
        if any(b.ratio <= a.ratio or b.price < a.price for a, b in pairwise(tiers)):
            detail = "each tier needs a higher ratio than the last, and no lower price"
            raise SettingError(f"reactive_billing.{key}", "tiers_not_rising", detail)
    if billing.windowed and not (billing.inductive_tiers or billing.capacitive_tiers):
        detail = f"billing by the {billing.method} needs an inductive or a capacitive tier"
        raise SettingError("reactive_billing.inductive_tiers", "required", detail)


def _check_peaks(grid: Grid) -> None:
    if grid.peak_steps and grid.peak_charge:
        detail = "stand in place of peak_charge: set only one of them"
        raise SettingError("grid.peak_steps", "steps_or_charge", detail)
    steps = grid.peak_steps
    if any(b.up_to_kw <= a.up_to_kw or b.charge < a.charge for a, b in pairwise(steps)):
        detail = "each step needs a higher up_to_kw than the last, and no lower charge"
        raise SettingError("grid.peak_steps", "steps_not_rising", detail)
    if not grid.peak_hours:
        detail = "needs at least one hour; leave it out to count them all"
        raise SettingError("grid.peak_hours", "required", detail)
