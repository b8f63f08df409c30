"""What the integration publishes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
import math

import numpy as np

from ..core.advice import marginal_price
from ..core.controller import Controller
from ..core.ledger import Ledger, Today
from ..core.metrics import saving_rate
from ..core.observer.following import Response
from ..core.power_factor import METER_NOISE_KVA, power_factor
from ..core.problem import Plan, beyond_limits_kw
from ..core.readings import METER_NOISE_KW
from ..core.series import DAY_S, HOUR_S, quarter_start
from ..core.setpoint import SAFE, Live, Setpoint
from ..core.site import Battery, Site
from .flexible import LoadState

_LIMIT_TOLERANCE_KW = 0.01


class Status(StrEnum):
    """How the controller is doing."""

    STARTING = "starting"
    OK = "ok"
    FALLBACK = "fallback"  # the strategy was infeasible, and `penalty` stands in
    LAST_PLAN = "last_plan"  # planning failed, and the previous plan goes on
    DEGRADED = "degraded"  # in control despite a fault
    FAULT = "fault"  # not in control
    OFF = "off"
    MANUAL = "manual"


@dataclass(frozen=True)
class Gauges:
    """Values that change with every reading. They are worked out at intervals."""

    corrected_pf: float | None = None
    uncorrected_pf: float | None = None
    marginal_price: float | None = None
    expected_saving: float | None = None
    limit_exceeded_s: float | None = None
    today: Today = field(default_factory=Today)


@dataclass(frozen=True)
class Sampled:
    """The restless values as their sensors show them: a small change waits."""

    proposed_kw: float = 0.0
    corrected_pf: float | None = None
    uncorrected_pf: float | None = None


@dataclass(frozen=True)
class BatteryState:
    """One battery's own setpoint, its powers as their sensors show them, and how it follows."""

    setpoint: Setpoint = SAFE
    asked_kw: float = 0.0
    asked_kvar: float = 0.0
    following: Response = Response.WATCHING


@dataclass(frozen=True)
class Snapshot:
    """`setpoint` is asked for; `proposed` is what would be with the controller switched on.

    The powers beside them are measured, and `battery` is as it has been learnt. `batteries` start
    with the entry's own, and `loads` are by their subentry's id.
    """

    status: Status
    ledger: Ledger
    gauges: Gauges
    battery: Battery
    faults: tuple[str, ...] = ()
    setpoint: Setpoint = SAFE
    proposed: Setpoint = SAFE
    sampled: Sampled = Sampled()
    following: Response = Response.WATCHING
    live: Live | None = None
    battery_kw: float | None = None
    grid_kw: float | None = None
    grid_kvar: float | None = None
    batteries: tuple[BatteryState, ...] = (BatteryState(),)
    loads: Mapping[str, LoadState] = field(default_factory=dict)


def read_gauges(
    controller: Controller, now_s: float, live: Live | None, grid: tuple[float, float] | None
) -> Gauges:
    """Work out the gauges from the controller and the live home."""
    at = controller.instant(now_s, live) if live else None
    day = int(controller.clock.day(np.array([now_s]))[0])
    exceeded_s = _limit_exceeded_s(at.plan, at.step, controller.setpoint) if at else None
    if grid and breaks_limit(controller.site, grid[0]):
        exceeded_s = quarter_start(now_s)
    return Gauges(
        corrected_pf=_power_factor(*grid) if grid else None,
        uncorrected_pf=_power_factor(live.load_kw - live.pv_kw, live.load_kvar) if live else None,
        marginal_price=marginal_price(at) if at else None,
        expected_saving=expected_saving(at.plan) if at else None,
        limit_exceeded_s=exceeded_s,
        today=controller.ledger.on_day(day),
    )


def breaks_limit(site: Site, grid_kw: float) -> bool:
    """Return whether a measured power is beyond a grid limit."""
    over_kw = max(grid_kw - site.grid.import_limit_kw, -grid_kw - site.grid.export_limit_kw)
    return over_kw > METER_NOISE_KW


def expected_saving(plan: Plan) -> float:
    """Return the plan's saving against no battery over its first 24 hours."""
    problem = plan.problem
    hours = np.diff(np.minimum(problem.edges_s, problem.edges_s[0] + DAY_S)) / HOUR_S
    return float(saving_rate(problem.site, problem.conditions, plan.run) @ hours)


def _power_factor(active_kw: float, reactive_kvar: float) -> float | None:
    if math.isnan(reactive_kvar):
        return None
    factor = power_factor(np.array([active_kw]), np.array([reactive_kvar]), METER_NOISE_KVA)
    return float(factor.item())


def _limit_exceeded_s(plan: Plan, step: int, setpoint: Setpoint) -> float | None:
    """Return the start of the first step, from the live one on, that breaks a grid limit."""
    over_kw = beyond_limits_kw(plan.problem.site.grid, np.array([setpoint.grid_kw])).item()
    steps = np.flatnonzero([over_kw > _LIMIT_TOLERANCE_KW, *plan.over_limit[step + 1 :].tolist()])
    return float(plan.problem.edges_s[step + steps[0]]) if len(steps) else None
