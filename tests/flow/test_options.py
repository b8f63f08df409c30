import asyncio
from dataclasses import fields
from unittest.mock import patch

from homeassistant.data_entry_flow import FlowResultType, section
import pytest

from custom_components.varbitrage.core.settings import SettingError, read_site
from custom_components.varbitrage.core.site import Engine, Site, Tier
from tests.flow.steps import (
    BATTERY,
    DATA,
    OPTIONS,
    SENSORS,
    STRINGS,
    add_entry,
    edit,
    message,
    set_up,
    shown,
    submit,
)

STEPS = ["battery", "solar", "grid", "power_factor", "reactive_billing", "planner", "dispatch"]
TIERS = [{"ratio": 0.33, "price": 0.01}, {"ratio": 0.75, "price": 0.02}]
FULL = {
    "battery": OPTIONS["battery"] | {"reserve_soc": 30, "converter_kva": 6, "grid_export": False},
    "solar": {"inverter_kva": 4, "curtailment": True},
    "grid": {"max_import_kw": 9, "max_export_kw": 0},
    "power_factor": {"strategy": "off", "limit": 0.95},
    "reactive_billing": {"method": "month", "inductive_tiers": TIERS, "inductive_hours": [8, 9]},
    "planner": {"end_value": "auto", "time_limit_s": 5},
    "dispatch": {"deadband_w": 0},
}
NO_BATTERY = (
    DATA | {"meters": {"power": ["sensor.grid"], "pv": ["sensor.pv"]}},
    {"solar": {"inverter_kva": 4}},
)


def field_paths(result):
    for key, kind in result["data_schema"].schema.items():
        if isinstance(kind, section):
            yield from ((str(key), str(inner)) for inner in kind.schema.schema)
        else:
            yield None, str(key)


@pytest.mark.parametrize("step", STEPS)
async def test_saving_an_untouched_form_changes_nothing(hass, step):
    entry = add_entry(hass, options=FULL)
    result = await edit(hass, entry, step)
    result = await submit(hass.config_entries.options, result, shown(result))
    assert result["type"] is FlowResultType.CREATE_ENTRY
    assert read_site(entry.options) == read_site(FULL)


async def test_every_setting_of_a_live_site_has_a_field(hass):
    entry = add_entry(hass)
    offered = {key for step in STEPS for _, key in field_paths(await edit(hass, entry, step))}
    tables = [table for table in vars(Site()).values() if not isinstance(table, tuple)]
    settings = {spec.name for table in tables for spec in fields(table)}
    learnt = {"charge_curve", "discharge_curve", "running_loss_kw", "standby_kw", "charge_early"}
    assert settings - offered - learnt == {"initial_soc", "prices_known"}


async def test_every_field_has_a_label_and_a_description(hass):
    entry, bare = add_entry(hass, DATA | {"meters": {"soc": "x"}}), add_entry(hass, *NO_BATTERY)
    no_battery = {"power": ["sensor.grid"], "pv": ["sensor.battery"], "more": {"no_battery": True}}
    forms = [("options", await edit(hass, entry, step)) for step in STEPS]
    forms.append(("options", await edit(hass, bare, "inverter")))
    for inputs in ((), (SENSORS,), (no_battery,), (SENSORS, BATTERY)):
        forms.append(("config", await set_up(hass, *inputs)))  # noqa: PERF401
    assert len({(category, result["step_id"]) for category, result in forms}) == 12
    for category, result in forms:
        step = STRINGS[category]["step"][result["step_id"]]
        for name, key in field_paths(result):
            strings = step["sections"][name] if name else step
            assert strings["data"][key]
            assert strings["data_description"][key]


async def test_a_change_reloads_the_entry(hass, setup_entry):
    entry = add_entry(hass)
    await edit(hass, entry, "grid", {"max_import_kw": 7, "peak_charge": 4})
    await hass.async_block_till_done()
    assert read_site(entry.options).grid.max_import_kw == 7
    assert setup_entry.call_count == 1


async def test_an_optional_setting_can_be_cleared(hass):
    entry = add_entry(hass, options=FULL)
    await edit(hass, entry, "grid", {"max_export_kw": 0})
    grid = read_site(entry.options).grid
    assert (grid.max_import_kw, grid.max_export_kw) == (None, 0)


async def test_a_section_that_is_not_sent_is_kept(hass):
    entry = add_entry(hass, options=FULL)
    await edit(hass, entry, "battery", BATTERY)
    battery = read_site(entry.options).battery
    assert (battery.reserve_soc, battery.converter_kva, battery.grid_export) == (30, 6, False)


async def test_tiers_and_hours_are_entered_in_the_form(hass):
    entry = add_entry(hass)
    hours = {"inductive": {"inductive_hours": ["10", "8"]}, "capacitive": {"capacitive_hours": []}}
    await edit(hass, entry, "reactive_billing", {"method": "day", "inductive_tiers": TIERS} | hours)
    billing = read_site(entry.options).reactive_billing
    assert billing.inductive_tiers == (Tier(0.33, 0.01), Tier(0.75, 0.02))
    assert (billing.inductive_hours, len(billing.capacitive_hours)) == ((8, 10), 24)


