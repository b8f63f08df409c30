"""Savings by period and past setpoints, from the real recorder's statistics."""

from datetime import timedelta
from itertools import accumulate

from homeassistant.helpers import entity_registry as er
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
    do_adhoc_statistics,
)

from custom_components.varbitrage.card.recorded import async_recorded
from tests.house import START
from tests.sources.recorded import record

GAIN = "sensor.varbitrage_credited_saving_over_self_consumption"
PLAIN_GAIN = "sensor.varbitrage_saving_over_self_consumption"


async def record_hours(house, entity_id, hours_ago, changes, **more):
    rows = [{"sum": total, "state": 0.0, **more} for total in accumulate(changes)]
    await record(house.hass, entity_id, "EUR", START - timedelta(hours=hours_ago), rows)


async def savings(house, subscribe, **fields):
    return (await (await subscribe(**fields)).latest(house))["now"]["savings"]


async def test_periods_begin_at_local_midnight_and_on_the_user_s_first_weekday(
    recorder_mock, house, subscribe
):
    # There it is 19:00 on Monday, 2 March.
    await house.hass.config.async_update(time_zone="Asia/Tokyo")
    await house.set_up()
    await record_hours(house, GAIN, 96, [1] * 96, last_reset=START)
    gains = [(await savings(house, subscribe, first_weekday=x))["over_rule"] for x in (0, 5)]
    assert gains[0] == {"today": 19, "week": 19, "month": 43}
    assert gains[1] == {"today": 19, "week": 67, "month": 43}


async def test_the_released_sensor_stands_in_for_the_time_before_an_update(
    recorder_mock, house, subscribe
):
    await house.set_up()
    await record_hours(house, PLAIN_GAIN, 20, [1] * 20)
    await record_hours(house, GAIN, 4, [10] * 4, last_reset=START)
    assert (await savings(house, subscribe))["over_rule"] == {"today": 46, "week": 46, "month": 56}


async def test_a_deleted_entry_s_savings_are_not_its_successor_s(recorder_mock, house, subscribe):
    await house.set_up()
    await record_hours(house, PLAIN_GAIN, 20, [1] * 20)
    await record_hours(house, GAIN, 4, [10] * 4, last_reset=START - timedelta(days=9), state=40)
    assert set((await savings(house, subscribe))["over_rule"].values()) == {0}


async def test_charging_is_no_loss_and_a_recorded_hour_counts_once(recorder_mock, house):
    house.set_prices(lambda hour: {10: 0.1, 11: 0.6}.get(hour, 0.3))
    house.soc, house.load_w = 10, 2000
    await house.set_up()

    async def saved_today():
        credit = house.coordinator.controller.ledger.credit
        recorded = await async_recorded(house.hass, house.entry.entry_id, credit)
        return recorded.savings(credit, 0)["over_idle"]["today"]

    async def compile_statistics(minute):
        await async_wait_recording_done(house.hass)
        do_adhoc_statistics(house.hass, start=START + timedelta(minutes=minute))
        await async_wait_recording_done(house.hass)

    await house.run(3600, 100)
    assert house.number("saving") < -0.3
    assert abs(await saved_today()) < 0.01

    await house.run(3600, 100)
    for minute in (0, 55, 115):
        await compile_statistics(minute)
    assert (await async_recorded(house.hass, house.entry.entry_id, None)).saved["over_idle"].last
    await house.run(1000, 100)
    today = await saved_today()
    assert round(today, 3) == round(house.number("credited_saving"), 3) > 0.5
    await house.reload()
    assert round(today, 3) == round(house.number("credited_saving"), 3)


async def test_an_open_card_takes_up_each_new_hour(recorder_mock, house, subscribe):
    await house.set_up()
    card = await subscribe()
    assert (await card.latest(house))["now"]["savings"]["over_rule"]["today"] == 0
    await record_hours(house, GAIN, 1, [2.5], last_reset=START)
    await house.wait(30)
    assert (await card.latest(house))["now"]["savings"]["over_rule"]["today"] == 2.5
    await house.use("number", "set_value", "backup_reserve", value=20)
    assert all("savings" in message["now"] for message in await card.messages())


async def test_without_statistics_no_saving_is_made_up(house, subscribe):
    await house.set_up()
    assert await savings(house, subscribe) is None


async def test_a_disabled_sensor_s_saving_is_left_out(recorder_mock, house, subscribe):
    await house.set_up()
    er.async_get(house.hass).async_update_entity(GAIN, disabled_by=er.RegistryEntryDisabler.USER)
    await house.reload()
    assert list(await savings(house, subscribe)) == ["over_idle"]
    await house.wait(31)


async def test_the_past_has_the_asked_power_beside_the_measured(recorder_mock, house, subscribe):
    await house.set_up()
    asked = ("sensor.varbitrage_active_power_setpoint", "W", START - timedelta(minutes=15))
    await record(house.hass, *asked, [-3000, -3000, 0], minutes=5)
    columns = (await (await subscribe()).latest(house))["series"]["columns"]
    assert columns["asked_kw"][94:96] == [None, -2]
