"""An entity's state, with what is needed to read its prices."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
import math

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, STATE_UNAVAILABLE, STATE_UNKNOWN
from homeassistant.core import State

from ..errors import SourceError
from .rows import seconds
from .units import PriceUnit, kwh_factor


@dataclass(frozen=True)
class Shown:
    """`stated` is the user's word on the unit, or None where only the price's sign matters.

    `family_unit` serves a sibling that has none. `parts` are the named parts of the unique id.
    """

    state: State
    stated: PriceUnit | None
    family_unit: str | None = None
    parts: Mapping[str, str | None] = field(default_factory=dict)

    @property
    def number(self) -> float:
        """The state in its own unit, or NaN."""
        try:
            return float(self.state.state)
        except ValueError:
            return math.nan

    def unit_factor(self) -> float:
        """Return what turns the entity's numbers into prices per kWh."""
        unit = self.state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) or self.family_unit
        return kwh_factor(unit, self.state.entity_id, self.stated)

    def interval_s(self) -> tuple[float, float] | None:
        """Return the start and end of what the state is for, where the entity tells."""
        attributes = self.state.attributes
        try:
            return seconds(attributes.get("start_time")), seconds(attributes.get("end_time"))
        except ValueError:
            return None

    def price(self) -> float:
        """Return the state as a price per kWh, or raise `SourceError`."""
        state = self.state
        if state.state in (STATE_UNAVAILABLE, STATE_UNKNOWN):
            raise SourceError("price_unavailable", state.entity_id, state.state)
        if not math.isfinite(self.number):
            raise SourceError("price_unreadable", state.entity_id, state.state)
        return self.number * self.unit_factor()
