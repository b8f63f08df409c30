"""Seeded homes with flexible loads or several batteries, and the gain that compares plans."""

from dataclasses import replace

import numpy as np

from custom_components.varbitrage.core.batteries import pooled
from custom_components.varbitrage.core.engines import auto_end_value, solve
from custom_components.varbitrage.core.engines.joint.assembly import joint_cost
from custom_components.varbitrage.core.engines.joint.layout import Cast, Layout
from custom_components.varbitrage.core.flexible import at_once_kw
from custom_components.varbitrage.core.physics import Conditions, idle
from custom_components.varbitrage.core.problem import Problem
from custom_components.varbitrage.core.settings import read_site
from custom_components.varbitrage.core.site import ExtraBattery, Flexible, Mode

from .cases import START_S, at, on_engine
from .seeded import drawn_problem

# How many loads and batteries a group's homes have, at least and at most, and their traits.
GROUPS = {
    "loads": ((1, 3), (1, 1), ()),
    "loads, import limit": ((1, 3), (1, 1), ("limit",)),
    "loads, peak charge": ((1, 3), (1, 1), ("peak",)),
    "loads, site rules": ((1, 3), (1, 1), ("rules",)),
    "batteries": ((0, 0), (2, 3), ()),
    "batteries, limit and peak": ((0, 0), (2, 3), ("limit", "peak")),
    "batteries, running loss": ((0, 0), (2, 3), ("loss",)),
    "both": ((1, 3), (2, 3), ()),
}


def joint_problem(group, seed, steps=192):
    """Return two days of a home with PV and a spot tariff, from a time of day."""
    (loads, batteries, traits), rng = GROUPS[group], np.random.default_rng([seed, 17])
    first = int(rng.integers(96))
    hour = (first + np.arange(steps)) / 4
    now = _conditions(rng, hour)
    own = [_battery(rng, traits) for _ in range(rng.integers(batteries[0], batteries[1] + 1))]
    kinds = rng.permutation(["car", "heater", "machine", "car", "pump"])
    grid = {"max_import_kw": rng.uniform(6, 11)} if "limit" in traits else {}
    if "peak" in traits:
        grid |= {"peak_charge": rng.choice([0.3, 4.0]), "peak_kw": rng.uniform(0, 4)}
    flexible = [
        _load(rng, kind, first, steps) | {"name": f"{kind} {number}"}
        for number, kind in enumerate(kinds[: rng.integers(loads[0], loads[1] + 1)])
    ]
    solar = {}
    if "rules" in traits:
        own[0] |= {key: bool(rng.integers(2)) for key in ("grid_charging", "grid_export")}
        solar = {key: bool(rng.integers(2)) for key in ("hybrid", "curtailment")}
        flexible[0]["from_battery"] = bool(rng.integers(2))
    extras = [battery | {"name": f"b{number}"} for number, battery in enumerate(own[1:])]
    sections = {"grid": grid, "solar": solar, "flexible": flexible, "extra_battery": extras}
    site = read_site({"battery": own[0], **sections})
    edges_s = START_S + 900.0 * (first + np.arange(steps + 1))
    end_value = auto_end_value(pooled(site), now, np.diff(edges_s) / 3600)
    return Problem(site, edges_s, now, site.battery.stored_kwh(site.battery.initial_soc), end_value)


