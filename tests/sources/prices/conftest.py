import pytest

from .market import TODAY, at


@pytest.fixture
async def berlin(hass, freezer):
    """Set the clock to 14:07 in Central Europe, when tomorrow's prices are out."""
    await hass.config.async_set_time_zone("Europe/Berlin")
    freezer.move_to(at(TODAY, 14, 7))
