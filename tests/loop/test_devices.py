"""Cars, appliances and extra batteries in Home Assistant, driven through the blueprints."""

import json
from types import MappingProxyType

from homeassistant.components.persistent_notification import _async_get_or_create_notifications
from homeassistant.config_entries import ConfigSubentry
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
import pytest

from custom_components.varbitrage.core import replay
from custom_components.varbitrage.diagnostics import async_get_config_entry_diagnostics
from tests.house import METERS, House

CAR = {
    "plugged": "sensor.socket",
    "power": "sensor.car",
    "min_kw": 1.4,
    "max_kw": 3.7,
    "soc": "sensor.car_soc",
    "capacity_kwh": 20,
    "from_battery": False,
}
DISHES = {
    "power_kw": 2,
    "run_minutes": 30,
    "earliest": "07:00:00",
    "finish_by": "07:00:00",
    "daily": False,
    "interruptible": False,
}
SHED = {
    "meters": {
        "soc": "sensor.shed_soc",
        "battery_power": ["sensor.shed"],
        "battery_power_inverted": True,
    },
    "battery": {"capacity_kwh": 4, "max_charge_kw": 2, "max_discharge_kw": 2},
}
SIGNED = {"profile": "signed_numbers", "controls": {"power": "input_number.shed"}, "settings": {}}
AMPS = {
    "run_sensor": "binary_sensor.zoe_run_now",
    "power_sensor": "sensor.zoe_power_setpoint",
    "current_number": "input_number.amps",
    "switch": "input_boolean.charger",
}
SWITCH = {"run_sensor": "binary_sensor.dishes_run_now", "switch": "input_boolean.dishes"}


def cheap_at_eleven(hour):
    return 0.10 if hour == 11 else 0.35


class Garage(House):
    """Its charger, its dishwasher and its second battery do only what their helpers say."""

    socket, car_soc, shed_w, shed_soc, dishes_w = "Available", 70.0, 0.0, 50.0, 0.0

    async def start(self, **options):
        numbers = {"amps": (6, 16, "A", 16), "shed": (-2000, 2000, "W", 0)}
        keys = ("min", "max", "unit_of_measurement", "initial")
        helpers = {
            "input_number": {name: dict(zip(keys, x, strict=True)) for name, x in numbers.items()},
            "input_boolean": {"charger": {}, "dishes": {}},
            "homeassistant": {},
        }
        for domain in helpers:
            assert await async_setup_component(self.hass, domain, helpers)
        self.hass.loop.set_debug(False)
        self.set_prices(cheap_at_eleven)
        await self.set_up(METERS, **options)

    async def add(self, kind, title, data):
        subentry = ConfigSubentry(
            data=MappingProxyType(data), subentry_type=kind, title=title, unique_id=None
        )
        self.hass.config_entries.async_add_subentry(self.entry, subentry)
        await self.settle()
        return subentry

    async def automate(self, blueprint, **inputs):
        use = {"path": f"varbitrage/{blueprint}.yaml", "input": inputs}
        config = {"automation": [{"id": blueprint, "alias": blueprint, "use_blueprint": use}]}
        assert await async_setup_component(self.hass, "automation", config)
        assert self.of(f"automation.{blueprint}") == "on"

    async def close(self):
        if self.hass.services.has_service("automation", "turn_off"):
            await self.do("automation.turn_off", "all")
        await super().close()

    def of(self, entity_id):
        return self.hass.states.get(entity_id).state

    def reason(self, name):
        return self.hass.states.get(f"binary_sensor.{name}_run_now").attributes["reason"]

    async def do(self, action, entity_id, **data):
        await self.hass.services.async_call(
            *action.split("."), {"entity_id": entity_id, **data}, True
        )
        await self.settle()

    @property
    def notes(self):
        return [x["message"] for x in _async_get_or_create_notifications(self.hass).values()]

    @property
    def grid_w(self):
        return super().grid_w + self.shed_w + self.dishes_w

    def report(self):
        super().report()
        for entity_id, value, unit in (
            ("sensor.socket", self.socket, None),
            ("sensor.car_soc", round(self.car_soc), "%"),
            ("sensor.shed", -self.shed_w, "W"),
            ("sensor.shed_soc", round(self.shed_soc), "%"),
        ):
            self.hass.states.async_set(
                entity_id, self.broken.get(entity_id, value), {"unit_of_measurement": unit}
            )

    def _obey(self, step_s):
        super()._obey(step_s)
        charging = self.socket != "Available" and self.of("input_boolean.charger") == "on"
        self.car_w = float(self.of("input_number.amps")) * 230 * charging
        self.dishes_w = 2000.0 * (self.of("input_boolean.dishes") == "on")
        self.shed_w = float(self.of("input_number.shed"))
        self.car_soc += self.car_w * step_s / 36_000 * 0.9 / 20
        self.shed_soc += self.shed_w * step_s / 36_000 / 4


