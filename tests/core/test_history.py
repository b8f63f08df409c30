import math

import numpy as np
import pytest

from custom_components.varbitrage.core.controller import Controller
from custom_components.varbitrage.core.history import KEPT_QUARTERS, Channel, History
from custom_components.varbitrage.core.series import DAY_S, Clock, Slots

from .control import START_S, make_site, sample


@pytest.fixture
def controller():
    return Controller(make_site(), Clock())


def test_slots_of_any_length_are_weighted_by_time_and_a_gap_is_unknown():
    slots = Slots.from_rows([(300, 900, 0.4), (0, 300, 0.1), (1800, 5400, 0.2)])
    means = slots.mean_over(np.array([0.0, 900, 1800, 2700]))
    assert means == pytest.approx([0.3, math.nan, 0.2], nan_ok=True)


def test_a_few_seconds_of_a_kettle_make_neither_history_nor_a_peak(controller):
    controller.record(START_S + 870, START_S + 900, sample(load_kw=3))
    assert math.isnan(controller.history[Channel.LOAD_KW][0])
    assert controller.totals.peak_kw == pytest.approx(0.1)


def test_the_oldest_days_are_dropped(controller):
    for day in (0, 30, 70):
        controller.record(START_S + day * DAY_S, START_S + day * DAY_S + 900, sample(load_kw=day))
    load_kw = controller.history[Channel.LOAD_KW]
    assert (len(load_kw), load_kw[np.isfinite(load_kw)].tolist()) == (KEPT_QUARTERS, [30, 70])


def test_recording_resumes_after_a_clock_that_ran_years_ahead(controller):
    controller.record(START_S + 4000 * DAY_S, START_S + 4000 * DAY_S + 900, sample(load_kw=9))
    controller.record(START_S, START_S + 900, sample(load_kw=1))
    assert controller.history[Channel.LOAD_KW].tolist() == [1]


def test_a_clock_that_starts_years_behind_costs_no_history(controller):
    controller.record(START_S, START_S + 2 * DAY_S, sample(load_kw=1))
    controller.record(START_S - 4000 * DAY_S, START_S - 4000 * DAY_S + 900, sample(load_kw=9))
    assert np.nansum(controller.history[Channel.LOAD_KW]) == 192


def test_the_recorder_does_not_refill_what_was_doubted():
    recorded = History.from_columns(0.0, {Channel.LOAD_KW: np.ones(4), Channel.BUY: np.ones(4)})
    own = recorded.doubted([Channel.LOAD_KW], 2 * 900 + 60)
    refill = recorded.unless_doubted_in(own)
    assert np.isfinite(refill[Channel.LOAD_KW]).tolist() == [True, True, False, False]
    assert np.isfinite(refill[Channel.BUY]).all()
