import logging

import pytest

from custom_components.varbitrage.inverters.blueprint_install import async_install_blueprints

from .rig import Rig


@pytest.fixture
async def rig(hass, freezer, tmp_path, caplog):
    """Return a rig with the blueprints installed; no test may log a warning unless it says so."""
    hass.config.config_dir = str(tmp_path)
    hass.loop.set_debug(False)
    caplog.set_level(logging.WARNING)
    freezer.move_to("2026-06-01 10:01:00+00:00")
    await async_install_blueprints(hass)
    rig = Rig(hass, freezer)
    yield rig
    if hass.services.has_service("automation", "turn_off"):
        await hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, True)
    logged = [r.getMessage() for r in caplog.get_records("call") if r.levelno >= logging.WARNING]
    assert [
        line for line in logged if Rig.REFUSAL not in line and "not been tested" not in line
    ] == []
