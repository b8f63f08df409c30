"""The forms that add a car, an appliance or a battery."""

import pytest

from custom_components.varbitrage.flow.loads import ApplianceFlow, CarFlow
from custom_components.varbitrage.inverters.recognition import recognise
from tests.flow.steps import (
    DATA,
    OPTIONS,
    SAVE,
    STRINGS,
    add_entry,
    edit,
    message,
    reconfigure,
    set_sensor,
    shown,
    submit,
)
from tests.inverters.stand_in import Fake
from tests.inverters.stand_ins import STAND_INS

METERS = DATA["meters"] | {"battery_power": ["sensor.battery"], "excluded": ["sensor.charger"]}
CAR = {"name": "Zoe", "plugged": "binary_sensor.plug", "power": "sensor.charger", "max_kw": 11}
CHARGE = {"soc": "sensor.car_soc", "capacity_kwh": 52}
HEATER = {"name": "Boiler", "power_kw": 2, "run_minutes": 90}
SHED = {
    "name": "Shed",
    "soc": "sensor.shed_soc",
    "battery_power": ["sensor.shed"],
    "capacity_kwh": 5,
    "max_charge_kw": 2.5,
}
NO_DEVICE = {"device": "none"}
NO_HOLD = {"details": {"modes": ["follow_load", "charge"]}}


@pytest.fixture
def entry(hass):
    hass.states.async_set("binary_sensor.plug", "off")
    for name, unit in {
        "charger": "W",
        "heater": "W",
        "shed": "W",
        "car_soc": "%",
        "shed_soc": "%",
    }.items():
        set_sensor(hass, name, 40, unit)
    return add_entry(hass, DATA | {"meters": METERS})


async def add(hass, entry, kind, *inputs, changing=None):
    flows = hass.config_entries.subentries
    context = {"source": "reconfigure", "subentry_id": changing} if changing else {"source": "user"}
    return await submit(
        flows, await flows.async_init((entry.entry_id, kind), context=context), *inputs
    )


def error(result, kind):
    """Return the one error that the user reads."""
    (reason,) = set(result["errors"].values())
    return STRINGS["config_subentries"][kind]["error"][reason].format(
        **result["description_placeholders"]
    )


async def test_a_car_needs_four_answers_and_reopens_as_it_was_saved(hass, entry):
    await add(hass, entry, "car", CAR)
    ((key, car),) = entry.subentries.items()
    assert {"name": car.title, **car.data} == CAR | {"min_kw": 1.4, "from_battery": False}
    form = await add(hass, entry, "car", changing=key)
    done = await submit(
        hass.config_entries.subentries, form, shown(form) | CHARGE | {"name": "Leaf"}
    )
    assert done["reason"] == "reconfigure_successful"
    assert (car.title, car.data["capacity_kwh"], car.data["max_kw"]) == ("Leaf", 52, 11)


@pytest.mark.parametrize(
    ("kind", "slip", "words"),
    [
        ("car", {"name": "  "}, "Name: this is needed"),
        ("car", {"name": "boiler"}, "has this name"),
        ("car", {"plugged": "binary_sensor.gone"}, "Plugged in: binary_sensor.gone does not exist"),
        ("car", {"power": "sensor.grid"}, "sensor.grid is chosen twice"),
        ("car", {"power": "sensor.heater"}, "sensor.heater is chosen twice"),
        ("car", {"power": "sensor.car_soc"}, "reads 40 %. Expected: W, kW"),
        ("car", {"max_kw": 0}, "Most power: enter a number above 0"),
        ("car", {"max_kw": 1}, "Least power: must be from 0 to 1."),
        ("car", {"max_kw": 1e9}, "must be from 0 to 100000"),
        ("car", {"max_kw": 11000}, "Did you mean 11"),
        ("car", {"min_kw": 6, "max_kw": 16}, "16 looks like amperes. On one phase that is 3.7 kW"),
        ("car", {"soc": "sensor.car_soc"}, "Car's capacity: give both"),
        ("car", {"capacity_kwh": 52}, "Car's state of charge: give both"),
        ("car", CHARGE | {"soc": "sensor.soc"}, "sensor.soc is chosen twice"),
        ("car", CHARGE | {"capacity_kwh": 52000}, "Did you mean 52"),
        ("appliance", {"power_kw": 2000}, "Did you mean 2"),
        ("appliance", {"run_minutes": 1.5}, "Did you mean 90 minutes?"),
        ("appliance", {"run_minutes": 2000}, "must be from 0 to 1440"),
        ("appliance", {"earliest": "23:30", "finish_by": "00:30"}, "only 60 minutes"),
    ],
)
async def test_a_slip_is_named_on_its_field(hass, entry, kind, slip, words):
    await add(hass, entry, "appliance", HEATER | {"power": "sensor.heater"})
    result = await add(
        hass, entry, kind, (CAR if kind == "car" else HEATER | {"name": "Pump"}) | slip
    )
    assert words in error(result, kind)
    assert len(entry.subentries) == 1


