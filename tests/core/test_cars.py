"""A car and appliances in the closed loop, in a home that is not the planner's model."""

import numpy as np
import pytest

from custom_components.varbitrage.core.history import Channel
from custom_components.varbitrage.core.loads import Appliance, LoadReading, Why
from custom_components.varbitrage.core.loads.appliance import ApplianceSettings
from custom_components.varbitrage.core.loads.car import Wishes
from custom_components.varbitrage.core.loads.load import next_time_s

from .world import CLOCK, MONDAY, at, changed, hour
from .yard import Yard, car, kwh, switches

EMPTY = (10,)


def cheap_between(first, last):
    return lambda time_s: np.where((hour(time_s) >= first) & (hour(time_s) < last), 0.10, 0.35)


def short_kwh(yard, number=0):
    return yard.loop.loads.short_kwh(yard.now_s, yard.loads[number])


def test_a_car_waits_for_the_cheap_hours_and_leaves_charged():
    yard = Yard(loads=[car(departure_hour=3.5)], buy=cheap_between(1, 3))
    log = yard.run(3.5)
    cheap = (log["hour"] >= 1) & (log["hour"] < 3.02)
    assert kwh(log["drawn_kw"][~cheap]) < 0.3
    assert yard.vehicle.soc == pytest.approx(80, abs=1)
    assert switches(log) <= 4
    # Its energy is no part of the load that is forecast.
    assert np.nanmax(yard.controller.history[Channel.LOAD_KW]) < 0.7
    assert yard.plans < 20


@pytest.mark.parametrize("may", [False, True])
def test_the_battery_feeds_the_car_only_if_it_may(may):
    site = changed(battery={"grid_charging": False}, planner={"end_value": 0.0})
    load = car(70, 1, from_battery=may, max_kw=3.7)
    log = Yard(site, [load], buy=0.35, socs=(100,), load_kw=0.05).run(0.75)
    assert kwh(log["drawn_kw"]) > 2
    assert (-kwh(log["battery_kw"]) > 2) is may
    assert (-kwh(log["battery_kw"]) < 0.15) is not may


def test_it_follows_a_restless_surplus_without_restless_switching():
    def clouds(time_s):
        sun = 3.0 + 1.5 * np.sin(time_s / 900) + 1.2 * np.sign(np.sin(time_s / 47))
        return sun * (np.abs(hour(time_s) - 12) < 3)

    yard = Yard(loads=[car(100)], start_hour=11, buy=0.35, socs=(100,), pv_kw=clouds)
    log = yard.run(2.5)
    surplus_kwh = kwh(np.maximum(clouds(MONDAY + log["hour"] * 3600) - 0.5, 0))
    assert switches(log) <= 4
    assert len(set(log["asked_kw"][:, 0].round(1))) > 5
    assert kwh(log["drawn_kw"]) > 0.7 * surplus_kwh
    slow_kw = 2.5 + 1.5 * np.sin((MONDAY + log["hour"] * 3600) / 900)
    assert np.abs(log["asked_kw"][:, 0] - slow_kw).mean() < 0.6


def test_sun_that_was_not_forecast_is_used_in_place_of_the_night():
    yard = Yard(loads=[car()], start_hour=12, socs=(100,))
    assert not yard.run(0.3)["asked_kw"].any()
    yard.pv_kw = 4.5
    assert yard.run(0.5)["asked_kw"][-1, 0] == pytest.approx(4.0, abs=0.3)
    assert yard.loads[0].why is Why.SURPLUS


def test_it_gives_way_to_the_import_limit():
    yard = Yard(
        changed(grid={"max_import_kw": 6}, battery={"grid_charging": False}),
        [car(100, 2)],
        socs=EMPTY,
    )
    assert yard.run(0.2)["grid_kw"][-1] == pytest.approx(6, abs=0.25)
    yard.load_kw = 3.0
    assert yard.run(0.2)["grid_kw"][5:].max() < 6.1
    yard.load_kw = 5.5
    log = yard.run(0.3)
    assert log["grid_kw"][5:].max() < 6.1
    assert (yard.loads[0].why, yard.loads[0].asked_kw) == (Why.LIMIT, 0)


