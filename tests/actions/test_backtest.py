import asyncio
from datetime import timedelta
from http import HTTPStatus
import json
import threading

from homeassistant.components import persistent_notification
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
import numpy as np
import pytest
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from custom_components.varbitrage.actions import backtest as own_backtest
from custom_components.varbitrage.actions import downloads
from custom_components.varbitrage.const import DOMAIN
from custom_components.varbitrage.core.cli import main
from custom_components.varbitrage.core.files.home import read_home
from custom_components.varbitrage.core.history import Channel, History
from custom_components.varbitrage.core.problem import PlanError
from tests.house import START, cheap_then_dear
from tests.sources.recorded import record


def give_history(house, *, prices=True):
    """Give two days to learn from and, to keep the run short, only the last eight hours after."""
    start_s = START.timestamp() - 3 * 86400
    hours = (10 + np.arange(288) // 4) % 24
    price = np.array([cheap_then_dear(hour) for hour in hours]) + (hours == 8) * 0.4
    columns = {
        Channel.LOAD_KW: np.where((np.arange(288) - 192) // 64 == 0, np.nan, 0.5),
        Channel.LOAD_KVAR: np.full(288, 0.4),
        Channel.EXCLUDED_KW: (hours == 20) * 2.0,
        Channel.PV_PRODUCED_KW: (hours == 12) * 1.25,
    }
    if prices:
        columns |= {Channel.BUY: price, Channel.SELL: price - 0.01}
    house.coordinator.controller.history = History.from_columns(start_s, columns)


def backtest(house, **data):
    return house.hass.services.async_call(
        DOMAIN, "backtest", {"days": 1} | data, blocking=True, return_response=True
    )


@pytest.fixture
async def ready(house):
    await house.set_up(title="Varbitrage")
    give_history(house)
    return house


@pytest.fixture
async def held(ready, monkeypatch):
    """Start a backtest whose thread waits after its first row until it is let go."""
    run, started, go, rows = own_backtest.run_backtest, asyncio.Event(), threading.Event(), []

    def run_slowly(*arguments, progress, **more):
        def wait(done, total):
            rows.append(done)
            ready.hass.loop.call_soon_threadsafe(started.set)
            go.wait()
            progress(done, total)

        return run(*arguments, progress=wait, **more)

    monkeypatch.setattr(own_backtest, "run_backtest", run_slowly)
    call = asyncio.ensure_future(backtest(ready))
    await started.wait()
    yield call, go, rows
    call.cancel()
    await asyncio.gather(call, return_exceptions=True)
    go.set()


async def test_the_response_compares_the_controllers(ready):
    result = await backtest(ready)
    assert result["self_consumption_saving"] < result["saving"] <= result["perfect_saving"]
    assert result["comparison"]["controller"]["excess_kvarh"] == 0
    assert result["comparison"]["no_battery"]["excess_kvarh"] > 1
    assert (result["end"], result["currency"]) == (START.isoformat(), "EUR")
    assert json.loads(json.dumps(result, allow_nan=False)) == result


async def test_another_battery_changes_the_result_and_not_the_site(ready):
    own, small = await backtest(ready), await backtest(ready, capacity_kwh=2, power_kw=1)
    assert (small["capacity_kwh"], small["max_charge_kw"]) == (2, 1)
    assert 0 < small["perfect_saving"] < own["perfect_saving"] / 3
    assert ready.coordinator.controller.site.battery.capacity_kwh == 10


async def test_a_bare_price_sensor_is_backtested_without_foreknowledge(house):
    house.hass.states.async_set("sensor.price", 0.3, {"unit_of_measurement": "EUR/kWh"})
    await house.set_up()
    give_history(house)
    assert (await backtest(house))["prices_known"] == "realtime"


async def test_an_impossible_battery_is_refused(house):
    await house.set_up(battery={"min_power_kw": 0.5})
    with pytest.raises(ServiceValidationError, match="min_power_kw"):
        await backtest(house, power_kw=0.2)


async def test_too_little_history_is_refused(house):
    await house.set_up()
    with pytest.raises(ServiceValidationError, match="needs 48 hours of history, and there are 0"):
        await backtest(house)


async def test_history_without_prices_is_refused(ready):
    give_history(ready, prices=False)
    with pytest.raises(ServiceValidationError, match="needs 48 hours with prices"):
        await backtest(ready)


async def test_a_solver_error_is_reported_and_frees_the_action(ready, monkeypatch):
    def fail(*arguments, **more):
        raise PlanError("out of time")

    monkeypatch.setattr(own_backtest, "run_backtest", fail)
    for _ in range(2):
        with pytest.raises(HomeAssistantError, match="The backtest failed: out of time"):
            await backtest(ready)


async def test_a_second_backtest_is_refused_while_one_runs(ready, held):
    with pytest.raises(ServiceValidationError, match="already running"):
        await backtest(ready)


async def test_control_goes_on_during_a_backtest(ready, held):
    before = ready.coordinator.outcome
    await ready.hass.services.async_call(DOMAIN, "replan", {}, blocking=True)
    assert ready.coordinator.outcome is not before
    assert not held[0].done()


async def test_an_unload_stops_the_backtest(ready, held):
    call, go, rows = held
    await ready.hass.config_entries.async_unload(ready.entry.entry_id)
    with pytest.raises(HomeAssistantError, match="unloaded"):
        await call
    go.set()
    await ready.settle()
    assert rows == [1]


async def test_the_links_open_without_a_login(ready, hass_client_no_auth):
    result, client = await backtest(ready), await hass_client_no_auth()
    report, history = [await client.get(result[key]) for key in ("report_url", "history_url")]
    assert f"{result['whole_gain']:.2f} EUR" in await report.text()
    assert "sandbox" in report.headers["Content-Security-Policy"]
    assert (await history.text()).startswith("time,load_w,")
    (note,) = persistent_notification._async_get_or_create_notifications(ready.hass).values()
    assert f'"{result["report_url"]}" target="_blank">Open the report' in note["message"]


async def test_unsigned_and_expired_links_are_refused(ready, hass_client_no_auth):
    hass, client = ready.hass, await hass_client_no_auth()
    links = (
        downloads.async_publish_report(hass, ready.entry.entry_id, "<p>report</p>"),
        downloads.async_history_link(hass, ready.entry.entry_id, 5),
    )
    for link in links:
        assert (await client.get(link.split("?")[0])).status == HTTPStatus.UNAUTHORIZED
    ready.freezer.tick(timedelta(hours=25))
    for link in links:
        assert (await client.get(link)).status == HTTPStatus.UNAUTHORIZED


async def test_only_the_latest_reports_are_kept(ready, hass_client_no_auth):
    links = [
        downloads.async_publish_report(ready.hass, ready.entry.entry_id, str(number))
        for number in range(6)
    ]
    client = await hass_client_no_auth()
    assert (await client.get(links[0])).status == HTTPStatus.NOT_FOUND
    assert await (await client.get(links[1])).text() == "1"


async def test_the_csv_reads_back_as_the_history(ready, hass_client, tmp_path):
    await ready.hass.config.async_update(time_zone="Europe/Lisbon")
    history, client = ready.coordinator.controller.history, await hass_client()
    response = await client.get(f"/api/varbitrage/history/{ready.entry.entry_id}.csv")
    (tmp_path / "home.csv").write_bytes(await response.read())
    home, known = read_home(tmp_path / "home.csv"), np.isfinite(history[Channel.LOAD_KW])
    rows = home.conditions
    assert home.start_s.tolist() == history.times_s[known].tolist()
    assert home.end_s.tolist() == (history.times_s[known] + 900).tolist()
    assert rows.load_kw - rows.excluded_kw == pytest.approx(history[Channel.LOAD_KW][known])
    assert rows.pv_kw == pytest.approx(history[Channel.PV_PRODUCED_KW][known])
    assert rows.sell == pytest.approx(history[Channel.SELL][known])


@pytest.mark.parametrize(
    ("path", "status"),
    [("{}.csv?days=0", 400), ("{}.csv?days=many", 400), ("{}.csv", 404), ("other.csv", 404)],
)
async def test_a_csv_that_cannot_be_made_says_why(house, hass_client, path, status):
    entry, client = await house.set_up(), await hass_client()
    response = await client.get(f"/api/varbitrage/history/{path.format(entry.entry_id)}")
    assert response.status == status
    assert (await response.json())["message"]


async def test_the_first_plan_knows_the_home_from_the_recorder(recorder_mock, house):
    start = START - timedelta(days=4)
    loads = [3000 if (10 + hour) % 24 == 19 else 500 for hour in range(96)]
    await record(house.hass, "sensor.load", "W", start, loads)
    await house.set_up({"power": ["sensor.load"], "power_at": "household", "soc": "sensor.soc"})
    load_kw = house.coordinator.outcome.plan.problem.conditions.load_kw
    assert load_kw[9 * 4 + 2] > 2 > 1 > load_kw[6 * 4]


async def test_the_csv_reaches_back_into_the_recorder(recorder_mock, house, hass_client):
    start = START - timedelta(days=200)
    await record(house.hass, "sensor.load", "W", start, [700])
    await record(house.hass, "sensor.price", "EUR/kWh", start, [0.25])
    meters = {"power": ["sensor.load"], "power_at": "household", "soc": "sensor.soc"}
    entry, client = await house.set_up(meters), await hass_client()
    response = await client.get(f"/api/varbitrage/history/{entry.entry_id}.csv?days=365")
    assert (await response.text()).splitlines()[1] == f"{start.isoformat()},700,0,0,0.25,0.25,0"


async def test_the_diagnostics_download_replays(ready, hass_client, tmp_path, capsys):
    await ready.call("replan")
    data = await get_diagnostics_for_config_entry(ready.hass, hass_client, ready.entry)
    (tmp_path / "download.json").write_text(json.dumps({"data": data}))
    assert main(["replay", str(tmp_path / "download.json"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["largest_difference_w"] == 0
