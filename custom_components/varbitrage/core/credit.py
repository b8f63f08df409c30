"""Savings with the stored energy credited at what it cost, so that charging is no loss.

A gain is booked when the energy is used. Valuing the charge at a market price instead would book
every change of that price, on a full battery, as a result.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
import math
from typing import Any

from .site import Battery

# A state of charge is coarse, so the counted energy may stray this share of the capacity from it.
_SLACK = 0.02
_VERSION = 1


@dataclass(frozen=True)
class Stock:
    """Energy in hand and its mean cost. Below zero it is energy owed, and what that earned."""

    kwh: float = 0.0
    price: float = 0.0

    @property
    def worth(self) -> float:
        """What is credited for it."""
        return self.kwh * self.price

    def moved_to(self, kwh: float, price: float) -> Stock:
        """Return the stock at another size. Only what is added to it is added at `price`."""
        if kwh * self.kwh <= 0:
            return Stock(kwh, price)
        if abs(kwh) <= abs(self.kwh):
            return Stock(kwh, self.price)
        return Stock(kwh, (self.worth + (kwh - self.kwh) * price) / kwh)


@dataclass(frozen=True)
class Turnover:
    """A battery's quarter hour: what it saved, the energy that it gained, and what it then held."""

    saving: float
    gained_kwh: float
    stored_kwh: float

    def __sub__(self, other: Turnover) -> Turnover:
        return Turnover(
            self.saving - other.saving,
            self.gained_kwh - other.gained_kwh,
            self.stored_kwh - other.stored_kwh,
        )


@dataclass(frozen=True)
class Account:
    """A running saving, and the stock that is credited in it."""

    saving: float = 0.0
    stock: Stock | None = None

    def booked(self, turn: Turnover, usual: float, dearest: float, capacity_kwh: float) -> Account:
        """Add a quarter hour, in which a stored kWh cannot have cost more than `dearest`.

        Energy that was there before the first is taken to have cost the `usual` price.
        """
        before = self.stock or Stock(turn.stored_kwh - turn.gained_kwh, usual)
        paid = -turn.saving / turn.gained_kwh if turn.gained_kwh else 0.0
        price = min(max(paid, 0.0), dearest)
        stock = before.moved_to(before.kwh + turn.gained_kwh, price)
        # Energy that the charge shows to be gone is written off, and any found has cost nothing.
        slack_kwh = _SLACK * capacity_kwh
        seen_kwh = min(max(stock.kwh, turn.stored_kwh - slack_kwh), turn.stored_kwh + slack_kwh)
        stock = stock.moved_to(seen_kwh, 0.0)
        return Account(self.saving + turn.saving + stock.worth - before.worth, stock)


@dataclass(frozen=True)
class Credit:
    """The credited savings since `since_s`, over no battery and over the self-consumption rule."""

    since_s: float
    over_idle: Account = Account()
    over_rule: Account = Account()

    def booked(
        self, battery: Battery, real: Turnover, rule: Turnover, usual: float, price: float
    ) -> Credit:
        """Add a quarter hour whose highest price was `price`. Its `real` charge may be NaN."""
        if math.isnan(real.stored_kwh):
            stock = self.over_idle.stock
            held_kwh = stock.kwh + real.gained_kwh if stock else rule.stored_kwh
            real = replace(real, stored_kwh=held_kwh)
        # Twice the price leaves room for the losses of a slow charge.
        terms = (usual, 2 * price + battery.wear_cost, battery.capacity_kwh)
        return Credit(
            self.since_s,
            self.over_idle.booked(real, *terms),
            self.over_rule.booked(real - rule, *terms),
        )

    def as_dict(self) -> dict[str, Any]:
        """Return plain data for storage."""
        return {"version": _VERSION, **asdict(self)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Credit:
        """Invert `as_dict`, raising on anything that it would not have written."""
        if data["version"] != _VERSION:
            raise ValueError(f"the credited savings have version {data['version']!r}")

        def account(saving: float, stock: Mapping[str, float] | None) -> Account:
            held = Stock(float(stock["kwh"]), float(stock["price"])) if stock else None
            return Account(float(saving), held)

        accounts = (account(**data[name]) for name in ("over_idle", "over_rule"))
        return cls(float(data["since_s"]), *accounts)
