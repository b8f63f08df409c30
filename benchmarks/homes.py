"""Homes for the backtest: the reference files, and others built from SimBench and real prices.

SimBench is needed for its profiles alone: `pip install --no-deps simbench==1.6.3`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from custom_components.varbitrage.core.files.home import Home, read_home
from custom_components.varbitrage.core.files.site import read_site_file
from custom_components.varbitrage.core.physics import Conditions
from custom_components.varbitrage.core.series import DAY_S, QUARTER_S, Clock, Floats, Ints
from custom_components.varbitrage.core.site import PricesKnown, Site

DATA = Path(__file__).parents[2] / "shared" / "data"
DAYS = 56
WEEK_S = 7 * DAY_S
BERLIN = ZoneInfo("Europe/Berlin")
ZONES = {"de": BERLIN, "au": ZoneInfo("Australia/Brisbane")}
PROFILE_START_S = datetime(2016, 1, 1, tzinfo=BERLIN).timestamp()

# Buy and sell prices from the wholesale price and the local hour.
TARIFFS: dict[str, Callable[[Floats, Ints], tuple[Floats, Floats]]] = {
    "dynamic": lambda price, hour: (1.19 * price + 0.18, price),
    "feed-in": lambda price, hour: (1.19 * price + 0.18, np.full_like(price, 0.08)),
    "flat": lambda price, hour: (np.full_like(price, 0.30), np.full_like(price, 0.08)),
    "night": lambda price, hour: (np.where(hour < 6, 0.15, 0.32), np.full_like(price, 0.05)),
    "wholesale": lambda price, hour: (price, price),
    "retail": lambda price, hour: (1.1 * price + 0.12, price),
}


@dataclass(frozen=True)
class Recipe:
    """`loads` maps SimBench profiles to kWh a year, and `pv_kwh` is a year's production."""

    loads: dict[str, float]
    pv: str
    pv_kwh: float
    market: str
    start: str
    tariff: str
    battery_scale: float = 1.0


RECIPES = {
    "winter_heavy": Recipe({"H0-A": 8000}, "PV3", 2000, "de", "2025-11-15", "dynamic"),
    "winter_large": Recipe({"H0-L": 9000}, "PV5", 2500, "de", "2025-12-10", "dynamic"),
    "heat_pump": Recipe(
        {"H0-L": 3500, "Air_Parallel_1": 4000}, "PV4", 3000, "de", "2026-01-05", "dynamic"
    ),
    "winter_flat": Recipe({"H0-L": 7000}, "PV6", 4000, "de", "2025-12-20", "flat"),
    "winter_night": Recipe({"H0-B": 4000}, "PV1", 5000, "de", "2026-01-10", "night"),
    "autumn": Recipe({"H0-L": 4000}, "PV8", 6000, "de", "2025-10-01", "dynamic"),
    "spring": Recipe({"H0-C": 4500}, "PV5", 5000, "de", "2026-02-10", "feed-in", 0.5),
    "spring_flat": Recipe({"H0-G": 4000}, "PV2", 5000, "de", "2026-03-10", "flat"),
    "spring_night": Recipe({"H0-L": 5000}, "PV7", 4500, "de", "2026-03-01", "night"),
    "summer": Recipe({"H0-L": 4000}, "PV3", 7000, "de", "2026-05-15", "dynamic"),
    "no_pv": Recipe({"H0-C": 4000}, "PV1", 0, "de", "2026-04-01", "dynamic"),
    "office": Recipe({"G1-A": 12000}, "PV4", 9000, "de", "2026-03-20", "dynamic", 2.0),
    "au_summer": Recipe({"H0-L": 5000}, "PV3", 7000, "au", "2025-01-01", "wholesale"),
    "au_autumn": Recipe({"H0-B": 5000}, "PV5", 7000, "au", "2025-03-01", "retail"),
    "au_winter": Recipe({"H0-C": 6000}, "PV6", 6000, "au", "2025-07-01", "wholesale"),
    "au_spring": Recipe({"H0-L": 5000}, "PV4", 7000, "au", "2025-09-15", "wholesale"),
    "au_late": Recipe({"H0-G": 5000}, "PV8", 5000, "au", "2025-11-01", "retail"),
}
FILES = ("de_spring", "de_autumn", "au_realtime")


