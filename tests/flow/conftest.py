from unittest.mock import AsyncMock, patch

import pytest

from tests.flow.steps import set_sensor


@pytest.fixture(autouse=True)
async def setup_entry(hass, enable_custom_integrations):
    """Load the flows, but not the controller behind them."""
    module = "custom_components.varbitrage"
    with (
        patch(f"{module}.async_setup", AsyncMock(return_value=True), create=True),
        patch(f"{module}.async_unload_entry", AsyncMock(return_value=True), create=True),
        patch(f"{module}.async_setup_entry", AsyncMock(return_value=True), create=True) as setup,
    ):
        yield setup
        # Saving a form starts a reload, which leaves timers behind if the shutdown overtakes it.
        await hass.async_block_till_done()


@pytest.fixture(autouse=True)
async def home(hass):
    hass.config.currency = "EUR"
    await hass.config.async_set_time_zone("Europe/Berlin")
    set_sensor(hass, "grid", 1200, "W")
    set_sensor(hass, "soc", 55, "%")
    set_sensor(hass, "pv", 0.5, "kW")
    set_sensor(hass, "battery", -300, "W")
    set_sensor(hass, "var", 400, "var")
    set_sensor(hass, "price", 0.25, "EUR/kWh")