@pytest.fixture
async def garage(house):
    garage = Garage(house.hass, house.freezer)
    await garage.start()
    yield garage
    await garage.close()


@pytest.fixture
async def zoe(garage):
    subentry = await garage.add("car", "Zoe", CAR)
    await garage.automate("load_current", **AMPS)
    await garage.do("time.set_value", "time.zoe_departure", time="13:00")
    await garage.run(120)
    return subentry


async def plug_in(garage):
    """Plug in, and wait while a new car shows its power."""
    garage.socket = "Preparing"
    await garage.run(360)


async def test_a_car_charges_in_the_cheap_hour_through_its_blueprint(garage, zoe):
    # With no car the charger is left ready, in case Home Assistant is down when one comes.
    assert (garage.reason("zoe"), garage.of("input_boolean.charger")) == ("unplugged", "on")
    await plug_in(garage)
    assert (garage.reason("zoe"), garage.car_w) == ("waiting", 0)
    plan = await garage.call("get_plan", response=True)
    (need,) = plan["flexible"]
    assert (need["name"], need["short_kwh"], need["finish_by"]) == (
        "Zoe",
        0,
        "2026-03-02T12:45:00+00:00",
    )
    assert {step["time"][11:13] for step in plan["steps"] if step["flexible_w"]["Zoe"]} == {"11"}
    for step in plan["steps"]:
        home_w = step["load_w"] - step["pv_w"] + step["flexible_w"]["Zoe"]
        assert step["grid_w"] == pytest.approx(home_w + step["p_w"], abs=2)
    await garage.run(2 * 3600, 120)
    assert garage.car_soc == pytest.approx(80, abs=1)
    assert (garage.reason("zoe"), garage.state("status"), garage.notes) == ("done", "ok", [])


async def test_charge_now_needs_a_car_and_outlasts_a_restart(garage, zoe):
    with pytest.raises(ServiceValidationError, match="Zoe is not plugged in"):
        await garage.do("switch.turn_on", "switch.zoe_charge_now")
    await plug_in(garage)
    await garage.do("number.set_value", "number.zoe_target_soc", value=90)
    await garage.do("switch.turn_on", "switch.zoe_charge_now")
    await garage.reload()
    await garage.run(120)
    assert [
        garage.of(x)
        for x in ("switch.zoe_charge_now", "number.zoe_target_soc", "time.zoe_departure")
    ] == ["on", "90.0", "13:00:00"]
    assert (garage.of("sensor.zoe_power_setpoint"), garage.of("input_number.amps")) == (
        "3700",
        "16.0",
    )
    await garage.do("switch.turn_off", "switch.zoe_charge_now")
    await garage.run(900)
    assert garage.car_w == 0


@pytest.mark.parametrize("failure", ["unloaded", "switched off", "no meter", "stopping"])
async def test_if_varbitrage_fails_the_charger_is_left_on(hass, garage, zoe, failure):
    await plug_in(garage)
    assert garage.of("input_boolean.charger") == "off"
    if failure == "stopping":
        await hass.async_stop()
    elif failure == "unloaded":
        await hass.config_entries.async_unload(garage.entry.entry_id)
        await garage.do("input_boolean.turn_off", "input_boolean.charger")
    elif failure == "switched off":
        await garage.use("switch", "turn_off", "enabled")
    else:
        garage.broken["sensor.grid"] = "unavailable"
    if failure != "stopping":
        await garage.run(300)
    assert (garage.of("input_boolean.charger"), garage.of("input_number.amps")) == ("on", "16.0")


async def test_a_target_out_of_reach_is_warned_of_until_it_is_within_reach(garage, zoe):
    await plug_in(garage)
    await garage.do("time.set_value", "time.zoe_departure", time="10:20")
    assert garage.of("binary_sensor.zoe_need_unmet") == "on"
    assert "`Zoe` cannot get all" in garage.notes[0]
    assert garage.of("binary_sensor.zoe_run_now") == "on"
    await garage.do("time.set_value", "time.zoe_departure", time="18:00")
    assert (garage.of("binary_sensor.zoe_need_unmet"), garage.notes) == ("off", [])