def _conditions(rng, hour):
    def bump(middle, width):
        return np.exp(-(((hour % 24 - middle) / width) ** 2))

    swing = rng.uniform(0.04, 0.15)
    spot = 0.09 + swing * (bump(19, 2) + 0.6 * bump(8, 1.5) - rng.uniform(0, 1) * bump(13, 3))
    spot += rng.normal(0, 0.01, len(hour))
    if rng.random() < 0.5:
        spot = np.repeat(spot[::4], 4)[: len(hour)]
    sell = spot if rng.random() < 0.5 else np.full_like(spot, 0.08)
    load = rng.gamma(3, 0.15, len(hour)) * (1 + 1.5 * bump(19, 2.5))
    clouds = rng.uniform(0.2, 1, 4)[(hour // 24).astype(int)] * rng.uniform(0.7, 1, len(hour))
    pv = np.maximum(np.cos((hour - 13) / 24 * 2 * np.pi) - 0.1, 0) * rng.uniform(0, 9) * clouds
    none = np.zeros_like(load)
    return Conditions(load, none, pv, none, 1.2 * spot + 0.16, sell)


def _battery(rng, traits):
    power_kw = rng.choice([0.8, 2.5, 3.7, 5.0])
    return {
        "capacity_kwh": rng.uniform(2, 13),
        "initial_soc": rng.uniform(10, 100),
        "max_charge_kw": power_kw,
        "max_discharge_kw": power_kw,
        "charge_efficiency": rng.uniform(0.9, 0.98),
        "discharge_efficiency": rng.uniform(0.9, 0.98),
        "wear_cost": rng.choice([0.0, 0.02, 0.05]),
        "running_loss_kw": 0.03 * ("loss" in traits),
    }


def _load(rng, kind, first, steps):
    length = int(rng.integers(steps // 8, steps // 2))
    start = first + int(rng.integers(steps - length + 1))
    window = {"earliest": at(start), "finish_by": at(start + length)}
    if kind == "car":
        least_kw, most_kw = [(0.0, 7.4), (1.4, 3.7), (1.4, 7.4), (4.1, 11.0)][rng.integers(4)]
        energy_kwh = min(rng.uniform(4, 35), 0.6 * min(most_kw, 5) * length / 4)
        return window | {"energy_kwh": energy_kwh, "min_kw": least_kw, "max_kw": most_kw}
    power_kw = rng.uniform(0.6, 1.2) if kind == "pump" else rng.choice([1.5, 2.0, 3.0])
    quarters = min(rng.integers(4, 24 if kind == "pump" else 13), length // 2)
    fixed = {"energy_kwh": power_kw * quarters / 4, "min_kw": power_kw, "max_kw": power_kw}
    return window | fixed | {"interruptible": bool(kind != "machine")}


def joint_gain(plan):
    """Return how much less a plan costs than no battery, with each load starting at once."""
    cast = Cast(plan.joint.asked)
    whole, steps = cast.whole, len(cast.whole.hours)
    flexible_kw = np.reshape(list(plan.joint.flexible_kw.values()), (-1, steps))
    layout = Layout(np.array([part.run.battery_kw for part in plan.per_battery]), flexible_kw)
    hasty_kw = at_once_kw(cast.asked.site, whole.conditions, whole.edges_s[:-1], whole.edges_s[1:])
    # The baseline is charged for neither a broken limit nor an unmet need, which would swamp it.
    free = replace(whole.site, grid=replace(whole.site.grid, max_import_kw=None))
    baseline = Cast(replace(cast.asked, site=replace(cast.asked.site, grid=free.grid)))
    hasty = Layout(np.zeros_like(layout.battery_kw), hasty_kw)
    without = joint_cost(baseline, hasty, idle(cast.sites[0], cast.loaded(hasty_kw).conditions))
    return without - baseline.short_cost(hasty_kw) - joint_cost(cast, layout, plan.run)


def joint_shortfall(problem, plan=None):
    """Return builtin's shortfall as a share of cvxpy's gain. A gain under 0.5 counts as 0.5."""
    optimum = joint_gain(solve(on_engine(problem, "cvxpy")))
    return (optimum - joint_gain(plan or solve(problem))) / max(abs(optimum), 0.5)


def with_devices(problem, seed):
    """Add awkward loads and batteries to one of the single battery's seeded problems."""
    rng, site, edges_s = np.random.default_rng([seed, 18]), problem.site, problem.edges_s
    loads = []
    for number in range(rng.integers(0, 4)):
        start_s, end_s = np.sort(rng.uniform(edges_s[0] - 1800, edges_s[-1] + 1800, 2))
        if rng.random() < 0.5:
            start_s, end_s = start_s // 900 * 900, end_s // 900 * 900 + 900
        most_kw = rng.choice([0.5, 2.0, 11.0])
        energy_kwh = most_kw * rng.choice([0, 0.05, 0.25, 1, rng.uniform(0, 3), 10])
        figures = energy_kwh, most_kw, most_kw * rng.choice([0, 0.3, 0.9, 1]), start_s, end_s
        loads.append(Flexible(f"load {number}", *figures, *(rng.random(2) < 0.6).tolist()))
    extras = []
    for number in range(rng.integers(not loads, 3)):
        other = drawn_problem(
            rng.choice(["features", "abilities", "modes"]), seed + 1000 * (number + 1)
        ).site.battery
        extras.append(
            ExtraBattery(**vars(other) | {"initial_soc": rng.uniform(0, 100)}, name=f"b{number}")
        )
    if any(x.modes and Mode.HOLD not in x.modes for x in (site.battery, *extras)):
        extras = []
    return replace(problem, site=replace(site, flexible=tuple(loads), extra_battery=tuple(extras)))
