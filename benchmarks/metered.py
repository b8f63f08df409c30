"""Backtests metered homes, with leftover charge credited.

python -m benchmarks.metered cases|others|years|bench|provider|users|foreknown [NAME ...]
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
import time

import numpy as np

from benchmarks.metered_homes import Case, solar_home_bench, table, with_issued_forecast
from custom_components.varbitrage.core.backtest import BacktestResult, run_backtest
from custom_components.varbitrage.core.backtest.report_figures import (
    comparison,
    row_hours,
    row_savings,
)
from custom_components.varbitrage.core.series import Floats

CASES = {
    "wales_winter": Case("gb_wales", "2025-12-01", "agile"),
    "wales_spring": Case("gb_wales", "2026-03-30", "agile"),
    "solaredge_autumn": Case("de_solaredge", "2018-10-08", "german"),
    "solaredge_spring": Case("de_solaredge", "2019-02-04", "dutch"),
    "konstanz": Case("de_konstanz_4", "2016-01-04", "german"),
    "wisconsin": Case("us_wisconsin", "2024-09-02", "evening"),
}
# Large loads move from the evening to the night here.
OTHERS = {"wisconsin_new_habit": Case("us_wisconsin", "2024-12-30", "night", 60)}
YEARS = {
    "gb_wales": Case("gb_wales", "2025-06-01", "agile", 60, 365, 0),
    "us_fontana_02": Case("us_fontana_02", "2016-08-01", "dutch", 60, 365, 0),
    "au_sydney": Case(
        "au_sydney",
        "2011-07-01",
        "bench",
        60,
        366,
        0,
        4 / 1.04,
        "measured/benchmarks/solarhome.toml",
    ),
}
PROVIDED = {
    "spring": Case("au_sydney", "2011-08-06", "night", 60),
    "autumn": Case("au_sydney", "2012-02-04", "night", 60),
}
# The bench scores these days of `au_sydney`'s year.
BENCH_DAYS = range(151, 181)
Table = Iterator[Iterable[str]]


def _chosen(cases: dict[str, Case], names: list[str]) -> dict[str, Case]:
    return {name: cases[name] for name in names or cases}


def _shares(result: BacktestResult) -> list[str]:
    runs = (result.controller, result.self_consumption)
    shares = (f"{100 * (result.credited_share(run) or 0):.1f} %" for run in runs)
    return [f"{result.credited_saving(result.best):.2f}", *shares]


def _weeks(cases: dict[str, Case]) -> Table:
    """Give each case's shares, and its forecasts' RMSE over that of same-time-yesterday."""
    yield "Case", "Perfect saving", "Varbitrage", "Self-consumption", "Load error", "PV error"
    shares = []
    for name, case in cases.items():
        result = run_backtest(*case.load(), case.warmup_days)
        errors = (f"{x.rmse / x.yesterday_rmse:.2f}" for x in result.forecast_errors[:2])
        shares.append(
            [result.credited_share(x) for x in (result.controller, result.self_consumption)]
        )
        yield name, *_shares(result), *errors
    yield "Mean", "", *(f"{100 * x:.1f} %" for x in np.array(shares).mean(axis=0)), "", ""


def _years(names: list[str]) -> Table:
    yield "Home", "Month", "Perfect saving", "Varbitrage", "Self-consumption"
    for name, case in _chosen(YEARS, names).items():
        result = run_backtest(*case.load(), case.warmup_days)
        months, index = np.unique(result.clock.month(result.start_s), return_inverse=True)
        runs = (result.best, result.controller, result.self_consumption)
        savings = np.array([row_savings(result, run) for run in runs])
        by_month = (np.bincount(index, each) for each in savings)
        for month, best, *others in zip(months.astype("datetime64[M]"), *by_month, strict=True):
            yield name, str(month), f"{best:.2f}", *(f"{100 * x / best:.1f} %" for x in others)
        yield name, "Year", *_shares(result)
        if case.tariff == "bench":
            yield name, "Cost a day, outside the bench", *_outside_the_bench(result, savings)


def _outside_the_bench(result: BacktestResult, savings: Floats) -> list[str]:
    days, rows = result.clock.day(result.start_s), result.conditions
    rest = ~np.isin(days - days[0], BENCH_DAYS)
    bill = rows.buy * np.maximum(rows.load_kw - rows.pv_kw, 0.0) * row_hours(result)
    return [f"{x:.4f}" for x in (bill - savings)[:, rest].sum(axis=1) / len(np.unique(days[rest]))]


def _bench(_: list[str]) -> Table:
    """Give the cost per day as the bench counts it, with no credit."""
    yield "Run", "Cost a day", "kWh left"
    runs = comparison(run_backtest(*solar_home_bench(), 31))
    for name in ("best", "controller", "self_consumption"):
        yield name, f"{runs[name]['cost'] / len(BENCH_DAYS):.4f}", f"{runs[name]['final_kwh']:.1f}"


def _provider(names: list[str]) -> Table:
    yield "Case", "PV forecast", "Perfect saving", "Varbitrage", "Self-consumption", "PV error"
    for name, case in _chosen(PROVIDED, names).items():
        home, site = case.load()
        home = with_issued_forecast(home)
        issued = home.pv_forecast_kw
        assert issued is not None
        for label, given in (("history", None), ("provider", issued), ("stale", _late(issued, 48))):
            result = run_backtest(replace(home, pv_forecast_kw=given), site, case.warmup_days)
            error = result.forecast_errors[1]
            yield name, label, *_shares(result), f"{error.rmse / error.yesterday_rmse:.2f}"


def _users(names: list[str]) -> Table:
    """Give the shares with load forecasts as a user might make them, in hourly rows."""
    yield "Case", "None", "The car, and a flat rest", "All but the car", "Yesterday's load"
    for name in names or ["wales_winter", "wales_spring", "konstanz"]:
        case = replace(CASES[name], minutes=60)
        home, site = case.load()
        load_kw, car_kw = home.conditions.load_kw, _car_kw(case)
        given = (None, car_kw + 0.4, load_kw - car_kw, _late(load_kw, 24))
        homes = (replace(home, load_forecast_kw=each) for each in given)
        yield name, *(_shares(run_backtest(x, site, case.warmup_days))[1] for x in homes)


def _late(values: Floats, rows: int) -> Floats:
    return np.append(np.full(rows, np.nan), values[:-rows])


def _car_kw(case: Case) -> Floats:
    return replace(case, load_column="car_w").load()[0].conditions.load_kw


def _foreknown(names: list[str]) -> Table:
    """Give the most that better forecasts could add: the truth is entered as someone's forecast."""
    yield "Case", "True PV", "True load", "Both", "Both but the car"
    for name, case in _chosen(CASES, names).items():
        home, site = case.load()
        load_kw, pv_kw = home.conditions.load_kw, home.conditions.pv_kw
        given = [(None, pv_kw), (load_kw, None), (load_kw, pv_kw)]
        if "car_w" in table(f"homes/{case.home}").columns:
            given.append((load_kw - _car_kw(case), pv_kw))
        homes = (replace(home, load_forecast_kw=load, pv_forecast_kw=pv) for load, pv in given)
        yield name, *(_shares(run_backtest(x, site, case.warmup_days))[1] for x in homes)


TABLES: dict[str, Callable[[list[str]], Table]] = {
    "cases": lambda names: _weeks(_chosen(CASES, names)),
    "others": lambda names: _weeks(_chosen(OTHERS, names)),
    "years": _years,
    "bench": _bench,
    "provider": _provider,
    "users": _users,
    "foreknown": _foreknown,
}


def main() -> None:
    """Print the table that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all of its rows")
    args = parser.parse_args()
    for row in TABLES[args.table](args.names):
        print("|", " | ".join(row), "|", flush=True)
    print(f"{time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    main()
