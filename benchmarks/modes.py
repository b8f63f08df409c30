"""A battery that takes only follow_load, hold and charge, beside one that takes powers.

python -m benchmarks.modes [--hold-stores-surplus] [NUMBER ...]

Neither may export. Two weeks are scored, with the leftover charge credited.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from itertools import pairwise
from unittest.mock import patch

from benchmarks import homes
from benchmarks.metered_homes import Case
from custom_components.varbitrage.core.backtest import run_backtest
from custom_components.varbitrage.core.backtest.plant import Plant
from custom_components.varbitrage.core.files.home import Home
from custom_components.varbitrage.core.series import DAY_S
from custom_components.varbitrage.core.site import Mode, Site

WARMUP_DAYS, SCORED_DAYS = 28, 14
MODES = (Mode.FOLLOW_LOAD, Mode.HOLD, Mode.CHARGE)
CASES = (
    "de_spring",
    "de_autumn",
    Case("gb_wales", "2025-12-01", "agile"),
    Case("de_solaredge", "2019-02-04", "dutch"),
    Case("de_konstanz_4", "2016-01-04", "german"),
    Case("au_sydney", "2011-08-06", "night"),
)
TITLES = ("Home", "With powers", "With modes", "Kept", "Self-consumption", "Mode changes a day")


def row(name: str, home: Home, site: Site, stores: bool) -> list[str]:
    """Backtest both batteries."""
    end_s = home.start_s[0] + (WARMUP_DAYS + SCORED_DAYS) * DAY_S
    home = home.rows(slice(int(home.start_s.searchsorted(end_s))))
    battery = replace(site.battery, grid_export=False)
    powers = run_backtest(home, replace(site, battery=battery), WARMUP_DAYS)
    with patch.object(Plant, "run", autospec=True, side_effect=Plant.run) as run:
        site = replace(site, battery=replace(battery, modes=MODES, hold_stores_surplus=stores))
        modes = run_backtest(home, site, WARMUP_DAYS)
    told = [call.args[1].mode for call in run.call_args_list]
    changes = sum(a is not b for a, b in pairwise(told))
    with_powers, with_modes = (x.credited_saving(x.controller) for x in (powers, modes))
    return [
        name,
        f"{with_powers:.2f}",
        f"{with_modes:.2f}",
        f"{with_modes / with_powers:.1%}",
        f"{modes.credited_saving(modes.self_consumption):.2f}",
        f"{changes * DAY_S / (modes.end_s[-1] - modes.start_s[0]):.1f}",
    ]


def main() -> None:
    """Run the cases with these numbers, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hold-stores-surplus", action="store_true", dest="stores")
    parser.add_argument("numbers", type=int, nargs="*")
    given = parser.parse_args()
    print("|", " | ".join(TITLES), "|\n" + "|---" * len(TITLES) + "|")
    for case in [CASES[number] for number in given.numbers] or CASES:
        if isinstance(case, Case):
            cells = row(f"`{case.home}`, {case.tariff}", *case.load(), given.stores)
        else:
            cells = row(f"`{case}`", *homes.load(case), given.stores)
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
