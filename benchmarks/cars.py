"""Recorded home charges in metered homes: `python -m benchmarks.cars [CASE ...]`.

Each session is a `[[flexible]]` load, which a backtest learns of only as it is plugged in.
"""

from __future__ import annotations

import csv
from dataclasses import dataclass, replace
from datetime import datetime
import sys

import numpy as np

from benchmarks.metered_homes import MEASURED, Case
from custom_components.varbitrage.core.backtest import BacktestResult, run_backtest
from custom_components.varbitrage.core.backtest.run import hasty_kw
from custom_components.varbitrage.core.files.home import Home
from custom_components.varbitrage.core.series import DAY_S, HOUR_S, Floats
from custom_components.varbitrage.core.site import Battery, Flexible, Site, Solar

WEEK_S = 7 * DAY_S


@dataclass(frozen=True)
class CarCase:
    """A home, and the user with this rank by number of sessions."""

    case: Case
    rank: int
    min_kw: float = 1.4
    max_kw: float = 7.4
    import_limit_kw: float | None = None


CASES = (
    CarCase(Case("de_solaredge", "2018-10-08", "german"), 0),
    CarCase(Case("de_solaredge", "2018-05-07", "dutch"), 1, 4.1, 11.0),
    CarCase(Case("de_solaredge", "2019-01-07", "dutch"), 2, import_limit_kw=9.0),
    CarCase(Case("au_sydney", "2011-10-03", "night", pv_scale=4.0), 3),
    CarCase(Case("us_fontana_02", "2016-10-03", "agile"), 4),
    CarCase(Case("us_wisconsin", "2024-09-02", "evening"), 5),
)


def sessions(car: CarCase, home: Home) -> tuple[Flexible, ...]:
    """Return the user's sessions in the scored days, on the same weekdays and wall clock."""
    with (MEASURED / "ev_sessions_no.csv").open() as lines:
        rows = list(csv.DictReader(lines))
    users, counts = np.unique([row["user"] for row in rows], return_counts=True)
    user = users[np.argsort(-counts, kind="stable")[car.rank]]
    own = [row for row in rows if row["user"] == user]
    local_s = np.array([[_wall_s(row[key]) for key in ("plug_in", "plug_out")] for row in own])
    first_s = home.start_s[0] + car.case.warmup_days * DAY_S
    # The weeks that end six before the user's last session, clear of the Christmas holidays.
    span_s = (car.case.days - car.case.warmup_days) * DAY_S
    offset_s = home.clock.local_s(np.array([first_s])).item() - first_s
    shift_s = np.ceil((first_s + offset_s + span_s - local_s.max()) / WEEK_S + 6) * WEEK_S
    loads = []
    for row, (start_s, end_s) in zip(own, (local_s + shift_s - offset_s).tolist(), strict=True):
        if first_s + HOUR_S <= start_s < end_s <= home.end_s[-1]:
            need = (float(row["kwh"]), car.max_kw, car.min_kw, start_s, end_s)
            loads.append(Flexible(f"session {len(loads) + 1}", *need))
    return tuple(loads)


def _wall_s(text: str) -> float:
    time = datetime.fromisoformat(text)
    return float(np.datetime64(time.replace(tzinfo=None), "s").astype(np.int64))


def load(car: CarCase) -> tuple[Home, Site]:
    """Return the home, and its site with the sessions."""
    home, site = car.case.load()
    grid = replace(site.grid, max_import_kw=car.import_limit_kw)
    return home, replace(site, grid=grid, flexible=sessions(car, home))


def at_once(home: Home, site: Site, warmup_days: int) -> BacktestResult:
    """Run the same battery beside a car that charges at once, as one more part of the load."""
    car_kw, now = hasty_kw(home, site).sum(axis=0), home.conditions
    hasty = replace(home, conditions=replace(now, load_kw=now.load_kw + car_kw))
    return run_backtest(hasty, replace(site, flexible=()), warmup_days)


def missed(result: BacktestResult) -> int:
    """Return how many sessions got less than charging at once gives them."""
    hours = (result.end_s - result.start_s) / HOUR_S
    got_kwh, possible_kwh = (
        run.powers.flexible_kw @ hours for run in (result.controller, result.no_battery)
    )
    return int((got_kwh < possible_kwh - 0.01).sum())


def savings(result: BacktestResult) -> Floats:
    """Return the controller's credited saving, and that of perfect foresight."""
    return np.array([result.credited_saving(run) for run in (result.controller, result.best)])


def main() -> None:
    """Print a Markdown table. Each gain is perfect foresight's, with the share that is kept."""
    print("| Home | From | Tariff | Charges | Missed | Both | Car beside the battery | Car alone |")
    print("|---" * 8 + "|")
    for car in [CASES[int(number)] for number in sys.argv[1:]] or CASES:
        (home, site), case = load(car), car.case
        no_battery = replace(site, battery=Battery(), solar=Solar(inverter_kva=1.0))
        alone, both = (run_backtest(home, each, case.warmup_days) for each in (no_battery, site))
        added = savings(both) - savings(at_once(home, site, case.warmup_days))
        gains = (
            f"{best:.2f}, {100 * ours / best:.1f} %"
            for ours, best in (savings(both), added, savings(alone))
        )
        cells = (
            f"`{case.home}`",
            case.start,
            case.tariff,
            len(site.flexible),
            missed(alone) + missed(both),
            *gains,
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
