"""Sites that pay for their peak, scored on the whole bill.

python -m benchmarks.peaks steel [MONTH ...]
python -m benchmarks.peaks homes [NUMBER ...]
python -m benchmarks.peaks norway [YEAR [FIRST_MONTH LAST_MONTH]]
"""

from __future__ import annotations

from dataclasses import replace
import sys

import numpy as np

from benchmarks.metered_homes import TARIFFS, Case, table
from custom_components.varbitrage.core.backtest import BacktestResult, run_backtest
from custom_components.varbitrage.core.backtest.report_figures import comparison
from custom_components.varbitrage.core.files.home import Home
from custom_components.varbitrage.core.physics import Conditions
from custom_components.varbitrage.core.series import DAY_S, HOUR_S, Clock, Floats
from custom_components.varbitrage.core.settings import read_site
from custom_components.varbitrage.core.site import Site
from custom_components.varbitrage.core.tariff import Metered, Totals, settle

STEEL = {
    "battery": {
        "capacity_kwh": 400,
        "initial_soc": 10,
        "max_charge_kw": 200,
        "max_discharge_kw": 200,
        "converter_kva": 220,
        "wear_cost": 0.02,
    },
    "power_factor": {"limit": 0.95, "penalty": 0.04},
    "grid": {"peak_charge": 8},
}
NORWAY = {
    "battery": {
        "capacity_kwh": 40,
        "min_soc": 0,
        "max_charge_kw": 20,
        "max_discharge_kw": 20,
        "grid_export": False,
    },
    "power_factor": {"strategy": "off"},
    "grid": {
        "max_import_kw": 20,
        "peak_minutes": 60,
        "peak_days": 3,
        "peak_steps": [
            {"up_to_kw": kw, "charge": nok}
            for kw, nok in ((2, 83), (5, 147), (10, 252), (15, 371), (20, 490))
        ],
    },
}
# A calendar month each, on the Dutch tariff, with 4 per kW beyond 2.5 kW.
HOMES = (
    ("de_solaredge", "2018-11"),
    ("gb_wales", "2026-01"),
    ("us_wisconsin", "2024-10"),
    ("au_sydney", "2012-02"),
    ("ch_aargau_a", "2019-02"),
    ("de_konstanz_4", "2016-03"),
    ("us_fontana_02", "2017-06"),
)
RUNS = {"no_battery": "No battery", "controller": "Varbitrage", "whole_bill": "Perfect foresight"}


def show(*cells: str | float) -> None:
    """Print a Markdown row."""
    print("|", " | ".join(x if isinstance(x, str) else f"{x:,.0f}" for x in cells), "|", flush=True)


def backtest(name: str, site: Site, first: np.datetime64, last: np.datetime64) -> BacktestResult:
    """Score some months of a file, with the month before them as history."""
    source = table(name)
    before_s, first_s, end_s = (
        float(month.astype("datetime64[s]").astype(np.int64))
        for month in (first - 1, first, last + 1)
    )
    inside = (source.local_s >= before_s) & (source.local_s < end_s)
    start_s, columns = source.start_s[inside], {k: x[inside] for k, x in source.columns.items()}
    none = np.zeros_like(start_s)
    if "buy_price" in columns:
        buy, sell = columns["buy_price"], none
    else:
        buy, sell = TARIFFS["dutch"](source.local_s[inside])
    load_kw, load_kvar = columns["load_w"] / 1000, columns.get("load_var", none) / 1000
    clock, row_s = Clock((source.local_s[0] - source.start_s[0],)), np.diff(start_s).min()
    home = Home(
        start_s, start_s + row_s, Conditions(load_kw, load_kvar, none, none, buy, sell), clock
    )
    return run_backtest(home, site, (first_s - before_s) / DAY_S)


def whole_bill_rows(case: str, result: BacktestResult, digits: int) -> None:
    """Print each run's part of the bill, and its share of the whole gain."""
    figures = comparison(result)
    for name, label in RUNS.items():
        keys = ("credited_saving", "peak_charge", "reactive_charge", "whole_gain")
        cells = (f"{figures[name][key]:,.{digits}f}" for key in keys)
        show(case, label, *cells, f"{figures[name]['whole_share']:.1%}")


def steel(*months: int) -> None:
    """Backtest months of the steel works; April unless others are given."""
    show("Month", "Run", "Saving", "Peak charge", "Reactive charge", "Whole gain", "Share")
    for number in months or (4,):
        month = np.datetime64(f"2018-{number:02}")
        whole_bill_rows(str(month), backtest("homes/kr_steel", read_site(STEEL), month, month), 0)


def homes(*numbers: int) -> None:
    """Backtest smaller sites with `home.toml`, and print their shares of the whole gain."""
    show("Site", "Month", "Perfect gain", "Varbitrage", "Self-consumption")
    for name, month in (HOMES[number] for number in numbers or range(len(HOMES))):
        first, end = (np.datetime64(np.datetime64(month) + months, "D") for months in (0, 1))
        days = int((end - first).astype(np.int64))
        home, site = Case(name, str(first - 28), "dutch", days=28 + days).load()
        site = replace(site, grid=replace(site.grid, peak_charge=4.0, peak_floor_kw=2.5))
        result = run_backtest(home, site, 28)
        shares = (result.whole_share(x) or 0 for x in (result.controller, result.self_consumption))
        gain = result.whole_gain(result.whole_bill)
        show(name, month, f"{gain:.2f}", *(f"{100 * share:.1f} %" for share in shares))


def norway(year: int = 2022, first: int = 1, last: int = 12) -> None:
    """Backtest the published Norwegian home, and print the bill of each month."""
    site = read_site(NORWAY)
    months = (np.datetime64(f"{year}-{number:02}") for number in (first, last))
    result = backtest("benchmarks/no_peak_tariff", site, *months)
    month = result.clock.month(result.start_s)

    def bill(grid_kw: Floats, rows: np.ndarray) -> tuple[float, float]:
        hours, buy = (result.end_s - result.start_s)[rows] / HOUR_S, result.conditions.buy[rows]
        metered = Metered(result.start_s[rows], hours, grid_kw[rows], 0 * hours, buy)
        peak = settle(site, result.clock, metered, Totals()).peak_charge
        return float(grid_kw[rows] * buy @ hours), peak

    show("Month", *(f"{label}, {part}" for label in RUNS.values() for part in ("energy", "peak")))
    spans = {str(np.datetime64(x, "M")): month == x for x in np.unique(month).tolist()}
    for name, rows in (spans | {"All": month > 0}).items():
        show(name, *(x for run in RUNS for x in bill(getattr(result, run).operation.grid_kw, rows)))
    print(f"Varbitrage ends with {result.controller.stored_kwh[-1]:.1f} kWh, from 20.")


if __name__ == "__main__":
    {"steel": steel, "homes": homes, "norway": norway}[sys.argv[1]](*map(int, sys.argv[2:]))
