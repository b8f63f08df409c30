"""Turns the plan and the live home into a setpoint. Pure, and cheap enough for every reading."""

from __future__ import annotations

from dataclasses import replace
import math

import numpy as np

from .dispatch_modes import FULL_SOC, choose_mode, planned_mode
from .dispatch_peak import live_terms
from .engines import best_power
from .physics import (
    Operation,
    active_flows,
    curtailment_floor_kw,
    forced_power_kw,
    limit_power,
    operate,
    power_for_rate,
)
from .reactive import Instant, choose_kvar, headroom_kvar
from .series import HOUR_S, Floats
from .setpoint import FORCING, Mode, Reason, Setpoint, plain_mode
from .site import Force

# Powers this close are the same to an inverter.
SAME_KW = 0.05
# A limit that is not meant to bite stands this far above the PV, so that it is not taken to.
PV_SLACK_KW = 0.2
_LEAD_KW = 0.3


def decide(at: Instant, force: Force | None, previous: Setpoint, new_step: bool) -> Setpoint:
    """Return the P that minimises this instant's cost plus the plan's cost to go, then Q."""
    setpoint = (_by_mode if at.site.battery.modes else _by_power)(at, force, previous, new_step)
    modes = at.site.battery.modes or (Mode.FOLLOW_LOAD,)
    avoided = setpoint.mode in at.avoided and Mode.FOLLOW_LOAD in modes and not force
    # Where we cut the PV ourselves, the inverter's own loop would make up for it from the battery.
    avoided &= setpoint.pv_limit_kw is None or setpoint.pv_limit_kw >= at.now.pv_kw.item()
    if avoided and not _at_limit(at, own_kw := _own_kw(at)):
        own_kw = limit_power(at.site, at.now, own_kw, at.stored_kwh, at.shortest_h)
        return replace(_setpoint(at, own_kw, None, previous), mode=Mode.FOLLOW_LOAD)
    return setpoint


def _by_mode(at: Instant, force: Force | None, previous: Setpoint, new_step: bool) -> Setpoint:
    held = previous.mode
    mode, wanted_kw = choose_mode(at, live_terms(at), force, _goal_kw(at), held, new_step)
    battery_kw = np.array([_steady_kw(at, wanted_kw, previous) if mode is held else wanted_kw])
    run = operate(at.site, at.now, battery_kw, np.array([_steady_kvar(at, battery_kw, previous)]))
    return describe(at, run, force, previous, mode)


def _by_power(at: Instant, force: Force | None, previous: Setpoint, new_step: bool) -> Setpoint:
    site, now = at.site, at.now
    if force:
        # Flat out until the charge runs out, not spread over the step.
        soon_h = min(at.hours, at.shortest_h)
        wanted_kw = limit_power(site, now, forced_power_kw(force), at.stored_kwh, soon_h)
    else:
        terms, cost_to_go = live_terms(at), at.cost_to_go
        prefer_kw = _preferred_kw(at, previous, new_step)
        best = best_power(site, now, terms, cost_to_go, at.stored_kwh, at.hours, prefer_kw)
        wanted_kw = max(best.battery_kw, _goal_kw(at))
    return _setpoint(at, float(wanted_kw), force, previous)


def _setpoint(at: Instant, wanted_kw: float, force: Force | None, previous: Setpoint) -> Setpoint:
    battery_kw = np.array([_steady_kw(at, wanted_kw, previous)])
    total_kvar = np.array([_steady_kvar(at, battery_kw, previous)])
    return describe(at, operate(at.site, at.now, battery_kw, total_kvar), force, previous)


def describe(
    at: Instant, run: Operation, force: Force | None, previous: Setpoint, mode: Mode | None = None
) -> Setpoint:
    """Return one step's flows as a setpoint, with its mode and reason."""
    battery_kw = run.battery_kw.item()
    return Setpoint(
        mode=mode or _mode(at, run, force, previous),
        battery_kw=battery_kw,
        battery_kvar=run.battery_kvar.item(),
        solar_kvar=run.solar_kvar.item(),
        pv_limit_kw=_pv_limit_kw(at, battery_kw, previous),
        grid_kw=run.grid_kw.item(),
        reason=Reason.FORCED if force else _reason(at, battery_kw, run.grid_kw.item()),
    )


