"""Who drives an inverter, what is stored, and what the user is told."""

from copy import deepcopy
from pathlib import Path
from unittest.mock import patch

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import Context
from homeassistant.exceptions import ServiceValidationError, Unauthorized
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
import probatio
import pytest

from custom_components.varbitrage.const import DOMAIN
from custom_components.varbitrage.inverters.drivers import other_writer
from custom_components.varbitrage.inverters.recognition import recognise

from ..released.frozen import FOLDER

KEY = "varbitrage.inverters"
ENABLED = "switch.varbitrage_enabled"
CRASHED = {
    "inverter": {"profile": "huawei", "controls": {"state": "sensor.soc"}, "settings": {}},
    "saved": {"charge": "4000.0", "discharge": "3000.0"},
}
DRIVE = {"automation": "automation.mine", "profile": "goodwe", "controls": {"mode": "select.ems"}}


async def reload_automations(home, *configs):
    config = {"automation": list(configs)}
    with patch("homeassistant.config.load_yaml_config_file", return_value=config):
        await home.hass.services.async_call("automation", "reload", blocking=True)
    await home.settle()


async def test_an_entry_drives_its_device_and_stores_what_the_owner_had(home, hass_storage):
    fake = home.install("huawei")
    fake.values["maximum_discharging_power"] = 3000
    await home.start(device=True, meters=recognise(home.hass)[0].meters)
    await home.run(120, 10)
    assert fake.battery_w == home.number("active_power_setpoint") > 0
    assert home.coordinator.data.following == "following"
    await home.force("hold")
    stored = hass_storage[KEY]
    assert (stored["version"], stored["data"][0]["saved"]["discharge"]) == (1, "3000")

    await home.hass.config_entries.async_unload(home.entry.entry_id)
    assert (fake["maximum_discharging_power"], fake.battery_w) == (3000, -500)
    assert KEY not in hass_storage


async def test_an_entry_that_is_switched_off_writes_nothing(home, hass_storage):
    fake = home.install("huawei")
    await home.start(device=True)
    await home.switch("turn_off", ENABLED)
    fake.writes = []
    await home.reload()
    fake.online = False
    await home.run(600, 60)
    assert (fake.writes, home.repairs, KEY in hass_storage) == ([], set(), False)


async def test_after_a_crash_the_owner_s_settings_come_back_though_the_entry_fails(
    home, hass_storage
):
    home.errors_expected = True
    fake = home.install("huawei")
    fake.values |= {"maximum_charging_power": 0, "maximum_discharging_power": 0}
    fake.online = False
    hass_storage[KEY] = {"version": 1, "key": KEY, "data": [deepcopy(CRASHED)]}
    entry = await home.start(device=True, battery={"capacity_kwh": -1})
    assert entry.state is ConfigEntryState.SETUP_ERROR
    await home.run(420, 60)
    assert home.repairs == {"inverter_unavailable"}
    fake.online = True
    await home.run(20, 10)
    assert (fake["maximum_charging_power"], fake["maximum_discharging_power"]) == (4000, 3000)
    assert (home.repairs, KEY in hass_storage) == (set(), False)


async def test_an_entry_that_takes_over_after_a_crash_still_knows_the_owner_s(home, hass_storage):
    fake = home.install("huawei")
    fake.values |= {"maximum_charging_power": 700, "maximum_discharging_power": 0}
    fake.online = False
    hass_storage[KEY] = {"version": 1, "key": KEY, "data": [deepcopy(CRASHED)]}
    await home.start(device=True)
    fake.online = True
    await home.force("hold")
    await home.switch("turn_off", ENABLED)
    assert (fake["maximum_charging_power"], fake["maximum_discharging_power"]) == (4000, 3000)


async def test_an_inverter_that_was_deleted_is_forgotten(home, hass_storage):
    home.install("signed_numbers")
    hass_storage[KEY] = {"version": 1, "key": KEY, "data": [deepcopy(CRASHED)]}
    await home.start()
    await home.run(720, 60)
    assert ("inverter_unavailable" in home.repairs, KEY in hass_storage) == (False, False)


@pytest.mark.parametrize(
    ("version", "data"), [(1, [{"inverter": {"profile": "gone"}}, 7]), (1, 7), (99, [CRASHED])]
)
async def test_a_store_that_cannot_be_used_is_named_and_stops_nothing(
    home, hass_storage, caplog, version, data
):
    fake = home.install("goodwe")
    hass_storage[KEY] = {"version": version, "key": KEY, "data": data}
    await home.start(device=True)
    assert "saved settings" in caplog.text
    assert fake["ems"] == "charge_battery"


