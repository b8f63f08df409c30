"""Overrides and goals as entities, and the entities that a home has no use for."""

from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers import intent
from homeassistant.setup import async_setup_component
import pytest

from tests.house import METERS

NO_REACTIVE = {key: value for key, value in METERS.items() if key != "reactive"}


def switches(house):
    names = ("force_charge", "force_hold", "force_discharge", "goal")
    return [name for name in names if house.state(name, "switch") == "on"]


def until(house, key):
    return house.hass.states.get(f"switch.varbitrage_{key}").attributes["until"]


def goals(house):
    start_s = house.coordinator.controller.plan.problem.edges_s[0]
    return [((x.time_s - start_s) / 3600, x.soc) for x in house.coordinator.controller.site.goal]


def reactive_entities(house):
    entities = er.async_entries_for_config_entry(er.async_get(house.hass), house.entry.entry_id)
    words = ("reactive", "power_factor", "strategy")
    return [
        x.entity_id for x in entities if not x.disabled and any(w in x.unique_id for w in words)
    ]


async def test_a_switch_forces_its_mode_for_the_duration_and_then_turns_off(house):
    await house.set_up()
    await house.use("number", "set_value", "override_duration", value=2)
    await house.use("switch", "turn_on", "force_discharge")
    assert (switches(house), house.state("mode")) == (["force_discharge"], "discharge")
    assert until(house, "force_discharge").startswith("2026-03-02T10:02:00")
    await house.run(180)
    assert switches(house) == []
    assert house.state("mode") != "discharge"


async def test_one_forced_mode_replaces_another_and_only_its_own_switch_ends_it(house):
    await house.set_up()
    await house.call("force", mode="charge", duration="01:00")
    await house.use("switch", "turn_on", "force_hold")
    await house.use("switch", "turn_off", "force_charge")
    assert (switches(house), house.state("mode")) == (["force_hold"], "hold")
    await house.use("switch", "turn_off", "force_hold")
    assert switches(house) == []


async def test_a_voice_assistant_s_intent_finds_the_switch_by_its_name(house):
    assert await async_setup_component(house.hass, "homeassistant", {})
    assert await async_setup_component(house.hass, "intent", {})
    await house.set_up()
    slots = {"name": {"value": "Varbitrage charge now"}}
    await intent.async_handle(house.hass, "test", intent.INTENT_TURN_ON, slots)
    await house.settle()
    assert switches(house) == ["force_charge"]


async def test_switched_off_a_mode_cannot_be_forced(house):
    await house.set_up()
    await house.use("switch", "turn_off", "enabled")
    with pytest.raises(ServiceValidationError, match="not in control"):
        await house.use("switch", "turn_on", "force_charge")


async def test_the_level_and_the_time_set_a_goal_and_then_move_it(house):
    await house.set_up(battery={"max_soc": 90})
    await house.use("switch", "turn_on", "goal")
    assert goals(house) == [(21, 90)]
    await house.use("number", "set_value", "goal_soc", value=70)
    await house.use("time", "set_value", "goal_time", time="18:30")
    await house.use("switch", "turn_on", "goal")
    assert goals(house) == [(8.5, 70)]
    await house.use("switch", "turn_off", "goal")
    assert (goals(house), switches(house)) == ([], [])


async def test_they_show_an_action_s_next_goal_and_keep_their_own_over_a_reload(house):
    def shown():
        return float(house.state("goal_soc", "number")), house.state("goal_time", "time")

    await house.set_up()
    await house.use("number", "set_value", "goal_soc", value=65)
    await house.use("time", "set_value", "goal_time", time="06:15")
    await house.call("set_goal", soc=95, time="22:00")
    await house.call("set_goal", soc=80, time="12:00")
    await house.reload()
    assert shown() == (80, "12:00:00")
    await house.call("clear_overrides")
    assert shown() == (65, "06:15:00")


async def test_one_command_is_cancelled_and_the_others_stand(house):
    await house.set_up()
    await house.call("force", mode="hold", duration="01:00")
    await house.call("set_goal", soc=60, time="12:00")
    await house.call("set_goal", soc=80, time="2026-03-02 14:00:00.25")
    await house.call("clear_overrides", time="14:00")
    assert (goals(house), switches(house)) == ([(2, 60)], ["force_hold", "goal"])
    with pytest.raises(ServiceValidationError, match="no goal at that time"):
        await house.call("clear_overrides", time="14:00")
    await house.call("clear_overrides", only="force")
    assert switches(house) == ["goal"]


async def change_meters(house, meters):
    data = house.entry.data | {"meters": meters}
    house.hass.config_entries.async_update_entry(house.entry, data=data)
    await house.reload()


async def test_reactive_entities_come_with_a_reactive_sensor_and_then_stay(house):
    await house.set_up(NO_REACTIVE)
    assert reactive_entities(house) == []
    await change_meters(house, METERS)
    assert len(reactive_entities(house)) == 9
    assert house.state("corrected_power_factor") != "unknown"
    await change_meters(house, NO_REACTIVE)
    assert len(reactive_entities(house)) == 9
    await house.wait(31)
