"""From a price entity through to the plan."""

import numpy as np
import pytest

from custom_components.varbitrage.core.controller import Controller
from custom_components.varbitrage.core.planner import Planner
from custom_components.varbitrage.core.series import Clock
from custom_components.varbitrage.core.settings import read_site
from custom_components.varbitrage.sources.prices import PriceFeed

from .market import TODAY, TOMORROW, at, listed, slots

pytestmark = pytest.mark.usefixtures("berlin")


async def plan_for(hass, now, rows, unit="EUR/kWh"):
    hass.states.async_set(
        "sensor.price", "0", {"unit_of_measurement": unit, "prices": listed(rows)}
    )
    config = {"buy": {"entity_id": "sensor.price"}, "sell": {"source": "same_as_buy"}}
    prices = await PriceFeed(hass, config).async_refresh()
    site = read_site({"battery": {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}})
    request = Controller(site, Clock()).request(now.timestamp(), 50, prices)
    return Planner().plan(request).plan


async def test_euros_cents_and_megawatt_hours_give_the_same_plan(hass):
    powers = []
    for unit, scale in (("EUR/kWh", 1), ("c/kWh", 100), ("EUR/MWh", 1000)):
        rows = [
            (s, e, (0.25 if s.hour >= 17 else 0.05) * scale) for s, e, _ in slots(TODAY, days=2)
        ]
        powers.append((await plan_for(hass, at(TODAY, 14, 7), rows, unit)).run.battery_kw)
    assert powers[0].max() > 1
    assert np.array_equal(powers[0], powers[1])
    assert np.array_equal(powers[0], powers[2])


async def test_a_plan_from_mid_quarter_has_a_short_step_and_stepwise_prices(hass, freezer):
    now = at(TODAY, 10, 7)
    freezer.move_to(now)
    today, tomorrow = slots(TODAY, 60), slots(TOMORROW, 15)
    problem = (await plan_for(hass, now, today + tomorrow)).problem
    expected = [p for _, _, p in today[10:] for _ in range(4)] + [p for _, _, p in tomorrow]
    assert problem.edges_s[:2].tolist() == [now.timestamp(), at(TODAY, 10, 15).timestamp()]
    assert problem.conditions.buy[:96].tolist() == expected[:96]
