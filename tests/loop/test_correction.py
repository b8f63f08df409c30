"""A mistake in the set-up is corrected: what it touched is rebuilt or dropped, and only that."""

from dataclasses import replace
from datetime import timedelta
from unittest.mock import patch

from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.helpers import entity_registry as er
import numpy as np
import pytest

from custom_components.varbitrage.core.history import Channel, History
from custom_components.varbitrage.loop import mistakes
from custom_components.varbitrage.sources.wiring import Wiring
from tests.flow.steps import SAVE, edit, reconfigure, shown, submit
from tests.house import METERS, START
from tests.sources.recorded import record

QUARTERS = 3 * 96
SINCE = START - timedelta(days=3)
# Values that no rebuild gives, so that each channel shows whether it was touched.
STORED = dict.fromkeys(set(Channel) - {Channel.DOUBTED}, 0.77)
HOUSEHOLD = METERS | {"power": ["sensor.load"], "power_at": "household"}
NO_BATTERY_SENSOR = {key: value for key, value in METERS.items() if key != "battery_power"}
PV = {Channel.PV_KW, Channel.PV_PRODUCED_KW}


@pytest.fixture
def mock_recorder_before_hass(async_test_recorder):
    """Let a test ask for the recorder."""


def give_history(house, **channels):
    columns = {key: np.full(QUARTERS, value) for key, value in (STORED | channels).items()}
    house.coordinator.controller.history = History.from_columns(SINCE.timestamp(), columns)


def past(house, channel):
    history = house.coordinator.controller.history
    return history.between(SINCE.timestamp(), START.timestamp())[channel]


def changed(house):
    return {channel for channel in STORED if not np.allclose(past(house, channel), 0.77)}


async def change(house, data=None, **battery):
    entry = house.entry
    options = {**entry.options, "battery": entry.options["battery"] | battery}
    house.hass.config_entries.async_update_entry(
        entry, data={**entry.data, **(data or {})}, options=options
    )
    await house.reload()


