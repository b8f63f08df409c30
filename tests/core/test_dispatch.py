"""Dispatch: the plan corrected to the live home."""

import math

import numpy as np
import pytest

from custom_components.varbitrage.core.advice import cheapest_window, marginal_price
from custom_components.varbitrage.core.series import iso_time
from custom_components.varbitrage.core.setpoint import SAFE, Live, Mode, Reason
from custom_components.varbitrage.core.tariff import Totals

from .control import START_S, controller_with_plan, make_site, sample

DEAR_NOW = [0.5] * 8 + [0.2] * 40
CHEAP_NOW = [0.1] + [0.5] * 47
NOW = START_S


def covering(site=None, **plan):
    return controller_with_plan(site or make_site(), DEAR_NOW, 0.0, **plan)


def test_covers_a_load_far_above_the_forecast():
    setpoint = covering(load_kw=0.3).dispatch(NOW, Live(3, 0, 0, 50))
    assert setpoint.battery_kw == pytest.approx(-3)
    assert (setpoint.mode, setpoint.reason) == (Mode.FOLLOW_LOAD, Reason.COVERING)


def test_stores_an_unexpected_surplus():
    setpoint = covering().dispatch(NOW, Live(0.5, 0, 2.5, 50))
    assert setpoint.battery_kw == pytest.approx(2)
    assert (setpoint.mode, setpoint.reason) == (Mode.FOLLOW_LOAD, Reason.SURPLUS)


def test_keeps_its_charge_for_dearer_hours():
    controller = controller_with_plan(make_site(), [0.47] * 4 + [0.5] * 44, 0.0, load_kw=2)
    setpoint = controller.dispatch(NOW, Live(3, 0, 0, 50))
    assert (setpoint.battery_kw, setpoint.mode, setpoint.reason) == (0, Mode.HOLD, Reason.SAVING)


def test_holds_at_the_floor_where_an_inverters_own_loop_would_go_on():
    setpoint = covering(soc=10).dispatch(NOW, Live(0.02, 0, 0, 10))
    assert (setpoint.battery_kw, setpoint.mode, setpoint.reason) == (0, Mode.HOLD, Reason.EMPTY)


def test_an_old_plan_gives_the_safe_setpoint():
    controller = covering()
    assert controller.dispatch(NOW + 7199, Live(1, 0, 0, 50)) != SAFE
    assert controller.dispatch(NOW + 7200, Live(1, 0, 0, 50)) == SAFE
    assert controller.planned(NOW - 1, 50) == SAFE


@pytest.mark.parametrize(("load_kw", "expected_kw"), [(1.09, -1), (1.11, -1.11)])
def test_deadband(load_kw, expected_kw):
    controller = covering(make_site(dispatch={"deadband_w": 100}))
    controller.dispatch(NOW, Live(1, 0, 0, 50))
    assert controller.dispatch(NOW + 60, Live(load_kw, 0, 0, 50)).battery_kw == pytest.approx(
        expected_kw
    )


@pytest.mark.parametrize(("after_s", "expected_kw"), [(119, -1), (120, -2)])
def test_minimum_interval(after_s, expected_kw):
    controller = covering(make_site(dispatch={"min_interval_s": 120}))
    controller.dispatch(NOW, Live(1, 0, 0, 50))
    assert controller.dispatch(NOW + after_s, Live(2, 0, 0, 50)).battery_kw == pytest.approx(
        expected_kw
    )


def test_the_floor_does_not_wait_for_the_interval():
    controller = covering(make_site(dispatch={"min_interval_s": 600}))
    controller.dispatch(NOW, Live(1, 0, 0, 50))
    assert controller.dispatch(NOW + 1, Live(1, 0, 0, 10)).battery_kw == 0


@pytest.mark.parametrize(("load_kw", "battery_kw"), [(3, 2), (8, -3)])
def test_the_import_limit_is_defended_at_once(load_kw, battery_kw):
    site = make_site(grid={"max_import_kw": 5}, dispatch={"min_interval_s": 600})
    controller = controller_with_plan(site, CHEAP_NOW)
    assert controller.dispatch(NOW, Live(0.5, 0, 0, 50)).battery_kw == pytest.approx(4.5)
    assert controller.dispatch(NOW + 1, Live(load_kw, 0, 0, 50)).battery_kw == pytest.approx(
        battery_kw
    )


