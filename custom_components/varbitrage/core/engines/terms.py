"""What both engines add to the bill: the worth of the final charge, goals, limits and force."""

from __future__ import annotations

import numpy as np

from ..modes import allowed_modes, forced_mode, within_reach_kw
from ..physics import Conditions, forced_power_kw, limit_power, stored_rate_kw
from ..problem import Problem, Terms
from ..series import HOUR_S, Floats
from ..site import Site, Strategy
from .peak_months import PeakMonths, peak_price

# Each of prices, goals and grid limits outweighs the one before by this factor.
_RANK = 10.0
_CALM_SHARE = 1e-5
_SEARCH_SHARE = 1e-5


def is_penalised(site: Site) -> bool:
    """Return whether plans minimise the reactive bill."""
    return site.power_factor.strategy in (Strategy.PENALTY, Strategy.PENALTY_USAGE)


def holds_limit(site: Site) -> bool:
    """Return whether the power factor limit is a hard one."""
    return site.power_factor.strategy in (Strategy.STRICT, Strategy.RECEDING)


def usage_price(site: Site) -> float:
    """Return the cost per kVA² per hour of the converter's use: the paper's beta."""
    settings = site.power_factor
    return settings.usage_cost if settings.strategy is Strategy.PENALTY_USAGE else 0.0


def auto_end_value(site: Site, conditions: Conditions, hours: Floats) -> float:
    """Return what a kWh left at the end is worth, if the next day is like the last.

    It replaces a cheap purchase where PV is short, and a sale where PV would refill the battery.
    It never quite reaches either, so that flat prices cause neither dumping nor hoarding.
    """
    last_day = np.cumsum(hours[::-1])[::-1] - hours < 24
    now, hours = conditions[last_day], hours[last_day]
    net_kwh = (now.load_kw - now.pv_kw) * hours
    surplus_kwh, deficit_kwh = -net_kwh[net_kwh < 0].sum(), net_kwh[net_kwh > 0].sum()
    sunny = min(max(surplus_kwh / max(deficit_kwh, 1e-9), 0.1), 0.9)
    buy = np.quantile(now.buy, 0.2, weights=hours, method="inverted_cdf")
    sell = np.quantile(now.sell, 0.5, weights=hours, method="inverted_cdf")
    worth = (1 - sunny) * buy + sunny * sell
    return max(float(worth) * site.battery.discharge_efficiency - site.battery.wear_cost, 0.0)


def typical_price(problem: Problem) -> float:
    """Return the size of a price in the user's currency, which scales every tolerance."""
    now = problem.conditions
    return float(np.maximum(np.abs(now.buy), np.abs(now.sell)).mean()) or 0.1


def goal_price(problem: Problem) -> float:
    """Return the price per kWh short of a goal, which beats all that a kWh could earn or cost."""
    site, now = problem.site, problem.conditions
    battery, billing = site.battery, site.reactive_billing
    dearest = float(np.abs(now.buy).max() + np.abs(now.sell).max() + peak_price(problem).max())
    dearest += abs(problem.end_value) + battery.wear_cost + typical_price(problem)
    if is_penalised(site):
        tiers = billing.inductive_tiers + billing.capacitive_tiers
        dearest += site.power_factor.penalty + sum(tier.price for tier in tiers)
        dearest += 2 * usage_price(site) * battery.rating_kva
    return _RANK * dearest / (battery.charge_efficiency * battery.discharge_efficiency)


def short_price(problem: Problem) -> float:
    """Return the price per kWh that a flexible load lacks: above a goal's, below a grid limit's."""
    return _RANK / 2 * goal_price(problem)


def limit_price(problem: Problem) -> float:
    """Return the price per kWh beyond a grid limit, which beats all goals together."""
    return _RANK * goal_price(problem) * max(len(problem.site.goal), 1)


def cost_tolerance(problem: Problem) -> float:
    """Return how near to the least cost a search must come: far less than a plan can gain."""
    full_rate = typical_price(problem) * max(problem.site.battery.rating_kva, 0.1)
    return _SEARCH_SHARE * full_rate * float(problem.hours.sum())


def base_terms(problem: Problem) -> Terms:
    """Return the terms before any search: caps at the peak so far, and no shadow prices.

    They are final unless the site has a peak charge or a windowed reactive bill.
    """
    ones, calm_price = np.ones(len(problem.edges_s) - 1), _CALM_SHARE * typical_price(problem)
    return Terms(
        limit_price=ones * limit_price(problem),
        peak_cap_kw=PeakMonths(problem).free_caps_kw()
        if problem.site.grid.bills_peaks
        else ones * np.inf,
        inductive_price=ones * 0,
        capacitive_price=ones * 0,
        import_credit=ones * 0,
        peak_price=peak_price(problem),
        calm_price=ones * calm_price,
        early_price=_lateness(problem) * calm_price if charges_early(problem.site) else ones * 0,
        way=ones * 0 if problem.way is None else problem.way,
    )


def charges_early(site: Site) -> bool:
    """Return whether ties go to early charging, which leaves slack for a taper."""
    return site.battery.charge_early or bool(site.battery.charge_curve)


def _lateness(problem: Problem) -> Floats:
    """Rank the steps: in a run of equal buy prices the earlier first, and of runs the later.

    With no curve, all steps before a run's last hour rank alike, so that they are levelled.
    """
    count, edges_s = len(problem.hours), problem.edges_s
    begins = np.diff(problem.conditions.buy.round(9), prepend=np.inf) != 0
    bounds, run = np.append(begins.nonzero()[0], count), begins.cumsum() - 1
    first, stop = bounds[run], bounds[run + 1]
    if not problem.site.battery.charge_curve:
        first = np.maximum(first, edges_s.searchsorted(edges_s[stop] - HOUR_S) - 1)
    return np.asarray((np.maximum(np.arange(count) - first, 0) + count - stop) / min(count, 1000))


def targets_kwh(problem: Problem) -> Floats:
    """Return the least that should be stored at the end of each step: goals and the reserve.

    A goal inside a step binds both of its ends.
    """
    battery, edges_s = problem.site.battery, problem.edges_s
    targets = np.zeros_like(edges_s)
    if battery.reserve_soc > battery.min_soc and problem.stored_kwh < battery.floor_kwh:
        targets[:] = battery.floor_kwh
    for goal in problem.site.goal:
        if edges_s[0] < goal.time_s <= edges_s[-1]:
            after = int(np.searchsorted(edges_s, goal.time_s))
            ends = slice(after - int(edges_s[after] > goal.time_s), after + 1)
            wanted_kwh = min(battery.stored_kwh(goal.soc), battery.ceiling_kwh)
            targets[ends] = np.maximum(targets[ends], wanted_kwh)
    return targets[1:]


def forced_start_kw(problem: Problem) -> list[float]:
    """Return the battery's power in the first steps, for as long as it is forced."""
    site, stored_kwh = problem.site, problem.stored_kwh
    powers: list[float] = []
    for step, hours in enumerate(problem.hours):
        if (force := site.force_at(problem.edges_s[step])) is None:
            break
        now = problem.conditions[step : step + 1]
        if site.battery.modes:
            power_kw, allowed = allowed_modes(site, now)
            power_kw = power_kw[forced_mode(site.battery, force, allowed[:, 0])]
            powers.append(within_reach_kw(site.battery, power_kw, stored_kwh, hours).item())
        else:
            powers.append(limit_power(site, now, forced_power_kw(force), stored_kwh, hours))
        stored_kwh += float(stored_rate_kw(site.battery, np.array(powers[-1]))) * hours
    return powers
