"""Chooses the live mode of a battery that takes no power."""

from __future__ import annotations

import numpy as np

from .engines.stepcost import StepCost
from .modes import allowed_modes, forced_mode, modes_of, name_modes, within_reach_kw
from .physics import stored_rate_kw
from .problem import Terms
from .reactive import Instant
from .series import HOUR_S, Bools, Floats
from .site import Force, Mode

FULL_SOC = 99.5
# A change of mode must gain this share of the price, on the energy by which the modes differ.
_MARGIN = 0.005
# Within a step, it must also gain what the battery's full power costs in this time.
_MID_STEP_H = 20 / HOUR_S


def choose_mode(
    at: Instant, terms: Terms, force: Force | None, goal_kw: float, held: Mode, new_step: bool
) -> tuple[Mode, float]:
    """Return the best mode for the rest of the step, and the power that it gives now."""
    battery, modes = at.site.battery, modes_of(at.site.battery)
    power_kw, allowed = allowed_modes(at.site, at.now)
    power_kw, allowed = power_kw[:, 0], _within_range(at, allowed[:, 0])
    now_kw = within_reach_kw(battery, power_kw, at.stored_kwh, min(at.hours, at.shortest_h))
    if force:
        chosen = forced_mode(battery, force, allowed)
        return modes[chosen], float(now_kw[chosen])
    if (rest := allowed & [mode not in at.avoided for mode in modes]).any():
        allowed = rest
    allowed &= now_kw >= min(goal_kw, now_kw[allowed].max()) - 1e-9

    mean_kw = within_reach_kw(battery, power_kw, at.stored_kwh, at.hours)
    costs = np.where(allowed, _costs(at, terms, mean_kw), np.inf)
    best = int(costs.argmin())
    price = max(abs(at.now.buy.item()), abs(at.now.sell.item()))
    margin = _MARGIN * price * np.abs(mean_kw - mean_kw[best]) * at.hours + 1e-12
    if not new_step:
        margin += price * battery.rating_kva * _MID_STEP_H
    good = [mode for mode, near in zip(modes, costs <= costs[best] + margin, strict=True) if near]
    # Left in a mode of fixed power that adds nothing, an inverter would act on the next change.
    idle = held in (Mode.CHARGE, Mode.DISCHARGE) and held in good and good[0] is not held
    idle = idle and now_kw[modes.index(held)] == now_kw[modes.index(good[0])]
    # A planned charge is not put off: the plan has left its slack at the end.
    starts = new_step and planned_mode(at) is Mode.CHARGE and Mode.CHARGE in good
    mode = good[0] if idle else Mode.CHARGE if starts else held if held in good else good[0]
    return mode, float(now_kw[modes.index(mode)])


def planned_mode(at: Instant) -> Mode:
    """Return the plan's own mode for this step."""
    problem, step = at.plan.problem, slice(at.step, at.step + 1)
    before_kwh = np.append(problem.stored_kwh, at.plan.stored_kwh)[step]
    battery_kw, hours = at.plan.run.battery_kw[step], problem.hours[step]
    return name_modes(at.site, problem.conditions[step], battery_kw, before_kwh, hours)[0]


def _within_range(at: Instant, allowed: Bools) -> Bools:
    """Bar the modes that would pass the floor or the ceiling, which the inverter does not know."""
    battery, barred = at.site.battery, set()
    can_hold, stores = Mode.HOLD in battery.modes, battery.hold_stores_surplus
    surplus = at.now.pv_kw.item() > at.now.load_kw.item()
    if at.stored_kwh <= battery.floor_kwh + 1e-9:
        barred.add(Mode.DISCHARGE)
        if can_hold and (stores or not surplus):
            barred.add(Mode.FOLLOW_LOAD)
    if at.stored_kwh >= battery.ceiling_kwh - 1e-9 and battery.max_soc < FULL_SOC:
        barred.add(Mode.CHARGE)
        if can_hold and surplus and not stores:
            barred.add(Mode.FOLLOW_LOAD)
    return np.asarray(allowed & [mode not in barred for mode in modes_of(battery)])


def _costs(at: Instant, terms: Terms, mean_kw: Floats) -> Floats:
    """Return the cost of the rest of the step, plus the cost to go."""
    to_go = at.plan.cost_to_go[at.step]
    start_kwh = min(max(at.stored_kwh, to_go.stored_kwh[0]), to_go.stored_kwh[-1])
    after_kwh = start_kwh + stored_rate_kw(at.site.battery, mean_kw) * at.hours
    rate = StepCost(at.site, at.now, terms).rate(mean_kw).ravel()
    return np.asarray(rate * at.hours + to_go(after_kwh))
