"""Several batteries in the closed loop, in a home that is not the planner's model."""

from dataclasses import replace

import numpy as np
import pytest

from custom_components.varbitrage.core.fleet import Dropout
from custom_components.varbitrage.core.loop import Learnt
from custom_components.varbitrage.core.setpoint import Mode, Setpoint
from custom_components.varbitrage.core.site import ExtraBattery, Force, ForceMode, Strategy

from .world import MONDAY, SITE, changed, hour
from .yard import Yard, car, kwh, on_its_own

MODES = (Mode.FOLLOW_LOAD, Mode.HOLD, Mode.CHARGE)


def two(site=SITE, **second):
    figures = {"capacity_kwh": 5, "max_charge_kw": 2.5, "max_discharge_kw": 2.5, "wear_cost": 0.02}
    return replace(site, extra_battery=(ExtraBattery(name="second", **figures | second),))


def cheap_first(time_s):
    return np.where(hour(time_s) < 0.75, 0.10, 0.35)


def restless(time_s):
    return 0.6 + 2.5 * (np.sin(time_s / 130) > 0.6) + 4 * (np.sin(time_s / 410) > 0.9)


def passed_kwh(log):
    """Return the energy that went from one battery into another."""
    power_kw = log["battery_kw"]
    return kwh(
        np.minimum(np.maximum(power_kw, 0).sum(axis=1), np.maximum(-power_kw, 0).sum(axis=1))
    )


@pytest.mark.parametrize(
    ("site", "writes_per_day"),
    [
        (two(), 0),
        (two(), 288),
        (two(modes=MODES), 0),
        (two(changed(battery={"modes": MODES}), modes=MODES), 0),
        (two(modes=MODES, hold_stores_surplus=True), 0),
    ],
    ids=["powers", "a write budget", "one takes modes", "both take modes", "hold stores"],
)
def test_they_share_the_work_and_never_charge_each_other(site, writes_per_day):
    yard = Yard(
        site, buy=cheap_first, socs=(15, 15), load_kw=restless, writes_per_day=writes_per_day
    )
    charging = yard.run(0.75)
    assert charging["battery_kw"].mean(axis=0) == pytest.approx([5, 2.5], rel=0.15)
    covering = yard.run(1.25)
    assert -kwh(covering["battery_kw"]) > 0.7 * kwh(restless(MONDAY + covering["hour"] * 3600))
    assert passed_kwh(charging) + passed_kwh(covering) < 0.03
    assert not any(member.suspect for member in yard.loop.fleet.members)


def test_a_small_load_falls_to_one_battery_alone():
    log = Yard(two(), start_hour=18, socs=(90, 90), load_kw=0.4).run(1)
    assert np.abs(log["grid_kw"][5:]).mean() < 0.03
    assert ((np.abs(log["battery_kw"]) > 0.05).sum(axis=1) > 1).mean() < 0.03


def test_a_load_beyond_one_takes_both():
    log = Yard(
        two(),
        start_hour=18,
        buy=lambda t: np.where(hour(t) < 19, 0.5, 0.1),
        socs=(90, 90),
        load_kw=7,
    ).run(0.2)
    assert abs(log["grid_kw"][-1]) < 0.1


def test_q_is_shared_by_what_each_converter_has_free():
    site = two(changed(power_factor={"strategy": Strategy.PENALTY, "limit": 1.0}), converter_kva=4)
    yard = Yard(replace(site, force=(Force(ForceMode.CHARGE, MONDAY, MONDAY + 3600, 4.5),)))
    yard.load_kvar = 3.0
    log = yard.run(0.2)
    power_kw, kvar = log["battery_kw"][-1], log["kvar"][-1]
    assert power_kw == pytest.approx([2.5, 2.0], abs=0.05)
    room_kvar = np.sqrt(np.array([5, 4]) ** 2 - power_kw**2)
    assert kvar / room_kvar == pytest.approx([kvar.sum() / room_kvar.sum()] * 2, abs=0.01)
    assert kvar.sum() == pytest.approx(-3, abs=0.5)


