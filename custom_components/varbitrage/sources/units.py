"""The unit spellings that meters use, and their factors to kW, kvar, kVA and percent."""

from __future__ import annotations

from enum import StrEnum
from functools import lru_cache

_PREFIXES = {"": 1e-3, "k": 1.0, "K": 1.0, "m": 1e-6, "M": 1e3}


class Quantity(StrEnum):
    """What a sensor measures."""

    ACTIVE = "active"
    REACTIVE = "reactive"
    APPARENT = "apparent"
    POWER_FACTOR = "power_factor"
    PERCENT = "percent"


_BASES = {
    "w": Quantity.ACTIVE,
    "watt": Quantity.ACTIVE,
    "watts": Quantity.ACTIVE,
    "var": Quantity.REACTIVE,
    "va": Quantity.APPARENT,
}


@lru_cache(maxsize=64)
def parse_unit(unit: str | None) -> tuple[Quantity, float] | None:
    """Return the kind of power that a unit measures, and its factor to kW, kvar or kVA."""
    text = (unit or "").replace(" ", "")
    for prefix, factor in _PREFIXES.items():
        if text.startswith(prefix) and (kind := _BASES.get(text[len(prefix) :].lower())):
            return kind, factor
    return None


def unit_factor(unit: str | None, wanted: Quantity) -> float | None:
    """Return the factor that converts a sensor's number, or None if its unit does not fit."""
    if wanted is Quantity.PERCENT:
        return 1.0 if (unit or "").strip() == "%" else None
    if wanted is Quantity.POWER_FACTOR:
        text = (unit or "").replace(" ", "").lower()
        return 1.0 if text in ("", "%", "pf") or text.startswith("cos") else None
    if (parsed := parse_unit(unit)) is None:
        return None
    kind, factor = parsed
    # Sungrow's reactive power is labelled W.
    mislabelled = wanted is Quantity.REACTIVE and kind is Quantity.ACTIVE
    return factor if kind is wanted or mislabelled else None


def power_factor_fraction(value: float) -> float:
    """Return an unsigned power factor, scaled by its size: some meters label a fraction `%`."""
    size = abs(value)
    return min(size / 100 if size > 1.5 else size, 1.0)