def test_under_an_import_limit_it_keeps_time_in_hand_for_what_the_home_has_shown():
    def sauna(time_s):
        day, clock = (time_s - MONDAY) // 86400, hour(time_s)
        return 0.5 + 7.5 * np.isin(day, (-3, 0)) * (clock >= 3.75) * (clock < 5)

    site = changed(grid={"max_import_kw": 9}, battery={"grid_charging": False})
    falling = cheap_between(3.5, 5)
    yard = Yard(site, [car(70, 5)], start_hour=1, buy=falling, socs=EMPTY, load_kw=sauna)
    yard.run(0.1)
    assert short_kwh(yard) == 0
    yard.run(3.9)
    assert yard.vehicle.soc == pytest.approx(70, abs=1)


def test_it_stays_under_the_peak_that_is_paid_for():
    site = changed(grid={"peak_charge": 10, "peak_kw": 4.5})
    yard = Yard(site, [car(75, 3)], buy=cheap_between(0, 1), socs=EMPTY)
    log = yard.run(3)
    assert log["grid_kw"].reshape(-1, 45).mean(axis=1).max() < 4.65
    assert yard.vehicle.soc == pytest.approx(75, abs=1)


def test_a_need_that_cannot_be_met_is_known_at_once_and_gets_all():
    yard = Yard(loads=[car(100, 1)], buy=cheap_between(2, 4))
    yard.run(1 / 60)
    assert short_kwh(yard) == pytest.approx(40 / 100 * 50 / 0.9 - 7.4, abs=0.3)
    assert (yard.run(1.2)["asked_kw"] == 7.4).all()


@pytest.mark.parametrize(
    ("energy_kwh", "soc", "short"),
    [(8.0, 10, 1.0), (6.8, 10, 0), (15.0, 100, 0), (14.0, 60, 2.25), (20.5, 10, 13.5)],
)
def test_under_an_import_limit_the_warning_foretells_what_the_car_lacks(energy_kwh, soc, short):
    site = changed(grid={"max_import_kw": 4}, battery={"grid_charging": False})
    load = car(energy_kwh, 2, capacity_kwh=None, max_kw=11, from_battery=True)
    yard = Yard(site, [load], socs=(soc,))
    yard.run(2 / 60)
    assert short_kwh(yard) == pytest.approx(short, abs=0.25)
    yard.run(2 - 2 / 60)
    assert load.left_kwh == pytest.approx(short, abs=0.25)


def test_a_car_that_takes_less_than_the_charger_gives_is_found_out_in_time():
    yard = Yard(loads=[car(75, 3, known=False)], buy=cheap_between(1.5, 3))
    yard.vehicle.most_kw = 3.6
    yard.run(3)
    assert yard.vehicle.soc == pytest.approx(75, abs=1)
    assert yard.loads[0].usual_kw == 3.6


def test_a_car_that_takes_nothing_is_left_on_and_warned_of():
    yard = Yard(loads=[car(80, 2)])
    yard.vehicle.most_kw = 0
    yard.run(0.3)
    assert (yard.loads[0].why, yard.loads[0].asked_kw) == (Why.NOT_DRAWING, 7.4)
    assert short_kwh(yard) > 10
    assert yard.controller.plan.joint is None
    yard.vehicle.most_kw = 11
    yard.run(0.1)
    assert (yard.loads[0].why, short_kwh(yard)) == (Why.DEADLINE, 0)


