"""The write budget and the keep-alive."""

import pytest

from custom_components.varbitrage.core.pace import Pace, is_urgent
from custom_components.varbitrage.core.setpoint import SAFE, Live, Mode, Reason, Setpoint
from custom_components.varbitrage.core.site import Battery, Grid, Site

HOLD = Setpoint(Mode.HOLD)
FOLLOW = Setpoint(Mode.FOLLOW_LOAD, -0.5)


def charge(kw):
    return Setpoint(Mode.CHARGE, kw)


def discharge(kw):
    return Setpoint(Mode.DISCHARGE, -kw)


def writes(pace, setpoints, every_s=10):
    times = []
    for index, setpoint in enumerate(setpoints):
        if pace.due(index * every_s, setpoint):
            pace.wrote(index * every_s, setpoint)
            times.append(index * every_s)
    return times


def test_a_restless_setpoint_uses_the_budget_and_no_more():
    assert len(writes(Pace(96), [charge(1 + n / 1e4) for n in range(8640)])) == 96


def test_only_a_keep_alive_repeats_a_setpoint_and_it_stretches_to_the_budget():
    assert writes(Pace(), [HOLD] * 70) == [0]
    assert writes(Pace(0, 240), [HOLD] * 70) == [0, 240, 480]
    assert writes(Pace(288, 60), [HOLD] * 70) == [0, 300, 600]


def test_a_hand_back_never_waits_and_is_not_renewed():
    assert writes(Pace(96, 60), [SAFE, HOLD] + [SAFE] * 200) == [10, 20]


def test_an_urgent_change_does_not_wait():
    pace = Pace(96)
    pace.wrote(0, HOLD)
    assert not pace.due(10, charge(1))
    assert pace.due(10, charge(1), urgent=True)
    assert not pace.due(10, HOLD, urgent=True)


def test_an_inverter_that_follows_the_load_is_not_told_its_power():
    setpoints = [FOLLOW, Setpoint(Mode.FOLLOW_LOAD, -2)]
    assert writes(Pace(), setpoints) == [0]
    assert writes(Pace(follows_load=False), setpoints) == [0, 10]


def test_a_clock_that_is_set_back_does_not_stop_the_keep_alive():
    pace = Pace(0, 60)
    pace.wrote(3600, HOLD)
    assert pace.due(0, HOLD)


@pytest.mark.parametrize(
    ("load_kw", "pv_kw", "soc", "written", "wanted", "urgent"),
    [
        (1, 0, 50, charge(3), charge(2), False),
        (4, 0, 50, charge(3), charge(1), True),
        (7, 0, 50, HOLD, discharge(2), True),
        (6, 0, 50, discharge(2), discharge(1), False),
        (0, 6, 50, HOLD, charge(4), True),
        (0, 6, 50, HOLD, Setpoint(Mode.HOLD, pv_limit_kw=2), True),
        (1, 0, 90, charge(3), HOLD, True),
        (1, 0, 20, discharge(2), HOLD, True),
        (1, 0, 20, FOLLOW, HOLD, True),
        (1, 0, 50, FOLLOW, HOLD, False),
        (1, 0, 50, FOLLOW, Setpoint(Mode.HOLD, reason=Reason.FORCED), True),
    ],
)
def test_a_change_is_urgent_where_it_holds_a_limit(load_kw, pv_kw, soc, written, wanted, urgent):
    battery = Battery(10, reserve_soc=20, max_soc=90, max_charge_kw=5, max_discharge_kw=5)
    site = Site(battery=battery, grid=Grid(max_import_kw=5, max_export_kw=2))
    assert is_urgent(site, Live(load_kw, 0, pv_kw, soc), written, wanted) is urgent
