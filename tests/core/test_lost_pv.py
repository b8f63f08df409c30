"""An inverter gives less solar power than the sun does."""

import numpy as np
import pytest

from custom_components.varbitrage.core.backtest.hardware import Hardware
from custom_components.varbitrage.core.curtailment import without_curtailed_pv
from custom_components.varbitrage.core.history import Channel
from custom_components.varbitrage.core.series import DAY_S, HOUR_S, QUARTER_S
from custom_components.varbitrage.core.setpoint import FORCING

from .faulty import Fault, FaultyRig
from .world import MONDAY, changed, evening_load, forecast, home_of, hour, noisy, past, sun


@pytest.mark.parametrize("cuts", [True, False])
def test_a_mode_that_cuts_the_pv_is_found_and_avoided_in_sun(cuts):
    def sell(time_s):
        return np.where(hour(time_s) < 14, 0.25, 0.0)

    home = home_of(72, load_kw=evening_load, pv_kw=sun, buy=0.3, sell=sell)
    site = changed(battery={"initial_soc": 40, "grid_export": False})
    faults = [Fault("cuts_pv", MONDAY, MONDAY + 3 * DAY_S)] * cuts
    rig = FaultyRig(home, site, Hardware(10, 5, 5, 5), 58, faults, tick_s=60).run(58, 59)
    assert bool(rig.loop.observer.pv_cut.found) == cuts
    assert (rig.loop.asked.mode in FORCING) != cuts
    assert rig.inverter.pv_kw == pytest.approx(home.conditions.pv_kw[58])


def recorded(last_days):
    """Return 14 days of history as the controller keeps it, with the last two as given."""
    sunny = noisy(sun, size=0.05)
    whole = past(days=14, load_kw=noisy(lambda t: 0.5 + 0 * t, 1), pv_kw=sunny, sell=0.05)
    history = whole.between(whole.start_s, MONDAY - 2 * DAY_S)
    for index in range(len(history), len(whole)):
        load_kw, offered_kw = whole[Channel.LOAD_KW][index], whole[Channel.PV_KW][index]
        pv_kw = last_days(load_kw, offered_kw)
        row = {
            Channel.LOAD_KW: load_kw,
            Channel.PV_KW: pv_kw,
            Channel.PV_PRODUCED_KW: pv_kw,
            Channel.GRID_KW: load_kw - pv_kw,
            Channel.BATTERY_KW: 0.0,
            Channel.SELL: 0.05,
        }
        history = history.with_quarter(whole.start_s + index * QUARTER_S, row)
        history = without_curtailed_pv(history)
    return history


def forecast_kwh(history):
    start_s, conditions = forecast(history=history)
    hours = np.diff(start_s) / HOUR_S
    return (conditions.pv_kw[:-1] * hours)[start_s[:-1] < MONDAY + DAY_S].sum()


@pytest.mark.parametrize(
    "curtailed",
    [min, lambda load_kw, pv_kw: min(pv_kw, load_kw + 1), lambda _, pv_kw: min(pv_kw, 1.2)],
    ids=["no export", "an export cap", "a power cap"],
)
def test_two_days_of_an_inverters_own_curtailment_leave_the_forecast_alone(curtailed):
    sound_kwh = forecast_kwh(recorded(lambda _, pv_kw: pv_kw))
    assert forecast_kwh(recorded(curtailed)) == pytest.approx(sound_kwh, rel=0.1)


def test_two_dull_days_are_learnt():
    history = recorded(lambda _, pv_kw: 0.3 * pv_kw)
    assert np.isfinite(history[Channel.PV_KW]).all()