@pytest.mark.parametrize(
    ("fault", "seconds", "kind"),
    [
        ({"online": False}, 360, "inverter_unavailable"),
        ({"refusing": {"all"}}, 120, "inverter_refused"),
    ],
)
async def test_a_lasting_fault_is_a_repair_in_plain_words(home, fault, seconds, kind):
    fake = home.install("goodwe")
    vars(fake).update(fault)
    await home.start(device=True)
    await home.run(40, 20)
    assert home.repairs == set()
    await home.run(seconds - 40, 20)
    assert (kind in home.repairs, home.state("status")) == (True, "degraded")
    [words] = [each for each in home.coordinator.faults.words() if each.fault.kind == kind]
    assert words.fault.subject in words.title
    fake.online, fake.refusing = True, set()
    await home.run(320, 20)
    assert (fake["ems"], kind in home.repairs) == ("charge_battery", False)


async def test_a_renamed_control_is_followed_and_handed_back(hass, home):
    fake = home.install("goodwe")
    await home.start(device=True)
    registry, entity = er.async_get(hass), fake.entities.pop("power")
    registry.async_update_entity("number.power", new_entity_id="number.limit")
    hass.states.async_remove("number.power")
    fake.entities["limit"] = type(entity)(**vars(entity) | {"entity_id": "number.limit"})
    fake.values["limit"] = fake["power"]
    await home.run(20, 5)
    await home.switch("turn_off", ENABLED)
    assert (fake["ems"], fake["limit"]) == ("auto", 0)


async def test_turning_the_automation_off_or_deleting_it_hands_back(home):
    fake = home.install("goodwe")
    await home.start()
    await home.automate(write_budget=0)
    await home.switch("turn_off", "automation.inverter")
    assert (fake["ems"], home.coordinator.control.written.mode) == ("auto", "off")
    await home.switch("turn_on", "automation.inverter")
    await home.run(20, 10)
    assert fake["ems"] == "charge_battery"
    await reload_automations(home)
    await home.run(40, 10)
    assert fake["ems"] == "auto"


async def test_editing_the_automation_does_not_disturb_the_inverter(home):
    fake = home.install("goodwe")
    await home.start()
    await home.automate()
    await home.force("charge", 2)
    await home.run(300, 60)
    fake.writes = []
    await reload_automations(home, home.automation(write_budget=96))
    await home.run(60, 10)
    assert (fake.writes, fake.battery_w) == ([], 2000)


async def test_an_automation_is_refused_the_entry_s_device(hass, home):
    home.errors_expected = True
    fake = home.install("goodwe")
    await home.start(device=True)
    await home.automate(write_budget=0)
    await home.run(10, 5)
    assert home.repairs == {"inverter_two_writers"}
    [inverter] = recognise(hass)
    assert other_writer(hass, inverter) == "Varbitrage"
    assert other_writer(hass, inverter, home.entry.entry_id) is None
    await home.switch("turn_off", "automation.inverter")
    await home.run(10, 5)
    assert (home.repairs, fake["ems"]) == (set(), "charge_battery")


async def test_the_second_of_two_automations_waits_for_the_first_to_go(hass, home):
    home.errors_expected = True
    fake = home.install("signed_numbers")
    await home.start()
    solar = home.automation("solar", power_number=[], pv_limit_number="number.pv_limit")
    await home.automate(home.automation("first"), solar)
    assert home.repairs == set()
    second = home.automation("second", invert_power=True)
    await reload_automations(home, home.automation("first"), solar, second)
    await home.force("charge", 2)
    assert (fake["p"], home.repairs) == (2000, {"inverter_two_writers"})
    await home.switch("turn_off", "automation.first")
    assert fake["p"] == -2000


async def test_another_profile_takes_over_only_after_the_hand_back(home):
    fake = home.install("goodwe")
    await home.start()
    await home.automate()
    fake.writes = []
    options = {"charge_option": "charge_battery", "discharge_option": "discharge_pv"}
    inputs = {"mode_select": "select.ems", "self_use_option": "auto"} | options
    inputs |= {"charge_number": "number.power", "discharge_number": "number.power"}
    use = {"path": "varbitrage/mode_select.yaml", "input": inputs}
    await reload_automations(home, {"id": "inverter", "alias": "inverter", "use_blueprint": use})
    await home.run(20, 5)
    assert fake.writes[:2] == [("ems", "auto"), ("power", 0)]
    assert fake["ems"] == "charge_battery"


