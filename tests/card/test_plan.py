"""The plan as periods with a purpose."""

from datetime import timedelta

import numpy as np
import pytest

from custom_components.varbitrage.card.plan import describe_plan
from custom_components.varbitrage.core.engines import solve
from custom_components.varbitrage.core.physics import Conditions
from custom_components.varbitrage.core.problem import Problem
from custom_components.varbitrage.core.site import Battery, Force, ForceMode, Goal, Grid, Site
from tests.house import START

BATTERY = {"capacity_kwh": 10, "max_charge_kw": 3, "max_discharge_kw": 3, "min_soc": 0}


def periods(buy, load=1.0, pv=0.0, step_s=3600, stored_kwh=0.0, battery=None, **site):
    """Plan these prices, with nothing paid for exports. Times come back in hours."""
    columns = [np.broadcast_to(x, len(buy)).astype(float) for x in (load, 0, pv, 0, buy, 0)]
    site = Site(battery=Battery(**BATTERY | (battery or {})), **site)
    edges_s = np.arange(len(buy) + 1.0) * step_s
    plan = solve(Problem(site, edges_s, Conditions(*columns), stored_kwh, 0.0))
    found = describe_plan(plan)["periods"]
    return [x | {"span": (x["activity"], x["start_s"] / 3600, x["end_s"] / 3600)} for x in found]


def spans(found):
    return [period["span"] for period in found]


def test_a_night_s_charge_is_for_the_dearest_hour_that_it_is_used_in():
    found = periods([0.47, 0.1, 0.12, 0.47, 0.5, 0.6], load=[1, 1, 1, 1, 3, 3])
    assert spans(found) == [("empty", 0, 1), ("charge", 1, 3), ("hold", 3, 4), ("cover", 4, 6)]
    _, charge, hold, cover = found
    assert (charge["soc"], charge["price"], cover["soc"]) == pytest.approx((57, 0.11, 0), abs=1e-3)
    assert charge["purpose"] == hold["purpose"] == {"kind": "peak", "time_s": 18000, "price": 0.6}


def test_a_top_up_is_for_the_next_peak_and_not_for_one_after_a_refill():
    buy, load = [0.2, 0.3, 0.35, 0.1, 0.6], [0, 1, 2, 0, 2]
    found = periods(buy, load, stored_kwh=2.5)
    purposes = [x["purpose"]["price"] for x in found if x["activity"] == "charge"]
    assert purposes == [0.35, 0.6]


def test_on_a_flat_tariff_there_is_no_peak_to_store_for():
    store, cover = periods([0.3] * 4, pv=[3, 0, 0, 0], load=[1, 0.7, 0.7, 0.405])
    assert (store["span"], store["purpose"]) == (("store", 0, 1), {"kind": "later"})
    assert (store["price"], cover["price"]) == (0, 0.3)


def test_a_goal_and_the_reserve_are_named_as_the_purpose():
    charge = periods([0.3, 0.2, 0.3], goal=(Goal(3 * 3600, 25),))[1]
    assert (charge["span"], charge["purpose"]["kind"]) == (("charge", 1, 2), "goal")
    assert periods([0.3] * 3, battery={"reserve_soc": 20})[0]["purpose"] == {"kind": "reserve"}


def test_a_forced_mode_and_an_import_limit_are_told_apart_from_trading():
    found = periods(
        [0.3] * 3,
        load=[1, 1, 6],
        stored_kwh=2 / 0.95,
        force=(Force(ForceMode.HOLD, 0, 900),),
        grid=Grid(max_import_kw=4),
    )
    assert spans(found) == [("forced_hold", 0, 0.25), ("hold", 0.25, 2), ("shave", 2, 3)]


def test_five_minute_steps_keep_their_times_and_a_passing_cloud_gets_no_line():
    pv = [2.0] * 12 + [0.0] * 24
    pv[4] = pv[8] = 0.5
    buy = [0.3] * 36
    buy[17] = 0.01
    found = periods(buy, pv=pv, step_s=300)
    assert spans(found)[0] == ("store", 0, 1)
    assert [x for x in spans(found) if x[0] == "charge"] == [("charge", 17 / 12, 1.5)]


async def test_the_card_gets_every_step_of_a_five_minute_plan(house, subscribe):
    starts = [START + timedelta(minutes=5 * n) for n in range(48)]
    house.set_price_rows([(start, 0.9 if n == 1 else 0.2) for n, start in enumerate(starts)])
    await house.set_up()
    series = (await (await subscribe()).latest(house))["series"]
    plan, steps = series["plan"], (await house.call("get_plan", response=True))["steps"]
    assert plan["columns"]["soc"] == pytest.approx([step["soc"] for step in steps], abs=0.01)
    sale = next(period for period in plan["periods"] if period["activity"] == "sell")
    assert (sale["start_s"] - START.timestamp(), sale["end_s"] - sale["start_s"]) == (300, 300)
    assert series["columns"]["buy"][96] == pytest.approx(1.3 / 3, abs=1e-4)
