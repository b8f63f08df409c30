"""Backtests homes, and prints each one's share of the perfect-foresight saving.

python -m benchmarks.savings [NAME ...] [--built] [--forecaster paper] [--tracking none]
"""

from __future__ import annotations

import argparse
from dataclasses import replace
import time

from benchmarks import homes
from custom_components.varbitrage.core.backtest import BacktestResult, TrackingMode, run_backtest
from custom_components.varbitrage.core.site import ForecasterName

WARMUP_DAYS = 28
QUANTITIES = ("load_kw", "pv_kw", "load_kvar", "buy")
COLUMNS = ("Home", "Perfect", "Self-consumption", "Controller", *QUANTITIES, "CPU s")


def row(name: str, result: BacktestResult, cpu_s: float) -> list[str]:
    """Return a table row. A forecast's cell is its RMSE over that of same-time-yesterday."""
    ratios = {
        error.quantity: f"{error.rmse / error.yesterday_rmse:.2f}"
        for error in result.forecast_errors
        if error.yesterday_rmse > 1e-6
    }
    return [
        name,
        f"{result.credited_saving(result.best):.2f}",
        f"{result.credited_share(result.self_consumption):.1%}",
        f"{result.credited_share(result.controller):.1%}",
        *(ratios.get(quantity, "") for quantity in QUANTITIES),
        f"{cpu_s:.0f}",
    ]


def main() -> None:
    """Run the homes that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: the reference files")
    parser.add_argument("--built", action="store_true", help="all the built homes")
    parser.add_argument("--forecaster", type=ForecasterName, default=ForecasterName.ADAPTIVE)
    parser.add_argument("--tracking", type=TrackingMode, default=TrackingMode.IDEAL)
    args = parser.parse_args()

    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    for name in args.names or (homes.RECIPES if args.built else homes.FILES):
        home, site = homes.load(name)
        site = replace(site, planner=replace(site.planner, forecaster=args.forecaster))
        started_s = time.process_time()
        result = run_backtest(home, site, WARMUP_DAYS, args.tracking)
        print("|", " | ".join(row(name, result, time.process_time() - started_s)), "|", flush=True)


if __name__ == "__main__":
    main()
