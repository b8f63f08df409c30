"""The closed loop through a grid meter, second by second."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np
import pytest

from custom_components.varbitrage.core.observer import Observer, Reported
from custom_components.varbitrage.core.readings import Reading

from .control import START_S, controller_with_plan, make_site


@dataclass
class Rig:
    meter_lag_s: int = 0
    meter_every_s: int = 2
    inverter_delay_s: int = 0
    inverter_ramp_s: float = 1
    p_gain: float = 1
    q_gain: float = 1
    battery_sensor: bool = False
    battery_every_s: int = 1
    write_every_s: int = 1
    own_loop: bool = False
    signed_q: bool = True
    frozen_from_s: float = np.inf

    def run(self, load, seconds=900, pv_kw=0.0, site=None, sell=0.0, soc=80):
        """Return the setpoints and the true grid flows in each second."""
        site = site or make_site()
        controller = controller_with_plan(site, buy=[0.5] * 8 + [0.2] * 40, sell=sell, soc=soc)
        self.observer = observer = Observer(True, self.signed_q)
        delayed = deque([(0, 0, np.inf)] * (self.inverter_delay_s + 1), self.inverter_delay_s + 1)
        output, flows, rows = np.zeros(2), [], []
        for second in range(seconds):
            now_s = START_S + second
            wanted = np.array(delayed[0][:2]) * (self.p_gain, self.q_gain)
            if self.own_loop and observer.active.setpoint:
                wanted[0] = pv_kw - load(second)[0]
            output += (wanted - output) / self.inverter_ramp_s
            made_kw = min(pv_kw, delayed[0][2])
            flows.append(np.array(load(second)) + output - (made_kw, 0))
            soc += output[0] / 360
            if second % self.meter_every_s == 0 and second < self.frozen_from_s:
                p, q = flows[max(second - self.meter_lag_s, 0)]
                if second % self.battery_every_s == 0:
                    sensed, sensed_s = output[0] if self.battery_sensor else None, now_s
                q = q if self.signed_q else abs(q)
                reading = Reading(p, True, q, True, made_kw, round(soc), sensed)
                reported = Reported(now_s, now_s, now_s, sensed_s)
            if second % 2 == 0:
                observer.read(site, now_s, reading, reported)
                setpoint = controller.dispatch(now_s, observer.live(site, now_s))
                observer.command(site, now_s, setpoint)
                controller.record(now_s, now_s + 2, observer.elapse(site, 2, 0.5, sell, np.nan))
            limit_kw = np.inf if setpoint.pv_limit_kw is None else setpoint.pv_limit_kw
            if second % self.write_every_s == 0:
                delayed.append((setpoint.battery_kw, setpoint.battery_kvar, limit_kw))
            rows.append((setpoint.battery_kw, setpoint.battery_kvar, *flows[-1]))
        self.controller = controller
        return np.array(rows).T


def kettle(second):
    return (2.5, 0.8) if 120 <= second < 420 else (0.5, 0.3)


LAGGING = [
    Rig(),
    Rig(meter_lag_s=25),
    Rig(meter_every_s=30),
    Rig(inverter_delay_s=25),
    Rig(inverter_ramp_s=8),
    Rig(meter_lag_s=15, inverter_delay_s=10, inverter_ramp_s=3),
    Rig(meter_lag_s=25, battery_sensor=True),
]


@pytest.mark.parametrize("rig", LAGGING, ids=range(len(LAGGING)))
def test_lag_causes_no_overshoot_and_no_oscillation(rig):
    p, q, grid_p, grid_q = rig.run(kettle, 720)

    assert p.min() > -2.55
    assert p.max() <= 0
    assert np.count_nonzero(np.diff(p)) <= 6
    assert q.min() > -1.2
    assert abs(grid_p[np.r_[240:420, 540:720]]).max() < 0.03
    assert abs(grid_q[:720].mean()) < 0.03


def test_a_new_load_is_covered_at_the_next_reading():
    p, *_ = Rig().run(kettle, 130)
    assert p[120] == pytest.approx(-2.5)


def test_an_inverter_that_ignores_q_is_not_wound_up_and_is_reported():
    rig = Rig(q_gain=0)
    _, q, grid_p, _ = rig.run(lambda _: (0.5, 0.4), 2100)

    assert q.min() > -1.5
    assert q[300:] == pytest.approx(-0.4, abs=0.03)
    assert abs(grid_p[300:]).max() < 0.03
    assert rig.observer.ignores_reactive()


def test_an_inverter_that_starts_to_obey_q_is_trusted_again():
    rig = Rig(q_gain=0)

    def load(second):
        rig.q_gain = second >= 400
        return 0.5, 0.4

    *_, grid_q = rig.run(load, 1200)
    assert abs(grid_q[905:]).max() < 0.03
    assert rig.observer.reactive.gain == 1


def test_an_inverter_with_the_opposite_q_sign_does_not_stay_at_its_limit():
    _, q, *_ = Rig(q_gain=-1).run(lambda _: (0.5, 0.2), 900)
    assert q[500:] == pytest.approx(-0.2, abs=0.03)


def test_an_inverter_that_ignores_p_is_not_wound_up():
    p, *_ = Rig(p_gain=0).run(lambda _: (0.6, 0), 600)
    assert p.min() > -1.9
    assert p[300:] == pytest.approx(-0.6, abs=0.03)


def test_a_frozen_meter_winds_nothing_up():
    p, *_ = Rig(frozen_from_s=121).run(kettle, 600)
    assert p[130:] == pytest.approx(-2.5)


def test_a_meter_with_no_q_sign_does_not_run_away_when_the_load_falls():
    _, q, _, grid_q = Rig(signed_q=False).run(kettle, 900)
    assert q.min() > -2
    assert abs(grid_q[720:]).max() < 0.03


@pytest.mark.parametrize("rig", LAGGING[:4], ids=range(4))
def test_curtailment_settles_at_zero_export(rig):
    site = make_site(solar={"curtailment": True})
    site = replace(site, battery=replace(site.battery, max_charge_kw=1))
    _, _, grid_p, _ = rig.run(kettle, 900, pv_kw=5, site=site, sell=-0.1, soc=20)
    assert abs(grid_p[np.r_[300:420, 600:900]]).max() < 0.05


def test_a_surplus_that_the_battery_takes_whole_is_not_probed_for_more():
    site = make_site(solar={"curtailment": True})
    p, *_ = Rig().run(lambda _: (0.5, 0), 600, pv_kw=2, site=site, sell=-0.1, soc=20)
    assert p == pytest.approx(1.5)


def heater(second):
    return (2.5 if second >= 100 else 0.5), 0


@pytest.mark.parametrize(
    "rig",
    [Rig(write_every_s=300), Rig(write_every_s=900), Rig(battery_sensor=True, battery_every_s=300)],
    ids=["5 minute budget", "15 minute budget", "slow battery sensor"],
)
def test_a_wait_far_beyond_the_response_time_winds_nothing_up(rig):
    p, *_ = rig.run(heater, 1200)
    assert np.diff(p).max() <= 1e-9
    assert p[400:] == pytest.approx(-2.5)


def test_the_soc_reveals_a_load_that_the_inverters_own_loop_hides_from_the_meter():
    def load(second):
        return (3.0 if second < 300 else 0.4), 0

    rig = Rig(own_loop=True)
    p, *_ = rig.run(load, 2400)
    assert p[1800:] == pytest.approx(-0.4, abs=0.5)
    assert not rig.observer.ignores_active(make_site())
