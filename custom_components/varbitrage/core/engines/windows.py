"""Reactive energy billed on totals over an hour, day or month."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..physics import active_flows, battery_headroom_kvar, solar_headroom_kvar
from ..problem import Problem, Terms
from ..series import Bools, Floats
from ..site import Site, Tier
from ..tariff import billed_hours, billing_windows, reactive_loss_price, tiered_charge
from .terms import is_penalised, usage_price

# A price is found to this many bits. A short horizon tries many prices at once.
_PRICE_BITS = 30
_SHORT_STEPS = 400


def is_windowed(site: Site) -> bool:
    """Return whether plans minimise a charge on totals."""
    return is_penalised(site) and site.reactive_billing.windowed


@dataclass(frozen=True, eq=False)
class Register:
    """One direction of reactive energy, and what each window has run up before the plan."""

    tiers: tuple[Tier, ...]
    sign: int
    billed: Bools
    past_kvarh: Floats
    past_kwh: Floats

    @property
    def top_price(self) -> float:
        """The most that a kvarh can cost."""
        return self.tiers[-1].price if self.tiers else 0.0

    def credit(self, price: Floats) -> Floats:
        """Return the worth of the allowance that an imported kWh earns, at this price per kvarh."""
        credit, below = np.zeros_like(price), 0.0
        for tier in self.tiers:
            credit += tier.ratio * np.clip(price - below, 0.0, tier.price - below)
            below = tier.price
        return credit

    def allowance_kvarh(self, price: Floats, import_kwh: Floats) -> Floats:
        """Return the total up to which a kvarh is billed no more than this price."""
        allowance_kvarh = np.full_like(price, np.inf)
        for tier in reversed(self.tiers):
            allowance_kvarh = np.where(price < tier.price, tier.ratio * import_kwh, allowance_kvarh)
        return allowance_kvarh


@dataclass(frozen=True, eq=False)
class Allocation:
    """Each step's Q, and the marginal price of a kvarh by register and window."""

    total_kvar: Floats
    prices: Floats


class Windows:
    """The billing windows of a horizon, whose end closes the last of them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        billing, start_s = problem.site.reactive_billing, problem.edges_s[:-1]
        keys = billing_windows(billing, problem.clock, start_s)
        self.window = np.cumsum(np.diff(keys, prepend=keys[0]) != 0)
        self.count = int(self.window[-1]) + 1
        past, first = problem.totals.in_window(int(keys[0])), np.arange(self.count) == 0
        inductive, capacitive = billed_hours(billing, problem.clock, start_s)
        self.registers = (
            Register(
                billing.inductive_tiers,
                1,
                inductive,
                first * past.inductive_kvarh,
                first * past.inductive_kwh,
            ),
            Register(
                billing.capacitive_tiers,
                -1,
                capacitive,
                first * past.capacitive_kvarh,
                first * past.capacitive_kwh,
            ),
        )

    def total(self, register: Register, per_hour: Floats) -> Floats:
        """Return each window's sum over the hours that a register counts."""
        amounts = per_hour * self._problem.hours * register.billed
        return np.asarray(np.bincount(self.window, amounts), dtype=np.float64)

    def priced(self, terms: Terms, prices: Floats) -> Terms:
        """Return the terms with these shadow prices, by register and window."""
        inductive, capacitive = (
            price[self.window] * register.billed
            for register, price in zip(self.registers, prices, strict=True)
        )
        credit = self.registers[0].credit(inductive) + self.registers[1].credit(capacitive)
        return replace(
            terms, inductive_price=inductive, capacitive_price=capacitive, import_credit=credit
        )

    def past_cost(self, prices: Floats) -> float:
        """Return what the totals so far cost at these shadow prices, beyond what they do now."""
        cost = 0.0
        for register, price in zip(self.registers, prices, strict=True):
            cost += price @ register.past_kvarh - register.credit(price) @ register.past_kwh
            cost -= tiered_charge(register.tiers, register.past_kvarh[0], register.past_kwh[0])
        return float(cost)

    def allocate(self, battery_kw: Floats) -> Allocation:
        """Return the cheapest Q for these powers. It stops at what the bill forgives."""
        _, grid_kw, converter_kw = active_flows(
            self._problem.site, self._problem.conditions, battery_kw
        )
        room_kvar = battery_headroom_kvar(self._problem.site.battery, converter_kw)
        (less, inductive), (more, capacitive) = (
            self._relieve(register, np.maximum(grid_kw, 0.0), room_kvar)
            for register in self.registers
        )
        return Allocation(more - less, np.array([inductive, capacitive]))

    def _relieve(
        self, register: Register, import_kw: Floats, room_kvar: Floats
    ) -> tuple[Floats, Floats]:
        """Return the size of each step's correction, and each window's marginal price.

        That is the price at which the inverters supply just what the tiers make worth removing.
        """
        site, now = self._problem.site, self._problem.conditions
        load_kvar = np.maximum(register.sign * now.load_kvar, 0.0) * register.billed
        if not (register.top_price and load_kvar.any()):
            return np.zeros_like(load_kvar), np.zeros(self.count)
        solar_kvar = np.minimum(load_kvar, solar_headroom_kvar(site, now))
        battery_kvar = np.minimum(load_kvar - solar_kvar, room_kvar)
        # A trifle on the battery's Q puts the PV inverter first.
        loss_price = reactive_loss_price(site, now) + 1e-7 * register.top_price
        usage = max(2 * usage_price(site), 1e-30)
        import_kwh = register.past_kwh + self.total(register, import_kw)
        uncorrected_kvarh = register.past_kvarh + self.total(register, load_kvar)
        hours, firsts = self._problem.hours, self.window.searchsorted(np.arange(self.count))

        def supply(price: Floats) -> tuple[Floats, Floats]:
            offered = price[..., self.window]
            worth_kvar = np.maximum(offered - loss_price, 0.0) / usage
            kvar = solar_kvar * (offered > 0) + np.minimum(battery_kvar, worth_kvar)
            return kvar, uncorrected_kvarh - np.add.reduceat(kvar * hours, firsts, axis=-1)

        bits = 3 if len(hours) <= _SHORT_STEPS else 1
        low, width, trials = (
            np.zeros(self.count),
            register.top_price,
            np.arange(1, 2**bits)[:, None],
        )
        for _ in range(_PRICE_BITS // bits):
            width /= 2**bits
            prices = low + width * trials
            too_low = supply(prices)[1] > register.allowance_kvarh(prices, import_kwh)
            low = low + width * too_low.sum(axis=0)
        high = np.where(low + 1.5 * width > register.top_price, register.top_price, low + width)
        (least, most_kvarh), (most, least_kvarh) = supply(low), supply(high)
        # Steps that offer Q at the same price share the work in proportion.
        over_kvarh = np.maximum(most_kvarh - register.allowance_kvarh(high, import_kwh), 0.0)
        share = np.minimum(over_kvarh / np.maximum(most_kvarh - least_kvarh, 1e-12), 1.0)
        return least + share[self.window] * (most - least), low
