"""Plans and dispatch under each kind of peak charge, and where import is paid."""

from dataclasses import replace

import numpy as np
import pytest

from custom_components.varbitrage.core.engines import solve
from custom_components.varbitrage.core.setpoint import Live, Reason

from .control import START_S, controller_with_plan, make_site, sample
from .engines.cases import make, on_engine

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "min_soc": 0}
NO_END = {"end_value": 0}
STEPS = [{"up_to_kw": kw, "charge": charge} for kw, charge in ((2, 1), (4, 1.5), (10, 9))]
engines = pytest.mark.parametrize("engine", ["builtin", "cvxpy"])


def night_charging_kw(engine, **grid):
    """Return the import in a cheap hour, in which each kW earns 0.4."""
    problem = make([0.1] * 4 + [0.5] * 8, soc=0, battery=LOSSLESS, planner=NO_END, grid=grid)
    return solve(on_engine(problem, engine)).run.grid_kw[:4]


@engines
@pytest.mark.parametrize(
    ("grid", "import_kw"),
    [
        ({"peak_charge": 4}, 0),
        ({"peak_charge": 4, "peak_floor_kw": 2.5}, 2.5),
        ({"peak_charge": 4, "peak_hours": [1, 2]}, 5),
        ({"peak_steps": STEPS}, 4),
    ],
)
def test_a_plan_imports_what_the_peak_rule_leaves_free_or_makes_worthwhile(engine, grid, import_kw):
    assert night_charging_kw(engine, **grid) == pytest.approx(import_kw, abs=1e-3)


@engines
def test_an_hourly_peak_lets_the_cheapest_quarter_hour_take_the_whole_hours_import(engine):
    grid = {"peak_charge": 4, "peak_floor_kw": 1, "peak_minutes": 60}
    buy = [0.2, 0.1, 0.2, 0.2] + [0.5] * 4
    problem = make(buy, soc=0, battery=LOSSLESS, planner=NO_END, grid=grid)
    grid_kw = solve(on_engine(problem, engine)).run.grid_kw
    assert grid_kw[:4] == pytest.approx([0, 4, 0, 0], abs=1e-3)


@engines
def test_one_day_may_exceed_a_step_that_the_mean_of_three_keeps(engine):
    grid = {"peak_steps": STEPS[::2], "peak_days": 3}
    problem = make([0.1] * 4 + [0.5] * 8, soc=0, battery=LOSSLESS, planner=NO_END, grid=grid)
    month, day = (int(x(problem.edges_s)[0]) for x in (problem.clock.month, problem.clock.day))
    totals = replace(problem.totals, month=month, day_peaks=((day - 2, 1.0), (day - 1, 1.5)))
    grid_kw = solve(on_engine(replace(problem, totals=totals), engine)).run.grid_kw
    assert grid_kw[:4] == pytest.approx(3.5, abs=1e-3)


def test_import_earlier_in_the_hour_is_made_up_for_under_an_hourly_peak():
    site = make_site(grid={"peak_charge": 10, "peak_floor_kw": 3, "peak_minutes": 60})
    controller = controller_with_plan(site, [0.1] * 4 + [0.5] * 16, soc=60, load_kw=3)
    controller.record(START_S, START_S + 2700, sample(load_kw=3.5))
    setpoint = controller.dispatch(START_S + 2700, Live(4.0, 0.0, 0.0, 60))
    assert (setpoint.grid_kw, setpoint.reason) == (pytest.approx(1.5), Reason.PEAK)


@engines
@pytest.mark.parametrize(
    ("soc", "load_kw", "sell", "earned"),
    [
        # The battery and the home take 6 kW from the grid, and the PV rests.
        (10, 1.0, 0.03, 1.20),
        (100, 1.0, 0.03, 0.20),
        # Selling 3.8 kW earns more than importing 0.2 kW.
        (100, 0.2, 0.03, 0.114),
        (100, 1.0, 0.08, 0.24),
    ],
)
def test_pv_gives_way_to_paid_import_where_that_earns_more(engine, soc, load_kw, sell, earned):
    sections = {"solar": {"curtailment": True}, "planner": {"end_value": 0.2}}
    problem = make([-0.2], sell=sell, load=load_kw, pv=4, soc=soc, **sections)
    grid_kw = solve(on_engine(problem, engine)).run.grid_kw.item()
    assert -grid_kw * (-0.2 if grid_kw > 0 else sell) == pytest.approx(earned)


def test_dispatch_curtails_for_paid_import_although_export_is_paid_too():
    site = make_site(solar={"curtailment": True})
    controller = controller_with_plan(site, [-0.2] + [0.3] * 9, 0.03, soc=10, load_kw=1, pv_kw=4)
    setpoint = controller.dispatch(START_S, Live(1.0, 0.0, 4.0, 10))
    assert (setpoint.pv_limit_kw, setpoint.grid_kw) == (0, pytest.approx(6))


@pytest.mark.parametrize("sell", [0.03, -0.03])
def test_pv_is_not_curtailed_into_a_new_peak(sell):
    grid = {"peak_charge": 4, "peak_floor_kw": 2.5}
    problem = make([-0.2], sell=sell, load=4, pv=4, soc=100, solar={"curtailment": True}, grid=grid)
    run = solve(problem).run
    assert np.r_[run.grid_kw, run.battery_kw] == pytest.approx([2.5, 0])
