"""Automations that were made from the release's blueprints."""

from pathlib import Path

from homeassistant.components.automation.helpers import async_get_blueprints
from homeassistant.helpers.selector import selector
from homeassistant.setup import async_setup_component
import pytest

from .frozen import FOLDER, frozen

BLUEPRINTS = frozen("blueprints")
EDITED = (FOLDER / "edited_goodwe.yaml").read_text()


async def states_of(hass, names):
    """Load an automation for each blueprint. One that fails to validate is unavailable."""
    configs = [{"alias": x, "use_blueprint": BLUEPRINTS[x]["use_blueprint"]} for x in names]
    assert await async_setup_component(hass, "automation", {"automation": configs})
    states = {name: hass.states.get(f"automation.{name}").state for name in names}
    await hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, True)
    return states


@pytest.fixture
def folder(hass):
    folder = Path(hass.config.path("blueprints", "automation", "varbitrage"))
    folder.mkdir(parents=True)
    return folder


async def test_each_loads_and_its_inputs_mean_the_same(house):
    await house.set_up()
    assert await states_of(house.hass, BLUEPRINTS) == dict.fromkeys(BLUEPRINTS, "on")

    for name, released in BLUEPRINTS.items():
        use = released["use_blueprint"]
        inputs = (await async_get_blueprints(house.hass).async_get_blueprint(use["path"])).inputs
        required = {key for key, spec in inputs.items() if "default" not in spec}
        assert required <= set(released["required"]), name
        assert {key: inputs[key]["default"] for key in released["defaults"]} == released["defaults"]
        for key, value in use["input"].items():
            selector(inputs[key]["selector"])(value)


async def test_an_edited_copy_is_left_alone_and_loads(house, folder):
    (folder / "goodwe.yaml").write_text(EDITED)
    await house.set_up()
    assert (folder / "goodwe.yaml").read_text() == EDITED
    assert await states_of(house.hass, ["goodwe"]) == {"goodwe": "on"}


async def test_an_unedited_copy_is_still_known_by_its_stamp(house, folder):
    # Under another blueprint's name, so that it is out of date whatever has changed since.
    (folder / "huawei.yaml").write_text(EDITED.replace("default: 24\n", "default: 288\n"))
    await house.set_up()
    assert "GoodWe" not in (folder / "huawei.yaml").read_text()
