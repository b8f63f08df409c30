import os
from pathlib import Path

import pytest

# Imported first, so that the harness's own `custom_components` does not hide this one.
import custom_components.varbitrage  # noqa: F401

from .house import START, House

ROOT = Path(__file__).parent.parent


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep a file on one worker, and all browser tests: they share a demo and mostly wait."""
    for item in items:
        group = "browser" if item.get_closest_marker("browser") else item.module.__name__
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def shared_data():
    """Return the folder of reference data, which is not part of the repository."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        if os.environ.get("CI") and not os.environ.get("VARBITRAGE_NO_REFERENCE_DATA"):
            pytest.fail(f"the reference data is missing from {folder}")
        pytest.skip("needs the reference data in ../shared/data")
    return folder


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
