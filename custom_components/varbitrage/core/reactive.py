"""Chooses the live Q, given what the meter has already counted."""

from __future__ import annotations

from dataclasses import dataclass, replace
import math

import numpy as np

from .engines.stepcost import StepCost
from .engines.terms import is_penalised
from .engines.windows import is_windowed
from .physics import Conditions, active_flows, battery_headroom_kvar, solar_headroom_kvar
from .problem import CostToGo, Plan
from .quarter import GridEnergy
from .series import HOUR_S, QUARTER_S, Bools, Floats, quarter_start
from .setpoint import Mode
from .site import BillingMethod, Site, Strategy, Tier
from .tariff import Totals, billed_hours, billing_windows, reactive_loss_price

# Aiming at the cone's very edge would leave half of all quarter hours just outside it.
CONE_SHARE = 0.8
# The least Q that may be used to make up for excess earlier in the quarter hour.
CATCH_UP_KVAR = 0.3


@dataclass(frozen=True)
class Instant:
    """One dispatch decision's view: `hours` of the `step` are left, at least `shortest_h`."""

    site: Site
    plan: Plan
    step: int
    now_s: float
    hours: float
    shortest_h: float
    now: Conditions
    stored_kwh: float
    counted: GridEnergy
    totals: Totals
    # True when one setpoint is held for the whole step, as on a backtest's quarter-hour rows.
    whole_step: bool = False
    catch_up: bool = True
    # As in `Live`.
    measured_kw: float = math.nan
    stalled: bool = False
    avoided: frozenset[Mode] = frozenset()

    @property
    def cost_to_go(self) -> CostToGo:
        """The cost to go when the decision ends: a backtest's long row spans several steps."""
        step = self.plan.step_at(self.now_s + self.hours * HOUR_S - 1) if self.whole_step else None
        return self.plan.cost_to_go[step or self.step]


def headroom_kvar(site: Site, now: Conditions, converter_kw: Floats) -> float:
    """Return the Q that both inverters can supply together."""
    room = battery_headroom_kvar(site.battery, converter_kw) + solar_headroom_kvar(site, now)
    return float(room.item())


def choose_kvar(at: Instant, battery_kw: Floats) -> float:
    """Return the least Q, of both inverters together, that keeps the bill down."""
    site, now = at.site, at.now
    if site.power_factor.strategy is Strategy.OFF:
        return 0.0
    _, grid_kw, converter_kw = active_flows(site, now, battery_kw)
    load_kvar = now.load_kvar.item()

    if is_windowed(site):
        low, high = _window_band(at, grid_kw.item())
        room = headroom_kvar(site, now, converter_kw)
        return min(max(min(max(load_kvar, low), high) - load_kvar, -room), room)
    if not (is_penalised(site) and site.reactive_billing.method is BillingMethod.KVAH):
        low, high = _cone_band(at, grid_kw.item())
        unwanted = load_kvar - min(max(load_kvar, low), high)
        if not unwanted:
            return 0.0
        # The step cost knows what Q is worth its loss; show it a load this far outside its cone.
        edge = math.copysign(site.power_factor.ratio * abs(grid_kw.item()), unwanted)
        now = replace(now, load_kvar=np.array([edge + unwanted]))
    terms = at.plan.terms[at.step : at.step + 1]
    return float(StepCost(site, now, terms).total_kvar(battery_kw[:, None]).item())


def _cone_band(at: Instant, grid_kw: float) -> tuple[float, float]:
    """Return the grid Q that holds the limit now and, above all, on the quarter hour's mean."""
    ratio = at.site.power_factor.ratio * (1.0 if at.whole_step else CONE_SHARE)
    edge = ratio * abs(grid_kw)
    if not at.catch_up:
        return -edge, edge
    other = _rest_of_quarter(at)
    allowed_kvarh = ratio * abs(other.kwh + grid_kw * at.hours)
    low, high = ((sign * allowed_kvarh - other.kvarh) / at.hours for sign in (-1, 1))
    reach = edge + max(abs(at.now.load_kvar.item()), CATCH_UP_KVAR)
    low, high = (min(max(x, -reach), reach) for x in (low, high))
    return min(max(-edge, low), high), min(max(edge, low), high)


def _rest_of_quarter(at: Instant) -> GridEnergy:
    """Return what the meter has counted, and what it will in this quarter hour's later steps."""
    problem, run, counted = at.plan.problem, at.plan.run, at.counted
    stop = int(problem.edges_s.searchsorted(quarter_start(at.now_s) + QUARTER_S))
    if stop <= at.step + 1:
        return counted
    later = slice(at.step + 1, stop)
    hours = problem.hours[later]
    return GridEnergy(
        counted.hours + float(hours.sum()),
        counted.kwh + float(run.grid_kw[later] @ hours),
        counted.kvarh + float(run.grid_kvar[later] @ hours),
    )


def _window_band(at: Instant, grid_kw: float) -> tuple[float, float]:
    """Return the grid Q that the window still forgives, if the plan's later steps come true."""
    billing, problem = at.site.reactive_billing, at.plan.problem
    start_s = problem.edges_s[at.step : -1]
    windows = billing_windows(billing, problem.clock, start_s)
    totals = at.totals.in_window(int(windows[0]))
    hours = problem.hours[at.step :] * (windows == windows[0])
    kwh = np.maximum(at.plan.run.grid_kw[at.step :], 0.0) * hours
    kvarh = at.plan.run.grid_kvar[at.step :] * hours
    kwh[0], kvarh[0] = max(at.counted.kwh + grid_kw * at.hours, 0.0), 0.0
    loss_price = reactive_loss_price(at.site, at.now).item()

    def edge(sign: int, tiers: tuple[Tier, ...], billed: Bools, past: tuple[float, float]) -> float:
        ratio = next((tier.ratio for tier in tiers if tier.price > loss_price), None)
        if ratio is None or not billed[0]:
            return sign * math.inf
        used_kvarh = past[0] + float(np.maximum(sign * kvarh, 0.0) @ billed)
        left_kvarh = max(ratio * (past[1] + float(kwh @ billed)) - used_kvarh, 0.0)
        return sign * max(left_kvarh - sign * at.counted.kvarh, 0.0) / at.hours

    inductive, capacitive = billed_hours(billing, problem.clock, start_s)
    return (
        edge(
            -1,
            billing.capacitive_tiers,
            capacitive,
            (totals.capacitive_kvarh, totals.capacitive_kwh),
        ),
        edge(1, billing.inductive_tiers, inductive, (totals.inductive_kvarh, totals.inductive_kwh)),
    )