async def test_a_charger_that_nothing_drives_is_warned_of(garage):
    await garage.add(
        "car", "Zoe", {key: x for key, x in CAR.items() if key not in ("soc", "capacity_kwh")}
    )
    await garage.do("number.set_value", "number.zoe_target_energy", value=5)
    garage.socket = "Preparing"
    await garage.run(60)
    await garage.do("switch.turn_on", "switch.zoe_charge_now")
    await garage.run(720)
    assert garage.of("binary_sensor.zoe_need_unmet") == "on"
    assert "needs 5 kWh, but takes no power" in garage.notes[0]


@pytest.mark.parametrize(
    ("entity_id", "state"),
    [("sensor.socket", "unavailable"), ("sensor.car_soc", "0"), ("sensor.car_soc", "unknown")],
)
async def test_a_cars_failing_sensor_is_named(hass, garage, zoe, entity_id, state):
    garage.broken[entity_id] = state
    await plug_in(garage)
    assert hass.states.get("sensor.varbitrage_status").attributes["faults"] == [
        f"sensor_fault:{entity_id}"
    ]
    assert (await garage.call("get_plan", response=True))["flexible"][0]["energy_kwh"] > 1


def device_of(hass, subentry_id):
    registry = dr.async_get(hass)
    entity_id = er.async_get(hass).async_get_entity_id(
        "binary_sensor", "varbitrage", f"{subentry_id}_run_now"
    )
    return registry.async_get(er.async_get(hass).async_get(entity_id).device_id).id


async def test_an_appliance_runs_once_on_request_through_its_blueprint(hass, garage):
    device_id = device_of(hass, (await garage.add("appliance", "Dishes", DISHES)).subentry_id)
    await garage.automate("load_switch", **SWITCH)
    window = await garage.call("run_appliance", True, device_id=device_id, finish_by="13:00")
    assert window == {
        "earliest": "2026-03-02T10:00:00+00:00",
        "finish_by": "2026-03-02T13:00:00+00:00",
    }
    assert garage.of("switch.dishes_requested") == "on"
    await garage.run(3600, 120)
    await garage.reload()
    ran = []
    await garage.run(600, each=lambda: ran.append(garage.dishes_w))
    with pytest.raises(ServiceValidationError, match="already begun"):
        await garage.call("run_appliance", device_id=device_id)
    await garage.run(3000, each=lambda: ran.append(garage.dishes_w))
    assert "".join("x" if watts else " " for watts in ran).strip() == "x" * 30
    assert garage.of("switch.dishes_requested") == "off"


async def test_a_request_can_be_switched_on_and_off_and_wrong_ones_are_refused(hass, garage, zoe):
    device_id = device_of(hass, (await garage.add("appliance", "Dishes", DISHES)).subentry_id)
    await garage.do("switch.turn_on", "switch.dishes_requested")
    assert [x["name"] for x in (await garage.call("get_plan", response=True))["flexible"]] == [
        "Dishes"
    ]
    await garage.do("switch.turn_off", "switch.dishes_requested")
    assert (await garage.call("get_plan", response=True))["flexible"] == []
    for data, words in (
        ({"device_id": device_of(hass, zoe.subentry_id)}, "not one of"),
        ({"device_id": "nothing"}, "not one of"),
        ({"device_id": device_id, "finish_by": "2026-03-01 10:00"}, "passed"),
    ):
        with pytest.raises(ServiceValidationError, match=words):
            await garage.call("run_appliance", **data)


@pytest.mark.parametrize("way_in", ["device", "blueprint"])
async def test_a_second_battery_has_its_own_setpoints_and_driver(garage, way_in):
    await garage.add("battery", "Shed", SHED | ({"inverter": SIGNED} if way_in == "device" else {}))
    if way_in == "blueprint":
        own = {
            "mode_sensor": "sensor.shed_mode",
            "power_sensor": "sensor.shed_active_power_setpoint",
        }
        await garage.automate("signed_numbers", power_number="input_number.shed", **own)
    await garage.call("force", mode="charge", duration="01:00", power_kw=3.75)
    await garage.run(120, 10)
    assert (garage.battery_w, garage.shed_w) == pytest.approx((2750, 1000), abs=2)
    assert (garage.of("sensor.shed_battery_response"), garage.state("status")) == (
        "following",
        "ok",
    )
    assert garage.coordinator.control.fleet.members[1].written.battery_kw == pytest.approx(1)
    step = (await garage.call("get_plan", response=True))["steps"][0]
    assert {name: x["p_w"] for name, x in step["batteries"].items()} == {
        "battery": 2750,
        "Shed": 1000,
    }

    garage.broken["sensor.shed_soc"] = "unavailable"
    await garage.run(180, 10)
    assert (garage.of("sensor.shed_mode"), garage.shed_w, garage.state("mode")) == (
        "hold",
        0,
        "charge",
    )
    await garage.use("switch", "turn_off", "enabled")
    assert garage.of("sensor.shed_mode") == "off"