def _goal_kw(at: Instant) -> float:
    """Return the least power that meets a goal within this step; the plan sees only its ends."""
    battery, least_kw = at.site.battery, -math.inf
    for goal in at.site.goal:
        if at.now_s < goal.time_s < at.plan.problem.edges_s[at.step + 1]:
            hours = max((goal.time_s - at.now_s) / HOUR_S, at.shortest_h)
            rate_kw = np.array([(battery.stored_kwh(goal.soc) - at.stored_kwh) / hours])
            needed_kw = power_for_rate(battery, rate_kw).item()
            least_kw = max(least_kw, limit_power(at.site, at.now, needed_kw, at.stored_kwh, hours))
    return least_kw


def _preferred_kw(at: Instant, previous: Setpoint, new_step: bool) -> float:
    """Return where ties go: to the load if the plan follows it, else to the previous setpoint."""
    planned_kw = float(at.plan.run.battery_kw[at.step])
    if abs(at.plan.run.grid_kw[at.step]) < 1e-6:
        return float((at.now.pv_kw - at.now.load_kw).item())
    return planned_kw if new_step else previous.battery_kw


def _within_deadband(at: Instant, wanted: float, held: float) -> bool:
    """Return whether a change is too small to publish. A stop never is.

    Nor is a change between whole steps' means: a real load would cross the band many times.
    """
    small = abs(wanted - held) * 1000 < at.site.dispatch.deadband_w
    return small and wanted != 0 and not at.whole_step


def _steady_kw(at: Instant, wanted_kw: float, previous: Setpoint) -> float:
    """Keep the previous P within the deadband, unless it is now barred."""
    held_kw = previous.battery_kw
    if not _within_deadband(at, wanted_kw, held_kw):
        return wanted_kw
    allowed = limit_power(at.site, at.now, held_kw, at.stored_kwh, at.hours) == held_kw
    return held_kw if allowed else wanted_kw


def _steady_kvar(at: Instant, battery_kw: Floats, previous: Setpoint) -> float:
    """Keep the previous Q within the deadband, unless it has no room."""
    wanted = choose_kvar(at, battery_kw)
    held = previous.battery_kvar + previous.solar_kvar
    if not _within_deadband(at, wanted, held):
        return wanted
    _, _, converter_kw = active_flows(at.site, at.now, battery_kw)
    return held if abs(held) <= headroom_kvar(at.site, at.now, converter_kw) else wanted


def _pv_limit_kw(at: Instant, battery_kw: float, previous: Setpoint) -> float | None:
    """Return the PV output at which curtailment begins, while the panels are anywhere near it."""
    floor_kw = curtailment_floor_kw(at.site, at.now, battery_kw).item()
    if floor_kw == -math.inf:
        return None
    load_kw, export_kw = float(at.now.load_kw.item()), at.site.grid.export_limit_kw
    limit_kw = load_kw + battery_kw - floor_kw
    if at.measured_kw < battery_kw:
        # The export limit counts only on what the battery is seen to take. A price can afford
        # to wait for it, and an inverter that follows the load needs some surplus to start on.
        room_kw = -floor_kw if at.stalled else max(export_kw, _LEAD_KW)
        # What that inverter discharges is not exported, and would only grow as the PV is cut.
        least_kw = -math.inf if previous.mode in FORCING else min(battery_kw, 0.0)
        limit_kw = min(limit_kw, load_kw + max(at.measured_kw, least_kw) + room_kw)
    limit_kw = max(limit_kw, 0.0)
    if limit_kw > 1.5 * at.now.pv_kw.item() + 1.0:
        return None
    if limit_kw >= (pv_kw := at.now.pv_kw.item()) - 1e-6:
        limit_kw = max(limit_kw, pv_kw + PV_SLACK_KW)
    held_kw = previous.pv_limit_kw
    if held_kw is not None and 0 <= (limit_kw - held_kw) * 1000 < at.site.dispatch.deadband_w:
        return held_kw
    return limit_kw


