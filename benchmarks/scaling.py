"""Times a backtest of some days of one home, and reports the process's peak memory.

python -m benchmarks.scaling DAYS
"""

from __future__ import annotations

from dataclasses import replace
import resource
import sys
import time

import numpy as np

from benchmarks import homes
from custom_components.varbitrage.core.backtest import run_backtest
from custom_components.varbitrage.core.files.home import Home
from custom_components.varbitrage.core.series import QUARTER_S, QUARTERS_PER_DAY, Clock

WARMUP_DAYS = 28


def peak_mb() -> float:
    """Return the most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(days: int) -> None:
    """Repeat a reference file's eight weeks for as long as is asked."""
    home, site = homes.load("de_spring")
    rows = np.arange((WARMUP_DAYS + days) * QUARTERS_PER_DAY)
    start_s = home.start_s[0] + QUARTER_S * rows
    repeated: Home = replace(
        home,
        start_s=start_s,
        end_s=start_s + QUARTER_S,
        conditions=home.conditions[rows % len(home.start_s)],
        clock=Clock(home.clock.offsets_s[:1]),
    )
    before_mb, started_s = peak_mb(), time.process_time()
    result = run_backtest(repeated, site, WARMUP_DAYS)
    cpu_s = time.process_time() - started_s
    print(
        f"{days} days: {cpu_s:.0f} CPU s, {1000 * cpu_s / result.plans:.1f} ms a quarter hour,"
        f" {peak_mb() - before_mb:.0f} MB beyond the {before_mb:.0f} MB at the start"
    )


if __name__ == "__main__":
    main(int(sys.argv[1]))
