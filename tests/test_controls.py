"""The entities and actions that users and automations call."""

from datetime import timedelta

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util
import probatio
import pytest

from custom_components.varbitrage.core.history import Channel
from tests.house import METERS

NO_EXPORT = {"source": "none"}


async def test_switched_off_it_publishes_zero_and_still_shows_what_it_would_do(house):
    house.soc = 10
    await house.set_up()
    await house.use("switch", "turn_off", "enabled")
    await house.reload()

    assert (house.state("status"), house.state("mode")) == ("off", "off")
    assert house.number("active_power_setpoint") == 0
    assert house.number("proposed_power") > 1000

    await house.use("switch", "turn_on", "enabled")
    assert house.number("active_power_setpoint") > 1000


async def test_a_raised_reserve_is_filled_at_once_and_then_kept(house):
    house.set_prices(lambda hour: 0.9 if hour < 13 else 0.1)
    await house.set_up()
    await house.use("number", "set_value", "backup_reserve", value=70)
    assert house.number("active_power_setpoint") == 5000

    await house.run(2 * 3600, 120)
    assert house.soc == pytest.approx(70, abs=1.5)
    assert house.entry.options["battery"]["reserve_soc"] == 70


async def test_the_limit_and_the_strategy_change_q_without_a_reload(house):
    house.set_prices(lambda _: 0.3)
    house.soc, house.load_w, house.load_var = 10, 1000, 300
    await house.set_up()
    coordinator = house.coordinator
    assert house.number("reactive_power_setpoint") == 0

    await house.use("number", "set_value", "power_factor_limit", value=1)
    assert house.number("reactive_power_setpoint") == -300
    await house.use("select", "select_option", "strategy", option="off")
    assert house.number("reactive_power_setpoint") == 0
    assert (house.state("strategy", "select"), house.coordinator) == ("off", coordinator)


async def test_an_infeasible_strict_plan_falls_back_and_says_so(house):
    house.load_var = 9000
    await house.set_up(power_factor={"strategy": "strict"})

    assert house.state("status") == "fallback"
    assert (await house.call("get_plan", True))["strategy"] == "penalty"
    assert house.number("reactive_power_setpoint") < -1000


async def test_the_cvxpy_engine_plans(house):
    house.soc = 10
    await house.set_up(planner={"engine": "cvxpy"}, power_factor={"strategy": "off"})
    assert (await house.call("get_plan", True))["engine"] == "cvxpy"
    assert house.state("mode") == "charge"


async def test_an_import_limit_that_cannot_be_held_raises_the_flag(house):
    house.soc = 10
    await house.set_up(grid={"max_import_kw": 5})
    assert house.state("grid_limit", "binary_sensor") == "off"

    house.load_w = 8000
    await house.run(120)
    assert house.state("grid_limit", "binary_sensor") == "on"
    assert house.number("active_power_setpoint") <= 0


async def test_a_car_charger_is_neither_covered_nor_learnt(house):
    house.set_prices(lambda hour: 0.9 if hour == 10 else 0.1)
    house.car_w = 7000
    await house.set_up(METERS | {"excluded": ["sensor.car"]})
    await house.run(900)

    assert -500 <= house.number("active_power_setpoint") < 0
    assert house.coordinator.controller.history[Channel.LOAD_KW][-1] == pytest.approx(0.5)


async def test_curtailed_pv_is_a_setpoint_and_teaches_no_forecast(house):
    house.soc, house.pv_w = 100, 4000
    await house.set_up(sell={"source": "fixed", "price": -0.05}, solar={"curtailment": True})
    await house.run(900)

    history = house.coordinator.controller.history
    assert house.number("pv_power_limit") == 500
    assert house.grid_w == pytest.approx(0, abs=1)
    assert history[Channel.PV_KW].tolist() == [pytest.approx(float("nan"), nan_ok=True)]


async def test_the_other_forms_of_the_setpoint_agree_with_it(house):
    house.load_var = 3000
    entry = await house.set_up(power_factor={"limit": 1})
    registry = er.async_get(house.hass)
    for entity in er.async_entries_for_config_entry(registry, entry.entry_id):
        registry.async_update_entity(entity.entity_id, disabled_by=None)
    await house.reload()
    await house.call("force", mode="discharge", power_kw=4, duration="01:00")

    keys = "charge_power discharge_power grid_setpoint reactive_power_percent power_factor_setpoint"
    assert [house.number(key) for key in keys.split()] == [0, 4000, -3500, -54.5, -0.8]


async def test_the_plan_marks_which_prices_are_published(house):
    house.set_prices(lambda hour: 0.1 + hour / 100, days=1)
    await house.set_up()
    steps = (await house.call("get_plan", True))["steps"]

    assert [step["price_published"] for step in steps[55:57]] == [True, False]
    assert steps[4]["time"] == "2026-03-02T11:00:00+00:00"
    assert steps[4]["buy_price"] == pytest.approx(0.21)


