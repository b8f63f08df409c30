"""Credited savings, against cases that are worked by hand."""

from itertools import pairwise
import math

import numpy as np
import pytest

from custom_components.varbitrage.core.credit import Credit, Turnover
from custom_components.varbitrage.core.site import Battery

BATTERY = Battery(capacity_kwh=10)


def trade(trades, start_kwh=0.0, usual=0.0):
    """Book a lossless battery's and the rule's kWh at a price. Return both savings after each."""
    credit, stored, found = Credit(0), [start_kwh, start_kwh], []
    for *moves, price in trades:
        stored = [kwh + move for kwh, move in zip(stored, moves, strict=True)]
        turns = [Turnover(-x * price, x, kwh) for x, kwh in zip(moves, stored, strict=True)]
        credit = credit.booked(BATTERY, *turns, usual, max(price, 0))
        found.append((round(credit.over_idle.saving, 6), round(credit.over_rule.saving, 6)))
    return found


def test_charging_is_no_loss_and_the_gain_comes_as_the_energy_is_used():
    found = trade([(2, 0, 0.1), (2, 0, 0.2), (-2, 0, 0.5), (-2, 0, 0.4)])
    assert found == [(0, 0), (0, 0), (0.7, 0.7), (1.2, 1.2)]


def test_keeping_what_the_rule_spends_is_no_loss():
    found = trade([(0, -3, 0.2), (-3, 0, 0.5)], start_kwh=3, usual=0.1)
    assert found == [(0, 0), (1.2, 0.9)]


def test_selling_what_the_rule_keeps_is_no_gain_until_it_is_missed():
    found = trade([(-3, 0, 0.5), (0, -3, 0.3)], start_kwh=3, usual=0.1)
    assert [gain for _, gain in found] == [0, 0.6]


def test_being_paid_to_charge_is_a_gain_at_once():
    assert trade([(2, 0, -0.1)]) == [(0.2, 0.2)]


def test_energy_that_leaks_away_is_written_off():
    idle = Turnover(0, 0, 0)
    credit = Credit(0).booked(BATTERY, Turnover(-1.0, 5, 5), idle, 0, 0.2)
    unknown = credit.booked(BATTERY, Turnover(0, 0, math.nan), idle, 0, 0.2)
    leaked = credit.booked(BATTERY, Turnover(0, 0, 1.8), idle, 0, 0.2)
    assert (unknown.over_idle.saving, leaked.over_idle.saving) == pytest.approx((0, -0.6))


def test_a_loss_is_not_hidden_in_a_sliver_of_charge():
    credit = Credit(0).booked(BATTERY, Turnover(-1.0, 0.01, 0.01), Turnover(0, 0, 0), 0, 0.2)
    assert credit.over_idle.saving < -0.99


@pytest.mark.parametrize("seed", range(5))
def test_back_at_empty_the_credited_savings_are_the_money(seed):
    levels = np.random.default_rng(seed).uniform((0, 0, -0.5), (10, 10, 1), (50, 3))
    levels = [(0, 0, 0), *levels, (0, 0, 0.3)]
    trades = [(b[0] - a[0], b[1] - a[1], b[2]) for a, b in pairwise(levels)]
    real, rule = (-sum(each[index] * each[2] for each in trades) for index in (0, 1))
    assert trade(trades)[-1] == pytest.approx((real, real - rule), abs=1e-5)


def test_it_is_stored_whole_and_a_later_version_is_refused():
    credit = Credit(5).booked(BATTERY, Turnover(-1.0, 5, 5), Turnover(0, 0, 0), 0, 0.2)
    assert [Credit.from_dict(x.as_dict()) for x in (credit, Credit(5))] == [credit, Credit(5)]
    with pytest.raises(ValueError, match="version 2"):
        Credit.from_dict(credit.as_dict() | {"version": 2})