async def test_a_doubted_value_is_kept_once_it_is_confirmed(hass, entry):
    await add(hass, entry, "car", *[CAR | {"max_kw": 150}] * 2)
    ((key, _),) = entry.subentries.items()
    assert (await add(hass, entry, "car", CAR | {"max_kw": 150}, changing=key))["type"] == "abort"


async def test_a_battery_is_added_and_changed(hass, entry):
    await add(hass, entry, "battery", NO_DEVICE, SHED | {"signs": {"battery_power_inverted": True}})
    ((key, shed),) = entry.subentries.items()
    assert shed.data["meters"] == {
        "soc": "sensor.shed_soc",
        "battery_power": ["sensor.shed"],
        "battery_power_inverted": True,
    }
    form = await add(hass, entry, "battery", NO_DEVICE, changing=key)
    assert "reserve_soc" not in shown(form)["details"]
    await submit(hass.config_entries.subentries, form, shown(form) | {"capacity_kwh": 7})
    assert (shed.data["battery"]["capacity_kwh"], shed.data["battery"]["max_discharge_kw"]) == (
        7,
        2.5,
    )
    assert shed.data["meters"]["battery_power_inverted"]


async def test_a_recognised_inverter_fills_in_an_extra_battery(hass):
    entry = add_entry(
        hass,
        DATA
        | {"meters": {"power": ["sensor.a"], "soc": "sensor.b", "battery_power": ["sensor.c"]}},
    )
    for entity_id in hass.states.async_entity_ids():
        hass.states.async_remove(entity_id)
    fake = Fake(hass, STAND_INS["sigenergy"])
    fake.enable(recognise(hass)[0].disabled)
    fake.show()
    flows, form = hass.config_entries.subentries, await add(hass, entry, "battery")
    while form["type"] == "form" and not form.get("errors"):
        form = await submit(flows, form, shown(form))
    (added,) = entry.subentries.values()
    assert added.data["inverter"]["profile"] == "sigenergy"
    assert {"soc", "battery_power"} <= added.data["meters"].keys()
    assert added.data["battery"]["capacity_kwh"] > 0


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        ({"soc": "sensor.soc"}, "sensor.soc is chosen twice"),
        ({"soc": "sensor.car_soc"}, "another Varbitrage entry already controls"),
        ({"battery_power": []}, "Battery power: this is needed"),
        ({"soc": "sensor.heater"}, "Expected: %"),
        ({"capacity_kwh": 5000}, "Did you mean 5"),
        (NO_HOLD, "must be able to hold"),
    ],
)
async def test_a_slip_in_a_battery_is_named(hass, entry, slip, words):
    add_entry(hass, DATA | {"meters": {"power": ["sensor.grid"], "soc": "sensor.car_soc"}})
    assert words in error(await add(hass, entry, "battery", NO_DEVICE, SHED | slip), "battery")


@pytest.mark.parametrize(
    ("meters", "modes", "reason"),
    [
        (DATA["meters"], [], "first_needs_power"),
        (METERS, ["follow_load", "charge"], "first_needs_hold"),
    ],
)
async def test_a_first_battery_that_cannot_have_a_second_says_why(hass, meters, modes, reason):
    entry = add_entry(
        hass, DATA | {"meters": meters}, {"battery": OPTIONS["battery"] | {"modes": modes}}
    )
    assert (await add(hass, entry, "battery"))["reason"] == reason
    assert reason in STRINGS["config_subentries"]["battery"]["abort"]


async def test_the_entrys_own_forms_keep_to_what_its_subentries_need(hass, entry):
    await add(hass, entry, "battery", NO_DEVICE, SHED)
    await add(hass, entry, "car", CAR)
    sensors = {"power": ["sensor.grid"], "soc": "sensor.soc", "battery_power": ["sensor.battery"]}
    for given, key, words in (
        (sensors | {"battery_power": []}, "battery_power", "several batteries"),
        (sensors | {"pv": ["sensor.shed"]}, "pv", "chosen twice"),
    ):
        assert words in message(
            await reconfigure(hass, entry, {"next_step_id": "user"}, given), key
        )
    assert (await reconfigure(hass, entry, {"next_step_id": "user"}, sensors, SAVE))[
        "type"
    ] == "abort"
    battery = OPTIONS["battery"] | NO_HOLD
    assert "hold" in message(await edit(hass, entry, "battery", battery), "modes", "options")
    assert "hold" in message(
        await reconfigure(hass, entry, {"next_step_id": "battery"}, battery), "modes"
    )


def test_every_field_has_a_label_in_its_own_strings():
    for kind, flow in (("car", CarFlow), ("appliance", ApplianceFlow)):
        step = STRINGS["config_subentries"][kind]["step"]["user"]
        assert list(step["data"]) == list(step["data_description"]) == flow.form.keys
