"""Seeded random sites and prices."""

from dataclasses import replace

import numpy as np

from custom_components.varbitrage.core.engines import auto_end_value
from custom_components.varbitrage.core.physics import Conditions
from custom_components.varbitrage.core.problem import Problem
from custom_components.varbitrage.core.series import Clock, iso_time
from custom_components.varbitrage.core.settings import read_site
from custom_components.varbitrage.core.tariff import Totals, billing_windows

from .cases import START_S, at

AWKWARD = (
    "negative_prices",
    "sell_above_buy",
    "small_converter",
    "big_slow_battery",
    "out_of_range",
    "short_first_step",
)
FEATURES = (
    "grid_limits",
    "rules",
    "hybrid",
    "curtailment",
    "solar_q",
    "reactive_limit",
    "min_power",
    "reserve",
    "goal",
    "force",
    "excluded",
    "kvah",
)
MODE_SETS = (
    ["follow_load", "hold", "charge"],
    ["follow_load", "hold"],
    ["follow_load", "charge"],
    ["hold", "charge", "discharge"],
    ["follow_load", "hold", "charge", "discharge"],
)
ALL_STRATEGIES = ("off", "strict", "receding", "penalty", "penalty_usage")
# `receding` is a rule, not an optimum: where plans tie, its result depends on the tie-break.
OPTIMISING = ("off", "strict", "penalty", "penalty_usage")
PENALISING = ("penalty", "penalty_usage")
# Each group's strategies, the traits that it always has, and the chance of each of FEATURES.
GROUPS = {
    "plain": (ALL_STRATEGIES, (), 0.0),
    "round_numbers": (OPTIMISING, (), 0.15),
    "features": (ALL_STRATEGIES, (), 0.25),
    "peak": (OPTIMISING, ("peak",), 0.15),
    "peak_rules": (("off", "penalty"), ("peak", "peak_rules"), 0.1),
    "paid_import": (PENALISING, ("paid_import", "curtailment", "negative_prices"), 0.15),
    "windows": (PENALISING, ("windows",), 0.15),
    "abilities": (OPTIMISING, ("curves", "running_loss"), 0.1),
    "modes": (("off", "penalty"), ("modes",), 0.2),
    "everything": (PENALISING, ("peak", "windows"), 0.6),
}


def drawn_problem(group, seed, steps=24):
    """Return one of a group's problems. Each has about two of the AWKWARD traits."""
    strategies, traits, chance = GROUPS[group]
    rng = np.random.default_rng([seed, 1])
    traits += tuple(trait for trait in AWKWARD if rng.random() < 0.3)
    traits += tuple(trait for trait in FEATURES if rng.random() < chance)
    problem = random_problem(seed, strategies[seed % len(strategies)], traits, steps)
    return _with_round_numbers(problem, seed) if group == "round_numbers" else problem


def random_problem(seed, strategy, traits=(), steps=24):
    """Return a random site and day that have these traits, from AWKWARD and FEATURES."""
    rng = np.random.default_rng(seed)
    edges_s = START_S + 900.0 * (rng.integers(0, 96) + np.arange(steps + 1))
    if "short_first_step" in traits:
        edges_s[0] += rng.uniform(1, 840)
    now = _random_conditions(rng, steps, traits)
    sections = {
        "battery": _random_battery(rng, traits),
        "power_factor": {
            "strategy": strategy,
            "limit": rng.choice([0.8, 0.9, 0.95, 0.98]),
            "penalty": rng.choice([0.02, 0.1, 1.0]),
            "usage_cost": rng.choice([1.875e-5, 0.003]),
        },
        **_random_features(rng, traits, edges_s),
    }
    site = read_site(sections)
    battery = site.battery
    soc = rng.uniform(battery.min_soc, battery.max_soc)
    if "out_of_range" in traits:
        soc = rng.choice([rng.uniform(0, battery.min_soc), rng.uniform(battery.max_soc, 100)])
    end_value = rng.choice([0.0, auto_end_value(site, now, np.diff(edges_s) / 3600), 0.2])
    window = int(billing_windows(site.reactive_billing, Clock(), edges_s)[0])
    totals = Totals(None, 0.0, window, *rng.uniform(0, [1, 2, 0.3, 2]))
    return Problem(site, edges_s, now, battery.stored_kwh(soc), end_value, totals=totals)


