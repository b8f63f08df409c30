"""Of equally good plans, both engines take the calm one."""

import numpy as np
import pytest

from custom_components.varbitrage.core.engines import solve
from custom_components.varbitrage.core.engines.objective import remainder

from .cases import make, on_engine

pytestmark = pytest.mark.parametrize("engine", ["builtin", "cvxpy"])
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
NO_END_VALUE = {"end_value": 0}


@pytest.mark.parametrize("strategy", ["off", "strict", "receding", "penalty"])
def test_battery_rests_when_all_prices_are_zero(engine, strategy):
    pv = 3 * np.sin(np.linspace(0, np.pi, 24))
    problem = make([0.0] * 24, load=1, kvar=0.3, pv=pv, power_factor={"strategy": strategy})
    assert not solve(on_engine(problem, engine)).run.battery_kw.any()


def test_lossless_battery_does_not_cycle_at_a_flat_price(engine):
    problem = make([0.2] * 24, load=1, kvar=0.2, battery=LOSSLESS, planner={"end_value": 0.2})
    assert not solve(on_engine(problem, engine)).run.battery_kw.any()


@pytest.mark.parametrize("sell", [None, 0.02])
def test_charging_over_equal_prices_is_steady_from_replan_to_replan(engine, sell):
    # The evening needs 4 kWh: under an hour's charging, with four hours to do it in.
    buy, load = [0.1] * 16 + [0.4] * 8, [0.3] * 16 + [2.0] * 8
    battery = LOSSLESS | {"grid_export": False}
    problem = make(buy, sell=sell, load=load, soc=10, battery=battery, planner=NO_END_VALUE)
    problem, setpoints = on_engine(problem, engine), []
    for _ in range(16):
        run = solve(problem).run
        setpoints.append(run.battery_kw[0])
        problem = remainder(problem, run, 1)
    assert setpoints == pytest.approx([1.0] * 16, abs=1e-4)


def test_selling_over_equal_prices_is_even(engine):
    problem = make([0.5] * 16 + [0.1] * 4, load=0.4, battery=LOSSLESS, planner=NO_END_VALUE)
    battery_kw = solve(on_engine(problem, engine)).run.battery_kw
    assert battery_kw[:16] == pytest.approx([-1.0] * 16, abs=1e-4)


def test_flat_tariff_covers_the_load_at_once(engine):
    # Half of the load can be covered, and any half would cost the same.
    problem = make([0.3] * 16, sell=0.05, load=2, battery=LOSSLESS, planner=NO_END_VALUE)
    battery_kw = solve(on_engine(problem, engine)).run.battery_kw
    assert battery_kw == pytest.approx([-2.0] * 8 + [0.0] * 8, abs=1e-2)


def test_replanning_keeps_the_rest_of_the_plan(engine):
    buy = np.repeat([0.1, 0.3, 0.1, 0.3, 0.2, 0.3], 8)
    problem = make(buy, sell=0.05, load=1.5, kvar=0.5, soc=20, planner=NO_END_VALUE)
    first = solve(problem := on_engine(problem, engine)).run
    for step in (3, 11, 20):
        again = solve(remainder(problem, first, step)).run
        assert again.battery_kw == pytest.approx(first.battery_kw[step:], abs=1e-2)


@pytest.mark.parametrize("strategy", ["strict", "receding", "penalty", "penalty_usage"])
def test_q_is_the_least_that_reaches_the_limit(engine, strategy):
    settings = {"strategy": strategy, "limit": 0.8}
    problem = make([0.2] * 3, load=2, kvar=[1.0, 2.0, -2.5], power_factor=settings, soc=10)
    assert solve(on_engine(problem, engine)).run.battery_kvar == pytest.approx([0, -0.5, 1.0])


@pytest.mark.parametrize("settings", [{"strategy": "off"}, {"penalty": 0}])
def test_no_q_is_supplied_where_it_earns_nothing(engine, settings):
    problem = make(
        [0.2] * 4, load=1, kvar=2, pv=0.5, power_factor=settings, solar={"inverter_kva": 3}
    )
    assert solve(on_engine(problem, engine)).run.grid_kvar == pytest.approx([2] * 4)
