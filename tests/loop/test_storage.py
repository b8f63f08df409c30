"""What survives a restart, and the realised results."""

import copy
import json
from pathlib import Path

from homeassistant.components.diagnostics import REDACTED
from homeassistant.helpers.json import json_bytes
import numpy as np
import pytest

from custom_components.varbitrage.core.history import Channel
from custom_components.varbitrage.core.replay import replay
from custom_components.varbitrage.diagnostics import async_get_config_entry_diagnostics
from custom_components.varbitrage.loop.storage import SavedState

BILLING = {"method": "month", "inductive_tiers": [{"ratio": 0.33, "price": 0.05}]}


def key(house, name):
    return f"varbitrage.{house.entry.entry_id}.{name}"


async def test_a_restart_within_a_quarter_hour_loses_none_of_it(house):
    house.load_w = 2000
    await house.set_up()
    await house.run(300)
    await house.reload()
    house.load_w = 500
    await house.run(600)

    assert house.state("status") == "ok"
    assert house.coordinator.controller.history[Channel.LOAD_KW].tolist() == pytest.approx([1.0])


async def test_history_totals_and_results_survive_a_restart(house):
    house.set_prices(lambda _: 0.3)
    house.soc, house.load_w, house.load_var = 12, 2000, 1500
    await house.set_up(grid={"peak_charge": 5}, reactive_billing=BILLING)
    await house.run(3600, 180)
    before, saving = house.coordinator.controller, house.number("saving")
    await house.reload()

    after = house.coordinator.controller
    assert after.totals == before.totals
    assert after.totals.peak_kw > 1.5
    assert after.totals.inductive_kvarh > 0
    assert house.number("saving") == saving != 0
    np.testing.assert_allclose(after.history.table, before.history.table, atol=1e-5)


async def test_they_are_written_while_running_in_case_of_a_power_cut(house, hass_storage):
    await house.set_up()
    await house.run(3660)
    assert len(hass_storage[key(house, "history")]["data"]["columns"]["load_kw"]) == 4
    assert hass_storage[key(house, "state")]["data"]["ledger"]["today"]["quarters"] == 4


async def test_the_first_stored_format_opens_whole(house, hass_storage):
    fixture = Path(__file__).parent.parent / "released" / "stored_v1.json"
    stored = json.loads(await house.hass.async_add_executor_job(fixture.read_text))
    entry = await house.set_up()
    await house.hass.config_entries.async_unload(entry.entry_id)
    for name, content in stored.items():
        hass_storage[key(house, name)] = copy.deepcopy(content)
    await house.hass.config_entries.async_setup(entry.entry_id)
    await house.settle()

    assert house.repairs == set()
    assert house.number("saving") == round(stored["state"]["data"]["ledger"]["saving"], 4)
    assert house.coordinator.controller.history.as_dict() == stored["history"]["data"]
    assert SavedState.from_dict(stored["state"]["data"]).as_dict() == stored["state"]["data"]


async def test_a_peak_entered_in_the_options_replaces_the_one_before(house):
    entry = await house.set_up(grid={"peak_charge": 5, "peak_kw": 9})
    assert house.coordinator.controller.totals.peak_kw == 9
    options = entry.options | {"grid": {"peak_charge": 5, "peak_kw": 4}}
    house.hass.config_entries.async_update_entry(entry, options=options)
    await house.reload()
    assert house.coordinator.controller.totals.peak_kw == 4