async def test_a_second_battery_that_nothing_drives_is_named(garage):
    await garage.add("battery", "Shed", SHED)
    await garage.call("force", mode="charge", duration="01:00")
    await garage.run(780, 30)
    assert garage.repairs == {"battery_astray"}
    assert (garage.of("sensor.shed_battery_response"), garage.battery_w) == ("not_following", 5000)


async def test_what_a_second_battery_has_shown_outlasts_a_new_name_but_not_a_new_size(hass, garage):
    shed = await garage.add("battery", "Shed", SHED)
    garage.coordinator.control.fleet.members[1].learner.conversion = 0.04
    larger = SHED | {"battery": SHED["battery"] | {"capacity_kwh": 8}}
    for change, kept in (({"title": "Barn"}, 0.04), ({"data": larger}, 0)):
        hass.config_entries.async_update_subentry(garage.entry, shed, **change)
        await garage.settle()
        member = garage.coordinator.control.fleet.members[1]
        assert (member.name, member.learner.conversion) == ("Barn", kept)


async def test_subentries_come_and_go_with_their_entities_and_follow_renames(hass, garage):
    registry = er.async_get(hass)
    before = set(registry.entities)
    registry.async_get_or_create("sensor", "test", "socket", suggested_object_id="old_socket")
    added = [
        await garage.add("car", "battery", CAR | {"plugged": "sensor.old_socket"}),
        await garage.add("battery", "battery", SHED),
    ]
    registry.async_update_entity("sensor.old_socket", new_entity_id="sensor.new_socket")
    await garage.run(60)
    assert garage.coordinator.flexible.watched_ids[0] == "sensor.new_socket"
    assert [x.name for x in garage.coordinator.controller.site.extra_battery] == ["battery 3"]
    for subentry in added:
        hass.config_entries.async_remove_subentry(garage.entry, subentry.subentry_id)
        await garage.settle()
    assert set(registry.entities) == before | {"sensor.new_socket"}
    assert (garage.coordinator.control.fleet, garage.coordinator.control.loads) == (None, None)


async def test_a_state_that_cannot_be_read_costs_only_that_loads_own(
    garage, zoe, hass_storage, caplog
):
    await garage.hass.config_entries.async_unload(garage.entry.entry_id)
    stored = hass_storage[f"varbitrage.{garage.entry.entry_id}.state"]["data"]
    stored["loads"][zoe.subentry_id]["version"] = 2
    await garage.hass.config_entries.async_setup(garage.entry.entry_id)
    await garage.run(60)
    assert (garage.of("time.zoe_departure"), garage.state("status")) == ("07:00:00", "ok")
    assert "Cannot read the state of Zoe" in caplog.text


async def test_diagnostics_replay_to_the_same_plan_and_name_nobody(hass, garage, zoe):
    await garage.add("battery", "Shed", SHED)
    garage.broken["sensor.shed_soc"] = "unavailable"
    await plug_in(garage)
    text = json.dumps(await async_get_config_entry_diagnostics(hass, garage.entry))
    assert not any(word in text.lower() for word in ("zoe", '"shed', "sensor.shed"))
    data = json.loads(text)["replay"]
    plan = replay.replay(data)
    assert replay.largest_difference_kw(data, plan) < replay.SAME_WITHIN_KW
    assert (list(plan.joint.flexible_kw), list(plan.joint.batteries)) == (
        ["load 1"],
        ["battery", "battery 2"],
    )


async def test_the_card_lists_them(hass, garage, zoe, hass_ws_client):
    await garage.add("battery", "Shed", SHED)
    await garage.add("appliance", "Dishes", DISHES)
    await plug_in(garage)
    client = await hass_ws_client(hass)
    await client.send_json_auto_id({"type": "varbitrage/subscribe"})
    await client.receive_json()
    event = (await client.receive_json())["event"]
    car, dishes = event["now"]["loads"]
    assert (car["why"], car["switch"]["entity_id"], dishes["why"]) == (
        "waiting",
        "switch.zoe_charge_now",
        "done",
    )
    assert all(
        start % 86400 >= 11 * 3600 and end % 86400 <= 12 * 3600 for start, end in car["spells"]
    )
    assert sum(filter(None, event["series"]["columns"]["flexible_kw"])) / 4 == pytest.approx(
        2 / 0.9, abs=0.05
    )
    assert [(x["name"], x["soc"]) for x in event["now"]["batteries"]][1] == (
        "Shed",
        pytest.approx(50, abs=1),
    )
