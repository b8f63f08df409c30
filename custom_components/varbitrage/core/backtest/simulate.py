"""Drives the loop and the planner over a home's rows, as Home Assistant does."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
import math

import numpy as np

from ..files.home import Home
from ..physics import Operation
from ..series import DAY_S, Floats
from ..site import Flexible, PricesKnown, Site
from .hardware import Hardware, Inverter
from .references import perfect_run, self_consumption_run
from .replanning import Replanning
from .result import BacktestError, BacktestResult, TrackingMode
from .rigs import TICK_S, IdealRig, RealRig
from .run import Powers, Run, hasty_kw, unplanned

Progress = Callable[[int, int], object]


def run_backtest(
    home: Home,
    site: Site,
    warmup_days: float,
    tracking: TrackingMode | str = TrackingMode.IDEAL,
    progress: Progress | None = None,
    sell_known: PricesKnown | None = None,
    hardware: Hardware | None = None,
) -> BacktestResult:
    """Score the rows after the warm-up. `progress(done, total)` may raise to cancel.

    Sell prices are revealed as the site says of buy prices, unless `sell_known` differs. With
    `hardware`, that is the battery, whatever the site says of it.
    """
    first, tracking = _first_scored_row(home, warmup_days), TrackingMode(tracking)
    if hardware and (tracking is not TrackingMode.IDEAL or not site.battery.capacity_kwh):
        raise BacktestError("a real battery needs a site with a battery, and has its own tracking")
    if hardware and site.extra_battery:
        raise BacktestError("a real battery is simulated only alone; leave out extra_battery")
    site = replace(site, flexible=_while_scored(site.flexible, home.rows(slice(first, None))))
    planning = Replanning(home, site, first, sell_known)
    rig = RealRig(home, planning, hardware) if hardware else IdealRig(home, planning, tracking)
    scored = home.rows(slice(first, None))
    rows, total = scored.conditions, len(scored.start_s)

    flows, soc = np.empty((len(fields(Operation)), total)), np.empty(total)
    powers = Powers(
        np.empty((1 + len(site.extra_battery), total)), np.empty((len(site.flexible), total))
    )
    for done in range(total):
        flows[:, done] = np.concatenate(list(vars(rig.step(first + done)).values()))
        soc[done] = rig.inverter.soc if isinstance(rig, RealRig) else math.nan
        powers.battery_kw[:, done] = flows[0, done] if isinstance(rig, RealRig) else rig.battery_kw
        powers.flexible_kw[:, done] = rig.flexible_kw
        if progress:
            progress(done + 1, total)

    if hardware:
        site = _as_built(site, hardware)
        rule_kw, rule_soc = _left_alone(unplanned(scored, site), site, hardware)
        rule = Run.at(scored, site, Powers(rule_kw[None], hasty_kw(scored, site)))
        rule = replace(rule, stored_kwh=rule_soc * hardware.capacity_kwh / 100)
        controller = Run.scored(scored, site, Operation(*flows), powers)
        controller = replace(controller, stored_kwh=soc * hardware.capacity_kwh / 100)
    else:
        rule = self_consumption_run(scored, site)
        controller = Run.scored(scored, site, Operation(*flows), powers)
    return BacktestResult(
        site=site,
        clock=home.clock,
        tracking=tracking,
        start_s=scored.start_s,
        end_s=scored.end_s,
        conditions=rows,
        no_battery=Run.idle(scored, site),
        self_consumption=rule,
        controller=controller,
        perfect=perfect_run(scored, site),
        forecast_errors=planning.accuracy.errors(),
        plans=planning.plans,
        fallbacks=planning.fallbacks,
    )


def _while_scored(loads: Sequence[Flexible], scored: Home) -> tuple[Flexible, ...]:
    """Return the loads whose windows reach into the scored rows, cut off where those end."""
    first_s, end_s = float(scored.start_s[0]), float(scored.end_s[-1])
    inside = (x for x in loads if x.finish_by_s > first_s and x.earliest_s < end_s)
    return tuple(replace(x, finish_by_s=min(x.finish_by_s, end_s)) for x in inside)


def _as_built(site: Site, hardware: Hardware) -> Site:
    """Return the site with the true capacity and powers, which perfect foresight would know."""
    battery = replace(
        site.battery,
        capacity_kwh=hardware.capacity_kwh,
        max_charge_kw=hardware.max_charge_kw,
        max_discharge_kw=hardware.max_discharge_kw,
        converter_kva=site.battery.rating_kva,
    )
    return replace(site, battery=battery)


def _left_alone(home: Home, site: Site, hardware: Hardware) -> tuple[Floats, Floats]:
    """Return the power and the state of charge of the hardware under its own loop."""
    inverter, rows = Inverter(hardware, site.battery.initial_soc), home.conditions
    found = []
    for length_s, load_kw, pv_kw in np.c_[
        home.end_s - home.start_s, rows.load_kw, rows.pv_kw
    ].tolist():
        ticks = math.ceil(length_s / TICK_S)
        powers = [inverter.run(length_s / ticks, load_kw, pv_kw)[0] for _ in range(ticks)]
        found.append((sum(powers) / ticks, inverter.soc))
    battery_kw, soc = np.array(found).T
    return battery_kw, soc


def _first_scored_row(home: Home, warmup_days: float) -> int:
    """Count the warm-up in local days, so that a clock change does not move its end."""
    if not warmup_days >= 0:
        raise BacktestError(f"the warm-up must be 0 days or more, not {warmup_days:g}")
    if not len(home.start_s):
        raise BacktestError("the home has no rows")
    local_s = home.clock.local_s(home.start_s)
    scored = local_s >= local_s[0] + warmup_days * DAY_S
    if not scored.any():
        days = (home.end_s[-1] - home.start_s[0]) / DAY_S
        raise BacktestError(
            f"a warm-up of {warmup_days:g} days leaves nothing to score in {days:.3g} days of data"
        )
    return int(scored.argmax())
