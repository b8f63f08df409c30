"""Both engines reproduce the paper's one-day tables."""

import pytest

from benchmarks.paper_tables import STRATEGIES, read_rows, reproduce
from custom_components.varbitrage.core.files.home import read_home
from custom_components.varbitrage.core.site import Engine, Strategy

pytestmark = [pytest.mark.parametrize("engine", Engine), pytest.mark.parametrize("case", range(9))]


@pytest.fixture(scope="module")
def home(shared_data):
    return read_home(shared_data / "paper_day.csv")


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_profit_and_feasibility_match(shared_data, home, case, strategy, engine):
    row = read_rows(shared_data)[case]
    ours, printed = reproduce(home, row, strategy, engine), row[f"profit_{strategy}"]
    if printed == "infeasible":
        assert ours is None
    else:
        assert ours.saving == pytest.approx(float(printed), abs=0.0002)
        assert strategy in (Strategy.OFF, Strategy.PENALTY) or ours.pf_violations == 0


def test_power_factor_under_the_penalty_matches(shared_data, home, case, engine):
    row = read_rows(shared_data)[case]
    ours = reproduce(home, row, Strategy.PENALTY, engine)
    assert ours.pf_violations == int(row["violations_penalty"])
    assert ours.pf_min == pytest.approx(float(row["min_pf_penalty"]), abs=0.002)