async def test_an_edited_copy_of_the_released_blueprint_drives_and_is_not_fought(hass, home):
    folder = Path(hass.config.path("blueprints", "automation", "varbitrage"))
    folder.mkdir(parents=True)  # noqa: ASYNC240
    (folder / "goodwe.yaml").write_text((FOLDER / "edited_goodwe.yaml").read_text())
    fake = home.install("goodwe")
    entry = await home.start()
    await home.automate(write_budget=0)
    await home.force("discharge", 2)
    assert (fake["ems"], fake["power"]) == ("discharge_battery", 2000)
    hass.config_entries.async_update_entry(entry, data=entry.data | {"inverter": home.data})
    await home.reload()
    await home.run(120, 10)
    assert (fake["ems"], home.repairs) == ("discharge_battery", {"inverter_two_writers"})
    await home.switch("turn_off", "automation.inverter")
    await home.run(70, 10)
    assert (fake["ems"], home.repairs) == ("discharge_pv", set())


@pytest.mark.parametrize("writes", [True, False])
async def test_an_automation_of_the_user_s_own_is_a_writer_only_if_it_writes(hass, home, writes):
    home.install("goodwe")
    await home.start()
    step = {"action": "select.select_option", "target": {"entity_id": "select.ems"}}
    config = {
        "alias": "mine",
        "triggers": {"trigger": "state", "entity_id": ["sensor.varbitrage_mode", "select.ems"]},
        "actions": step | {"data": {"option": "auto"}} if writes else {"event": "noticed"},
    }
    await home.automate(config)
    assert other_writer(hass, recognise(hass)[0]) == ("automation.mine" if writes else None)


async def test_with_two_entries_an_automation_must_say_which_it_follows(home):
    home.errors_expected = True
    fake = home.install("goodwe")
    await home.start(title="Barn")
    await home.start(title="House")
    await home.switch("turn_off", "switch.barn_enabled")
    await home.automate()
    assert ("inverter_no_entry" in home.repairs, fake.writes) == (True, [])
    await reload_automations(home, home.automation(mode_sensor="sensor.house_mode"))
    await home.run(10, 5)
    assert ("inverter_no_entry" in home.repairs, fake["ems"]) == (False, "charge_battery")


async def test_the_action_needs_the_right_to_the_switch_and_the_controls(
    hass, home, hass_read_only_user
):
    fake, user = home.install("goodwe"), hass_read_only_user
    await home.start()
    hass.states.async_set("automation.mine", "on")

    async def drive(*entity_ids):
        user.mock_policy({"entities": {"entity_ids": dict.fromkeys(entity_ids, True)}})
        await hass.services.async_call(DOMAIN, "drive", DRIVE, True, Context(user_id=user.id))

    for allowed in (("select.ems", "number.power"), (ENABLED, "select.ems")):
        with pytest.raises(Unauthorized):
            await drive(*allowed)
    assert fake.writes == []
    await drive(ENABLED, "select.ems", "number.power")
    assert fake["ems"] == "charge_battery"


async def test_the_action_names_what_is_wrong(hass, home):
    fake = home.install("goodwe")
    assert await async_setup_component(hass, DOMAIN, {})
    hass.states.async_set("automation.mine", "on")
    numbers = {"mode": "select.ems", "charge": "number.power", "discharge": "number.power"}
    for data, words in (
        ({"profile": "goodwee"}, "profile"),
        ({"settings": {"writes_per_day": -1}}, "writes_per_day"),
        ({"settings": {"budget": 9}}, "budget"),
        ({"controls": {"mode": "number.power"}}, "no control mode that number.power"),
        ({"controls": {"speed": "number.power"}}, "no control speed"),
        ({"controls": {"mode": "select.other"}}, "still needs: power"),
        ({"profile": "signed_numbers", "controls": {"power": []}}, "still needs: power"),
        ({"profile": "mode_select", "controls": numbers}, "still needs: self_use_option"),
        ({"automation": "automation.other"}, "automation.other is not on"),
        ({}, "Choose the mode sensor"),
    ):
        with pytest.raises((ServiceValidationError, probatio.Invalid), match=words):
            await hass.services.async_call(DOMAIN, "drive", DRIVE | data, True)
    assert fake.writes == []


@pytest.mark.parametrize("device", [True, False])
async def test_a_restless_setpoint_is_recorded_in_full_only_for_an_automation(home, device):
    fake = home.install("signed_numbers")
    home.set_prices(lambda hour: 0.5 if hour == 10 else 0.2)
    await home.start(device=device, battery=home.battery | {"grid_export": False})
    if not device:
        await home.automate()
    shown, proposed, written = set(), set(), set()
    for home.load_w in range(540, 780, 40):
        await home.run(50, 50)
        shown.add(home.number("active_power_setpoint"))
        proposed.add(home.number("proposed_power"))
        written.add(fake["p"])
    assert len(proposed) <= 2 < 4 <= len(written)
    assert shown == (proposed if device else written)
    await home.run(360, 60)
    assert home.number("active_power_setpoint") == fake["p"] == pytest.approx(-740, abs=25)