FAILURES = {
    "no plan": lambda yard: setattr(yard, "planning", False),
    "switched off": lambda yard: setattr(yard.loop, "enabled", False),
    "no meter": lambda yard: yard.lies.update(all=lambda _: None),
    "no charge of the battery": lambda yard: yard.lies.update({"soc 0": lambda _: None}),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_if_varbitrage_fails_the_car_charges(failure):
    yard = Yard(loads=[car(70)], buy=cheap_between(3, 6))
    FAILURES[failure](yard)
    assert yard.run(0.1)["asked_kw"][-1] == 7.4
    yard.run(1)
    assert yard.vehicle.soc == pytest.approx(70, abs=1.5)


LIES = {
    "the plug is unavailable": {"plugged": lambda _: None},
    "the charger's sensor is unavailable": {"charger": lambda _: None},
    "the charger's sensor is stuck on": {"charger": lambda _: 4.6},
    "the charger's sensor is stuck off": {"charger": lambda _: 0.0},
    "the car's charge is frozen": {"car soc": lambda _: 60.0},
    "the car's charge is unavailable": {"car soc": lambda _: None},
}


@pytest.mark.parametrize("lie", LIES)
def test_a_sensor_that_lies_leaves_nobody_with_an_empty_car(lie):
    yard = Yard(loads=[car(70, 1.75)], buy=cheap_between(0.5, 2))
    yard.lies |= LIES[lie]
    yard.run(1.75)
    assert yard.vehicle.soc > 69


def test_an_energy_is_delivered_once_for_each_plugging_in():
    yard = Yard(loads=[car(2.0, 0.75, capacity_kwh=None)])
    assert kwh(yard.run(0.9)["drawn_kw"]) == pytest.approx(2, abs=0.1)
    for away_h, due in ((1 / 60, False), (0.1, True)):
        yard.vehicle.plugged = False
        yard.run(away_h)
        yard.vehicle.plugged = True
        yard.run(1 / 60)
        assert bool(yard.loads[0].need(yard.now_s)) is due


def test_charge_now_goes_flat_out_and_ends_at_the_target():
    yard = Yard(loads=[load := car(63)], buy=cheap_between(3, 6))
    assert not yard.run(0.1)["asked_kw"].any()
    load.wish(CLOCK, yard.now_s, Wishes(63, 420, now=True))
    assert yard.run(0.05)["asked_kw"][1] == 7.4
    yard.run(0.5)
    assert (load.wishes.now, load.why) == (False, Why.DONE)
    yard.vehicle.soc -= 2
    yard.run(0.3)
    assert load.need(yard.now_s) is None


def appliance(metered=True, **settings):
    usual = {"power_kw": 2.0, "run_s": 3600.0, "earliest_minute": 0, "finish_minute": 180}
    return Appliance("machine", ApplianceSettings(**usual | settings), metered)


def two_cheap_half_hours(time_s):
    return np.where(
        np.isin(hour(time_s) // 0.5, [1, 4]), 0.10, np.where(hour(time_s) // 0.5 == 5, 0.2, 0.35)
    )


@pytest.mark.parametrize(("interruptible", "halves"), [(True, {1, 4}), (False, {4, 5})])
def test_an_appliance_runs_its_time_in_the_cheapest_hours(interruptible, halves):
    site = changed(battery={"wear_cost": 1.0})
    yard = Yard(
        site,
        [appliance(daily=True, interruptible=interruptible, metered=False)],
        buy=two_cheap_half_hours,
    )
    log = yard.run(3.1)
    on = log["asked_kw"][:, 0] > 0
    assert kwh(log["drawn_kw"]) == pytest.approx(2, abs=0.03)
    assert set(np.flatnonzero(np.bincount((log["hour"][on] // 0.5).astype(int)) > 5)) == halves
    assert switches(log) <= 2
    assert np.nanmax(yard.controller.history[Channel.LOAD_KW]) < 0.7
    assert yard.loads[0].run.finish_by_s == at("2026-06-16 03:00")


def test_without_a_plan_an_appliance_runs_as_late_as_it_can():
    yard = Yard(loads=[load := appliance(run_s=1800.0, finish_minute=60)])
    yard.planning = False
    load.request(CLOCK, yard.now_s)
    log = yard.run(1.2)
    assert log["hour"][log["asked_kw"][:, 0] > 0][[0, -1]] == pytest.approx([0.5, 1.0], abs=0.02)
    assert load.requested is None


def test_a_request_with_too_little_time_runs_whole_and_is_warned_of():
    yard = Yard(loads=[load := appliance(run_s=1800.0)])
    load.request(CLOCK, yard.now_s, finish_by_s=yard.now_s + 900)
    yard.run(1 / 60)
    assert short_kwh(yard) == pytest.approx(0.5, abs=0.03)
    assert kwh(yard.run(0.6)["drawn_kw"]) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("after", "minute", "found"),
    [
        ("2026-03-28 22:00", 420, "2026-03-29 07:00"),
        ("2026-10-24 22:00", 420, "2026-10-25 07:00"),
        ("2026-06-15 07:00", 420, "2026-06-16 07:00"),
        ("2026-06-15 06:59", 420, "2026-06-15 07:00"),
    ],
)
def test_a_departure_keeps_to_the_wall_clock(after, minute, found):
    assert next_time_s(CLOCK, at(after), minute) == at(found)


@pytest.mark.parametrize("now", ["2026-03-28 12:00", "2026-10-24 12:00", "2026-06-15 23:00"])
def test_a_daily_window_over_midnight_keeps_to_the_wall_clock(now):
    load = appliance(daily=True, earliest_minute=22 * 60, finish_minute=6 * 60)
    load.read(CLOCK, at(now), LoadReading())
    assert load.run.earliest_s == at(f"{now[:10]} 22:00")
    assert hour(np.array([load.run.finish_by_s])) == 6
