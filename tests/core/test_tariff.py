"""The bill, against sums worked by hand."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from custom_components.varbitrage.core.series import Clock
from custom_components.varbitrage.core.tariff import Metered, Totals, settle

from .control import make_site

ROME = ZoneInfo("Europe/Rome")
TIERS = [{"ratio": 0.33, "price": 0.01}, {"ratio": 0.75, "price": 0.03}]


def bill(start, grid_kw, grid_kvar=0, totals=None, hours=1.0, **sections):
    first_s = datetime.fromisoformat(start).replace(tzinfo=ROME).timestamp()
    ones = np.ones(len(grid_kw))
    start_s = first_s + 3600 * hours * np.arange(len(grid_kw))
    metered = Metered(start_s, hours * ones, ones * grid_kw, ones * grid_kvar, 0.2 * ones)
    clock = Clock.from_zone(ROME, first_s, start_s[-1])
    return settle(make_site(**sections), clock, metered, totals or Totals())


def test_each_tier_prices_its_own_share():
    billing = {"method": "day", "inductive_tiers": TIERS}
    charge = bill("2026-03-02 10:00", [100], 100, reactive_billing=billing).reactive_charge
    assert charge == pytest.approx(42 * 0.01 + 25 * 0.03)


@pytest.mark.parametrize(("method", "kvarh"), [("hour", 2 * 0.67), ("day", 0.67), ("month", 0)])
def test_a_longer_window_forgives_more(method, kvarh):
    billing = {"method": method, "inductive_tiers": TIERS[:1]}
    result = bill("2026-03-02 23:00", [1, 1, 9], [1, 1, 0], reactive_billing=billing)
    assert result.reactive_charge == pytest.approx(0.01 * kvarh)


def test_capacitive_energy_has_its_own_hours_and_cancels_no_inductive_energy():
    billing = {
        "method": "day",
        "inductive_tiers": [{"ratio": 0, "price": 1}],
        "capacitive_tiers": [{"ratio": 0, "price": 10}],
        "capacitive_hours": [6],
    }
    result = bill("2026-03-02 06:00", [1, 1, 1], [-1, -1, 2], reactive_billing=billing)
    assert result.reactive_charge == pytest.approx(10 + 2)


def test_billing_in_parts_adds_up_to_the_whole():
    site = {"reactive_billing": {"method": "month", "inductive_tiers": TIERS}}
    first = bill("2026-03-02 10:00", [1], 2, **site)
    second = bill("2026-03-02 11:00", [3], 0, first.totals, **site)
    whole = bill("2026-03-02 10:00", [1, 3], [2, 0], **site)
    assert second.reactive_charge < 0
    assert first.reactive_charge + second.reactive_charge == pytest.approx(whole.reactive_charge)


def test_kvah_billing_charges_apparent_beyond_active_energy():
    result = bill("2026-03-02 10:00", [4], 3, reactive_billing={"method": "kvah"})
    assert result.reactive_charge == pytest.approx(0.2 * (5 - 4))


def test_the_peak_counts_from_what_is_paid_and_starts_again_with_the_local_month():
    grid = {"peak_charge": 10, "peak_kw": 5}
    result = bill("2026-03-31 23:30", [6, 4, 2, 1], hours=0.25, grid=grid)
    assert (result.peak_charge, result.totals.peak_kw) == (10 * (1 + 2), 2)
