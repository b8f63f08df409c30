"""Config entries and stores that the release wrote."""

import sys

from homeassistant.helpers import issue_registry as ir
import pytest

from . import surfaces
from .frozen import frozen, lost

ENTRIES = frozen("entries")
WITH_PACKAGES = ENTRIES.pop("power_in_va_live_price_optional_packages")
RESUMED = frozen("resumed")


async def open_entry(house, hass_client, case):
    """Check the reading and the prices, and return the settings in use."""
    forecast = surfaces.add_pv_forecast(house.hass)
    surfaces.set_states(house.hass, case["states"])
    await surfaces.load(house, **case["entry"])
    data = await surfaces.diagnostics(house, hass_client)
    prices = await surfaces.published_prices(house)

    assert lost(case["reading"], data["reading"]) == []
    last = max(case["prices"])
    assert {time: both for time, both in prices.items() if time <= last} == case["prices"]
    assert forecast.called == bool(case["entry"]["data"]["pv_forecast"])
    return data["replay"]["site"]


@pytest.mark.parametrize("name", ENTRIES)
async def test_an_entry_gives_the_same_reading_prices_and_settings(house, hass_client, name):
    site = await open_entry(house, hass_client, ENTRIES[name])
    assert (house.state("status"), house.repairs) == ("ok", set())
    assert lost(ENTRIES[name]["entry"]["options"], site) == []


async def test_an_entry_still_asks_for_its_optional_packages(house, hass_client, monkeypatch):
    # They take seconds to import. Hidden, their absence shows that they were wanted.
    for module in ("cvxpy", "statsmodels.tsa.arima.model"):
        monkeypatch.setitem(sys.modules, module, None)
    await open_entry(house, hass_client, WITH_PACKAGES)
    issues = str([x.translation_placeholders for x in ir.async_get(house.hass).issues.values()])
    assert house.repairs == {"extra_missing"}
    assert "planner.engine" in issues
    assert "planner.forecaster" in issues


async def test_the_stores_open_whole_and_their_open_quarter_hour_goes_on(
    house, hass_storage, hass_client
):
    assert lost(RESUMED, await surfaces.resume(house, hass_storage, hass_client)) == []