def _with_round_numbers(problem, seed):
    """Return the problem in coarse figures, where ties, zeros and exact fits are the rule."""
    rng = np.random.default_rng(seed)
    now, battery = problem.conditions, problem.site.battery
    currency = rng.choice([1, 1, 100, 10_000])
    powers = (np.round(kw * 2) / 2 for kw in (now.load_kw, now.load_kvar, now.pv_kw))
    prices = (np.repeat(np.round(price[::4], 1), 4) * currency for price in (now.buy, now.sell))
    efficiency = rng.choice([1, 0.8])
    battery = replace(
        battery,
        capacity_kwh=float(round(battery.capacity_kwh)),
        min_soc=rng.choice([0.0, 25.0]),
        max_soc=rng.choice([75.0, 100.0]),
        max_charge_kw=2.0,
        max_discharge_kw=2.0,
        min_power_kw=0.5 * bool(battery.min_power_kw),
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
        converter_kva=rng.choice([1.0, 2.0, 2.5]),
    )
    settings = problem.site.power_factor
    settings = replace(settings, limit=rng.choice([0.8, 1]), penalty=settings.penalty * currency)
    return replace(
        problem,
        site=replace(problem.site, battery=battery, power_factor=settings),
        conditions=Conditions(*powers, np.floor(now.excluded_kw), *prices),
        stored_kwh=battery.stored_kwh(rng.choice([0, 25, 50, 75, 100])),
        end_value=rng.choice([0, 0.2]) * currency,
    )


def _random_conditions(rng, steps, traits):
    wave = np.sin(np.linspace(0, rng.uniform(3, 12), steps) + rng.uniform(0, 6))
    buy = 0.25 + 0.1 * wave + rng.normal(0, 0.04, steps)
    if "negative_prices" in traits:
        buy -= rng.uniform(0.15, 0.35)
    sell = buy - rng.choice([0.0, 0.05, 0.2])
    if "curtailment" in traits:
        sell -= 0.15 * (rng.random(steps) < 0.4)
    if "paid_import" in traits:
        sell = np.where(rng.random(steps) < 0.7, rng.choice([0.0, 0.03, 0.08]), sell)
    if "sell_above_buy" in traits:
        sell = np.where(rng.random(steps) < 0.4, buy + rng.uniform(0, 0.1, steps), sell)
    load = rng.gamma(2, 0.5, steps)
    kvar = load * rng.normal(0.3, 0.4, steps) * rng.choice([0.3, 1.0])
    sun = np.sin(np.linspace(-0.5, 4, steps) + rng.uniform(-1, 1))
    pv = np.maximum(sun, 0) * rng.uniform(0, 6) * rng.uniform(0.6, 1, steps)
    excluded = 3.7 * (rng.random(steps) < 0.25) * ("excluded" in traits)
    return Conditions(load + excluded, kvar, pv, excluded, buy, sell)


