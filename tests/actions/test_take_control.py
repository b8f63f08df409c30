"""A chosen inverter is watched, until one confirmation tests it and takes control."""

from homeassistant.config_entries import ConfigEntryState
from homeassistant.setup import async_setup_component
import pytest

from tests.flow.steps import DATA, SAVE, edit, reconfigure, set_up, submit
from tests.inverters.stand_in import REFUSAL
from tests.inverters.test_set_up import TARIFF, TO_DEVICE, install, wait

TEST = {"next_step_id": "test"}


@pytest.fixture(autouse=True)
async def platforms(hass, house):
    """Load them first, or their actions would replace the stand-in's."""
    hass.loop.set_debug(False)
    for domain in ("number", "select", "switch"):
        assert await async_setup_component(hass, domain, {})
    yield
    # A test under way would wait for ever on the frozen clock.
    if house.entry.state is ConfigEntryState.LOADED:
        house.coordinator.set_enabled(False)
    await wait(house, 6, 3)


async def run(house, fake, seconds):
    await wait(house, seconds, 3, fake.show)


async def choose(house, flow_id, *inputs):
    return await submit(house.hass.config_entries.options, {"flow_id": flow_id}, *inputs)


async def watch(house, fake, *answers):
    """Set up from the device, and return the id of the flow that asks to take control."""
    result = await set_up(house.hass, *(answers or ({}, {})), TARIFF, SAVE)
    house.entry, flows = result["result"], house.hass.config_entries.options
    assert flows.async_get(result["next_flow"][1])["step_id"] == "take_control"
    # The frontend opens a flow of its own.
    asking = await flows.async_init(house.entry.entry_id)
    await edit(house.hass, house.entry, "dispatch", {"response_s": 6})
    await house.settle()
    await run(house, fake, 12)
    assert (house.state("enabled", "switch"), house.state("status"), fake.writes) == (
        "off",
        "off",
        [],
    )
    return asking["flow_id"]


async def confirm(house, fake, flow_id, seconds=75):
    """Choose the test, and return what the dialog shows after it."""
    choosing = house.hass.async_create_background_task(choose(house, flow_id, TEST), "choosing")
    await run(house, fake, seconds)
    await choosing
    return await choose(house, flow_id, None)


async def test_a_battery_that_follows_the_test_stays_under_control(house):
    fake = install(house.hass, "sigenergy")
    result = await confirm(house, fake, await watch(house, fake))
    assert result["reason"] == "in_control"
    assert ("in", 1.0) in fake.writes
    await house.reload()
    await run(house, fake, 12)
    assert (house.state("status"), fake["remote"], house.repairs) == ("ok", "on", set())


async def test_a_battery_that_takes_only_modes_is_tested_with_one(house):
    fake = install(house.hass, "tesla_fleet")
    flow_id = await watch(house, fake, {}, {}, {"capacity_kwh": 10, "max_charge_kw": 8})
    assert (await confirm(house, fake, flow_id))["reason"] == "in_control"


async def test_a_battery_that_ignores_the_test_is_handed_back(house, monkeypatch):
    fake = install(house.hass, "sigenergy")
    monkeypatch.setattr(type(fake), "battery_w", 0)
    result = await confirm(house, fake, await watch(house, fake))
    assert "did not answer" in result["description_placeholders"]["result"]
    assert result["menu_options"] == ["test", "watch"]
    assert (house.state("enabled", "switch"), fake["remote"]) == ("off", "off")


async def test_a_refused_write_is_named_with_the_result(house):
    fake = install(house.hass, "sigenergy")
    flow_id = await watch(house, fake)
    fake.refusing = {"remote"}
    text = (await confirm(house, fake, flow_id))["description_placeholders"]["result"]
    assert f"`switch.remote` refuses what `Varbitrage` writes (`{REFUSAL}`)" in text


async def test_a_reload_during_the_test_leaves_the_battery_watched(house):
    fake = install(house.hass, "sigenergy")
    flow_id = await watch(house, fake)
    house.hass.async_create_background_task(choose(house, flow_id, TEST), "choosing")
    await run(house, fake, 30)
    await house.hass.config_entries.async_reload(house.entry.entry_id)
    await run(house, fake, 9)
    assert (house.state("enabled", "switch"), fake["remote"]) == ("off", "off")


async def test_an_entry_that_replaces_one_in_control_starts_by_watching(house):
    fake = install(house.hass, "sigenergy")
    await watch(house, fake)
    await house.use("switch", "turn_on", "enabled")
    await house.hass.config_entries.async_remove(house.entry.entry_id)
    fake.writes.clear()
    await watch(house, fake)


async def test_a_test_that_tells_nothing_may_be_skipped(house):
    fake = install(house.hass, "sigenergy")
    fake.soc = 5
    flow_id = await watch(house, fake)
    answers = {"capacity_kwh": 10, "max_charge_kw": 5, "details": {"grid_charging": False}}
    await edit(house.hass, house.entry, "battery", answers)
    await house.settle()
    result = await confirm(house, fake, flow_id, seconds=6)
    assert "no room" in result["description_placeholders"]["result"]
    await choose(house, flow_id, {"next_step_id": "untested"})
    assert house.state("enabled", "switch") == "on"


async def test_the_switch_ends_the_test(house):
    fake = install(house.hass, "sigenergy")
    flow_id = await watch(house, fake)
    house.hass.async_create_background_task(choose(house, flow_id, TEST), "choosing")
    await run(house, fake, 30)
    assert fake.battery_w == 1000
    house.coordinator.set_enabled(False)
    await run(house, fake, 9)
    assert (house.state("enabled", "switch"), fake["remote"]) == ("off", "off")


async def test_with_the_dialog_closed_the_test_goes_on_and_ends_in_a_notification(house):
    fake = install(house.hass, "sigenergy")
    flow_id = await watch(house, fake)
    house.hass.async_create_background_task(choose(house, flow_id, TEST), "choosing")
    await run(house, fake, 30)
    house.hass.config_entries.options.async_abort(flow_id)
    await run(house, fake, 45)
    assert (house.state("status"), fake["remote"]) == ("ok", "on")
    assert "the inverter followed" in str(house.hass.data["persistent_notification"])


async def test_an_entry_that_is_not_running_cannot_take_control(house):
    fake = install(house.hass, "sigenergy")
    flow_id = await watch(house, fake)
    await house.hass.config_entries.async_unload(house.entry.entry_id)
    result = await confirm(house, fake, flow_id, seconds=99)
    assert "could not be run" in result["description_placeholders"]["result"]
    assert (await choose(house, flow_id, {"next_step_id": "watch"}))["reason"] == "not_loaded"


async def test_a_device_added_to_a_running_entry_is_only_watched_at_first(house):
    fake = install(house.hass, "sigenergy")
    await house.set_up(DATA["meters"])
    await reconfigure(house.hass, house.entry, TO_DEVICE, {}, {}, SAVE)
    await house.settle()
    await run(house, fake, 12)
    assert (house.state("enabled", "switch"), fake.writes) == ("off", [])
    assert (await edit(house.hass, house.entry, "take_control"))["menu_options"] == [
        "test",
        "watch",
    ]

    await house.use("switch", "turn_on", "enabled")
    await reconfigure(
        house.hass, house.entry, TO_DEVICE, {}, {"more": {"writes_per_day": 96}}, SAVE
    )
    await house.settle()
    assert house.state("enabled", "switch") == "on"
