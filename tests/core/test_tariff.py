"""The bill, against sums worked by hand."""

from datetime import datetime, timedelta
import json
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


STEPS = [{"up_to_kw": kw, "charge": nok} for kw, nok in ((2, 83), (5, 147), (10, 252))]
NORWAY = {"peak_minutes": 60, "peak_days": 3, "peak_steps": STEPS}


@pytest.mark.parametrize(
    ("grid", "charge"),
    [
        ({}, 8),
        ({"peak_floor_kw": 9}, 9),
        ({"peak_minutes": 30}, 5),
        # Export in one quarter hour does not offset import in another.
        ({"peak_minutes": 60}, 3),
        ({"peak_hours": [11]}, 4),
        ({"peak_hours": [3], "peak_floor_kw": 2.5}, 2.5),
    ],
)
def test_the_peak_is_the_mean_import_of_an_interval_that_counts(grid, charge):
    grid_kw = [8, 2, -6, 2, 4, 0, 0, 0]
    result = bill("2026-03-02 10:00", grid_kw, hours=0.25, grid={"peak_charge": 1} | grid)
    assert result.peak_charge == pytest.approx(charge)


@pytest.mark.parametrize(
    ("peaks_kw", "charge"),
    [((6, 1, 5, 4), 147), ((6, 1, 5, 4.1), 252), ((2, 2, 2, 0), 83), ((30, 30, 30, 30), 252)],
)
def test_the_mean_of_the_highest_days_picks_a_step(peaks_kw, charge):
    # Each day's peak lasts two hours, and counts once.
    grid_kw = np.outer(peaks_kw, np.isin(np.arange(24), (7, 18))).ravel()
    assert bill("2026-03-02 00:00", grid_kw, grid=NORWAY).peak_charge == charge


def test_quarter_hours_that_are_stored_in_between_add_up_to_the_whole_peak_bill():
    grid_kw = np.random.default_rng(0).gamma(2, 2, 4 * 96)
    grid = {"peak_minutes": 60, "peak_days": 2, "peak_charge": 3, "peak_floor_kw": 1}
    first = datetime.fromisoformat("2026-02-26 12:00")
    totals, charge = Totals(), 0.0
    for number, kw in enumerate(grid_kw):
        start = (first + timedelta(minutes=15 * number)).isoformat()
        part = bill(start, [kw], totals=totals, hours=0.25, grid=grid)
        totals = Totals.from_dict(json.loads(json.dumps(part.totals.as_dict())))
        charge += part.peak_charge
    hours_kw = grid_kw.reshape(-1, 4).mean(axis=1)
    days_kw = [part.max() for part in np.split(hours_kw, [12, 36, 60, 84])]
    by_hand = 3 * (np.mean(sorted(days_kw[:3])[1:]) + np.mean(days_kw[3:]))
    assert charge == pytest.approx(by_hand)
    assert bill(first.isoformat(), grid_kw, hours=0.25, grid=grid).totals == totals


def test_the_repeated_hour_in_autumn_is_two_peak_intervals():
    grid = {"peak_charge": 1, "peak_minutes": 60}
    assert bill("2026-10-25 01:00", [0, 3, 4, 0], grid=grid).peak_charge == pytest.approx(4)
