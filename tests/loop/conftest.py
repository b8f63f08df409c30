import pytest

from tests.real_house import RealHouse


@pytest.fixture
async def real(house):
    """Return a home with a real battery, at 10:00 and a flat price."""
    house.hass.loop.set_debug(False)
    real = RealHouse(house.hass, house.freezer)
    real.set_prices(lambda _: 0.3)
    return real
