"""What a forecaster is given, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..history import History
from ..physics import Conditions
from ..series import Clock, Floats, Prices, Slots
from ..site import Site
from ..tariff import Totals


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """Everything known now. `live` has shape (1,) and is the mean of the last minutes."""

    site: Site
    clock: Clock
    now_s: float
    stored_kwh: float
    history: History
    prices: Prices
    pv_forecast: Slots
    totals: Totals
    live: Conditions | None


@dataclass(frozen=True, eq=False)
class Spread:
    """Equally likely errors of the central forecast, each of shape (scenarios, steps)."""

    load_kw: Floats
    pv_kw: Floats
    price: Floats

    def as_dict(self) -> dict[str, Any]:
        """Return plain data for diagnostics."""
        return {name: values.tolist() for name, values in vars(self).items()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Spread:
        """Invert `as_dict`."""
        return cls(**{name: np.array(values, dtype=np.float64) for name, values in data.items()})


@dataclass(frozen=True, eq=False)
class Forecast:
    """The expected conditions in each step and, where it is known, how wrong they may be."""

    conditions: Conditions
    spread: Spread | None = None
