"""The balance of the readings, on a home that was metered each minute."""

import csv
from datetime import datetime
from itertools import islice

import pytest

from custom_components.varbitrage.core.observer import Observer, Reported
from custom_components.varbitrage.core.observer.reactive_signs import ReactiveSigns
from custom_components.varbitrage.core.observer.suspects import Doubt, Sensor, Way
from custom_components.varbitrage.core.readings import Reading
from custom_components.varbitrage.core.setpoint import Mode, Setpoint, plain_mode

from .world import SITE

SIGNED = (Sensor.POWER, Sensor.REACTIVE, Sensor.BATTERY, Sensor.BATTERY_REACTIVE)


def doubts(shared_data, days, flipped=None, without=()):
    """Return all that was ever doubted, with a battery that trades and supplies Q."""
    observer, found, soc, asked_kvar = Observer(Sensor.PV not in without), set(), 50.0, 0.0
    surplus_kw = 0.0
    sign = {sensor: -1 if sensor is flipped else 1 for sensor in SIGNED}
    with (shared_data / "fr_one_minute.csv").open() as file:
        for row in islice(csv.DictReader(file), days * 1440):
            moment = datetime.fromisoformat(row["time"])
            load_kw, kvar, pv_kw = (float(row[k]) / 1000 for k in ("load_w", "load_var", "pv_w"))
            battery_kw = {3: 4.0, 19: -4.0}.get(moment.hour, max(surplus_kw, -1.0))
            surplus_kw = pv_kw - load_kw
            battery_kw *= 10 < soc + battery_kw / 6 < 100
            soc += battery_kw / 6 * (0.95 if battery_kw > 0 else 1 / 0.95)
            asked_kvar = asked_kvar if moment.minute % 3 else -kvar
            forced = moment.hour in (3, 19) or not battery_kw
            mode, now_s = plain_mode(battery_kw) if forced else Mode.FOLLOW_LOAD, moment.timestamp()
            observer.command(SITE, now_s, Setpoint(mode, battery_kw, asked_kvar))
            battery_kw *= 1 + 0.001 * (moment.minute % 2)
            reading = Reading(
                sign[Sensor.POWER] * (load_kw - pv_kw + battery_kw),
                at_grid=True,
                reactive_kvar=sign[Sensor.REACTIVE] * (kvar + asked_kvar),
                reactive_at_grid=True,
                pv_kw=None if Sensor.PV in without else pv_kw,
                soc=round(soc),
                battery_kw=None if Sensor.BATTERY in without else sign[Sensor.BATTERY] * battery_kw,
                battery_kvar=sign[Sensor.BATTERY_REACTIVE] * asked_kvar,
                night=not 4 <= moment.hour <= 22,
            )
            observer.read(SITE, now_s + 10, reading, Reported(*[now_s + 10] * 5))
            observer.elapse(SITE, 60, 0.3, 0.1, 0.0)
            found |= observer.doubts
    return found


@pytest.mark.parametrize(
    "without", [(), (Sensor.PV,), (Sensor.BATTERY,), (Sensor.PV, Sensor.BATTERY)], ids=str
)
def test_right_signs_are_never_doubted(shared_data, without):
    assert doubts(shared_data, 7, without=without) == set()


@pytest.mark.parametrize("flipped", SIGNED)
def test_one_wrong_sign_is_found_and_no_other_is_blamed(shared_data, flipped):
    assert doubts(shared_data, 2, flipped) == {Doubt(flipped, Way.REVERSED)}


@pytest.mark.parametrize(("sign", "wrong"), [(1, set()), (-1, {Sensor.REACTIVE})])
def test_a_motor_must_be_inductive(sign, wrong):
    signs = ReactiveSigns()
    for minute in range(90):
        running = minute // 20 % 2
        reading = Reading(0.3 + running, False, reactive_kvar=sign * (0.7 * running - 0.1))
        signs.read(60 * minute, reading, reading.power_kw, (0, 0), 45)
    assert signs.wrong == wrong


@pytest.mark.parametrize(("response", "wrong"), [(1, set()), (0, set()), (-1, {Sensor.REACTIVE})])
def test_the_grids_q_must_not_move_against_the_setpoint(response, wrong):
    signs, given_kvar = ReactiveSigns(), 0.0
    for tick in range(100):
        asked_kvar = -float(tick // 15 % 2)
        reading = Reading(1.0, True, 1.2 + response * given_kvar, reactive_at_grid=True)
        signs.read(10 * tick, reading, 1.0, (asked_kvar, 0), 45)
        given_kvar = asked_kvar
    assert signs.wrong == wrong
