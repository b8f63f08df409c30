"""Price units. Every price leaves this package in the main currency unit per kWh."""

from __future__ import annotations

from enum import StrEnum
import re

from homeassistant.generated.currencies import ACTIVE_CURRENCIES

from ..errors import SourceError


class PriceUnit(StrEnum):
    """What the user says an entity's prices are in, for one whose own unit is missing or wrong."""

    AUTO = "auto"
    PER_KWH = "per_kwh"
    CENTS_PER_KWH = "cents_per_kwh"
    PER_MWH = "per_mwh"


_STATED = {PriceUnit.PER_KWH: 1.0, PriceUnit.CENTS_PER_KWH: 0.01, PriceUnit.PER_MWH: 0.001}
_KWH_IN = {"wh": 0.001, "kwh": 1.0, "mwh": 1000.0}
_HUNDREDTH = re.compile(
    r"(€|eur|euro|\$)?(c|ct|cts|cent|cents|¢)(€|eur|\$)?"
    r"|snt|senti|p|pence|gbx|øre|öre|ore|gr|rp|rappen|bani|kopiyky|luma|tetri|qəpik"
)
_WHOLE = re.compile(r"[a-z]{0,3}[$€£¥₹₩₪₺₴฿₱]|euros?|kr|dkr|nkr|skr|kč|zł|zl|ft|fr|lei|лв|r")
_SYMBOLS = {"€": "EUR", "£": "GBP", "KČ": "CZK", "ZŁ": "PLN"}


def kwh_factor(unit: object, entity_id: str, stated: PriceUnit | None = PriceUnit.AUTO) -> float:
    """Return what turns a price in this unit into the main currency unit per kWh.

    Nothing is `stated` of an entity whose sign alone matters, and it needs no unit.
    """
    if stated is None and not unit:
        return 1.0
    if stated and stated is not PriceUnit.AUTO:
        return _STATED[stated]
    money, energy = _split(unit)
    if (kwh := _KWH_IN.get(energy.lower())) is not None:
        # GBp is pence, and differs from pounds only in its case.
        if money == "GBp" or _HUNDREDTH.fullmatch(money.lower()):
            return 0.01 / kwh
        if money.upper() in ACTIVE_CURRENCIES or _WHOLE.fullmatch(money.lower()):
            return 1 / kwh
    raise SourceError("price_unit", entity_id, unit)


def currency_of(unit: object) -> str | None:
    """Return the code of a unit's currency, or None where several could be meant, as by `$`."""
    money = _split(unit)[0].upper()
    return money if money in ACTIVE_CURRENCIES else _SYMBOLS.get(money)


def _split(unit: object) -> tuple[str, str]:
    money, _, energy = re.sub(r"[\s.]", "", str(unit).replace(" per ", "/")).partition("/")
    return money, energy
