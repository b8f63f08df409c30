import shutil
from unittest.mock import patch

from homeassistant.components.automation.helpers import async_get_blueprints
from homeassistant.components.blueprint import Blueprint
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import load_yaml
import pytest
from pytest_homeassistant_custom_component.common import async_mock_service

from custom_components.varbitrage.inverters import blueprint_install
from custom_components.varbitrage.inverters.blueprint_install import (
    BUNDLED,
    async_install_blueprints,
)


@pytest.fixture
async def folder(hass, tmp_path):
    hass.config.config_dir = str(tmp_path)
    await async_install_blueprints(hass)
    return tmp_path / "blueprints" / "automation" / "varbitrage"


@pytest.fixture
def new_release(folder, tmp_path, monkeypatch):
    bundled = shutil.copytree(BUNDLED, tmp_path / "release")
    shared = bundled / "shared" / "sensors.yml"
    shared.write_text(shared.read_text() + "news: true\n")
    monkeypatch.setattr(blueprint_install, "BUNDLED", bundled)


async def test_home_assistant_lists_them_beside_its_own_examples(hass, folder):
    listed = await async_get_blueprints(hass).async_get_blueprints()
    assert all(isinstance(blueprint, Blueprint) for blueprint in listed.values())
    assert sum(path.startswith("varbitrage/") for path in listed) == 12
    assert "homeassistant/motion_light.yaml" in listed


async def test_an_installed_file_stands_alone_and_means_the_same(folder):
    for source in BUNDLED.glob("*.yaml"):
        assert load_yaml(folder / source.name) == load_yaml(source)


async def test_an_unedited_file_is_updated_and_its_automations_reloaded(hass, folder, new_release):
    reloads = async_mock_service(hass, "automation", "reload")
    await async_install_blueprints(hass)
    await hass.async_block_till_done()
    assert "news: true" in (folder / "goodwe.yaml").read_text()
    assert len(reloads) == 1


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace(b"288", b"24"),
        lambda text: text.partition(b"\n")[2],
        lambda text: text + b"# caf\xe9\n",
        lambda text: b"",
    ],
)
async def test_an_edited_file_is_kept(hass, folder, new_release, edit):
    path = folder / "goodwe.yaml"
    path.write_bytes(edited := edit(path.read_bytes()))
    await async_install_blueprints(hass)
    assert path.read_bytes() == edited


async def test_a_deleted_file_comes_back_without_a_reload(hass, folder):
    reloads = async_mock_service(hass, "automation", "reload")
    (folder / "goodwe.yaml").unlink()
    await async_install_blueprints(hass)
    await hass.async_block_till_done()
    assert (folder / "goodwe.yaml").exists()
    assert not reloads


async def test_an_automation_that_started_without_its_deleted_file_runs_again(hass, folder):
    use = {"path": "varbitrage/signed_numbers.yaml", "input": {"power_number": "number.p"}}
    config = {"automation": {"id": "1", "alias": "inverter", "use_blueprint": use}}
    (folder / "signed_numbers.yaml").unlink()
    assert await async_setup_component(hass, "automation", config)
    assert hass.states.get("automation.inverter").state == "unavailable"
    with patch("homeassistant.config.load_yaml_config_file", return_value=config):
        await async_install_blueprints(hass)
        await hass.async_block_till_done()
    assert hass.states.get("automation.inverter").state == "on"
    await hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, True)


async def test_a_file_in_the_folders_place_is_kept_and_setup_goes_on(hass, folder):
    shutil.rmtree(folder)
    folder.write_text("mine")
    await async_install_blueprints(hass)
    assert folder.read_text() == "mine"
