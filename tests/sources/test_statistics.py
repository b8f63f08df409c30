from datetime import UTC, datetime, timedelta
from itertools import pairwise
from math import nan

from homeassistant.components.recorder import statistics
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
    do_adhoc_statistics,
)
from sqlalchemy.exc import OperationalError

from custom_components.varbitrage.core.history import Channel
from custom_components.varbitrage.core.settings import read_site
from custom_components.varbitrage.sources.statistics import async_recorded_history

from .recorded import record

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)
BATTERY = {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}
HOUSEHOLD = {"power": ["sensor.load"], "power_at": "household"}
GRID = {"power": ["sensor.grid"], "soc": "sensor.soc"}
FIXED = {"buy": {"source": "fixed", "price": 0.3}}


@pytest.fixture
async def hass_with_recorder(recorder_mock, hass):
    await hass.config.async_update(time_zone="UTC", latitude=45, longitude=0)
    return hass


async def read(hass, meters, prices=FIXED, **options):
    site = read_site({"battery": BATTERY, **options})
    start_s, end_s = NOON.timestamp() - 86400, NOON.timestamp() + 86400
    data = {"meters": meters, "prices": prices}
    return await async_recorded_history(hass, data, site, start_s, end_s)


def hourly(history, channel):
    return pytest.approx(history[channel][::4].tolist(), nan_ok=True)


async def test_with_no_recorder_the_history_is_empty(hass):
    assert len(await read(hass, HOUSEHOLD)) == 0


async def test_with_no_statistics_the_history_is_empty(hass_with_recorder):
    assert len(await read(hass_with_recorder, HOUSEHOLD)) == 0


async def test_a_failing_database_gives_an_empty_history(hass_with_recorder, monkeypatch):
    def fail(*arguments):
        raise OperationalError("SELECT", {}, Exception("database is locked"))

    await record(hass_with_recorder, "sensor.load", "W", NOON, [500])
    monkeypatch.setattr(statistics, "statistics_during_period", fail)
    assert len(await read(hass_with_recorder, HOUSEHOLD)) == 0


async def test_states_that_the_recorder_compiled_become_history(freezer, hass_with_recorder):
    hass = hass_with_recorder
    await async_setup_component(hass, "sensor", {})
    for minute in range(15):
        freezer.move_to(NOON + timedelta(minutes=minute))
        for entity_id, value, unit in (
            ("sensor.grid", 6500 + 100 * (minute < 3), "W"),
            ("sensor.soc", 40 + 0.95 * minute, "%"),
        ):
            attributes = {"unit_of_measurement": unit, "state_class": "measurement"}
            hass.states.async_set(entity_id, value, attributes)
    await async_wait_recording_done(hass)
    for minute in (0, 5, 10):
        do_adhoc_statistics(hass, start=NOON + timedelta(minutes=minute))
    await async_wait_recording_done(hass)

    history = await read(hass, GRID)
    assert history.start_s == NOON.timestamp()
    assert history[Channel.GRID_KW] == pytest.approx([6.52])
    assert history[Channel.BATTERY_KW] == pytest.approx([6 * 14 / 15])


async def test_five_minute_rows_take_over_from_hourly_ones(hass_with_recorder):
    hass = hass_with_recorder
    await record(hass, "sensor.load", "W", NOON, [400, None, 800])
    start = NOON + timedelta(hours=2, minutes=30)
    await record(hass, "sensor.load", "W", start, [100, 200, 600, 900, 900, 900], minutes=5)
    expected = [0.4] * 4 + [nan] * 4 + [0.8, 0.8, 0.3, 0.9]
    history = await read(hass, HOUSEHOLD)
    assert history[Channel.LOAD_KW] == pytest.approx(expected, nan_ok=True)


async def test_several_batteries_are_recorded_as_one_and_a_new_one_from_when_it_came(
    hass_with_recorder,
):
    hass = hass_with_recorder
    for name, unit, values in (
        ("grid", "W", [2500, 3500]),
        ("soc", "%", [40, 40]),
        ("battery", "W", [2000, 2000]),
        ("shed_soc", "%", [None, 100]),
        ("shed", "W", [None, -1000]),
    ):
        await record(hass, f"sensor.{name}", unit, NOON, values)
    shed = {
        "soc": "sensor.shed_soc",
        "battery_power": ["sensor.shed"],
        "battery_power_inverted": True,
    }
    meters = GRID | {"battery_power": ["sensor.battery"], "extra_batteries": [shed]}
    extra = BATTERY | {"name": "Shed", "capacity_kwh": 5}
    history = await read(hass, meters, extra_battery=[extra])
    assert hourly(history, Channel.BATTERY_KW) == [2, 3]
    assert hourly(history, Channel.LOAD_KW) == [0.5, 0.5]
    assert hourly(history, Channel.SOC) == [40, 60]


