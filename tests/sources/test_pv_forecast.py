"""Solar forecasts become kW by quarter hour, whichever way their provider keys them."""

from datetime import UTC, timedelta
from itertools import pairwise
import re
from types import SimpleNamespace
from unittest.mock import AsyncMock, patch

from homeassistant.config_entries import ConfigEntryState
import numpy as np
import pytest
from pytest_homeassistant_custom_component.common import (
    MockConfigEntry,
    MockModule,
    mock_integration,
    mock_platform,
)

from custom_components.varbitrage.sources import pv_forecast
from custom_components.varbitrage.sources.errors import SourceError
from custom_components.varbitrage.sources.pv_forecast import (
    async_pv_forecast,
    async_solar_forecast_entries,
)

from .prices.market import TODAY, TOMORROW, at, value_at
from .prices.network import JSON, set_up

AFTER = TOMORROW + timedelta(days=1)


@pytest.fixture(autouse=True)
async def morning(hass, freezer):
    await hass.config.async_set_time_zone("Europe/Berlin")
    freezer.move_to(at(TODAY, 6))


def keyed(wh):
    return {moment.astimezone(UTC).isoformat(): value for moment, value in wh.items()}


def provider(hass, domain, wh=None, **behaviour):
    mock_integration(hass, MockModule(domain))
    answer = AsyncMock(**(behaviour or {"return_value": {"wh_hours": keyed(wh)}}))
    mock_platform(hass, f"{domain}.energy", SimpleNamespace(async_get_solar_forecast=answer))
    entry = MockConfigEntry(domain=domain, title="Roof")
    entry.add_to_hass(hass)
    return entry


async def forecast(hass, *entries):
    return await async_pv_forecast(hass, {"config_entry_ids": [e.entry_id for e in entries]})


def by_end(twilight_wh=100):
    """Return two days as the Forecast.Solar API gives them, from sunrise to sunset."""
    day = {(8, 30): 0, (9, 0): twilight_wh, (10, 0): 1000, (11, 0): 3000, (11, 15): twilight_wh}
    return {at(date, *time): wh for date in (TODAY, TOMORROW) for time, wh in day.items()}


def by_start(twilight_wh=100):
    """Return the same as Home Assistant gives it from 2026.11 on."""
    wh = by_end(twilight_wh)
    return {start: wh[end] for start, end in pairwise(wh)}


def assert_forecast_solar_day(slots, twilight_kw=0.2):
    expected = {(0, 0): 0, (8, 15): 0, (8, 30): twilight_kw, (9, 0): 1, (10, 45): 3}
    expected |= {(11, 0): 2 * twilight_kw, (11, 15): 0, (23, 45): 0}
    assert {time: value_at(slots, at(TODAY, *time)) for time in expected} == pytest.approx(expected)
    assert value_at(slots, at(TOMORROW, 10)) == 3
    assert (len(slots), slots.end_s[-1]) == (192, at(AFTER).timestamp())


async def test_the_real_forecast_solar_integration(hass, aioclient_mock):
    result = {"watts": keyed(by_end()), "watt_hours_period": keyed(by_end()), "watt_hours_day": {}}
    message = {"ratelimit": {"limit": 12}, "info": {"timezone": "Europe/Berlin"}}
    headers = JSON | {"X-Ratelimit-Limit": "12", "X-Ratelimit-Period": "3600"}
    body = {"result": result, "message": message}
    aioclient_mock.get(re.compile("api.forecast.solar"), json=body, headers=headers)
    plane = {"declination": 30, "azimuth": 180, "modules_power": 5000}
    subentry = {"data": plane, "subentry_type": "plane", "title": "Roof", "unique_id": None}
    place = {"latitude": 52.5, "longitude": 13.4}
    entry = await set_up(hass, "forecast_solar", version=3, data=place, subentries_data=[subentry])
    assert await async_solar_forecast_entries(hass) == [entry]
    assert_forecast_solar_day(await forecast(hass, entry))