async def record_home(hass):
    """Record a home that drew 1.5 kW, of which the battery gave 1 kW."""
    for name, watts in (("grid", 500), ("battery", -1000), ("pv", 0)):
        await record(hass, f"sensor.{name}", "W", SINCE, [watts] * (QUARTERS // 4))


async def as_the_release_left_it(house, hass_storage):
    await house.hass.config_entries.async_set_disabled_by(
        house.entry.entry_id, ConfigEntryDisabler.USER
    )
    del hass_storage[f"varbitrage.{house.entry.entry_id}.basis"]


async def enable(house):
    await house.hass.config_entries.async_set_disabled_by(house.entry.entry_id, None)
    await house.settle()


@pytest.mark.parametrize(
    ("meters", "correction", "touched"),
    [
        (METERS, {"power_inverted": True}, {Channel.LOAD_KW, Channel.GRID_KW}),
        (METERS, {"battery_power_inverted": True}, {Channel.LOAD_KW, Channel.BATTERY_KW}),
        (HOUSEHOLD, {"battery_power_inverted": True}, {Channel.GRID_KW, Channel.BATTERY_KW}),
        (METERS, {"pv": ["sensor.pv", "sensor.car"]}, {Channel.LOAD_KW, *PV}),
        (METERS, {"pv_less_battery": True}, {Channel.LOAD_KW, *PV}),
        (METERS, {"excluded": ["sensor.car"]}, {Channel.LOAD_KW, Channel.EXCLUDED_KW}),
        (METERS, {"reactive_inverted": True}, {Channel.LOAD_KVAR, Channel.GRID_KVAR}),
        (METERS, {"battery_reactive": ["sensor.q"]}, {Channel.LOAD_KVAR, Channel.BATTERY_KVAR}),
        (METERS, {"soc": "sensor.other"}, {Channel.SOC}),
        (METERS, {"stale_minutes": 5, "power_at": "grid"}, set()),
    ],
)
def test_a_corrected_meter_touches_only_what_rests_on_it(meters, correction, touched):
    found = mistakes.Touched(History.from_columns(0, {Channel.LOAD_KW: np.ones(4)}))
    mistakes.mark_meters(found, Wiring.from_data(meters), Wiring.from_data(meters | correction))
    assert found.marks.keys() == touched


async def test_a_corrected_sign_is_rebuilt_from_the_recorder_once(recorder_mock, house):
    await house.set_up(METERS | {"battery_power_inverted": True})
    await record_home(house.hass)
    give_history(house)
    await change(house, {"meters": METERS})
    assert past(house, Channel.LOAD_KW) == pytest.approx(1.5)
    assert changed(house) == {Channel.LOAD_KW, Channel.BATTERY_KW}
    give_history(house)
    await house.reload()
    assert changed(house) == set()


async def test_readings_that_the_wrong_sign_put_in_doubt_come_back(recorder_mock, house):
    await house.set_up(METERS | {"power_inverted": True})
    await record_home(house.hass)
    give_history(house, doubted=1.0, load_kw=np.nan, battery_kw=np.nan)
    await change(house, {"meters": METERS})
    assert past(house, Channel.LOAD_KW) == pytest.approx(1.5)
    assert past(house, Channel.BATTERY_KW) == pytest.approx(-1)
    assert np.isnan(past(house, Channel.DOUBTED)).all()


async def test_a_new_tariff_from_a_date_leaves_the_time_before_it(house):
    await house.set_up()
    give_history(house)
    later = {"date": "2026-03-01", "buy": {"source": "fixed", "price": 0.4}}
    await change(house, {"prices": house.entry.data["prices"] | {"changes": [later]}})
    since = np.arange(QUARTERS) >= QUARTERS - 34 * 4
    assert past(house, Channel.BUY) == pytest.approx(np.where(since, 0.4, 0.77))


async def test_a_failing_recorder_still_lets_the_wrong_values_go(house):
    await house.set_up(METERS | {"power_inverted": True})
    give_history(house)
    target = "custom_components.varbitrage.loop.correction.async_recorded_history"
    with patch(target, side_effect=TimeoutError):
        await change(house, {"meters": METERS})
    assert np.isnan(past(house, Channel.LOAD_KW)).all()


async def test_a_capacity_corrected_in_the_options_spares_the_time_at_rest(house):
    await house.set_up(NO_BATTERY_SENSOR, battery={"capacity_kwh": 10000})
    working = np.arange(QUARTERS) % 4 == 0
    give_history(house, load_kw=np.where(working, 1800, 0.5), battery_kw=working * -1799.5)
    await edit(house.hass, house.entry, "battery", {"capacity_kwh": 10, "max_charge_kw": 5})
    await house.settle()
    assert np.isnan(past(house, Channel.LOAD_KW)[working]).all()
    assert past(house, Channel.LOAD_KW)[~working] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("meters", "battery"),
    [
        (METERS, {"capacity_kwh": 20}),
        (NO_BATTERY_SENSOR, {"capacity_kwh": 9.8, "min_soc": 20, "wear_cost": 0.1}),
        (NO_BATTERY_SENSOR, {"max_charge_kw": 5.5}),
    ],
)
async def test_a_figure_that_the_history_did_not_rest_on_leaves_it_whole(house, meters, battery):
    await house.set_up(meters)
    give_history(house)
    await change(house, **battery)
    assert changed(house) == set()


async def test_a_corrected_price_is_rebuilt_and_the_saving_stays(house):
    await house.set_up(sell={"source": "fixed", "price": 8.2})
    give_history(house)
    controller = house.coordinator.controller
    controller.ledger = replace(controller.ledger, saving=12.0)
    prices = house.entry.data["prices"] | {"sell": {"source": "fixed", "price": 0.082}}
    await change(house, {"prices": prices})
    assert changed(house) == {Channel.SELL, Channel.SELL_FIRST, Channel.SELL_LAST}
    assert past(house, Channel.SELL) == pytest.approx(0.082)
    assert house.coordinator.controller.ledger.saving == 12


async def test_forms_saved_untouched_and_a_renamed_sensor_are_no_correction(house):
    hass, registry = house.hass, er.async_get(house.hass)
    registry.async_get_or_create("sensor", "meter", "1", suggested_object_id="grid")
    await house.set_up()
    give_history(house)
    result = await reconfigure(hass, house.entry)
    for step in ("user", "battery", "prices"):
        result = await submit(hass.config_entries.flow, result, {"next_step_id": step})
        result = await submit(hass.config_entries.flow, result, shown(result))
    await submit(hass.config_entries.flow, result, SAVE)
    await house.settle()
    registry.async_update_entity("sensor.grid", new_entity_id="sensor.mains")
    await house.wait(5)
    await house.wait(5)
    assert house.coordinator.meters.wiring.power == ("sensor.mains",)
    assert changed(house) == set()


async def test_a_released_entry_is_corrected_before_it_first_loads(house, hass_storage):
    await house.set_up(METERS | {"power_inverted": True})
    give_history(house)
    controller = house.coordinator.controller
    controller.totals = replace(controller.totals, peak_kw=9.0)
    await as_the_release_left_it(house, hass_storage)
    result = await reconfigure(house.hass, house.entry, {"next_step_id": "user"})
    answers = shown(result) | {"signs": {"power_inverted": False}}
    await submit(house.hass.config_entries.flow, result, answers, SAVE)
    await enable(house)
    assert changed(house) == {Channel.LOAD_KW, Channel.GRID_KW}
    assert house.coordinator.controller.totals.peak_kw == 0


async def test_a_mistake_corrected_under_the_release_is_found(recorder_mock, house, hass_storage):
    await house.set_up(sell={"source": "fixed", "price": 0.08})
    await record_home(house.hass)
    wrong = np.arange(QUARTERS) < 2 * 96
    give_history(house, load_kw=np.where(wrong, -0.5, 1.4), sell=np.where(wrong, 8, 0.1))
    await as_the_release_left_it(house, hass_storage)
    await enable(house)
    assert past(house, Channel.LOAD_KW) == pytest.approx(np.where(wrong, 1.5, 1.4))
    assert past(house, Channel.SELL) == pytest.approx(np.where(wrong, 0.08, 0.1))


async def test_megawatts_that_the_release_kept_go_even_with_no_recorder(house, hass_storage):
    await house.set_up()
    wrong = np.arange(QUARTERS) < 10
    give_history(house, load_kw=np.where(wrong, 1800, 0.77))
    await as_the_release_left_it(house, hass_storage)
    await enable(house)
    assert changed(house) == {Channel.LOAD_KW}
    assert (np.isnan(past(house, Channel.LOAD_KW)) == wrong).all()


@pytest.mark.parametrize("basis", [{"data": {}, "options": {}}, {"other": 1}, [1]])
async def test_a_damaged_basis_loses_nothing(house, hass_storage, basis):
    await house.set_up()
    give_history(house)
    hass_storage[f"varbitrage.{house.entry.entry_id}.basis"]["data"] = basis
    await house.reload()
    assert changed(house) == set()


async def test_the_totals_are_reset_from_the_options_once(house):
    await house.set_up()
    give_history(house)
    await house.use("switch", "turn_off", "enabled")
    for expected, reset in ((0, True), (1068, False)):
        controller = house.coordinator.controller
        controller.ledger = replace(controller.ledger, saving=1068.0)
        if reset:
            result = await edit(house.hass, house.entry, "reset_totals", {})
            assert result["reason"] == "totals_reset"
        await house.reload()
        assert house.number("saving") == expected
    assert changed(house) == set()
    assert house.state("enabled", "switch") == "off"
