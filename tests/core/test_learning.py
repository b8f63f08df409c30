"""The loop on a battery that is not what was entered, over days."""

from dataclasses import replace
import json

import numpy as np
import pytest

from custom_components.varbitrage.core.backtest import BacktestError, run_backtest
from custom_components.varbitrage.core.backtest.hardware import Hardware
from custom_components.varbitrage.core.loop import Learnt, Loop
from custom_components.varbitrage.core.physics import stored_rate_kw
from custom_components.varbitrage.core.series import DAY_S, HOUR_S
from custom_components.varbitrage.core.site import Goal

from .faulty import FaultyRig
from .world import MONDAY, SITE, changed, evening_load, home_of, hour, night_tariff

EMPTY = changed(battery={"initial_soc": 10})
PLAIN = Hardware(10, 5, 5, 5, min_soc=10, taper=())


def rig_of(hardware, site=EMPTY, hours=24, tick_s=150, **columns):
    home = home_of(48 + hours, **{"load_kw": 1.2, "buy": night_tariff} | columns)
    return FaultyRig(home, site, hardware, first=48, tick_s=tick_s)


def test_a_battery_that_is_slow_in_the_cold_is_full_by_the_third_morning():
    def falling(time_s):
        return np.where(hour(time_s) < 5, 0.15 - 0.01 * np.floor(hour(time_s)), 0.4)

    site = changed(EMPTY, battery={"max_charge_kw": 3.6})
    rig = rig_of(replace(PLAIN, max_charge_kw=2.7), site, 54, buy=falling)
    assert rig.run(48, 53).inverter.soc < 90
    assert rig.run(53, 101).inverter.soc > 98
    assert rig.loop.controller.planned_site.battery.max_charge_kw == pytest.approx(2.7, abs=0.05)


@pytest.mark.parametrize("goals", [(), (Goal(MONDAY + 2 * DAY_S + 4 * HOUR_S, 100),)])
def test_a_steep_taper_is_left_slack_on_the_first_night(goals):
    hardware = replace(PLAIN, taper=((90, 0.2), (96, 0.1)))
    assert rig_of(hardware, replace(EMPTY, goal=goals), 5, 60).run(48, 52).inverter.soc >= 98


def test_a_learnt_power_relaxes_once_the_battery_does_better():
    rig = rig_of(replace(PLAIN, max_charge_kw=1.5), hours=28).run(48, 52)
    assert rig.loop.controller.planned_site.battery.max_charge_kw == pytest.approx(1.5, abs=0.05)
    rig.hardware = rig.inverter.hardware = PLAIN
    assert rig.run(52, 76).loop.controller.planned_site.battery.max_charge_kw == 5


@pytest.fixture(scope="module")
def worn():
    """Return a rig after three days on a battery with 8 of its 10 kWh."""
    hardware = replace(PLAIN, capacity_kwh=8, standby_kw=0.03, loss_c=0.012)
    return rig_of(hardware, hours=72, load_kw=evening_load).run(48)


def test_capacity_and_losses_are_learnt(worn):
    battery = worn.loop.controller.planned_site.battery
    assert battery.capacity_kwh == pytest.approx(8, rel=0.03)
    assert battery.standby_kw == pytest.approx(0.03, abs=0.012)
    for battery_kw in (-0.3, -1.5):
        rate_kw = stored_rate_kw(battery, np.array([battery_kw])).item() - battery.standby_kw
        assert rate_kw == pytest.approx(worn.hardware.gain_kw(battery_kw), abs=0.04)


def test_the_booked_saving_is_the_true_one_and_nothing_is_doubted(worn):
    assert worn.loop.controller.ledger.saving == pytest.approx(worn.saving, rel=0.02)
    assert not worn.alarms


def test_what_was_learnt_survives_storage(worn):
    stored = json.loads(json.dumps(worn.loop.learnt.as_dict()))
    fresh = rig_of(PLAIN).loop.controller
    Loop(fresh, learnt=Learnt.from_dict(stored))
    assert fresh.planned_site.battery == worn.loop.controller.planned_site.battery
    with pytest.raises(ValueError, match="version 2"):
        Learnt.from_dict(stored | {"version": 2})


def test_the_backtest_runs_a_real_battery_only_when_asked():
    home = home_of(60, load_kw=evening_load, buy=night_tariff)
    ideal = run_backtest(home, EMPTY, 2)
    real = run_backtest(home, EMPTY, 2, hardware=replace(PLAIN, capacity_kwh=3))
    assert real.controller.stored_kwh.max() == pytest.approx(3, abs=0.1)
    assert ideal.controller.stored_kwh.max() > 5


@pytest.mark.parametrize(("capacity_kwh", "tracking"), [(0, "ideal"), (10, "delayed")])
def test_a_real_battery_is_refused_where_it_means_nothing(capacity_kwh, tracking):
    site = changed(SITE, battery={"capacity_kwh": capacity_kwh})
    with pytest.raises(BacktestError, match="a real battery needs"):
        run_backtest(home_of(50), site, 2, tracking, hardware=PLAIN)
