"""What a forecaster is given, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import accumulate
import math
from typing import Any

import numpy as np

from ..history import Channel, History
from ..physics import Conditions
from ..series import NO_SLOTS, Clock, Floats, Prices, Slots
from ..site import Site
from ..tariff import Totals

# The half-life of the load that tells two scenarios apart.
_MEMORY_H = 4.0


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
    load_forecast: Slots = NO_SLOTS
    extra_kwh: tuple[float, ...] = ()

    def live_value(self, channel: Channel) -> float:
        """Return a live power as the history would record it; NaN where it is unknown."""
        if (live := self.live) is None:
            return math.nan
        values = {
            Channel.LOAD_KW: live.load_kw - live.excluded_kw,
            Channel.LOAD_KVAR: live.load_kvar,
            Channel.PV_KW: live.pv_kw,
        }
        return float(values[channel].item())


@dataclass(frozen=True, eq=False)
class Spread:
    """How the future may differ from the central forecast, as a Markov chain of scenarios.

    The first four arrays, of shape (scenarios, steps), are added to the forecast. `chances` are
    the scenarios' in the first `settled_steps` steps. In each step after those, scenario i
    turns into j with the chance `transitions[i, j]` a quarter hour. That fades once their recent
    loads are `apart_kwh` apart, if given: a car that has begun to charge goes on.
    """

    load_kw: Floats
    pv_kw: Floats
    buy: Floats
    sell: Floats
    chances: Floats
    transitions: Floats
    settled_steps: int = 1
    apart_kwh: float = 0.0

    def chain(self, hours: Floats) -> tuple[Floats, list[Floats]]:
        """Return the scenarios' chances in each step, and the transitions that lead into it."""
        shares, each = np.minimum(hours * 4, 1.0), np.arange(len(self.chances))
        shares[: self.settled_steps] = 0.0
        moves = shares[:, None, None] * self.transitions
        if self.apart_kwh:
            growth = 2 ** (hours.cumsum() / _MEMORY_H)
            recent = ((self.load_kw * hours * growth).cumsum(axis=1) / growth).T[:-1]
            apart = np.square((recent[..., None] - recent[:, None]) / self.apart_kwh)
            moves[1:] *= np.exp(-np.minimum(apart, 30.0))
        moves[:, each, each] += 1 - moves.sum(axis=2)
        return np.array(list(accumulate(moves, np.matmul, initial=self.chances))[1:]), list(moves)

    def around(self, central: Conditions) -> Conditions:
        """Return the conditions in every scenario."""
        return replace(
            central,
            load_kw=central.load_kw + self.load_kw,
            pv_kw=central.pv_kw + self.pv_kw,
            buy=central.buy + self.buy,
            sell=central.sell + self.sell,
        )

    def as_dict(self) -> dict[str, Any]:
        """Return plain data for diagnostics."""
        return {name: np.asarray(values).tolist() for name, values in vars(self).items()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Spread:
        """Invert `as_dict`."""
        rest = dict(data)
        settled_steps, apart_kwh = int(rest.pop("settled_steps")), float(rest.pop("apart_kwh", 0))
        arrays = {name: np.array(values, dtype=np.float64) for name, values in rest.items()}
        return cls(**arrays, settled_steps=settled_steps, apart_kwh=apart_kwh)


@dataclass(frozen=True, eq=False)
class Forecast:
    """The expected conditions in each step and, where it is known, how wrong they may be."""

    conditions: Conditions
    spread: Spread | None = None
