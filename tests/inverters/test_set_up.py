"""Set-up from the device: the forms, against stand-ins for the inverters' integrations."""

import asyncio
from dataclasses import replace
from importlib import import_module
from unittest.mock import patch

from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers import entity_registry as er
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from custom_components.varbitrage.core.settings import read_site
from custom_components.varbitrage.inverters.profiles import PROFILES
from custom_components.varbitrage.inverters.readiness import ENABLE_WAIT_S, combined_meters
from custom_components.varbitrage.sources.meters import Meters
from tests.flow.conftest import setup_entry  # noqa: F401
from tests.flow.steps import (
    BATTERY,
    DATA,
    SAVE,
    STRINGS,
    add_entry,
    edit,
    message,
    reconfigure,
    set_sensor,
    set_up,
    shown,
    submit,
)
from tests.flow.test_options import field_paths

from .stand_in import Fake

TARIFF = {"buy_price": 0.3}
SENSORS = {"power": ["sensor.meter"], "soc": "sensor.charge"}
TO_DEVICE = {"next_step_id": "device"}
OPTIONS = {"self_use_option": "Auto", "charge_option": "In", "discharge_option": "Out"}
SELECT = {"mode": "select.work", "charge": "number.watts"}
MODULE = "custom_components.varbitrage.inverters"


def stand_in(name):
    return import_module(f"tests.inverters.stand_ins.{name}").STAND_IN


def install(hass, name, enabled=True):
    fake = Fake(hass, stand_in(name))
    if enabled:
        fake.enable([each.entity_id for each in fake.stand_in.entities if each.disabled])
    return fake


async def go_on(hass, result, *inputs):
    return await submit(hass.config_entries.flow, result, *inputs)


