"""`builtin` against cvxpy's joint programme: `python -m benchmarks.joint`."""

from __future__ import annotations

from dataclasses import replace
import gc
import sys
import time

import numpy as np

from custom_components.varbitrage.core.engines import solve
from custom_components.varbitrage.core.problem import SolveTimeoutError
from tests.core.engines.joint_cases import GROUPS, joint_problem, joint_shortfall

# The search was developed on seeds below these.
FIRST_SEED, TIME_LIMIT_S = 2000, 20.0


def main() -> None:
    """Print a Markdown table, of 25 problems a group or as many as are asked for."""
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 25
    print("| Group | Problems | Mean gap, % | Worst gap, % | Beyond 1 % | Mean, ms | Slowest, ms |")
    print("|---" * 7 + "|")
    for group in GROUPS:
        gaps, times_ms = [], []
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            problem = joint_problem(group, seed)
            # What cvxpy has left behind is not to be collected on builtin's time.
            gc.collect()
            started = time.process_time()
            plan = solve(problem)
            times_ms.append(1000 * (time.process_time() - started))
            planner = replace(problem.site.planner, time_limit_s=TIME_LIMIT_S)
            try:
                limited = replace(problem, site=replace(problem.site, planner=planner))
                gaps.append(100 * joint_shortfall(limited, plan))
            except SolveTimeoutError:
                continue
        gap = f"{np.mean(gaps):.2f} | {max(gaps):.2f} | {sum(gap > 1 for gap in gaps)}"
        speed = f"{np.mean(times_ms):.0f} | {max(times_ms):.0f}"
        print(f"| {group.capitalize()} | {len(gaps)} | {gap} | {speed} |", flush=True)


if __name__ == "__main__":
    main()