def _mode(at: Instant, run: Operation, force: Force | None, previous: Setpoint) -> Mode:
    """Name the setpoint. Where two modes would do the same, the previous one stays."""
    battery_kw = run.battery_kw.item()
    plain, battery = plain_mode(battery_kw), at.site.battery
    if battery.modes:
        return planned_mode(at)
    if force or not battery.capacity_kwh:
        return plain
    if previous.mode is plain and battery_kw == previous.battery_kw:
        return plain
    # With the PV cut to what it takes, its own loop would never find a surplus to take more of.
    cut = previous.pv_limit_kw is not None and previous.pv_limit_kw < at.now.pv_kw.item()
    if at.stalled and cut and battery_kw > at.measured_kw and battery_kw > 0:
        return plain
    own_kw = _own_kw(at, run.curtailed_kw.item())
    # Its own loop would trickle where ours rests.
    trickles = battery.min_power_kw > 0 and not battery_kw and own_kw != 0
    tolerance_kw = max(SAME_KW, at.site.dispatch.deadband_w / 1000)
    alike = abs(battery_kw - own_kw) <= tolerance_kw and not trickles
    return Mode.FOLLOW_LOAD if alike and not _at_limit(at, own_kw) else plain


def _own_kw(at: Instant, curtailed_kw: float = 0.0) -> float:
    """Return what an inverter's own loop would do: it knows its ratings, and when it is full."""
    battery, surplus_kw = at.site.battery, (at.now.pv_kw - at.now.load_kw).item() - curtailed_kw
    full = at.stored_kwh * battery.soc_per_kwh >= FULL_SOC
    return float(
        min(max(surplus_kw, -battery.max_discharge_kw), 0 if full else battery.max_charge_kw)
    )


def _at_limit(at: Instant, own_kw: float) -> bool:
    """Return whether that loop would pass a limit of the charge, since it knows none of ours."""
    battery = at.site.battery
    full = at.stored_kwh * battery.soc_per_kwh >= FULL_SOC
    if at.stored_kwh >= battery.ceiling_kwh and not full and own_kw >= 0:
        return True
    draining = own_kw < (0 if at.avoided else 1e-9) or at.measured_kw < -SAME_KW
    return at.stored_kwh <= battery.floor_kwh and draining


def _reason(at: Instant, battery_kw: float, grid_kw: float) -> Reason:
    battery = at.site.battery
    if not battery.capacity_kwh:
        return Reason.NO_BATTERY
    if battery_kw > 0:
        return _charge_reason(at, grid_kw)
    if battery_kw < 0:
        if grid_kw >= at.site.grid.import_limit_kw - SAME_KW:
            return Reason.IMPORT_LIMIT
        if grid_kw > SAME_KW and grid_kw >= live_terms(at).peak_cap_kw.item() - SAME_KW:
            return Reason.PEAK
        return Reason.SELLING if grid_kw < -SAME_KW else Reason.COVERING
    near_kwh = battery.stored_kwh(1.0)
    if at.now.pv_kw.item() > at.now.load_kw.item():
        return Reason.FULL if at.stored_kwh > battery.ceiling_kwh - near_kwh else Reason.EXPORTING
    return Reason.EMPTY if at.stored_kwh < battery.floor_kwh + near_kwh else Reason.SAVING


def _charge_reason(at: Instant, grid_kw: float) -> Reason:
    battery, problem = at.site.battery, at.plan.problem
    if grid_kw <= SAME_KW:
        return Reason.SURPLUS
    if battery.reserve_soc > battery.min_soc and at.stored_kwh < battery.floor_kwh:
        return Reason.RESERVE
    pending = any(
        problem.edges_s[at.step] < goal.time_s <= problem.edges_s[-1]
        and battery.stored_kwh(goal.soc) > at.stored_kwh
        for goal in at.site.goal
    )
    return Reason.GOAL if pending else Reason.CHEAP