async def test_signs_units_and_sums_are_those_of_the_live_meters(hass_with_recorder):
    hass = hass_with_recorder
    for name, unit, value in (
        ("l1", "W", 2000),
        ("l2", "kW", 1.5),
        ("export", "W", 500),
        ("pv", "kW", 2),
        ("battery", "W", -1000),
        ("car", "W", 3000),
        ("q", "VAr", 100),
        ("battery_q", "kvar", -0.3),
    ):
        await record(hass, f"sensor.{name}", unit, NOON, [value])
    meters = {
        "power": ["sensor.l1", "sensor.l2"],
        "power_export": ["sensor.export"],
        "pv": ["sensor.pv"],
        "battery_power": ["sensor.battery"],
        "battery_power_inverted": True,
        "excluded": ["sensor.car"],
        "reactive": ["sensor.q"],
        "battery_reactive": ["sensor.battery_q"],
    }
    history = await read(hass, meters)
    channels = (Channel.LOAD_KW, Channel.EXCLUDED_KW, Channel.PV_KW, Channel.LOAD_KVAR)
    assert [history[channel][0] for channel in channels] == pytest.approx([1, 3, 2, 0.4])


async def test_a_sensor_whose_unit_has_changed_keeps_its_scale(hass_with_recorder):
    hass = hass_with_recorder
    await record(hass, "sensor.load", "W", NOON, [500])
    hass.states.async_set("sensor.load", 0.7, {"unit_of_measurement": "kW"})
    assert hourly(await read(hass, HOUSEHOLD), Channel.LOAD_KW) == [0.5]


def soc_rows(*edges):
    return [{"mean": sum(x) / 2, "min": min(x), "max": max(x)} for x in pairwise(edges)]


async def test_the_batterys_part_of_the_grid_comes_from_its_charge(hass_with_recorder):
    hass = hass_with_recorder
    await record(hass, "sensor.soc", "%", NOON, soc_rows(50, 40, 40, 78, 68, 68))
    await record(hass, "sensor.grid", "W", NOON, [50, 1000, 5000, 50, 1000])
    assert hourly(await read(hass, GRID), Channel.LOAD_KW) == [1] * 5


async def test_a_jump_in_the_charge_leaves_a_gap(hass_with_recorder):
    hass = hass_with_recorder
    await record(hass, "sensor.soc", "%", NOON, soc_rows(*[20] * 4, 90, 90), minutes=5)
    await record(hass, "sensor.grid", "W", NOON, [1000] * 5, minutes=5)
    assert (await read(hass, GRID))[Channel.LOAD_KW] == pytest.approx([1])


async def test_a_grid_meter_alone_says_nothing_about_the_load(hass_with_recorder):
    await record(hass_with_recorder, "sensor.grid", "W", NOON, [1000])
    assert len(await read(hass_with_recorder, GRID)) == 0


async def test_a_silent_pv_sensor_is_zero_by_night_and_a_gap_by_day(hass_with_recorder):
    hass = hass_with_recorder
    await record(hass, "sensor.load", "W", NOON, [500] * 12)
    history = await read(hass, HOUSEHOLD | {"pv": ["sensor.pv"]})
    assert history[Channel.PV_KW][[0, -1]] == pytest.approx([nan, 0], nan_ok=True)


async def test_pv_at_the_export_limit_teaches_no_forecast(hass_with_recorder):
    hass = hass_with_recorder
    await record(hass, "sensor.grid", "W", NOON, [-500, -2000])
    await record(hass, "sensor.pv", "W", NOON, [1000, 2500])
    history = await read(
        hass,
        {"power": ["sensor.grid"], "pv": ["sensor.pv"]},
        battery={},
        solar={"inverter_kva": 5, "curtailment": True},
        grid={"max_export_kw": 2},
    )
    assert hourly(history, Channel.PV_KW) == [1, nan]
    assert hourly(history, Channel.PV_PRODUCED_KW) == [1, 2.5]


@pytest.mark.parametrize(
    ("unit", "rows", "buy"),
    [
        ("EUR/MWh", [100, -20], [0.36, 0.216]),
        ("EUR/kWh", [{"state": 0.1}, {"state": -0.02}], [0.36, 0.216]),
        ("bananas", [100, -20], [nan, nan]),
    ],
    ids=["mean", "last state", "unknown unit"],
)
async def test_recorded_prices_get_their_fees_and_vat(hass_with_recorder, unit, rows, buy):
    hass = hass_with_recorder
    await record(hass, "sensor.load", "W", NOON, [500, 500])
    await record(hass, "sensor.price", unit, NOON, rows)
    prices = {"buy": {"entity_id": "sensor.price", "fee": 0.2, "vat_percent": 20}}
    assert hourly(await read(hass, HOUSEHOLD, prices), Channel.BUY) == buy
