import logging

from homeassistant.setup import async_setup_component
import pytest

from ..house import START
from .bench import Bench
from .home import Home
from .stand_ins import STAND_INS


@pytest.fixture
def bench(hass, freezer):
    """Return a function that starts a driver on a stand-in, with no write budget unless given."""
    hass.loop.set_debug(False)
    freezer.move_to("2026-06-01 10:01:00+00:00")

    def start(name="goodwe", stand_in=None, controls=None, **settings):
        bench = Bench(hass, freezer, stand_in or STAND_INS[name], name.partition("-")[0])
        bench.data = bench.data | {"controls": bench.data["controls"] | (controls or {})}
        return bench.start(**{"writes_per_day": 0} | settings)

    return start


@pytest.fixture
async def home(hass, enable_custom_integrations, freezer, caplog):
    """Return a home at the start of two cheap hours. It logs no error unless a test says so."""
    hass.loop.set_debug(False)
    freezer.move_to(START)
    await hass.config.async_update(time_zone="UTC", currency="EUR", latitude=45, longitude=0)
    for domain in ("button", "number", "select", "switch", "time"):
        assert await async_setup_component(hass, domain, {})
    home = Home(hass, freezer)
    home.errors_expected = False
    yield home
    await home.close()
    errors = [r.getMessage() for r in caplog.get_records("call") if r.levelno >= logging.ERROR]
    assert home.errors_expected or errors == []