def load(name: str, days: int = DAYS) -> tuple[Home, Site]:
    """Return a reference file or a built home, with its site."""
    site = read_site_file(DATA / "home.toml")
    if name.startswith("au_"):
        site = replace(site, planner=replace(site.planner, prices_known=PricesKnown.REALTIME))
    if name not in RECIPES:
        return read_home(DATA / f"{name}.csv"), site
    recipe = RECIPES[name]
    sizes = ("capacity_kwh", "max_charge_kw", "max_discharge_kw", "converter_kva")
    scaled = {key: getattr(site.battery, key) * recipe.battery_scale for key in sizes}
    return build(recipe, days), replace(site, battery=replace(site.battery, **scaled))


def build(recipe: Recipe, days: int) -> Home:
    """Pair the profiles with prices of the same season, weekday and local time."""
    zone = ZONES[recipe.market]
    first_s = datetime.fromisoformat(recipe.start).replace(tzinfo=zone).timestamp()
    start_s = first_s + np.arange(0.0, days * DAY_S, QUARTER_S)
    clock = Clock.from_zone(zone, first_s, start_s[-1] + 3 * DAY_S)
    times_s, wholesale = prices(recipe.market)
    buy, sell = TARIFFS[recipe.tariff](
        np.interp(start_s, times_s, wholesale), clock.hour_of_day(start_s)
    )

    profile_s = PROFILE_START_S + np.arange(0.0, 366 * DAY_S, QUARTER_S)
    profile_local_s = Clock.from_zone(BERLIN, profile_s[0], profile_s[-1]).local_s(profile_s)
    south_s = 26 * WEEK_S if recipe.market == "au" else 0
    into_year_s = (clock.local_s(start_s) + south_s - profile_local_s[0]) % (52 * WEEK_S)
    rows = np.searchsorted(np.maximum.accumulate(profile_local_s - profile_local_s[0]), into_year_s)

    def scaled(file: str, column: str, by: str, kwh: float) -> Floats:
        return np.asarray(_profile(file, column)[rows] * kwh / (_profile(file, by).mean() * 8760))

    loads = recipe.loads.items()
    load_kw, load_kvar = (
        np.sum([scaled("Load", f"{k}_{part}load", f"{k}_pload", kwh) for k, kwh in loads], axis=0)
        for part in "pq"
    )
    pv_kw = scaled("RES", recipe.pv, recipe.pv, recipe.pv_kwh)
    conditions = Conditions(load_kw, load_kvar, pv_kw, np.zeros_like(pv_kw), buy, sell)
    return Home(start_s, start_s + QUARTER_S, conditions, clock)


@cache
def prices(market: str) -> tuple[Floats, Floats]:
    """Return a market's whole series: each quarter hour's start, and its price per kWh."""
    rows = [line.split(",") for line in (DATA / f"prices_{market}.csv").read_text().split()[1:]]
    times_s = [datetime.fromisoformat(time).timestamp() for time, _ in rows]
    return np.array(times_s), np.array([float(price) for _, price in rows])


@cache
def _profile(file: str, column: str) -> Floats:
    # Found rather than imported, since importing it would need all of pandapower.
    package = find_spec("simbench")
    if package is None or package.origin is None:
        raise SystemExit("the built homes need SimBench: pip install --no-deps simbench==1.6.3")
    folder = Path(package.origin).parent / "networks" / "1-complete_data-mixed-all-0-sw"
    with (folder / f"{file}Profile.csv").open() as lines:
        header = next(lines).strip().split(";")
        return np.loadtxt(lines, delimiter=";", usecols=header.index(column))
