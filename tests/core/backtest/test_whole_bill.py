"""Scoring a backtest on energy, peak and reactive charges together."""

import numpy as np
import pytest

from custom_components.varbitrage.core.backtest import run_backtest
from custom_components.varbitrage.core.backtest.report import render_report
from custom_components.varbitrage.core.backtest.report_figures import comparison, comparison_rows
from custom_components.varbitrage.core.site import Strategy
from tests.core.world import SITE, changed

from .test_backtest import WARMUP, home, part


@pytest.fixture(scope="module")
def billed():
    site = changed(grid={"peak_charge": 8}, power_factor={"strategy": Strategy.PENALTY})
    whole = home(26, pv_kw=0)
    with_a_gap = part(whole, np.delete(np.arange(len(whole.start_s)), [-20, -19]))
    return run_backtest(with_a_gap, site, WARMUP)


def test_no_run_has_a_lower_bill_than_the_foresight_that_knows_all_of_it(billed):
    runs = comparison(billed)
    bills = {
        name: x["cost"] + x["peak_charge"] + x["reactive_charge"] - x["leftover_credit"]
        for name, x in runs.items()
    }
    assert min(bills, key=bills.get) == "whole_bill"
    assert min(bills["perfect"], bills["no_battery"]) > bills["controller"]
    for name, run in runs.items():
        assert run["whole_gain"] == pytest.approx(bills["no_battery"] - bills[name])
    assert 0.5 < runs["controller"]["whole_share"] < runs["whole_bill"]["whole_share"] == 1
    assert billed.whole_bill.stored_kwh.min() >= billed.site.battery.floor_kwh - 1e-6


def test_the_table_and_the_report_lead_with_the_whole_bill(billed):
    _, gains, shares, *rest = comparison_rows(billed)
    assert (gains[0], shares[-1]) == ("Gain on the whole bill", "100.0")
    assert shares[0] not in [row[0] for row in rest]
    assert f"<b>{gains[3]} EUR</b>saved" in render_report(billed, "Home", "EUR")


def test_with_energy_alone_the_whole_gain_is_the_credited_saving():
    result = run_backtest(home(3), SITE, WARMUP)
    assert result.no_battery.metrics.reactive_charge > 0
    for run in comparison(result).values():
        assert run["whole_gain"] == pytest.approx(run["credited_saving"])
    assert comparison_rows(result)[1][0] == "Saving with charge left"
