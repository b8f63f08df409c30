import csv
from datetime import datetime
from itertools import islice

import pytest

from custom_components.varbitrage.core.readings import Reading
from custom_components.varbitrage.core.site import Battery, Site, Solar
from custom_components.varbitrage.sources.meters import Meters
from custom_components.varbitrage.sources.signs import SignCheck

SITE = Site(battery=Battery(capacity_kwh=10, max_charge_kw=5, max_discharge_kw=5))
NO_BATTERY = Site(solar=Solar(inverter_kva=5))
SIGNED = ("power", "reactive", "battery_power", "battery_reactive")
NOON_S = datetime.fromisoformat("2026-06-01T10:00:00Z").timestamp()


@pytest.fixture
async def check(hass):
    hass.config.latitude, hass.config.longitude = 48.8, 2.3

    def build(without=()):
        names = [name for name in (*SIGNED, "pv") if name not in without]
        return SignCheck(Meters(hass, {name: [f"sensor.{name}"] for name in names}))

    return build


def feed(check, reading_at, start_s=NOON_S, site=SITE, minutes=90):
    for minute in range(minutes):
        check.add(start_s + 60 * minute, reading_at(minute), site)
    return check.contradictions()


def real_home(check, shared_data, flipped=None, without=(), days=3):
    """Return every sensor ever reported, for a metered home whose battery also trades."""
    reported, soc, asked_kvar = set(), 50.0, 0.0
    sign = {name: -1 if name == flipped else 1 for name in SIGNED}
    with (shared_data / "fr_one_minute.csv").open() as file:
        for row in islice(csv.DictReader(file), days * 1440):
            moment = datetime.fromisoformat(row["time"])
            load_kw, kvar, pv_kw = (float(row[k]) / 1000 for k in ("load_w", "load_var", "pv_w"))
            battery_kw = {3: 4.0, 19: -4.0}.get(moment.hour, max(pv_kw - load_kw, -1.0))
            battery_kw *= 10 < soc + battery_kw / 6 < 100
            soc += battery_kw / 6 * (0.95 if battery_kw > 0 else 1 / 0.95)
            # The inverter is a minute behind its setpoint.
            given_kvar = asked_kvar
            asked_kvar = -kvar if moment.minute % 2 else asked_kvar
            reading = Reading(
                sign["power"] * (load_kw - pv_kw + battery_kw),
                at_grid=True,
                reactive_kvar=sign["reactive"] * (kvar + given_kvar),
                reactive_at_grid=True,
                pv_kw=None if "pv" in without else pv_kw,
                soc=round(soc),
                battery_kw=(
                    None if "battery_power" in without else sign["battery_power"] * battery_kw
                ),
                battery_kvar=sign["battery_reactive"] * given_kvar,
            )
            check.add(moment.timestamp(), reading, SITE, asked_kvar)
            reported.update(check.contradictions())
    return reported


@pytest.mark.parametrize("without", [(), ("pv",), ("battery_power",), ("pv", "battery_power")])
async def test_right_signs_are_never_doubted_in_a_real_home(check, shared_data, without):
    assert real_home(check(without), shared_data, without=without, days=14) == set()


@pytest.mark.parametrize("flipped", SIGNED)
async def test_one_wrong_sign_is_found_in_a_real_home(check, shared_data, flipped):
    assert real_home(check(), shared_data, flipped) == {f"sensor.{flipped}"}


async def test_a_negative_household_is_reported_until_it_is_fixed(check):
    signs = check()
    assert feed(signs, lambda _: Reading(-0.4, at_grid=False)) == ["sensor.power"]
    assert feed(signs, lambda _: Reading(0.4, at_grid=False), NOON_S + 5400) == []


async def test_one_odd_quarter_hour_is_no_contradiction(check):
    assert feed(check(), lambda minute: Reading(-2 if minute < 15 else 0.05, at_grid=False)) == []


@pytest.mark.parametrize(("sign", "wrong"), [(1, []), (-1, ["sensor.power"])])
async def test_export_must_rise_with_pv(check, sign, wrong):
    def clouds(minute):
        pv_kw = 4.0 if minute // 20 % 2 else 2.0
        return Reading(sign * (0.5 - pv_kw), at_grid=True, pv_kw=pv_kw)

    assert feed(check(), clouds, site=NO_BATTERY) == wrong


@pytest.mark.parametrize(("hours", "wrong"), [(0, []), (12, ["sensor.power"])])
async def test_without_a_pv_sensor_only_export_at_night_is_wrong(check, hours, wrong):
    def exporting(_):
        return Reading(-1.0, at_grid=True, soc=50)

    assert feed(check(["pv"]), exporting, NOON_S + hours * 3600) == wrong


async def test_nothing_is_judged_while_the_soc_fails(check):
    assert feed(check(), lambda _: Reading(-1.0, at_grid=True, pv_kw=0)) == []


@pytest.mark.parametrize(("sign", "wrong"), [(1, []), (-1, ["sensor.reactive"])])
async def test_a_motor_must_be_inductive(check, sign, wrong):
    def pump(minute):
        running = minute // 20 % 2
        return Reading(0.3 + running, False, reactive_kvar=sign * (0.7 * running - 0.1))

    assert feed(check(), pump) == wrong


@pytest.mark.parametrize(("response", "wrong"), [(1, []), (0, []), (-1, ["sensor.reactive"])])
async def test_grid_q_must_not_move_against_the_setpoint(check, response, wrong):
    signs, given_kvar = check(), 0.0
    for tick in range(100):
        asked_kvar = -float(tick // 15 % 2)
        reading = Reading(1.0, True, 1.2 + response * given_kvar, reactive_at_grid=True)
        signs.add(NOON_S + 10 * tick, reading, SITE, asked_kvar)
        given_kvar = asked_kvar
    assert signs.contradictions() == wrong