def test_the_export_limit_is_defended_at_once():
    controller = controller_with_plan(make_site(grid={"max_export_kw": 2}), [0.9] + [0.2] * 47)
    assert controller.dispatch(NOW, Live(0.5, 0, 0, 50)).reason is Reason.SELLING
    assert controller.dispatch(NOW + 1, Live(0.5, 0, 4, 50)).battery_kw == pytest.approx(1.5)


def test_no_grid_charging_stores_only_the_surplus():
    controller = controller_with_plan(make_site({"grid_charging": False}), CHEAP_NOW)
    assert controller.dispatch(NOW, Live(0.5, 0, 2, 50)).battery_kw == pytest.approx(1.5)


def test_no_battery_export_covers_only_the_load():
    controller = controller_with_plan(make_site({"grid_export": False}), [0.9] + [0.2] * 47)
    assert controller.dispatch(NOW, Live(0.7, 0, 0, 50)).battery_kw == pytest.approx(-0.7)


def test_an_excluded_load_is_not_covered_and_not_left_to_the_inverters_own_loop():
    setpoint = covering().dispatch(NOW, Live(4.5, 0, 0, 50, excluded_kw=4))
    assert (setpoint.battery_kw, setpoint.mode) == (pytest.approx(-0.5), Mode.DISCHARGE)


def test_a_power_below_the_useful_minimum_is_never_set():
    controller = covering(make_site({"min_power_kw": 0.4}))
    powers = [
        controller.dispatch(NOW + 20 * i, Live(i / 20, 0, 0, 50)).battery_kw for i in range(12)
    ]
    assert all(p == 0 or p <= -0.4 + 1e-9 for p in powers)
    assert min(powers) < 0


def test_a_hybrid_stores_pv_that_would_be_clipped():
    site = make_site(solar={"hybrid": True})
    controller = controller_with_plan(site, [0.9] + [0.2] * 47)
    assert controller.dispatch(NOW, Live(0.5, 0, 7.5, 50)).battery_kw == pytest.approx(2)


def test_a_full_battery_and_a_negative_price_curtail_pv_to_the_load():
    site = make_site(solar={"curtailment": True})
    controller = controller_with_plan(site, [0.2] * 8, -0.05, soc=100)
    setpoint = controller.dispatch(NOW, Live(0.7, 0, 4, 100))
    assert (setpoint.pv_limit_kw, setpoint.grid_kw) == pytest.approx((0.7, 0))


def test_import_earlier_in_the_quarter_hour_is_made_up_for_under_a_peak_charge():
    site = make_site(grid={"peak_charge": 10, "peak_kw": 3})
    controller = controller_with_plan(site, [0.3] * 4 + [0.32] * 44, 0.0, load_kw=2)
    controller.record(NOW, NOW + 450, sample(load_kw=5))
    setpoint = controller.dispatch(NOW + 450, Live(4, 0, 0, 50))
    assert (setpoint.grid_kw, setpoint.reason) == (pytest.approx(1), Reason.PEAK)


def test_q_is_the_least_that_holds_the_limit():
    setpoint = covering(soc=10).dispatch(NOW, Live(1, 1, 0, 10), hold_s=900)
    assert 1 + setpoint.battery_kvar == pytest.approx(math.tan(math.acos(0.9)))


def test_q_stays_within_the_converters_circle_and_its_own_limit():
    assert (
        covering(make_site({"max_reactive_kvar": 0.5}))
        .dispatch(NOW, Live(1, 9, 0, 50))
        .battery_kvar
        == -0.5
    )
    setpoint = covering().dispatch(NOW, Live(4, 9, 0, 50))
    assert math.hypot(setpoint.battery_kw, setpoint.battery_kvar) == pytest.approx(5.5)


def test_q_is_not_supplied_where_its_loss_costs_more_than_the_penalty():
    site = make_site({"reactive_loss": 0.1}, power_factor={"penalty": 0.01})
    assert covering(site).dispatch(NOW, Live(1, 1, 0, 50)).battery_kvar == 0