async def test_replan_makes_a_plan_from_now(house):
    await house.set_up()
    await house.run(120)
    await house.call("replan")
    assert (await house.call("get_plan", True))["steps"][0]["time"] == "2026-03-02T10:02:00+00:00"


async def test_a_replan_that_fails_says_why_in_words(house):
    house.broken["sensor.grid"] = "unavailable"
    await house.set_up()
    with pytest.raises(HomeAssistantError, match=r"sensor\.grid is unavailable\. Check the device"):
        await house.call("replan")


async def test_a_goal_is_reached_in_the_cheapest_hours_and_survives_a_restart(house):
    house.set_prices(lambda hour: 0.4 if hour == 10 else 0.35 if hour < 13 else 0.1)
    house.soc = 10
    await house.set_up(sell=NO_EXPORT)
    await house.call("set_goal", soc=80, time="13:00")
    await house.reload()

    await house.run(3600, 300)
    assert house.soc == 10
    await house.run(7200, 180)
    assert 80 <= house.soc <= 82


@pytest.mark.parametrize(("mode", "watts"), [("charge", 5000), ("discharge", -5000), ("hold", 0)])
async def test_a_forced_mode_holds_for_its_time(house, mode, watts):
    house.set_prices(lambda hour: 0.5 if hour == 10 else 0.45)
    await house.set_up(sell=NO_EXPORT)
    await house.call("force", mode=mode, duration={"minutes": 20})
    await house.run(19 * 60)
    assert (house.state("mode"), house.number("active_power_setpoint")) == (mode, watts)

    await house.run(120)
    assert house.number("active_power_setpoint") == -500


async def test_clearing_overrides_ends_a_forced_mode(house):
    house.soc = 20
    await house.set_up()
    await house.call("force", mode="hold", duration="02:00")
    await house.call("clear_overrides")
    assert house.state("mode") == "charge"


async def test_the_cheapest_window_and_the_marginal_price(house):
    house.set_prices(lambda hour: 0.05 if hour == 3 else 0.1 if hour == 22 else 0.3)
    house.soc = 10
    await house.set_up()
    window = await house.call("cheapest_window", True, power_kw=2, duration="01:00")
    today = await house.call(
        "cheapest_window", True, power_kw=2, duration="01:00", earliest="12:00", finish_by="00:00"
    )

    assert (window["start"], window["cost"]) == (
        "2026-03-03T03:00:00+00:00",
        pytest.approx(0.1, abs=1e-3),
    )
    assert (today["end"], today["price"]) == (
        "2026-03-02T23:00:00+00:00",
        pytest.approx(0.1, abs=1e-3),
    )
    assert house.number("marginal_price") == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize(
    ("action", "data", "key"),
    [
        ("set_goal", {"soc": 80, "time": "2026-03-01 10:00"}, "time_has_passed"),
        ("set_goal", {"soc": 95, "time": "12:00"}, "goal_above_ceiling"),
        ("cheapest_window", {"power_kw": 1, "duration": timedelta(days=5)}, "no_window"),
        ("replan", {"config_entry_id": "other"}, "entry_not_found"),
    ],
)
async def test_a_call_that_cannot_be_met_says_why(house, action, data, key):
    await house.set_up(battery={"max_soc": 90})
    with pytest.raises(ServiceValidationError) as raised:
        await house.call(action, action == "cheapest_window", **data)
    assert raised.value.translation_key == key


@pytest.mark.parametrize("power_kw", [-1, "nan", "inf", "lots"])
async def test_an_impossible_power_is_refused(house, power_kw):
    await house.set_up()
    with pytest.raises(probatio.Invalid, match="power_kw"):
        await house.call("force", mode="charge", duration="01:00", power_kw=power_kw)


async def test_forcing_is_refused_while_switched_off(house):
    await house.set_up()
    await house.use("switch", "turn_off", "enabled")
    with pytest.raises(ServiceValidationError, match="not in control"):
        await house.call("force", mode="charge", duration="01:00")


async def test_with_two_sites_a_call_must_name_a_loaded_one(house):
    first = await house.set_up()
    second = await house.set_up(title="Barn")
    await house.hass.config_entries.async_unload(first.entry_id)

    await house.call("replan", config_entry_id=second.entry_id)
    with pytest.raises(ServiceValidationError, match="Choose the site"):
        await house.call("replan")
    with pytest.raises(ServiceValidationError, match="not loaded"):
        await house.call("replan", config_entry_id=first.entry_id)


async def test_with_no_plan_the_actions_name_the_cause(house):
    house.set_price_rows([(dt_util.now() - timedelta(days=3, hours=h), 0.2) for h in (1, 0)])
    house.hass.states.async_set("sensor.price", "unavailable")
    await house.set_up()
    with pytest.raises(HomeAssistantError, match="no valid plan"):
        await house.call("get_plan", True)
    with pytest.raises(HomeAssistantError, match=r"sensor\.price"):
        await house.call("replan")
