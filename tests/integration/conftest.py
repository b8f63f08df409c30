from datetime import UTC, datetime

import pytest

from .house import House

START = datetime(2026, 3, 2, 10, 0, tzinfo=UTC)


@pytest.fixture
def hass_config_dir(hass_tmp_config_dir):
    """Keep the blueprints that set-up installs out of the harness's own folder."""
    return hass_tmp_config_dir


@pytest.fixture
async def house(hass, enable_custom_integrations, freezer):
    """Return a simulated home at 10:00 UTC, with Varbitrage not yet set up."""
    freezer.move_to(START)
    await hass.config.async_update(time_zone="UTC", currency="EUR", latitude=45, longitude=0)
    house = House(hass, freezer)
    yield house
    await house.close()
