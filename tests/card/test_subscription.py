"""The card's registration, and the subscription that feeds it."""

from homeassistant.components.frontend import DATA_EXTRA_MODULE_URL
from homeassistant.loader import async_get_integration
import pytest

from tests.house import METERS

from .conftest import SUBSCRIBE

PAST = 96


async def first_message(subscribe, **fields):
    (message,) = await (await subscribe(**fields)).messages()
    return message


async def test_the_series_join_the_measured_past_to_the_plan(house, subscribe):
    house.pv_w = 200
    await house.set_up()
    await house.run(900)
    series = (await first_message(subscribe))["series"]
    columns, plan = series["columns"], house.coordinator.controller.plan

    assert series["start_s"] + PAST * 900 == plan.problem.edges_s[0]
    assert columns["load_kw"][: PAST - 1] == [None] * (PAST - 1)
    assert columns["pv_kw"][PAST - 1] == pytest.approx(0.2)
    assert columns["battery_kw"][PAST:] == pytest.approx(plan.run.battery_kw, abs=1e-4)
    assert columns["soc"][PAST:] == pytest.approx(plan.stored_kwh * 10, abs=1e-4)


async def test_the_series_say_where_published_prices_end(house, subscribe):
    house.set_prices(lambda hour: 0.3, days=1)
    await house.set_up()
    message = await first_message(subscribe)
    assert message["series"]["published_until_s"] == message["now"]["time_s"] + 14 * 3600


async def test_the_plan_shows_the_power_factor_with_and_without_correction(house, subscribe):
    house.load_var = 500
    await house.set_up()
    columns = (await first_message(subscribe))["series"]["columns"]
    assert columns["uncorrected_pf"][PAST] < 0.8
    assert min(columns["corrected_pf"][PAST:]) >= 0.8999


async def test_the_converter_and_the_rest_add_up_to_the_meter(house, subscribe):
    house.load_var = 4000
    await house.set_up()
    await house.run(180)
    converter = (await first_message(subscribe))["now"]["converter"]
    assert converter["kvar"] < -0.1
    assert (converter["rest_kw"], converter["rest_kvar"]) == pytest.approx((0.5, 4), abs=0.01)
    assert converter["kvar"] * 1000 == pytest.approx(house.number("reactive_power_setpoint"), abs=1)


async def test_with_no_battery_the_converter_is_the_solar_inverter(house, subscribe):
    house.pv_w, house.load_var = 1000, 900
    meters = {key: METERS[key] for key in ("power", "reactive", "pv")}
    nothing = {"capacity_kwh": 0, "max_charge_kw": 0, "max_discharge_kw": 0, "converter_kva": None}
    await house.set_up(meters, battery=nothing, solar={"inverter_kva": 3})
    now = (await first_message(subscribe))["now"]
    assert not now["has_battery"]
    assert (now["converter"]["kva"], now["converter"]["kw"]) == (3, -1)
    assert now["converter"]["kvar"] == now["solar_kvar"] < 0


async def test_with_no_reactive_sensor_there_is_no_converter(house, subscribe):
    await house.set_up({key: value for key, value in METERS.items() if key != "reactive"})
    now = (await first_message(subscribe))["now"]
    assert (now["has_reactive"], now["converter"]) == (False, None)


async def test_with_no_plan_there_is_only_a_past(house, subscribe):
    house.broken["sensor.grid"] = "unavailable"
    await house.set_up()
    message = await first_message(subscribe)
    assert (message["now"]["reason"], message["now"]["buy"]) == ("no_plan", None)
    assert len(message["series"]["columns"]["buy"]) == PAST


async def test_switched_off_it_sends_what_it_would_do(house, subscribe):
    house.set_prices(lambda hour: 0.9 if hour == 10 else 0.1)
    await house.set_up()
    await house.use("switch", "turn_off", "enabled")
    now = (await first_message(subscribe))["now"]
    assert (now["status"], now["reason"], now["battery_kw"] < -1) == ("off", "selling", True)


async def test_a_meter_that_reports_every_second_causes_few_small_messages(house, subscribe):
    await house.set_up()
    card = await subscribe()
    await card.messages()
    for second in range(20):
        house.load_w = 500 + 10 * second
        await house.run(1, step_s=1)
    await house.wait(3)
    messages = await card.messages()
    assert 5 <= len(messages) <= 12
    assert not any("series" in message for message in messages)
    assert messages[-1]["now"]["load_kw"] == pytest.approx(0.69, abs=0.005)


