"""The tests' cross-check of the engines, on more seeds: `python -m benchmarks.cross_check`."""

from __future__ import annotations

from tests.core.engines.cases import shortfall
from tests.core.engines.seeded import drawn_problem

# Group, steps and seeds.
RUNS = (
    ("plain", 24, range(20_000, 20_300)),
    ("plain", 96, range(20_000, 20_040)),
    ("round_numbers", 24, range(20_000, 20_160)),
    ("features", 24, range(20_000, 20_250)),
    ("peak", 24, range(20_000, 20_100)),
    ("peak_rules", 24, range(40)),
    ("windows", 24, [*range(10_000, 10_100), *range(20_000, 20_400)]),
    ("everything", 24, range(20_000, 20_050)),
)


def main() -> None:
    """Print a Markdown table. The target is 0.1 % of the gain, or 0.0005 if that is more."""
    print("| Group | Steps | Problems | Infeasible on both | Beyond the target | Worst gap, % |")
    print("|---" * 6 + "|")
    for group, steps, seeds in RUNS:
        results = [shortfall(drawn_problem(group, seed, steps)) for seed in seeds]
        gaps = [gap for gap in results if gap is not None]
        beyond, worst = sum(gap > 1 for gap in gaps), max(gaps) / 10
        cells = (group, steps, len(seeds), len(seeds) - len(gaps), beyond, f"{worst:.3f}")
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