@pytest.mark.parametrize("convention", [by_end, by_start])
@pytest.mark.parametrize("old_release", [True, False])
async def test_forecast_solars_convention_is_read_from_its_data(hass, convention, old_release):
    with patch.object(pv_forecast, "_KEYS_MARK_ENDS", old_release):
        slots = await forecast(hass, provider(hass, "forecast_solar", convention()))
    assert_forecast_solar_day(slots)


@pytest.mark.parametrize(("convention", "old_release"), [(by_end, True), (by_start, False)])
async def test_the_release_decides_where_the_data_cannot(hass, convention, old_release):
    with patch.object(pv_forecast, "_KEYS_MARK_ENDS", old_release):
        slots = await forecast(hass, provider(hass, "forecast_solar", convention(0)))
    assert_forecast_solar_day(slots, twilight_kw=0)


def solcast(hass):
    day = {(9, 30): 0, (10, 0): 1000, (10, 30): 2000, (11, 0): 0}
    dates = [TODAY + timedelta(days=n) for n in range(-30, 2)]
    wh = {at(date, *time): wh for date in dates for time, wh in day.items()}
    return provider(hass, "solcast_solar", wh)


def open_meteo(hass):
    hours = (at(TODAY) + timedelta(hours=n) for n in range(72))
    return provider(hass, "open_meteo_solar_forecast", {h: 500 * (h.hour == 10) for h in hours})


async def test_solcast_has_half_hours_and_its_missing_night_is_zero(hass):
    slots = await forecast(hass, solcast(hass))
    times = ((3, 0), (10, 15), (10, 30), (11, 0), (23, 45))
    assert [value_at(slots, at(TOMORROW, *time)) for time in times] == [0, 2, 4, 0, 0]
    assert np.array_equal(slots.start_s[1:], slots.end_s[:-1])


async def test_arrays_are_summed_as_far_as_all_reach(hass):
    slots = await forecast(hass, solcast(hass), open_meteo(hass))
    assert [value_at(slots, at(TODAY, 10, minute)) for minute in (0, 45)] == [2.5, 4.5]
    assert slots.value.sum() / 4 == pytest.approx(2 * 3.5)
    assert (slots.start_s[0], slots.end_s[-1]) == (at(TODAY).timestamp(), at(AFTER).timestamp())


async def test_a_forecast_that_stops_in_daylight_is_not_taken_for_dusk(hass):
    slots = await forecast(hass, provider(hass, "other", {at(TODAY, 9): 1000, at(TODAY, 10): 2000}))
    assert slots.value.tolist() == [1] * 4 + [2] * 4


async def test_no_forecast_is_chosen(hass):
    assert len(await async_pv_forecast(hass, {})) == 0


async def test_only_providers_are_offered(hass):
    roof = solcast(hass)
    for domain in ("sun", "uninstalled"):
        MockConfigEntry(domain=domain).add_to_hass(hass)
    assert await async_solar_forecast_entries(hass) == [roof]


@pytest.mark.parametrize(
    ("answer", "found"),
    [
        (None, "None"),
        ({"wh_hours": {}}, "{}"),
        ({"wh_hours": {"noon": 1}}, "date"),
        ({"wh_hours": {"2026-12-01T12:00:00+01:00": -5}}, "-5"),
        ({"wh_hours": {"2026-12-01T12:00:00+01:00": None}}, "nan"),
        ({"wh_hours": {"2026-11-20T12:00:00+01:00": 5}}, "2026-11-20"),
        (TimeoutError(), "TimeoutError"),
    ],
)
async def test_one_unreadable_array_fails_the_sum_and_is_named(hass, answer, found):
    broken = provider(hass, "other", side_effect=[answer])
    broken.mock_state(hass, ConfigEntryState.LOADED)
    with pytest.raises(SourceError) as caught:
        await forecast(hass, solcast(hass), broken)
    assert caught.value.entity_id == "Roof"
    assert found in caught.value.found


async def test_a_provider_that_is_not_loaded_says_so(hass):
    with pytest.raises(SourceError) as caught:
        await forecast(hass, provider(hass, "solcast_solar", side_effect=AttributeError))
    assert caught.value.found == "not_loaded"


async def test_a_removed_provider_is_an_error(hass):
    with pytest.raises(SourceError):
        await async_pv_forecast(hass, {"config_entry_ids": ["gone"]})