async def wait(house, seconds, step_s=1, each=lambda: None):
    """Let time pass, without waiting for the flow's task to end."""
    for _ in range(seconds // step_s):
        each()
        house.freezer.tick(step_s)
        async_fire_time_changed(house.hass)
        for _ in range(40):
            await asyncio.sleep(0)


@pytest.fixture(autouse=True)
def own_controls(house):
    set_sensor(house.hass, "meter", 400, "W")
    set_sensor(house.hass, "charge", 60, "%")
    for name, unit, low in (
        ("signed", "kW", -5),
        ("watts", "W", 0),
        ("share", "%", -100),
        ("amps", "A", -9),
    ):
        house.hass.states.async_set(f"number.{name}", 0, {"unit_of_measurement": unit, "min": low})
    house.hass.states.async_set("select.work", "Auto", {"options": ["Auto", "In", "Out", "Rest"]})
    house.hass.states.async_set("select.light", "On", {"options": ["On", "Off"]})


@pytest.mark.parametrize("name", [name for name, x in PROFILES.items() if x.integrations])
async def test_every_recognised_inverter_fills_in_what_it_knows_with_its_signs(hass, name):
    fake = install(hass, name)
    fake.load_w, fake.pv_w = 8000, 1000
    fake.show()
    missing = {"user": SENSORS, "battery": BATTERY}
    result = await set_up(hass)
    assert result["step_id"] == "device"
    for _ in range(4):
        if result["step_id"] != "prices":
            answers = missing.get(result["step_id"], {}) | {
                k: x for k, x in shown(result).items() if x != ""
            }
            result = await go_on(hass, result, answers)
    result = await go_on(hass, result, TARIFF, SAVE)

    site, meters = read_site(result["options"]), result["data"]["meters"]
    reading = Meters(hass, meters).read(site).reading
    assert result["data"]["inverter"]["profile"] == name
    assert site.battery.capacity_kwh == pytest.approx(fake.stand_in.capacity_kwh)
    if isinstance(modes := PROFILES[name].modes, tuple):
        assert set(site.battery.modes) == set(modes)
        assert site.battery.hold_stores_surplus is (bool(modes) and name != "homewizard")
    if meters["power"] != SENSORS["power"]:
        assert reading.power_kw == pytest.approx(fake.grid_w / 1000, abs=0.01)
    if "battery_power" in meters:
        assert reading.battery_kw == pytest.approx(fake.battery_w / 1000, abs=0.01)
    if "pv" in meters:
        assert reading.pv_kw == pytest.approx(1, abs=0.01)
    assert fake.writes == []


async def test_disabled_controls_are_enabled_and_then_only_the_tariff_is_asked(house):
    hass, fake = house.hass, install(house.hass, "sigenergy", enabled=False)
    result = await set_up(hass, {})
    assert "`switch.remote`" in result["description_placeholders"]["needs"]
    assert (
        STRINGS["selector"]["inverter_needs"]["options"]["sigenergy"]
        in (result["description_placeholders"]["needs"])
    )
    result = await go_on(hass, result, {"enable": False})
    assert result["errors"] == {"enable": "controls_disabled"}
    result = await go_on(hass, result, {"enable": True})
    assert result["type"] is FlowResultType.SHOW_PROGRESS
    assert not er.async_get(hass).async_get("switch.remote").disabled

    await wait(house, ENABLE_WAIT_S + 1)
    result = await go_on(hass, result, None)
    assert "switch.remote" in message(result, "base")
    fake.show()
    assert (await go_on(hass, result, {}))["step_id"] == "prices"


async def test_the_flow_goes_on_once_enabled_entities_appear(house):
    fake = install(house.hass, "sigenergy", enabled=False)
    result = await set_up(house.hass, {}, {})
    fake.show()
    await wait(house, 3)
    assert (await go_on(house.hass, result, None))["step_id"] == "prices"


async def test_an_integration_that_lacks_a_control_says_what_it_needs(hass):
    install(hass, "sigenergy")
    er.async_get(hass).async_remove("number.out")
    with patch.dict(PROFILES, sigenergy=replace(PROFILES["sigenergy"], min_version="2099.1")):
        text = message(await set_up(hass, {}), "device")
    assert "are needed (discharge)" in text
    assert "Home Assistant 2099.1 or later" in text


async def test_an_integration_with_no_controls_at_all_is_listed_with_what_it_needs(hass):
    install(hass, "solaredge")
    registry = er.async_get(hass)
    for entity_id in [each for each in registry.entities if not each.startswith("sensor.")]:
        registry.async_remove(entity_id)
    result = await set_up(hass)
    assert shown(result) == {"device": "none"}
    assert "Turn on storage control" in message(
        await go_on(hass, result, {"device": "solaredge"}), "device"
    )


async def test_another_inverter_brings_its_own_sensors_and_size(hass):
    install(hass, "solarman")
    entry = (await set_up(hass, {}, {}, BATTERY, TARIFF, SAVE))["result"]
    meters = entry.data["meters"] | {"excluded": ["sensor.meter"]}
    hass.config_entries.async_update_entry(entry, data=entry.data | {"meters": meters})
    er.async_get(hass).async_clear_config_entry(
        hass.config_entries.async_entries("solarman")[0].entry_id
    )
    entities = [
        replace(x, entity_id=x.entity_id.replace(".", ".new_"), available=bool, disabled=False)
        for x in stand_in("sigenergy").entities
    ]
    Fake(hass, replace(stand_in("sigenergy"), entities=entities, battery_w=lambda fake: 0))
    await reconfigure(hass, entry, TO_DEVICE, {"device": "switch.new_remote"}, {}, SAVE)
    assert entry.data["meters"]["soc"] == "sensor.new_soc"
    assert entry.data["meters"]["excluded"] == ["sensor.meter"]
    assert read_site(entry.options).battery.modes == ()


@pytest.mark.parametrize("modes", [[], ["follow_load", "discharge"]])
async def test_plans_may_not_count_on_what_the_inverter_lacks(hass, modes):
    install(hass, "solarman")
    wrong = BATTERY | {"details": {"modes": modes}}
    result = await set_up(hass, {}, {}, wrong)
    assert "Follow the load, Hold, Charge" in message(result, "details")
    fewer = BATTERY | {"details": {"modes": ["follow_load", "hold"]}}
    result = await go_on(hass, result, fewer, TARIFF)
    assert (
        "only these modes: Follow the load, Hold." in result["description_placeholders"]["inverter"]
    )
    result = await go_on(hass, result, SAVE)
    entry = result["result"]
    hass.config_entries.options.async_abort(result["next_flow"][1])
    assert (await edit(hass, entry, "battery", wrong))["errors"]["modes"] == "modes_of_inverter"


async def test_a_home_with_no_battery_has_only_its_solar_inverter_driven(hass):
    install(hass, "sigenergy")
    sensors = {"power": ["sensor.meter"], "pv": ["sensor.pv"], "more": {"no_battery": True}}
    result = await set_up(hass, {"device": "signed_numbers"}, {"power": "number.signed"}, sensors)
    assert "drives a battery" in message(result, "more")

    solar = {"others": {"pv_reactive": "number.signed"}}
    result = await set_up(hass, {"device": "signed_numbers"}, solar)
    assert shown(result)["more"]["no_battery"]
    result = await go_on(hass, result, sensors, {"inverter_kva": 4}, TARIFF, TO_DEVICE, {})
    result = await go_on(hass, result, {"power": "number.share", "more": {"rated_w": 4000}})
    assert "drives a battery" in message(result, "power")
    assert (await go_on(hass, result, solar, SAVE))["data"]["inverter"]["controls"] == solar[
        "others"
    ]


async def test_an_inverter_that_goes_away_during_the_flow_is_refused(hass):
    install(hass, "sigenergy")
    result = await set_up(hass)
    er.async_get(hass).async_remove("switch.remote")
    assert (await go_on(hass, result, {}))["errors"] == {"device": "entity_missing"}


async def test_a_second_writer_is_refused_by_name(hass):
    install(hass, "sigenergy")
    with patch(f"{MODULE}.set_up.other_writer", return_value="automation.old"):
        assert "automation.old already drives" in message(await set_up(hass, {}), "device")


async def test_a_battery_that_has_an_entry_is_not_offered_again(hass):
    install(hass, "sigenergy")
    await set_up(hass, {}, {}, TARIFF, SAVE)
    assert (await set_up(hass))["step_id"] == "user"


async def test_a_rating_that_looks_wrong_is_questioned_like_a_typed_one(hass):
    fake = install(hass, "sigenergy")
    fake.values["capacity"] = 10000
    fake.show()
    assert "Did you mean 10?" in message(await set_up(hass, {}, {}), "capacity_kwh")


async def test_a_recognised_inverter_may_be_left_alone(hass):
    install(hass, "sigenergy")
    result = await set_up(hass, {"device": "none"}, SENSORS, BATTERY, TARIFF, SAVE)
    assert result["data"]["meters"] == SENSORS | {"power_at": "grid"}
    assert "inverter" not in result["data"]
    assert "next_flow" not in result


async def test_an_entry_adds_a_device_keeps_its_sensors_and_can_drop_it_again(hass):
    install(hass, "solarman")
    entry = add_entry(hass, DATA | {"meters": SENSORS})
    result = await reconfigure(hass, entry, TO_DEVICE, {}, {"more": {"writes_per_day": 96}}, SAVE)
    assert result["reason"] == "inverter_saved"
    assert entry.data["meters"] == SENSORS
    assert len(read_site(entry.options).battery.modes) == 3
    assert read_site(entry.options).dispatch.response_s == PROFILES["solarman"].lag_s

    result = await reconfigure(hass, entry, TO_DEVICE, {})
    assert shown(result)["more"]["writes_per_day"] == 96
    await reconfigure(hass, entry, TO_DEVICE, {"device": "none"}, SAVE)
    assert "inverter" not in entry.data
    assert read_site(entry.options).battery.modes == ()


async def test_a_reactive_control_is_chosen_by_hand(hass):
    install(hass, "sigenergy")
    result = await set_up(hass, {}, {"more": {"reactive": "number.share"}})
    assert result["errors"]["reactive"] == "wrong_unit"
    more = {"reactive": "number.q", "invert_reactive": True}
    stored = (await go_on(hass, result, {"more": more}, TARIFF, SAVE))["data"]["inverter"]
    assert (stored["controls"]["reactive"], stored["settings"]) == (
        "number.q",
        {"reactive_sign": -1},
    )


async def generic(hass, profile, *inputs):
    return await set_up(hass, SENSORS, BATTERY, TARIFF, TO_DEVICE, {"device": profile}, *inputs)


async def test_a_signed_number_is_chosen_in_the_same_flow(hass):
    answers = {"power": "number.share", "invert_power": True, "more": {"rated_w": 5000}}
    entry = (await generic(hass, "signed_numbers", answers, SAVE))["result"]
    assert entry.data["inverter"] == {
        "profile": "signed_numbers",
        "controls": {"power": "number.share"},
        "settings": {"invert_power": True, "rated_w": 5000},
    }
    assert shown(await reconfigure(hass, entry, TO_DEVICE, {}))["power"] == "number.share"


async def test_a_select_s_options_are_offered_as_a_list(hass):
    result = await generic(hass, "mode_select", SELECT)
    lists = [kind.config["options"] for kind in result["data_schema"].schema.values()]
    assert lists == [["Auto", "In", "Out", "Rest"]] * 4
    assert (await go_on(hass, result, OPTIONS, SAVE))["data"]["inverter"] == {
        "profile": "mode_select",
        "controls": SELECT | {"discharge": "number.watts"},
        "settings": OPTIONS,
    }


@pytest.mark.parametrize(
    ("profile", "inputs", "key", "text"),
    [
        ("signed_numbers", [{}], "power", "this is needed"),
        ("signed_numbers", [{"power": "number.gone"}], "power", "does not exist"),
        ("signed_numbers", [{"power": "number.watts"}], "power", "no negative value"),
        ("signed_numbers", [{"power": "number.amps"}], "power", "reads 0 A"),
        ("signed_numbers", [{"power": "number.share"}], "more", "is in percent"),
        (
            "signed_numbers",
            [{"power": "number.share", "more": {"rated_w": 5}}],
            "more",
            "mean 5000?",
        ),
        (
            "signed_numbers",
            [{"power": "number.signed", "more": {"writes_per_day": -1}}],
            "more",
            "from 0 to",
        ),
        (
            "signed_numbers",
            [{"power": "number.signed", "others": {"reactive": "number.signed"}}],
            "power",
            "twice",
        ),
        ("mode_select", [SELECT | {"mode": "select.light"}], "mode", "needs options"),
        ("mode_select", [SELECT, {"self_use_option": "Auto"}], "charge_option", "this is needed"),
        (
            "mode_select",
            [SELECT, OPTIONS | {"hold_option": "In"}],
            "hold_option",
            "In is chosen twice",
        ),
    ],
)
async def test_a_control_that_cannot_work_is_refused_on_its_field(hass, profile, inputs, key, text):
    assert text in message(await generic(hass, profile, *inputs), key)


async def test_every_field_has_a_label_and_a_description(hass):
    results = [await generic(hass, "signed_numbers"), await generic(hass, "mode_select")]
    results.append(await generic(hass, "mode_select", SELECT))
    install(hass, "sigenergy", enabled=False)
    for result in (*results, await set_up(hass), await set_up(hass, {})):
        step = STRINGS["config"]["step"][result["step_id"]]
        for name, key in field_paths(result):
            strings = step["sections"][name] if name else step
            assert strings["data"][key]
            assert strings["data_description"][key]


def test_the_dashboard_adds_what_the_inverter_does_not_measure_with_its_own_signs():
    own = {"battery_power": ["own"], "pv": ["own_pv"], "pv_inverted": True, "soc": "soc"}
    dashboard = {
        "power": ["grid"],
        "power_inverted": True,
        "battery_power": ["in"],
        "battery_discharge": ["out"],
        "pv": ["roof", "shed"],
    }
    assert combined_meters(own, dashboard) == {
        "power": ["grid"],
        "power_inverted": True,
        "battery_power": ["own"],
        "pv": ["roof", "shed"],
        "soc": "soc",
    }
