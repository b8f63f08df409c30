"""Dispatches several batteries one after another, in the order that costs least.

Each decides as a single battery does, on its own cost to go, with those before it as load. So a
small load falls to one battery alone, and none may oppose another.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
import math

import numpy as np

from .batteries import beside, fleet_flows, headrooms_kvar, shared_kvar
from .dispatch import SAME_KW, decide
from .dispatch_modes import planned_mode
from .dispatch_peak import live_terms
from .engines import best_power
from .engines.stepcost import StepCost
from .physics import share_reactive, stored_rate_kw
from .reactive import Instant, choose_kvar
from .series import Floats
from .setpoint import SAFE, Mode, Reason, Setpoint, Standing, plain_mode, summed
from .site import Force, Site
from .tariff import wear_rate

Order = tuple[int, ...]
# Another order must gain this share of the price, on the energy that the batteries move.
_MARGIN = 0.01


class Shares:
    """One decision. `at` has the batteries as one."""

    def __init__(
        self,
        at: Instant,
        sites: Sequence[Site],
        standings: Sequence[Standing],
        stored_kwh: Sequence[float],
    ) -> None:
        assert at.plan.joint
        self._at, self._sites, self._standings, self._stored_kwh = at, sites, standings, stored_kwh
        self._plans = list(at.plan.joint.batteries.values())
        # One that is not where it was told to be counts with the power that it shows.
        self._fixed = [each.astray or not each.able for each in standings]
        shown_kw = np.nan_to_num([each.battery_kw for each in standings]) * self._fixed
        self._shown_kw: Floats = shown_kw * (np.abs(shown_kw) > SAME_KW)

    def best_order(self, held: Order) -> Order:
        """Return the order to decide in. Those go first whose power the others must work around."""
        able = [n for n, each in enumerate(self._standings) if each.able]
        sunny = self._at.now.pv_kw.item() > self._at.now.load_kw.item()
        stores = [sunny and site.battery.hold_stores_surplus for site in self._sites]
        first = tuple(n for n in able if self._fixed[n] or stores[n])
        rest = [n for n in able if n not in first]
        turns = (
            permutations(rest)
            if len(rest) <= 3
            else (rest[n:] + rest[:n] for n in range(len(rest)))
        )
        orders = [(*first, *turn) for turn in turns]
        if len(orders) == 1:
            return orders[0]
        known: dict[Order, Floats] = {(): self._shown_kw}
        costs = {order: self._cost(self._powers_kw(order, known)) for order in orders}
        best = min(costs, key=costs.__getitem__)
        price = max(abs(self._at.now.buy.item()), abs(self._at.now.sell.item()))
        margin = (
            _MARGIN * price * np.abs(known[best]).sum() * self._at.hours * (not self._at.whole_step)
        )
        return held if costs.get(held, math.inf) <= costs[best] + margin + 1e-12 else best

    def _powers_kw(self, order: Order, known: dict[Order, Floats]) -> Floats:
        if order not in known:
            powers_kw, number = self._powers_kw(order[:-1], known).copy(), order[-1]
            if not self._fixed[number]:
                own = self._instant(number, powers_kw)
                planned_kw = float(own.plan.run.battery_kw[own.step])
                terms, to_go = live_terms(own), own.cost_to_go
                choice = best_power(
                    own.site, own.now, terms, to_go, own.stored_kwh, own.hours, planned_kw
                )
                powers_kw[number] = choice.battery_kw
            known[order] = powers_kw
        return known[order]

    def _cost(self, powers_kw: Floats) -> float:
        at, first = self._at, self._instant(0, powers_kw)
        cost = (
            StepCost(first.site, first.now, live_terms(first)).rate(powers_kw[:1]).item() * at.hours
        )
        for number, (site, kw) in enumerate(zip(self._sites, powers_kw[:, None], strict=True)):
            to_go = replace(at, plan=self._plans[number]).cost_to_go
            start_kwh = np.clip(self._stored_kwh[number], *to_go.stored_kwh[[0, -1]])
            cost += to_go(start_kwh + stored_rate_kw(site.battery, kw) * at.hours).item()
            cost += wear_rate(site, kw).item() * at.hours * (number > 0)
        return float(cost)

    def _way(self, number: int, powers_kw: Floats) -> float:
        others_kw = powers_kw.sum() - powers_kw[number]
        own_ways = (each.own_way for n, each in enumerate(self._standings) if n != number)
        return float(np.sign(others_kw if abs(others_kw) > 1e-6 else sum(own_ways)))

    def _instant(self, number: int, powers_kw: Floats) -> Instant:
        at, plan, standing = self._at, self._plans[number], self._standings[number]
        way = np.full_like(at.plan.terms.way, self._way(number, powers_kw))
        return replace(
            at,
            site=self._sites[number],
            plan=replace(plan, terms=replace(at.plan.terms, way=way)),
            now=beside(self._sites, number, at.now, powers_kw[:, None]),
            stored_kwh=self._stored_kwh[number],
            measured_kw=standing.battery_kw,
            stalled=standing.astray,
            avoided=frozenset() if number else at.avoided,
        )

    def decide(self, order: Order, previous: Setpoint, new_step: bool) -> Setpoint:
        """Return the setpoints. A battery that is left out is told to hold."""
        at, powers_kw, before = (
            self._at,
            self._shown_kw.copy(),
            previous.parts or (SAFE,) * len(self._sites),
        )
        parts, last = [Setpoint(Mode.HOLD, reason=Reason.NO_PLAN)] * len(self._sites), SAFE
        follower: int | None = None
        for number in order:
            own = self._instant(number, powers_kw)
            force: Force | None = own.site.force_at(at.now_s)
            last = decide(
                own, force, replace(before[number], pv_limit_kw=previous.pv_limit_kw), new_step
            )
            part = self._beside_others(own, last, self._way(number, powers_kw), follower)
            if follower is not None and part.battery_kw and not self._sites[follower].battery.modes:
                parts[follower] = replace(
                    parts[follower], mode=plain_mode(parts[follower].battery_kw)
                )
                follower = None
            if part.mode is Mode.FOLLOW_LOAD:
                follower = number
            parts[number] = part
            powers_kw[number] = powers_kw[number] if self._fixed[number] else part.battery_kw
        grid_kw = fleet_flows(self._sites, at.now, powers_kw[:, None])[1].item()
        kvar, solar_kvar = self._reactive_kvar(powers_kw, previous)
        parts = [
            replace(part, battery_kvar=own_kvar, solar_kvar=0.0, pv_limit_kw=None, grid_kw=grid_kw)
            for part, own_kvar in zip(parts, kvar, strict=True)
        ]
        parts[0] = replace(parts[0], solar_kvar=solar_kvar, pv_limit_kw=last.pv_limit_kw)
        return replace(summed(parts, grid_kw), battery_kw=float(powers_kw.sum()))

    def _beside_others(
        self, own: Instant, part: Setpoint, way: float, follower: int | None
    ) -> Setpoint:
        """Keep a battery from feeding another. At most one follows the load, and only the last."""
        net_kw = (own.now.load_kw - own.now.pv_kw).item()
        # One that can only follow the load would answer whatever is pushed past the meter's zero.
        stuck = follower is not None and bool(self._sites[follower].battery.modes)
        crosses = stuck and (net_kw + part.battery_kw) * part.battery_kw > SAME_KW**2
        if way * part.battery_kw < 0 or (crosses and own.site.battery.modes):
            return replace(part, mode=Mode.HOLD, battery_kw=0.0)
        if crosses:
            power_kw = -net_kw if net_kw * part.battery_kw < 0 else 0.0
            return replace(part, mode=plain_mode(power_kw), battery_kw=power_kw)
        alone = not way and follower is None and not any(self._fixed)
        if part.mode is not Mode.FOLLOW_LOAD or alone:
            return part
        if own.site.battery.modes:
            return (
                part
                if part.battery_kw and not stuck
                else replace(part, mode=Mode.HOLD, battery_kw=0.0)
            )
        return replace(part, mode=plain_mode(part.battery_kw))

    def _reactive_kvar(self, powers_kw: Floats, previous: Setpoint) -> tuple[list[float], float]:
        """Return each converter's Q, and the PV inverter's."""
        at = self._at
        wanted_kvar, held_kvar = (
            choose_kvar(at, powers_kw.sum(keepdims=True)),
            previous.battery_kvar + previous.solar_kvar,
        )
        steady = (
            abs(wanted_kvar - held_kvar) * 1000 < at.site.dispatch.deadband_w and not at.whole_step
        )
        total_kvar = np.array([held_kvar if wanted_kvar and steady else wanted_kvar])
        battery_kvar, solar_kvar = share_reactive(at.site, at.now, total_kvar)
        room_kvar = headrooms_kvar(self._sites, at.now, powers_kw[:, None])[:, 0]
        room_kvar *= [each.able for each in self._standings]
        return (shared_kvar(battery_kvar, room_kvar) + 0.0).tolist(), solar_kvar.item()


def planned_parts(at: Instant, setpoint: Setpoint) -> Setpoint:
    """Return the plan's own setpoint with each battery's part of it."""
    assert at.plan.joint
    parts = []
    for plan in at.plan.joint.batteries.values():
        kw, kvar = float(plan.run.battery_kw[at.step]), float(plan.run.battery_kvar[at.step])
        own = replace(at, site=plan.problem.site, plan=plan)
        mode = planned_mode(own) if own.site.battery.modes else plain_mode(kw)
        parts.append(replace(setpoint, mode=mode, battery_kw=kw, battery_kvar=kvar))
    return replace(setpoint, parts=tuple(parts))