def test_excess_q_earlier_in_the_quarter_hour_is_made_up_for():
    controller = covering()
    controller.record(NOW, NOW + 180, sample(1, 0.8, battery_kw=-1))
    setpoint = controller.dispatch(NOW + 180, Live(1, 0.8, 0, 50))
    assert 0.8 * 180 + (0.8 + setpoint.battery_kvar) * 720 == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("kwh_so_far", "corrected"), [(1000, False), (0, True)])
def test_q_is_left_alone_while_the_months_allowance_covers_it(kwh_so_far, corrected):
    site = make_site(
        reactive_billing={"method": "month", "inductive_tiers": [{"ratio": 0.33, "price": 0.05}]}
    )
    month = 12 * 56 + 2
    totals = Totals(month, 0, month, 0, kwh_so_far)
    controller = covering(site, load_kvar=0.5, totals=totals)
    assert (controller.dispatch(NOW, Live(0.5, 0.5, 0, 50)).battery_kvar < 0) == corrected


def test_kvah_billing_cancels_all_q():
    controller = covering(make_site(reactive_billing={"method": "kvah"}), soc=10)
    assert controller.dispatch(NOW, Live(2, 0.3, 0, 10)).battery_kvar == pytest.approx(
        -0.3, abs=1e-3
    )


def test_a_forced_mode_ends_on_the_second():
    force = {"mode": "charge", "power_kw": 2, "start": iso_time(NOW), "end": iso_time(NOW + 100)}
    controller = covering(make_site(force=[force], dispatch={"min_interval_s": 600}))
    assert controller.dispatch(NOW + 99, Live(1, 0, 0, 50)).battery_kw == 2
    assert controller.dispatch(NOW + 100, Live(1, 0, 0, 50)).reason is not Reason.FORCED


def test_the_marginal_price_is_that_of_the_energy_that_would_serve_it():
    empty, charged = covering(soc=10), covering(soc=30)
    assert marginal_price(empty.instant(NOW, Live(0.5, 0, 0, 10))) == pytest.approx(0.5, abs=1e-3)
    assert marginal_price(charged.instant(NOW, Live(0.5, 0, 0, 30))) == pytest.approx(0.2, abs=1e-3)


def test_the_cheapest_window_uses_surplus_pv_rather_than_the_lowest_tariff():
    pv_kw = np.where((np.arange(48) >= 20) & (np.arange(48) < 28), 9.0, 0.0)
    plan = controller_with_plan(make_site(), [0.3] * 40 + [0.2] * 8, 0.05, 10, pv_kw=pv_kw).plan
    window = cheapest_window(plan, 2, 3600, NOW, math.inf)
    assert NOW + 20 * 900 <= window.start_s <= NOW + 24 * 900
    assert window.cost == pytest.approx(2 * 0.05, abs=1e-3)
    assert cheapest_window(plan, 2, 3600, NOW, NOW + 3599) is None


def test_paid_import_with_curtailed_pv_is_not_left_to_the_inverters_own_loop():
    controller = controller_with_plan(make_site(solar={"curtailment": True}), [-0.1] + [0.3] * 9)
    setpoint = controller.dispatch(NOW, Live(1, 0, 6.5, 20))
    assert (setpoint.mode, setpoint.pv_limit_kw) == (Mode.CHARGE, 0)


def test_without_grid_charging_a_negative_price_leaves_the_pv_that_charges_the_battery():
    site = make_site({"grid_charging": False}, solar={"curtailment": True})
    setpoint = controller_with_plan(site, [-0.1] + [0.3] * 9).dispatch(NOW, Live(1, 0, 4, 20))
    assert (setpoint.battery_kw, setpoint.grid_kw) == pytest.approx((3, 0))


def test_a_goal_within_the_step_is_met_on_time():
    controller = covering(make_site(goal=[{"time": iso_time(NOW + 600), "soc": 56}]))
    assert controller.dispatch(NOW, Live(0.5, 0, 0, 50)).battery_kw == pytest.approx(3.6 / 0.95)


def test_the_marginal_price_beyond_the_import_limit_is_still_the_tariff():
    controller = covering(make_site(grid={"max_import_kw": 5}), soc=10)
    assert marginal_price(controller.instant(NOW, Live(8, 0, 0, 10))) == 0.5
