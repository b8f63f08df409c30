"""Sensors that only inform spare the recorder."""

import pytest

from custom_components.varbitrage.loop.sampling import Sampler


@pytest.mark.parametrize(("value", "wait_s"), [(1.001, 300), (1.1, 300), (1.5, 60), (-2, 10)])
def test_a_change_waits_by_its_size(value, wait_s):
    sampler = Sampler(0.1)
    sampler.take(0, 1)
    assert (sampler.take(wait_s - 1, value), sampler.take(wait_s + 1e-6, value)) == (1, value)


def test_a_gap_a_command_and_a_clock_that_was_set_back_do_not_wait():
    sampler = Sampler(0.1)
    assert [sampler.take(100, value) for value in (1, None, 1.01)] == [1, None, 1.01]
    assert (sampler.take(100, 1.02, at_once=True), sampler.take(50, 1.03)) == (1.02, 1.03)