async def test_a_new_peak_rule_counts_the_month_again_and_survives_a_restart(house):
    house.set_prices(lambda _: 0.3)
    house.soc, house.load_w = 10, 4000
    entry = await house.set_up()
    await house.run(1800, 300)
    assert house.coordinator.controller.totals.peak_kw > 3.5
    grid = {"peak_charge": 5, "peak_minutes": 60, "peak_days": 3}
    house.hass.config_entries.async_update_entry(entry, options=entry.options | {"grid": grid})
    await house.reload()
    totals = house.coordinator.controller.totals
    assert 0.5 < totals.billed_peak_kw(house.coordinator.controller.site.grid) < 2.1
    await house.reload()
    assert house.coordinator.controller.totals == totals


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("history", lambda file: file["data"]["columns"].update(load_kw=["x"])),
        ("history", lambda file: file.update(version=99)),
        ("history", lambda file: file.update(data=[1])),
        ("state", lambda file: file["data"]["ledger"].update(saving=None)),
        ("state", lambda file: file["data"].pop("totals")),
    ],
)
async def test_an_unreadable_store_is_kept_aside_and_control_goes_on(
    house, hass_storage, name, damage
):
    entry = await house.set_up()
    await house.hass.config_entries.async_unload(entry.entry_id)
    damage(hass_storage[key(house, name)])
    path = Path(house.hass.config.path(".storage", key(house, name)))
    text = json.dumps(hass_storage[key(house, name)])

    def write():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)

    await house.hass.async_add_executor_job(write)
    await house.hass.config_entries.async_setup(entry.entry_id)
    await house.run(60)

    assert (house.state("status"), house.repairs) == ("ok", {"store_unreadable"})
    kept = await house.hass.async_add_executor_job(
        lambda: [file.read_text() for file in path.parent.glob("*.corrupt.*")]
    )
    assert kept == [text]


async def test_removing_the_entry_deletes_its_files(house, hass_storage):
    entry = await house.set_up()
    await house.run(900, 300)
    await house.hass.config_entries.async_remove(entry.entry_id)
    assert not [
        name for name in hass_storage if name.startswith("varbitrage.") and entry.entry_id in name
    ]


async def test_results_come_from_the_meter(house):
    house.set_prices(lambda hour: 0.5 if hour == 10 else 0.3)
    house.load_w, house.load_var = 1000, 1000
    await house.set_up(sell={"source": "none"}, battery={"wear_cost": 0.019})
    await house.run(3600)

    assert house.number("saving") == pytest.approx(0.5 - 0.02, abs=0.002)
    assert house.number("saving_over_self_consumption") == pytest.approx(0, abs=0.002)
    assert house.number("reactive_charge_avoided") == pytest.approx(0.1 * (1 - 0.4843), abs=0.002)
    assert house.number("power_factor_violations_today") == 0
    assert house.number("converter_usage_today") == pytest.approx(100 * 2**0.5 / 5.5, abs=0.2)


async def test_todays_figures_start_again_at_local_midnight(house):
    await house.hass.config.async_update(time_zone="Pacific/Auckland")
    house.set_prices(lambda _: 0.3)
    house.soc, house.load_w, house.load_var = 10, 600, 800
    await house.set_up(power_factor={"strategy": "off"})
    await house.run(2700, 300)
    assert house.number("power_factor_violations_today") == 3
    assert (
        house.number("minimum_power_factor_today") == house.number("mean_power_factor_today") == 0.6
    )

    await house.run(900, 300)
    assert house.number("power_factor_violations_today") == 0
    assert house.state("mean_power_factor_today") == "unknown"


async def test_with_no_battery_sensor_the_soc_reveals_what_the_inverter_does_alone(house):
    house.set_prices(lambda _: 0.3)
    house.load_w, house.soc = 2000, 90
    await house.set_up({"power": ["sensor.grid"], "soc": "sensor.soc"})
    await house.use("switch", "turn_off", "enabled")
    house.battery_w = -2000
    for _ in range(60):
        house.report()
        await house.wait(60)
    assert house.coordinator.controller.history[Channel.LOAD_KW][-1] == pytest.approx(2, abs=0.15)


async def test_diagnostics_name_no_entity_and_replay_to_the_same_plan(house):
    house.load_var = 900
    entry = await house.set_up(grid={"max_import_kw": 4})
    await house.run(1800, 300)
    text = json_bytes(await async_get_config_entry_diagnostics(house.hass, entry)).decode()

    assert text.count("sensor.") == text.count(f"sensor.{REDACTED}") == 6
    plan, again = house.coordinator.outcome.plan, replay(json.loads(text)["replay"])
    assert again.run.battery_kw.tolist() == plan.run.battery_kw.tolist()
    assert again.run.battery_kvar.tolist() == plan.run.battery_kvar.tolist()


async def test_a_lost_state_file_does_not_switch_control_back_on(house, hass_storage):
    entry = await house.set_up()
    await house.use("switch", "turn_off", "enabled")
    await house.hass.config_entries.async_unload(entry.entry_id)
    del hass_storage[key(house, "state")]
    await house.hass.config_entries.async_setup(entry.entry_id)
    await house.settle()
    assert (house.state("enabled", "switch"), house.state("mode")) == ("off", "off")
