"""The paper's one-day results beside both engines': `python -m benchmarks.paper_tables`."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from custom_components.varbitrage.core.engines import solve
from custom_components.varbitrage.core.files.home import Home, read_home
from custom_components.varbitrage.core.metrics import Metrics, measure
from custom_components.varbitrage.core.problem import InfeasibleError, Problem
from custom_components.varbitrage.core.site import (
    Battery,
    Engine,
    Planning,
    PowerFactor,
    Site,
    Strategy,
)

DATA = Path(__file__).parents[2] / "shared" / "data"
STRATEGIES = (Strategy.OFF, Strategy.STRICT, Strategy.RECEDING, Strategy.PENALTY)


def paper_site(converter_ratio: float, ramp_kw: float, strategy: Strategy, engine: Engine) -> Site:
    """Return the paper's 2 kWh battery."""
    battery = Battery(
        capacity_kwh=2,
        max_charge_kw=ramp_kw / 0.95,
        max_discharge_kw=ramp_kw * 0.95,
        converter_kva=converter_ratio * ramp_kw / 0.95,
    )
    return Site(battery, power_factor=PowerFactor(strategy, 0.9, 1.0), planner=Planning(engine))


def read_rows(folder: Path) -> list[dict[str, str]]:
    """Return the paper's results, one row per battery."""
    with (folder / "paper_tables.csv").open() as file:
        return list(csv.DictReader(file))


def reproduce(
    home: Home, row: dict[str, str], strategy: Strategy, engine: Engine
) -> Metrics | None:
    """Return our indices for one of the paper's cases, or None if it is infeasible."""
    site = paper_site(float(row["converter_ratio"]), float(row["ramp_kw"]), strategy, engine)
    edges_s = np.append(home.start_s, home.end_s[-1])
    try:
        plan = solve(Problem(site, edges_s, home.conditions, stored_kwh=1.0, end_value=0.0))
    except InfeasibleError:
        return None
    return measure(site, home.clock, home.start_s, home.end_s, home.conditions, plan.run)


def main() -> None:
    """Print a Markdown table; each cell is paper / builtin / cvxpy."""
    home = read_home(DATA / "paper_day.csv")
    titles = ["Converter", "Ramp, kW", *(f"Profit, `{name}`" for name in STRATEGIES)]
    titles += ["Violations, `penalty`", "Minimum PF, `penalty`"]
    print("|", " | ".join(titles), "|\n" + "|---" * len(titles) + "|")
    for row in read_rows(DATA):
        cells = [row["converter_ratio"], row["ramp_kw"]]
        for strategy in STRATEGIES:
            ours = [reproduce(home, row, strategy, engine) for engine in Engine]
            profits = [f"{found.saving:.4f}" if found else "infeasible" for found in ours]
            cells.append(" / ".join([row[f"profit_{strategy}"], *profits]))
        penalty = [found for found in ours if found]
        counts = (str(found.pf_violations) for found in penalty)
        cells.append(" / ".join([row["violations_penalty"], *counts]))
        cells.append(" / ".join([row["min_pf_penalty"], *(f"{m.pf_min:.4f}" for m in penalty)]))
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
