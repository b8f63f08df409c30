"""The user's own load forecast: its formats, its field, and its way into plans and the history."""

from datetime import timedelta
from unittest.mock import AsyncMock

import numpy as np
import pytest

from custom_components.varbitrage.actions.recorded_home import as_home
from custom_components.varbitrage.core.files.home import write_home
from custom_components.varbitrage.core.series import Slots
from custom_components.varbitrage.sources.errors import SourceError
from custom_components.varbitrage.sources.load_forecast import async_load_forecast
from tests.house import START

ENTITY = "sensor.p_load_forecast"
CONFIG = {"entity_id": ENTITY}
TIMES = [START + timedelta(minutes=30 * i) for i in range(48)]
WATTS = [500 + 3000 * (8 <= i < 12) for i in range(48)]
PAIRS = list(zip(TIMES, WATTS, strict=True))
ROWS = [{"time": time, "value": watts} for time, watts in PAIRS]


def show(hass, unit="W", **attributes):
    hass.states.async_set(ENTITY, 500, {"unit_of_measurement": unit, **attributes})


@pytest.mark.parametrize(
    "attributes",
    [
        {"forecast": ROWS},
        {"forecast": ROWS[::-1]},
        {"forecast": {time.isoformat(): watts / 1000 for time, watts in PAIRS}, "unit": "kW"},
        {"forecasts": [{"date": str(t), "p_load_forecast": f"{w}.0"} for t, w in PAIRS]},
    ],
    ids=["rows", "reversed", "mapping", "EMHASS"],
)
async def test_each_layout_gives_the_same_powers(house, attributes):
    show(house.hass, **attributes)
    slots = await async_load_forecast(house.hass, CONFIG)
    assert slots.start_s.tolist() == [time.timestamp() for time in TIMES]
    assert (slots.end_s - slots.start_s == 1800).all()
    assert slots.value * 1000 == pytest.approx(WATTS)


@pytest.mark.parametrize(
    ("attributes", "reason", "found"),
    [
        ({"forecast": ROWS, "unit": "kWh"}, "unreadable", "kWh"),
        ({"friendly_name": "Load"}, "unreadable", "friendly_name"),
        ({"forecast": [500, 600]}, "unreadable", "500"),
        ({"forecast": "soon"}, "unreadable", "soon"),
        ({"forecast": [{"time": START, "watts": 1}]}, "unreadable", "watts"),
        ({"forecast": [{"time": START, "value": "much"}, *ROWS[1:]]}, "unreadable", "much"),
        ({"forecast": [{"time": START, "value": None}]}, "unreadable", "None"),
        ({"forecast": [{"time": START, "value": 1e12}, *ROWS[1:]]}, "unreadable", "1e+09 kW"),
        ({"forecast": {START - timedelta(hours=h): 1 for h in (2, 3)}}, "ended", "T09:00"),
    ],
)
async def test_a_bad_forecast_is_refused_with_its_cause(house, attributes, reason, found):
    show(house.hass, **attributes)
    with pytest.raises(SourceError) as refused:
        await async_load_forecast(house.hass, CONFIG)
    assert refused.value.reason == f"load_forecast_{reason}"
    assert found in refused.value.found


async def test_it_is_planned_on_recorded_and_outlasts_its_entity(house):
    async def planned_kw():
        await house.call("replan")
        problem = house.coordinator.outcome.plan.problem
        return problem.conditions.load_kw[problem.edges_s.searchsorted(TIMES[9].timestamp())]

    entry = await house.set_up()
    assert await planned_kw() < 1
    show(house.hass, forecast=ROWS)
    house.hass.config_entries.async_update_entry(entry, data=entry.data | {"load_forecast": CONFIG})
    await house.reload()
    await house.run(900, 300)
    assert await planned_kw() == pytest.approx(3.5, abs=0.2)
    assert as_home(house.coordinator.controller.history).load_forecast_kw == np.array([0.5])

    house.hass.states.async_remove(ENTITY)
    await house.run(2700, 300)
    assert (house.state("status"), house.repairs) == ("degraded", {"load_forecast_fault"})
    assert await planned_kw() == pytest.approx(3.5, abs=0.2)


async def test_a_provider_s_pv_forecast_reaches_the_home_s_own_csv(house):
    await house.set_up()
    given = Slots.from_rows([(START.timestamp(), START.timestamp() + 86400, 2.5)])
    house.coordinator.planning.pv.read = AsyncMock(return_value=given)
    await house.call("replan")
    await house.run(1200, 300)
    header, row = write_home(as_home(house.coordinator.controller.history)).split()
    assert (header.split(",")[-1], row.split(",")[-1]) == ("pv_forecast_w", "2500")
