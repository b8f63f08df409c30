"""The tests' cross-check of the engines, on more seeds: `python -m benchmarks.cross_check`."""

from __future__ import annotations

from tests.core.engines.cases import shortfall
from tests.core.engines.seeded import drawn_problem

# Far from the seeds that the tests use.
FIRST_SEED = 20_000
RUNS = (
    ("plain", 24, 300),
    ("plain", 96, 40),
    ("round_numbers", 24, 160),
    ("features", 24, 250),
    ("peak", 24, 100),
    ("windows", 24, 400),
    ("everything", 24, 50),
)


def main() -> None:
    """Print a Markdown table. The target is 0.1 % of the gain, or 0.0005 if that is more."""
    print("| Group | Steps | Problems | Infeasible on both | Beyond the target | Worst gap, % |")
    print("|---" * 6 + "|")
    for group, steps, count in RUNS:
        seeds = range(FIRST_SEED, FIRST_SEED + count)
        results = [shortfall(drawn_problem(group, seed, steps)) for seed in seeds]
        gaps = [gap for gap in results if gap is not None]
        beyond, worst = sum(gap > 1 for gap in gaps), max(gaps) / 10
        cells = (group, steps, count, count - len(gaps), beyond, f"{worst:.3f}")
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