async def test_a_peak_in_steps_is_entered_in_the_form_and_kept(hass, setup_entry):
    entry = add_entry(hass)
    steps = [{"up_to_kw": 2, "charge": 83}, {"up_to_kw": 5, "charge": 147}]
    peak = {"peak_minutes": "60", "peak_days": 3.0, "peak_steps": steps, "peak_hours": ["8", "7"]}
    await edit(hass, entry, "grid", {"peak": peak})
    grid = read_site(entry.options).grid
    assert (grid.peak_minutes, grid.peak_days, grid.peak_hours) == (60, 3, (7, 8))
    assert [vars(step) for step in grid.peak_steps] == steps
    await edit(hass, entry, "grid", {})
    assert read_site(entry.options).grid == grid


@pytest.mark.parametrize(
    ("charge", "peak", "key", "text"),
    [
        (0, {"peak_days": 2.5}, "peak_days", "a whole number"),
        (4, {"peak_steps": [{"up_to_kw": 2, "charge": 8}]}, "peak_steps", "either steps or"),
        (0, {"peak_steps": [{"up_to_kw": 2, "charge": 8}] * 2}, "peak_steps", "a higher peak"),
        (0, {"peak_steps": [{"up_to_kw": 2000, "charge": 8}]}, "peak_steps", "2000"),
    ],
)
async def test_a_peak_rule_that_cannot_be_right_is_not_saved(hass, charge, peak, key, text):
    entry = add_entry(hass)
    result = await edit(hass, entry, "grid", {"peak_charge": charge, "peak": peak})
    assert text in message(result, key, "options")
    assert entry.options == OPTIONS


@pytest.mark.parametrize(
    ("step", "answers", "key", "text"),
    [
        ("reactive_billing", {"method": "day"}, "inductive_tiers", "needs an inductive or"),
        ("reactive_billing", {"capacitive_tiers": TIERS[::-1]}, "capacitive_tiers", "higher ratio"),
        (
            "reactive_billing",
            {"inductive_tiers": [{"ratio": -1, "price": 1}]},
            "inductive_tiers",
            "from 0 to 100.",
        ),
        ("reactive_billing", {"inductive_tiers": TIERS}, "method", "tiers apply only"),
        ("solar", {"hybrid": True, "inverter_kva": 3}, "inverter_kva", "for a hybrid"),
        ("dispatch", {"min_interval_s": 901}, "min_interval_s", "from 0 to 900."),
    ],
)
async def test_a_refused_setting_is_explained_and_not_saved(hass, step, answers, key, text):
    entry = add_entry(hass)
    result = await edit(hass, entry, step, answers)
    assert text in message(result, key, "options")
    assert shown(result).items() >= answers.items()
    assert entry.options == OPTIONS


async def test_a_home_with_no_battery_is_offered_only_its_inverter(hass):
    entry = add_entry(hass, *NO_BATTERY)
    menu = (await hass.config_entries.options.async_init(entry.entry_id))["menu_options"]
    assert "battery" not in menu
    await edit(hass, entry, "inverter", {"inverter_kva": 5})
    assert read_site(entry.options).solar.inverter_kva == 5


async def choose_cvxpy(hass, entry, problems):
    finish = asyncio.Event()

    async def install(hass, site):
        await finish.wait()
        return problems

    with patch("custom_components.varbitrage.flow.options.async_ensure_extras", install):
        result = await edit(hass, entry, "planner", {"engine": "cvxpy"})
    assert result["type"] is FlowResultType.SHOW_PROGRESS
    finish.set()
    await hass.async_block_till_done()
    return await submit(hass.config_entries.options, result, None)


async def test_an_engine_is_saved_once_it_is_installed(hass):
    entry = add_entry(hass)
    await choose_cvxpy(hass, entry, [])
    assert read_site(entry.options).planner.engine is Engine.CVXPY


async def test_an_installed_engine_is_saved_without_a_wait(hass):
    with patch("custom_components.varbitrage.flow.options.async_ensure_extras", return_value=[]):
        result = await edit(hass, add_entry(hass), "planner", {"engine": "cvxpy"})
    assert result["type"] is FlowResultType.CREATE_ENTRY


async def test_a_failed_install_says_why_and_builtin_goes_on(hass):
    entry = add_entry(hass)
    result = await choose_cvxpy(hass, entry, [SettingError("planner.engine", "no_wheels", "")])
    assert "not built for this system" in message(result, "engine", "options")
    assert entry.options == OPTIONS
    result = await submit(hass.config_entries.options, result, {"engine": "builtin"})
    assert result["type"] is FlowResultType.CREATE_ENTRY
