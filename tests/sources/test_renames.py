from datetime import timedelta

from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from custom_components.varbitrage.sources.renames import async_follow_renames
from tests.flow import conftest
from tests.flow.steps import add_entry

setup_entry = conftest.setup_entry
DATA = {
    "meters": {"power": ["sensor.a", "sensor.ab"], "soc": "sensor.b"},
    "prices": {"buy": {"entity_id": "sensor.c", "fee": 0.1}},
}


@pytest.fixture
async def followed(hass, entity_registry):
    for name in ("a", "b", "c", "other"):
        entity_registry.async_get_or_create("sensor", "test", name, suggested_object_id=name)
    entry = add_entry(hass, DATA)
    unsubscribe = async_follow_renames(hass)
    return entry, unsubscribe


async def rename(hass, entity_registry, *names):
    for name in names:
        entity_registry.async_update_entity(f"sensor.{name}", new_entity_id=f"sensor.new_{name}")
    async_fire_time_changed(hass, dt_util.utcnow() + timedelta(seconds=3))
    await hass.async_block_till_done()


async def test_renames_are_followed_with_one_reload(hass, entity_registry, followed, setup_entry):
    entry, unsubscribe = followed
    await rename(hass, entity_registry, "a", "b", "c")
    unsubscribe()
    assert entry.data == {
        "meters": {"power": ["sensor.new_a", "sensor.ab"], "soc": "sensor.new_b"},
        "prices": {"buy": {"entity_id": "sensor.new_c", "fee": 0.1}},
    }
    assert setup_entry.call_count == 1


async def test_other_changes_cause_no_reload(hass, entity_registry, followed, setup_entry):
    entity_registry.async_update_entity("sensor.a", name="Grid")
    await rename(hass, entity_registry, "other")
    assert (followed[0].data, setup_entry.call_count) == (DATA, 0)


async def test_nothing_is_followed_after_unsubscribing(hass, entity_registry, followed):
    entry, unsubscribe = followed
    unsubscribe()
    await rename(hass, entity_registry, "a")
    assert entry.data == DATA


async def test_a_disabled_entry_follows_and_stays_off(hass, entity_registry, followed, setup_entry):
    entry, unsubscribe = followed
    await hass.config_entries.async_set_disabled_by(entry.entry_id, ConfigEntryDisabler.USER)
    await rename(hass, entity_registry, "b")
    unsubscribe()
    assert (entry.data["meters"]["soc"], setup_entry.call_count) == ("sensor.new_b", 0)
