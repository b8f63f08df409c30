"""What a year of seeded faults found: each is one fault on a small made-up day."""

import math

import pytest

from custom_components.varbitrage.core.backtest.hardware import Hardware
from custom_components.varbitrage.core.observer.audit import Audit
from custom_components.varbitrage.core.observer.evidence import Evidence
from custom_components.varbitrage.core.observer.suspects import BATTERY_REVERSED
from custom_components.varbitrage.core.readings import Reading
from custom_components.varbitrage.core.series import HOUR_S
from custom_components.varbitrage.core.setpoint import Mode, Setpoint

from .faulty import Fault, FaultyRig
from .world import MONDAY, SITE, changed, home_of, noisy

NOON = 36
NOON_S = MONDAY + NOON * HOUR_S


def noon(kind, minutes=(10, 25), soc=50, **columns):
    """Return a rig after the hour from noon, by the minute, with one fault in it."""
    site = changed(
        battery={"initial_soc": soc, "reserve_soc": 20},
        solar={"curtailment": True},
        grid={"max_export_kw": 2},
    )
    steady = {"load_kw": noisy(lambda t: 0.5 + 0 * t, size=0.05), "buy": 0.3, "sell": 0.1}
    home = home_of(60, 60.0, **steady | columns)
    fault = Fault(kind, *(NOON_S + 60 * minute for minute in minutes))
    return FaultyRig(home, site, Hardware(10, 5, 5, 5), NOON * 60, [fault])


def run(rig):
    return rig.run(NOON * 60, NOON * 60 + 60)


def longest_breach_s(rig):
    return max((breach.seconds for breach in rig.breaches), default=0)


def test_a_full_battery_is_retested_while_the_export_limit_is_passed():
    rig = noon("drain", soc=100, pv_kw=4.5).run(NOON * 60, NOON * 60 + 10)
    rig.loop.observer.audit.balance.evidence.convict(BATTERY_REVERSED, NOON_S)
    assert rig.run(NOON * 60 + 10, NOON * 60 + 30).handed_back_s > 0
    assert rig.loop.asked.mode is not Mode.OFF
    assert longest_breach_s(rig) <= 600


def test_a_sign_that_turns_a_second_time_reaches_back_no_further_than_that():
    evidence = Evidence()
    evidence.balanced(2)
    for start_s in (1000, 9000):
        for step in range(3):
            evidence.failed(start_s + step, start_s + step, {BATTERY_REVERSED}, 1)
        assert (evidence.verdict, evidence.since_s) == (BATTERY_REVERSED, start_s)
        evidence.convict(None, math.inf)


@pytest.mark.parametrize(("meter_kw", "doubted"), [(-0.6, False), (0.0, True)])
def test_a_load_that_fakes_a_step_does_not_condemn_a_resting_batterys_sensor(meter_kw, doubted):
    audit = Audit()

    def read(now_s, power_kw):
        audit.read(SITE, now_s, Reading(power_kw, True, pv_kw=3, soc=100, battery_kw=0.0), 0.0)
        return audit.judge(now_s, 45)

    read(0, -1.0)
    audit.command(0, Setpoint(Mode.CHARGE, 1.0), 45)
    read(30, 0.02)
    audit.command(30, Setpoint(Mode.FOLLOW_LOAD), 45)
    found = [read(now_s, meter_kw) for now_s in range(90, 1800, 60)]
    assert any(found) == doubted


@pytest.mark.parametrize(("flutter_kw", "doubted"), [(0.01, True), (0.3, False)])
def test_three_small_steps_do_not_condemn_the_meter_of_a_restless_home(flutter_kw, doubted):
    audit, clock = Audit(), iter(range(0, 3600, 60))

    def step(battery_kw, load_kw):
        now_s = next(clock)
        audit.command(now_s - 30, Setpoint(Mode.CHARGE, battery_kw), 45)
        reading = Reading(load_kw + battery_kw, True, pv_kw=0, soc=50, battery_kw=battery_kw)
        audit.read(SITE, now_s, reading, 0.0)

    for minute in range(12):
        step(min(minute, 1), 3 + flutter_kw * (minute % 2) * (minute > 1))
    for battery_kw, load_kw in [(1.6, 1.8), (1.0, 3.0), (1.6, 1.8)]:
        step(battery_kw, load_kw + flutter_kw)
    assert bool(audit.balance.evidence.verdict) == doubted


def test_a_load_beyond_the_inverters_own_loop_is_seen_at_once():
    def load_kw(time_s):
        return (0.6 + 4.8 * (time_s >= NOON_S + 300)) * (1 + 0.05 * (time_s // 60 % 2))

    rig = noon("drain", soc=90, load_kw=load_kw, sell=0).run(NOON * 60, NOON * 60 + 6)
    assert rig.loop.live.load_kw == pytest.approx(load_kw(NOON_S + 300), abs=0.1)


def test_a_mode_that_cuts_pv_is_not_avoided_where_we_cut_it_too():
    rig = noon("drain", soc=21, pv_kw=2.5, buy=-0.1, sell=-0.2)
    rig.loop.observer.pv_cut.found = dict.fromkeys([Mode.CHARGE, Mode.HOLD], NOON_S)
    assert run(rig).inverter.soc > 21


@pytest.mark.parametrize("kind", ["meter_spikes", "battery_dc_side"])
def test_the_export_limit_is_held_on_the_meter(kind):
    def dear_now(time_s):
        return 0.1 + 0.5 * (abs(time_s - NOON_S) < HOUR_S)

    sunny = kind == "meter_spikes"
    minutes = (10, 10.5) if sunny else (0, 60)
    rig = noon(kind, minutes, 100, pv_kw=4.5 * sunny, buy=dear_now, sell=dear_now)
    assert longest_breach_s(run(rig)) <= 30


@pytest.mark.parametrize("kind", ["meter_sticks", "meter_drops_out"])
def test_without_the_meter_the_batterys_energy_is_booked_at_its_price(kind):
    rig = run(noon(kind, (10, 40), pv_kw=noisy(lambda t: 2 + 0 * t, size=0.2), sell=0.02))
    assert rig.loop.controller.ledger.saving == pytest.approx(rig.saving, abs=0.01)
