"""Backtests what is billed besides energy: reactive energy in each of its forms, and the peak.

python -m benchmarks.bills [CASE ...]
"""

from __future__ import annotations

from dataclasses import replace
import sys

from benchmarks import homes
from custom_components.varbitrage.core.backtest import Run, TrackingMode, run_backtest
from custom_components.varbitrage.core.metrics import measure
from custom_components.varbitrage.core.site import (
    BillingMethod,
    ReactiveBilling,
    Site,
    Strategy,
    Tier,
)

# The shape of real tariffs, with figures that are no country's.
TIERS = (Tier(0.33, 0.04), Tier(0.75, 0.06))
BILLS = {
    "hour": ReactiveBilling(BillingMethod.HOUR, TIERS),
    "day": ReactiveBilling(BillingMethod.DAY, TIERS),
    "month": ReactiveBilling(BillingMethod.MONTH, TIERS),
    "kvah": ReactiveBilling(BillingMethod.KVAH),
}
PEAK_CHARGE = 4.0


def with_strategy(site: Site, strategy: Strategy) -> Site:
    """Return the site under another strategy."""
    return replace(site, power_factor=replace(site.power_factor, strategy=strategy))


def show(*cells: str | float) -> None:
    """Print a table row."""
    print("|", " | ".join(c if isinstance(c, str) else f"{c:.2f}" for c in cells), "|", flush=True)


def excess() -> None:
    """Correct a metered home's power factor from readings that are a minute old."""
    home, site = homes.load("fr_one_minute")
    off, penalty = (
        run_backtest(home, with_strategy(site, strategy), 14, TrackingMode.DELAYED)
        for strategy in (Strategy.OFF, Strategy.PENALTY)
    )
    runs = {
        "no battery": off.no_battery,
        "self-consumption": off.self_consumption,
        "off": off.controller,
        "penalty": penalty.controller,
    }
    show("Run", "Saving", "Excess kvarh", "PF violations")
    for name, run in runs.items():
        show(name, run.metrics.saving, run.metrics.excess_kvarh, str(run.metrics.pf_violations))


def reactive() -> None:
    """Bill one home in each way: without Q, with the per-step penalty, and knowing the bill."""
    home, site = homes.load("de_autumn")
    penalty = with_strategy(site, Strategy.PENALTY)
    off, per_step = (run_backtest(home, each, 31) for each in (site, penalty))
    show("Bill", "Run", "Saving", "Reactive charge", "Converter kvarh")
    for bill, billing in BILLS.items():
        billed = replace(penalty, reactive_billing=billing)
        runs: dict[str, Run] = {
            "no battery": off.no_battery,
            "off": off.controller,
            "per-step penalty": per_step.controller,
            "this bill": run_backtest(home, billed, 31).controller,
        }
        for name, run in runs.items():
            cost = measure(billed, off.clock, off.start_s, off.end_s, off.conditions, run.operation)
            show(bill, name, cost.saving, cost.reactive_charge, cost.converter_kvarh)


def peak() -> None:
    """Bill the month's peak, with a controller that knows of the charge and one that does not."""
    home, site = homes.load("de_autumn")
    billed = replace(site, grid=replace(site.grid, peak_charge=PEAK_CHARGE))
    unaware, aware = (run_backtest(home, each, 31) for each in (site, billed))
    runs = {
        "no battery": aware.no_battery,
        "self-consumption": aware.self_consumption,
        "charge not set": unaware.controller,
        "charge set": aware.controller,
    }
    show("Run", "Saving", "Peak kW", "Peak charge")
    for name, run in runs.items():
        rows = (aware.clock, aware.start_s, aware.end_s, aware.conditions)
        cost = measure(billed, *rows, run.operation)
        show(name, cost.saving, float(run.operation.grid_kw.max()), cost.peak_charge)


if __name__ == "__main__":
    cases = {case.__name__: case for case in (excess, reactive, peak)}
    for chosen in sys.argv[1:] or cases:
        cases[chosen]()