async def test_a_new_plan_sends_new_series(house, subscribe):
    await house.set_up()
    card = await subscribe()
    house.set_prices(lambda hour: 0.77)
    await house.run(20, step_s=5)
    series = [message["series"] for message in await card.messages() if "series" in message]
    assert series[-1]["columns"]["buy"][PAST] == 0.77


async def test_the_subscription_outlives_a_reload(house, subscribe):
    await house.set_up()
    card = await subscribe()
    await house.reload()
    house.load_w = 1234
    await house.run(20, step_s=5)
    messages = await card.messages()
    assert "not_loaded" in [message.get("problem") for message in messages]
    assert messages[-1]["now"]["load_kw"] == pytest.approx(1.234, abs=0.005)


async def test_a_removed_entry_is_reported(house, subscribe):
    entry = await house.set_up()
    card = await subscribe(config_entry_id=entry.entry_id)
    await house.hass.config_entries.async_remove(entry.entry_id)
    assert (await card.messages())[-1]["problem"] == "not_found"


async def test_each_card_follows_the_entry_that_it_names(house, subscribe):
    await house.set_up()
    barn = await house.set_up(title="Barn")
    assert (await first_message(subscribe))["title"] == "Varbitrage"
    assert (await first_message(subscribe, config_entry_id=barn.entry_id))["title"] == "Barn"


async def test_nothing_is_sent_after_unsubscribing(house, subscribe):
    await house.set_up()
    card = await subscribe()
    await card.client.send_json_auto_id({"type": "unsubscribe_events", "subscription": 1})
    await card.messages()
    house.load_w = 900
    await house.run(10, step_s=5)
    await house.reload()
    assert await card.messages() == []


async def test_a_user_who_may_not_read_entities_is_refused(house, hass_ws_client, hass_admin_user):
    await house.set_up()
    hass_admin_user.groups = []
    client = await hass_ws_client(house.hass)
    await client.send_json_auto_id(SUBSCRIBE)
    assert (await client.receive_json())["error"]["code"] == "unauthorized"


async def test_the_card_registers_itself_under_its_version(house, hass_client):
    # The frontend's own files are not installed with the harness.
    house.hass.config.components.add("frontend")
    urls = house.hass.data[DATA_EXTRA_MODULE_URL] = set()
    await house.set_up()
    (url,) = urls
    version = (await async_get_integration(house.hass, "varbitrage")).version
    assert f"/{version}-" in url
    assert "varbitrage-card" in await (await (await hass_client()).get(url)).text()


@pytest.mark.parametrize(("sensors", "measured_kw"), [(("battery_power",), 0), ((), None)])
async def test_a_guess_is_not_sent_as_measured(house, subscribe, sensors, measured_kw):
    house.obeys_p = False
    await house.set_up({key: METERS[key] for key in ("power", "soc", *sensors)})
    assert (await first_message(subscribe))["now"]["measured_kw"] == measured_kw


async def test_a_fault_comes_with_its_sensor_s_name(house, subscribe):
    await house.set_up()
    house.hass.states.async_set("sensor.pv", "unavailable", {"friendly_name": "Roof"})
    await house.wait(130)
    faults = (await first_message(subscribe))["now"]["faults"]
    assert [(x["entity_name"], x["has_repair"]) for x in faults] == [("Roof", False)]


@pytest.mark.parametrize(("language", "words"), [("de-CH", "nicht lesen"), ("fi", "cannot read")])
async def test_a_fault_is_in_the_user_s_language(house, subscribe, language, words):
    house.broken["sensor.grid"] = "unavailable"
    await house.set_up()
    message = await (await subscribe(language=language)).latest(house)
    assert words in message["now"]["faults"][0]["title"]


async def test_commands_are_sent_only_to_a_user_who_may_control(
    house, subscribe, hass_read_only_access_token
):
    await house.set_up()
    owner, guest = await subscribe(), await subscribe(hass_read_only_access_token)
    await house.call("set_goal", soc=80, time="18:00")
    await house.call("force", mode="hold", duration="00:30")
    now = (await owner.latest(house))["now"]
    force, (goal,) = now["control"]["force"], now["control"]["goals"]
    assert (force["mode"], force["end_s"] - force["start_s"], goal["soc"]) == ("hold", 1800, 80)
    assert (await guest.latest(house))["now"]["control"] is None