FAULTS = {
    "no charge": (lambda n: {f"soc {n}": lambda _: None}, None, Dropout.SENSORS),
    "a charge of 0": (lambda n: {f"soc {n}": lambda _: 0.0}, None, Dropout.SENSORS),
    "no power": (lambda n: {f"power {n}": lambda _: None}, None, Dropout.SENSORS),
    "dead": (lambda n: {}, lambda _: Setpoint(Mode.HOLD), Dropout.ASTRAY),
    "reversed": (
        lambda n: {},
        lambda x: replace(x, mode=Mode.HOLD, battery_kw=-x.battery_kw),
        Dropout.ASTRAY,
    ),
}


@pytest.mark.parametrize("number", [0, 1])
@pytest.mark.parametrize("fault", FAULTS)
def test_one_that_drops_out_leaves_the_other_working(fault, number):
    lies, obeys, dropout = FAULTS[fault]
    dear_now = lambda t: np.where(hour(t) < 20, 0.5, 0.1)  # noqa: E731
    yard = Yard(two(), start_hour=18, buy=dear_now, socs=(90, 90), load_kw=6.5)
    yard.run(0.1)
    yard.lies |= lies(number)
    if obeys:
        yard.obeys[number] = obeys
        yard.inverters[number].write(0, obeys(yard.inverters[number].command))
    yard.run(0.25)
    yard.load_kw = 2.0
    log = yard.run(0.1)
    assert [x.dropout for x in yard.loop.fleet.members] == [dropout, None][:: -1 if number else 1]
    assert log["battery_kw"][-1, 1 - number] == pytest.approx(-2, abs=0.1)
    assert abs(log["grid_kw"][-1]) < 0.1
    planned = list(yard.controller.plan.joint.batteries.values())[number]
    assert np.abs(planned.run.battery_kw).max() < 1e-3

    yard.lies.clear()
    yard.obeys.clear()
    yard.load_kw = 6.5
    yard.run(0.5 if obeys else 0.1)
    assert [(x.dropout, x.suspect) for x in yard.loop.fleet.members] == [(None, False)] * 2


def test_one_that_goes_its_own_way_is_not_drained_into_the_other():
    yard = Yard(two(), buy=cheap_first, socs=(15, 90))
    yard.obeys[1] = on_its_own
    log = yard.run(0.75)
    assert yard.loop.fleet.members[1].suspect
    assert passed_kwh(log) < 0.2


def test_one_that_tapers_leaves_the_surplus_to_the_other():
    yard = Yard(two(), start_hour=12, buy=0.35, sell=0.0, socs=(92, 20), pv_kw=3.0)
    yard.inverters[0].hardware = replace(yard.inverters[0].hardware, taper=((90.0, 0.1),))
    assert np.abs(yard.run(0.5)["grid_kw"][10:]).mean() < 0.25


def test_each_one_learns_its_own_powers_and_keeps_them():
    yard = Yard(two(), buy=cheap_first, socs=(15, 15))
    yard.inverters[1].hardware = replace(yard.inverters[1].hardware, max_charge_kw=1.5)
    yard.run(0.8)
    learnt = Learnt.from_dict(yard.loop.learnt.as_dict())
    site = Yard(two(), learnt=learnt).controller.planned_site
    assert (site.battery.max_charge_kw, site.extra_battery[0].max_charge_kw) == pytest.approx(
        (5, 1.5), abs=0.1
    )


def test_with_a_car_all_stay_under_the_import_limit():
    site = two(changed(grid={"max_import_kw": 9}))
    yard = Yard(site, [car(70, 1.5)], buy=cheap_first, socs=(15, 15))
    log = yard.run(1.5)
    assert np.quantile(log["grid_kw"], 0.95) < 9.1
    assert yard.vehicle.soc == pytest.approx(70, abs=1)
    assert passed_kwh(log) < 0.02
