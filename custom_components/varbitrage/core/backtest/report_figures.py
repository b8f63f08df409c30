"""A backtest's comparison, as the command line, the report and the action all give it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..files.home import Home
from ..metrics import saving_rate
from ..physics import Conditions
from ..series import DAY_S, HOUR_S, Floats
from ..site import Site
from ..tariff import energy_rate
from .references import has_other_charges
from .result import BacktestResult, Run

RUN_LABELS = {
    "no_battery": "No battery",
    "self_consumption": "Self-consumption",
    "controller": "Varbitrage",
    "perfect": "Perfect foresight",
}
LONGEST_WARMUP_DAYS = 28
_QUANTITIES = {"load_kw": "Load, kW", "pv_kw": "PV, kW", "load_kvar": "Q, kvar", "buy": "Price"}

Rows = list[list[str]]


def default_warmup_days(home: Home) -> int:
    """Return half of the home's whole days, and no more than four weeks."""
    days = (home.end_s[-1] - home.start_s[0] + HOUR_S) / DAY_S
    return min(int(days // 2), LONGEST_WARMUP_DAYS)


def row_hours(result: BacktestResult) -> Floats:
    """Return the length of each scored row."""
    return np.asarray((result.end_s - result.start_s) / HOUR_S)


def row_savings(result: BacktestResult, run: Run) -> Floats:
    """Return what a run saves in each row."""
    rate = run.saving_rate
    if rate is None:
        rate = saving_rate(result.site, result.conditions, run.operation)
    return rate * row_hours(result)


def comparison(result: BacktestResult) -> dict[str, dict[str, Any]]:
    """Return each run's figures. `cost` is the energy bill with wear, which `saving` compares."""
    names = (*RUN_LABELS, "best", "whole_bill")
    return {name: _figures(result, getattr(result, name)) for name in names}


def credited_savings(result: BacktestResult) -> dict[str, float]:
    """Return the leading figures, under their keys at the top of the JSON."""
    return {
        "whole_gain": result.whole_gain(result.controller),
        "self_consumption_whole_gain": result.whole_gain(result.self_consumption),
        "best_whole_gain": result.whole_gain(result.whole_bill),
        "credited_saving": result.credited_saving(result.controller),
        "self_consumption_credited_saving": result.credited_saving(result.self_consumption),
        "best_credited_saving": result.credited_saving(result.best),
    }


def shown_run(result: BacktestResult, name: str) -> Run:
    """Return the run that tables and charts show under a label: the fairest perfect foresight."""
    run: Run = result.whole_bill if name == "perfect" else getattr(result, name)
    return run


def _figures(result: BacktestResult, run: Run) -> dict[str, Any]:
    flows, hours = run.operation, row_hours(result)
    unplanned = energy_rate(result.conditions, result.no_battery.operation.grid_kw) @ hours
    return {
        "whole_gain": result.whole_gain(run),
        "whole_share": result.whole_share(run),
        "credited_saving": result.credited_saving(run),
        "credited_share": result.credited_share(run),
        "leftover_credit": result.leftover_credit(run),
        "cost": float(unplanned - row_savings(result, run).sum()),
        "share": result.share(run),
        **asdict(run.metrics),
        "import_kwh": float(np.maximum(flows.grid_kw, 0.0) @ hours),
        "export_kwh": float(np.maximum(-flows.grid_kw, 0.0) @ hours),
        "discharged_kwh": float(np.maximum(-flows.battery_kw, 0.0) @ hours),
        "final_kwh": 0.0 if run is result.no_battery else float(run.stored_kwh[-1]),
    }


def fixed(value: float, digits: int) -> str:
    """Return a number for a table, never as -0."""
    return f"{round(value, digits) + 0.0:.{digits}f}"


@dataclass(frozen=True)
class Line:
    """A figure's row in a table, and the homes for which it means anything."""

    key: str
    label: str
    digits: int
    shown: Callable[[Site, Conditions], object] = lambda *_: True


def _has_reactive(_: Site, rows: Conditions) -> bool:
    return bool(rows.load_kvar.any())


LINES = (
    Line("whole_gain", "Gain on the whole bill", 2, has_other_charges),
    Line("whole_share", "Share of perfect, %", 1, has_other_charges),
    Line("credited_saving", "Saving with charge left", 2),
    Line("credited_share", "Share of perfect, %", 1, lambda *home: not has_other_charges(*home)),
    Line("saving", "Saving", 2),
    Line("leftover_credit", "Credit for charge left", 2),
    Line("cost", "Energy bill with wear", 2),
    Line("peak_charge", "Peak charge", 2, lambda site, _: site.grid.bills_peaks),
    Line("reactive_charge", "Reactive charge", 2, _has_reactive),
    Line("import_kwh", "Imported, kWh", 1),
    Line("export_kwh", "Exported, kWh", 1),
    Line("discharged_kwh", "Discharged, kWh", 1),
    Line("final_kwh", "Stored at the end, kWh", 1),
    Line("excess_kvarh", "Excess reactive, kvarh", 2, _has_reactive),
    Line("pf_violations", "PF violations", 0, _has_reactive),
    Line("pf_mean", "Mean PF", 3, _has_reactive),
    Line("pf_min", "Minimum PF", 3, _has_reactive),
    Line("cuf", "Converter usage", 3),
)


def comparison_rows(result: BacktestResult) -> Rows:
    """Return the comparison as a table with a heading row, less what does not apply."""

    def cell(line: Line, value: float | None) -> str:
        scale = 100 if line.key.endswith("share") else 1
        return "-" if value is None else fixed(value * scale, line.digits)

    runs = [_figures(result, shown_run(result, name)) for name in RUN_LABELS]
    lines = (line for line in LINES if line.shown(result.site, result.conditions))
    rows = [[line.label, *(cell(line, run[line.key]) for run in runs)] for line in lines]
    return [["", *RUN_LABELS.values()], *rows]


def forecast_rows(result: BacktestResult) -> Rows:
    """Return the forecasts' errors as a table; empty if none could be scored."""
    rows = [
        [_QUANTITIES.get(e.quantity, e.quantity), fixed(e.mae, 4), fixed(e.yesterday_mae, 4)]
        for e in result.forecast_errors
    ]
    return [["Mean absolute error", "Forecast", "Same time yesterday"], *rows] if rows else []


def describe_period(result: BacktestResult) -> str:
    """Return one sentence on what was scored."""
    local_s = result.clock.local_s(result.start_s[[0, -1]])
    first, last = local_s.astype(np.int64).astype("datetime64[s]").astype("datetime64[D]")
    days = row_hours(result).sum() / 24
    fallbacks = f" {result.fallbacks} fell back to the penalty." if result.fallbacks else ""
    return (
        f"{first} to {last}: {days:.1f} days scored, {result.tracking} tracking, "
        f"{result.plans} plans.{fallbacks}"
    )