def _random_battery(rng, traits):
    power_kw = 0.8 if "big_slow_battery" in traits else rng.uniform(1, 6)
    kva = rng.uniform(0.4, 0.9) if "small_converter" in traits else rng.choice([1, 1.05, 1.3])
    battery = {
        "capacity_kwh": 30 if "big_slow_battery" in traits else rng.uniform(2, 15),
        "min_soc": rng.uniform(5, 25),
        "max_soc": rng.uniform(80, 97),
        "max_charge_kw": power_kw,
        "max_discharge_kw": power_kw * rng.uniform(0.8, 1.1),
        "charge_efficiency": rng.uniform(0.85, 1),
        "discharge_efficiency": rng.uniform(0.85, 1),
        "converter_kva": power_kw * kva,
        "wear_cost": rng.choice([0.0, 0.02]),
    }
    if "rules" in traits:
        rules = [(False, True), (True, False), (False, False)][rng.integers(3)]
        battery["grid_charging"], battery["grid_export"] = rules
    if "reactive_limit" in traits:
        battery["max_reactive_kvar"] = power_kw * rng.uniform(0.1, 0.6)
        battery["reactive_loss"] = rng.choice([0.01, 0.05])
    if "min_power" in traits:
        battery["min_power_kw"] = power_kw * rng.uniform(0.03, 0.3)
    if "reserve" in traits:
        battery["reserve_soc"] = rng.uniform(30, 70)
    if "modes" in traits:
        battery["modes"] = MODE_SETS[rng.integers(len(MODE_SETS))]
        battery["hold_stores_surplus"] = battery["min_soc"] > 15
    if "curves" in traits:
        shares = [rng.uniform(0.3, 0.8), rng.choice([0.0, 0.1, 0.25])]
        for key, socs in (("charge_curve", (60, 78)), ("discharge_curve", (40, 27))):
            points = zip(socs, shares, strict=True)
            battery[key] = [{"soc": soc, "kw": share * power_kw} for soc, share in points]
    if "running_loss" in traits:
        battery["running_loss_kw"] = power_kw * rng.choice([0.0, 0.005, 0.02])
        battery["standby_kw"] = 0.01
    return battery


def _random_features(rng, traits, edges_s):
    grid, solar, sections = {}, {name: name in traits for name in ("hybrid", "curtailment")}, {}
    if "solar_q" in traits and "hybrid" not in traits:
        solar |= {"inverter_kva": rng.uniform(1, 5), "reactive_at_night": bool(rng.integers(2))}
    if "grid_limits" in traits:
        grid |= {"max_import_kw": rng.uniform(1.5, 5), "max_export_kw": rng.uniform(0, 4)}
    if "peak" in traits:
        grid |= {"peak_charge": rng.choice([0.1, 0.5, 4.0]), "peak_kw": rng.uniform(0, 3)}
    if "peak_rules" in traits:
        grid |= {
            "peak_floor_kw": rng.choice([0.0, 1.5]),
            "peak_minutes": int(rng.choice([15, 30, 60])),
            "peak_days": int(rng.choice([1, 2, 3])),
            "peak_hours": [hour for hour in range(24) if rng.random() < 0.8],
        }
        if rng.random() < 0.4:
            charge = grid.pop("peak_charge")
            grid["peak_steps"] = [{"up_to_kw": kw, "charge": kw * charge} for kw in (1, 2, 4, 7)]
    if "goal" in traits:
        time = iso_time(rng.uniform(edges_s[1], edges_s[-1]))
        sections["goal"] = [{"time": time, "soc": rng.uniform(40, 100)}]
    if "force" in traits:
        mode = str(rng.choice(["charge", "discharge", "hold"]))
        sections["force"] = [{"mode": mode, "start": at(0), "end": iso_time(edges_s[3])}]
    if "kvah" in traits:
        sections["reactive_billing"] = {"method": "kvah"}
    if "windows" in traits:
        price = rng.choice([0.02, 0.1, 0.5])
        sections["reactive_billing"] = {
            "method": str(rng.choice(["hour", "day", "month"])),
            "inductive_tiers": [{"ratio": 0.2, "price": price}, {"ratio": 0.5, "price": 2 * price}],
            "inductive_hours": list(range(rng.choice([0, 6]), 24)),
            "capacitive_tiers": [{"ratio": rng.choice([0.0, 0.1]), "price": price}],
        }
    return {"grid": grid, "solar": solar, **sections}
