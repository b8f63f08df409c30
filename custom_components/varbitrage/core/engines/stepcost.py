"""The cost of one step as a function of battery power alone: the best Q has a closed form."""

from __future__ import annotations

import math

import numpy as np

from ..physics import (
    Conditions,
    active_flows,
    battery_headroom_kvar,
    curtailment_floor_kw,
    import_pays_from_kw,
    least_powers_kw,
    power_bounds,
    runs_at,
    solar_headroom_kvar,
)
from ..problem import Terms, beyond_limits_kw
from ..series import Floats
from ..site import BillingMethod, Site
from ..tariff import energy_rate, kvah_rate, reactive_loss_price, wear_rate
from .terms import charges_early, holds_limit, is_penalised, usage_price

# What breaking a hard limit costs, against a soft grid limit.
HARD_RANK = 100.0
# Rounding at the very edge of a hard limit is no breach.
_ROUNDING = 1e-9
_BOTH = np.array([-1.0, 1.0])


class StepCost:
    """Conditions and terms broadcast to one shape; powers have one more axis."""

    def __init__(self, site: Site, conditions: Conditions, terms: Terms) -> None:
        self._site = site
        self._now = now = conditions[..., None]
        self._terms = terms = terms[..., None]
        self._usage = usage_price(site)
        self._hard = holds_limit(site)
        self._reactive = (self._hard or is_penalised(site)) and bool(now.load_kvar.any())
        method = BillingMethod.STEP if self._hard else site.reactive_billing.method
        self._kvah = method is BillingMethod.KVAH
        self._ratio = site.power_factor.ratio if method is BillingMethod.STEP else 0.0
        if not self._reactive:
            return
        self._load_kvar = np.abs(now.load_kvar)
        self._solar_kvar = solar_headroom_kvar(site, now)
        self._loss_price = reactive_loss_price(site, now)
        self._price: Floats | float
        if self._hard:
            self._price = HARD_RANK * terms.limit_price
        elif self._kvah:
            self._price = np.maximum(now.buy, 0.0)
        elif method is BillingMethod.STEP:
            self._price = site.power_factor.penalty
        else:
            self._price = np.where(now.load_kvar > 0, terms.inductive_price, terms.capacitive_price)

    @property
    def curved(self) -> bool:
        """Whether the cost may bend between its kinks, where it is then convex."""
        return bool(self._usage) or (self._reactive and not self._hard)

    def kinks(self) -> Floats:
        """Return the sorted powers at which the cost's slope may jump, from bound to bound."""
        site, now, battery = self._site, self._now, self._site.battery
        low, high = power_bounds(site, now)
        # A mode's power cannot be cut short, so for those `rate` makes the wrong way dear.
        if not battery.modes and (way := self._terms.way).any():
            low, high = low * (way <= 0), high * (way >= 0)
        net_kw, offered_kw = now.load_kw - now.pv_kw, np.maximum(now.pv_kw, 0.0)
        powers = [low, high, np.zeros(1)]
        if battery.min_power_kw:
            powers.append(battery.min_power_kw * np.array([-1, -0.5, 0.5, 1]))
        if battery.running_loss_kw:
            powers.append(_BOTH * least_powers_kw(battery))
        if site.solar.hybrid:
            powers += [offered_kw - battery.rating_kva, np.array([battery.rating_kva])]
        # Power follows the grid's one for one with no PV curtailed, and again with all of it.
        levels_kw = self._grid_kinks()
        for unused_kw in (0.0, offered_kw) if site.solar.curtailment else (0.0,):
            powers += [level_kw - net_kw - unused_kw for level_kw in levels_kw]
            if self._reactive and site.solar.hybrid:
                shift_kw = offered_kw - unused_kw
                powers += [kw + shift_kw for kw in self._circle_kinks(net_kw + offered_kw)]
            elif self._reactive:
                powers += self._circle_kinks(net_kw + unused_kw)
        paid_import = site.solar.curtailment and bool((now.buy < 0).any())
        if paid_import:
            # The flows jump there, from export to import.
            powers.append(import_pays_from_kw(site, now) + 1e-5 * _BOTH)
            powers += [site.grid.peak_floor_kw - net_kw - kw for kw in (0.0, offered_kw)]
        for end_kw in (low, high)[
            : (1 + paid_import) * (self._reactive and site.solar.curtailment)
        ]:
            floor_kw = np.minimum(np.abs(curtailment_floor_kw(site, now, end_kw)), 1e9)
            needed = np.maximum(self._load_kvar - self._solar_kvar - self._ratio * floor_kw, 0.0)
            powers.append(_BOTH * np.sqrt(np.maximum(battery.rating_kva**2 - needed**2, 0.0)))

        shape = np.broadcast(*vars(now).values(), self._terms.peak_cap_kw).shape[:-1]
        found, column = np.empty((*shape, sum(kw.shape[-1] for kw in powers))), 0
        for kw in powers:
            found[..., column : column + kw.shape[-1]] = kw
            column += kw.shape[-1]
        found = np.minimum(np.maximum(found, low), high)
        if battery.running_loss_kw:
            # A trickle would lower the charge, and so break the kinks' order in stored energy.
            found[(found > -1e-9) & ~runs_at(battery, found)] = 0.0
        return np.sort(found)

    def _grid_kinks(self) -> list[Floats]:
        """Return the grid powers at which a price changes, or the battery's Q starts or ends."""
        site = self._site
        limits = (0.0, site.grid.import_limit_kw, -site.grid.export_limit_kw)
        levels_kw: list[Floats] = [np.array([kw for kw in limits if math.isfinite(kw)])]
        if site.grid.bills_peaks:
            levels_kw.append(self._terms.peak_cap_kw)
        if self._reactive and self._ratio:
            left_kvar = self._load_kvar - self._solar_kvar
            if site.battery.reactive_loss or self._usage:
                levels_kw.append(left_kvar * (_BOTH / self._ratio))
            if (most_kvar := site.battery.max_reactive_kvar) is not None:
                levels_kw.append((left_kvar - most_kvar) * (_BOTH / self._ratio))
        return levels_kw

    def _circle_kinks(self, offset_kw: Floats) -> list[Floats]:
        """Return the converter powers at which circle and cone meet; the grid takes offset more."""
        battery, ratio = self._site.battery, self._ratio
        scale = 1 + ratio**2
        gap_kvar = self._load_kvar - self._solar_kvar - (ratio * _BOTH) * offset_kw
        middle_kw = gap_kvar * (ratio / scale * _BOTH)
        half_kw = np.sqrt(np.maximum(scale * battery.rating_kva**2 - gap_kvar**2, 0.0)) / scale
        # A root at which the cone asks for negative Q lies on the circle's other half.
        powers = [
            np.where(gap_kvar > ratio * _BOTH * root_kw, root_kw, np.inf)
            for root_kw in (middle_kw - half_kw, middle_kw + half_kw)
        ]
        if battery.max_reactive_kvar is not None:
            corner_kw = math.sqrt(max(battery.rating_kva**2 - battery.max_reactive_kvar**2, 0.0))
            powers.append(corner_kw * _BOTH)
        return powers

    def rate(self, battery_kw: Floats) -> Floats:
        """Return the cost per hour with the best Q. Breaking a hard limit is dear but finite."""
        site, now, terms = self._site, self._now, self._terms
        _, grid_kw, converter_kw = active_flows(site, now, battery_kw)
        size_kw = np.abs(battery_kw)
        rate = energy_rate(now, grid_kw) + wear_rate(site, battery_kw) + terms.calm_price * size_kw
        if site.grid.max_import_kw is not None or site.grid.max_export_kw is not None:
            over_kw = beyond_limits_kw(site.grid, grid_kw)
            rate = rate + terms.limit_price * _beyond_rounding(over_kw)
        if charges_early(site):
            rate = rate + terms.early_price * np.maximum(np.minimum(battery_kw, grid_kw), 0.0)
        if site.grid.bills_peaks:
            rate = rate + terms.peak_price * np.maximum(grid_kw - terms.peak_cap_kw, 0.0)
        if site.reactive_billing.windowed:
            rate = rate - terms.import_credit * np.maximum(grid_kw, 0.0)
        if site.battery.min_power_kw:
            astray_kw = np.minimum(size_kw, site.battery.min_power_kw - size_kw)
            rate = rate + HARD_RANK * terms.limit_price * _beyond_rounding(astray_kw)
        if site.battery.modes and terms.way.any():
            rate = rate + HARD_RANK * terms.limit_price * np.maximum(-terms.way * battery_kw, 0.0)
        if self._usage:
            rate = rate + self._usage * converter_kw**2
        if self._reactive:
            _, battery_kvar, left_kvar = self._correct(grid_kw, converter_kw)
            rate = rate + (self._loss_price + self._usage * battery_kvar) * battery_kvar
            if self._kvah:
                rate = rate + kvah_rate(now.buy, grid_kw, left_kvar)
            else:
                rate = rate + self._price * _beyond_rounding(left_kvar)
        return np.asarray(rate)

    def total_kvar(self, battery_kw: Floats) -> Floats:
        """Return the best Q of both inverters together, and of equally good ones the least."""
        _, grid_kw, converter_kw = active_flows(self._site, self._now, battery_kw)
        if not self._reactive:
            return np.zeros_like(grid_kw)
        solar_kvar, battery_kvar, _ = self._correct(grid_kw, converter_kw)
        size_kvar = np.where(self._price > 0, solar_kvar + battery_kvar, 0.0)
        return np.asarray(0.0 - np.sign(self._now.load_kvar) * size_kvar)

    def _correct(self, grid_kw: Floats, converter_kw: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the sizes of the PV inverter's Q, the battery's Q, and the excess left."""
        excess_kvar = np.maximum(self._load_kvar - self._ratio * np.abs(grid_kw), 0.0)
        solar_kvar = np.minimum(excess_kvar, self._solar_kvar)
        left_kvar = excess_kvar - solar_kvar
        gain = self._price - self._loss_price
        if self._kvah:
            worth_kvar = self._worth_under_kvah(np.maximum(grid_kw, _ROUNDING), left_kvar)
        elif self._usage:
            worth_kvar = np.minimum(left_kvar, np.maximum(gain, 0.0) / (2 * self._usage))
        else:
            worth_kvar = left_kvar * (gain > 0)
        room_kvar = battery_headroom_kvar(self._site.battery, converter_kw)
        battery_kvar = np.minimum(worth_kvar, room_kvar)
        return solar_kvar, battery_kvar, left_kvar - battery_kvar

    def _worth_under_kvah(self, import_kw: Floats, left_kvar: Floats) -> Floats:
        """Return the Q at which one more kvar costs the converter what it saves in kVA."""
        price = np.maximum(self._price, _ROUNDING)
        loss, usage = self._loss_price / price, 2 * self._usage / price
        kept_kvar = import_kw * loss / np.sqrt(1 - loss**2)
        # Newton's method, which climbs a concave function from below and so cannot overshoot.
        for _ in range(8 if self._usage else 0):
            kva = np.hypot(import_kw, kept_kvar)
            short = loss + usage * (left_kvar - kept_kvar) - kept_kvar / kva
            kept_kvar = kept_kvar + np.maximum(short, 0.0) / (import_kw**2 / kva**3 + usage)
        return np.asarray(np.maximum(left_kvar - kept_kvar, 0.0))


def _beyond_rounding(amount: Floats) -> Floats:
    return np.asarray(amount * (amount > _ROUNDING))
