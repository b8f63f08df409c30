"""The `backtest` action: the controller over this home's own past."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from dataclasses import asdict, replace
import threading
from typing import TYPE_CHECKING, Any

from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers.typing import VolDictType
from homeassistant.util.hass_dict import HassKey
import numpy as np
import probatio

from ..const import DOMAIN
from ..core.backtest import BacktestError, BacktestResult, run_backtest
from ..core.backtest.report import render_report
from ..core.backtest.report_figures import comparison, credited_savings, row_hours
from ..core.files.home import Home
from ..core.history import Channel, History
from ..core.problem import PlanError
from ..core.series import HOUR_S, QUARTER_S, QUARTERS_PER_DAY, iso_time
from ..core.settings import SettingError, read_site, write_site
from ..core.site import Engine, Site
from ..loop.jobs import Job, JobName
from .downloads import async_history_link, async_publish_report
from .recorded_home import as_home, async_past
from .wording import backtest_words

if TYPE_CHECKING:
    from ..coordinator import VarbitrageConfigEntry, VarbitrageCoordinator

DEFAULT_DAYS = 28
WARMUP_DAYS = 14
FEWEST_DAYS = 2
_SIZE = probatio.All(probatio.Coerce(float), probatio.Range(min=0.1, max=1e5))
SCHEMA: VolDictType = {
    probatio.Optional("days"): probatio.All(probatio.Coerce(int), probatio.Range(min=1, max=365)),
    probatio.Optional("capacity_kwh"): _SIZE,
    probatio.Optional("power_kw"): _SIZE,
}
_TASK: HassKey[asyncio.Task[dict[str, Any]]] = HassKey(f"{DOMAIN}_backtest")


async def async_backtest(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, data: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the comparison and its links. One runs at a time, whichever entry asks."""
    if _TASK in hass.data and not hass.data[_TASK].done():
        raise ServiceValidationError(translation_domain=DOMAIN, translation_key="backtest_running")
    site = _site_to_test(entry.runtime_data, data)
    # The entry owns the task, so that an unload or a shutdown cancels it.
    task: asyncio.Task[dict[str, Any]] = entry.async_create_background_task(
        hass, _async_job(hass, entry, site, data.get("days", DEFAULT_DAYS)), f"{DOMAIN} backtest"
    )
    hass.data[_TASK] = task
    try:
        return await task
    except asyncio.CancelledError:
        if (caller := asyncio.current_task()) and caller.cancelling():
            raise
        raise HomeAssistantError(
            translation_domain=DOMAIN, translation_key="backtest_cancelled"
        ) from None


def _site_to_test(coordinator: VarbitrageCoordinator, data: Mapping[str, Any]) -> Site:
    site = coordinator.controller.site
    battery = site.battery
    # It starts empty, or a larger battery would be credited with a larger free charge.
    battery = replace(
        battery,
        capacity_kwh=data.get("capacity_kwh", battery.capacity_kwh),
        initial_soc=min(max(battery.min_soc, battery.reserve_soc), battery.max_soc),
    )
    if power_kw := data.get("power_kw"):
        rating_kva = battery.converter_kva and max(battery.converter_kva, power_kw)
        battery = replace(
            battery, max_charge_kw=power_kw, max_discharge_kw=power_kw, converter_kva=rating_kva
        )
    # Thousands of mixed-integer programmes would take hours, for the same plans.
    planner = replace(site.planner, engine=Engine.BUILTIN)
    if coordinator.outcome:
        planner = replace(planner, prices_known=coordinator.outcome.buy_known)
    extras = tuple(
        replace(x, initial_soc=min(max(x.min_soc, battery.reserve_soc), x.max_soc))
        for x in site.extra_battery
    )
    site = replace(site, battery=battery, extra_battery=extras, planner=planner, goal=(), force=())
    try:
        return read_site(write_site(site))
    except SettingError as error:
        raise ServiceValidationError(
            translation_domain=DOMAIN,
            translation_key="backtest_battery",
            translation_placeholders={"error": str(error)},
        ) from error


async def _async_job(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, site: Site, days: int
) -> dict[str, Any]:
    with entry.runtime_data.jobs.running(JobName.BACKTEST) as job:
        response = await _async_run(hass, entry, site, days, job)
        job.result = backtest_words(response)
        job.links = {f"common.backtest_{x}": response[x] for x in ("report_url", "history_url")}
        return response


async def _async_run(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, site: Site, days: int, job: Job
) -> dict[str, Any]:
    history = await async_past(hass, entry, days + WARMUP_DAYS)
    home = await hass.async_add_executor_job(as_home, history)
    _require_enough(history, home)
    stop, outcome = threading.Event(), entry.runtime_data.outcome
    sell_known = outcome.sell_known if outcome else site.planner.prices_known

    def progress(done: int, total: int) -> None:
        if stop.is_set():
            raise BacktestError("cancelled")
        if 100 * done // total > 100 * (done - 1) // total:
            hass.loop.call_soon_threadsafe(job.advance, done / total)

    def run() -> tuple[dict[str, Any], str]:
        warmup_days = _warmup_days(home, days)
        result = run_backtest(home, site, warmup_days, progress=progress, sell_known=sell_known)
        page = render_report(result, entry.title, hass.config.currency)
        return _response(result, warmup_days) | {"sell_prices_known": sell_known.value}, page

    try:
        response, page = await hass.async_add_executor_job(run)
    except (BacktestError, PlanError) as error:
        raise HomeAssistantError(
            translation_domain=DOMAIN,
            translation_key="backtest_failed",
            translation_placeholders={"error": str(error)},
        ) from error
    finally:
        stop.set()
    links = {
        "report_url": async_publish_report(hass, entry.entry_id, page),
        "history_url": async_history_link(hass, entry.entry_id, days + WARMUP_DAYS),
    }
    return response | {"currency": hass.config.currency} | links


def _require_enough(history: History, home: Home) -> None:
    needed = FEWEST_DAYS * QUARTERS_PER_DAY
    if (quarters := round(float((home.end_s - home.start_s).sum()) / QUARTER_S)) >= needed:
        return
    powers = np.isfinite(history[Channel.LOAD_KW] + history[Channel.PV_PRODUCED_KW]).sum()
    raise ServiceValidationError(
        translation_domain=DOMAIN,
        translation_key="backtest_no_prices" if powers >= needed else "backtest_no_history",
        translation_placeholders={"hours": str(quarters // 4), "needed": str(needed // 4)},
    )


def _warmup_days(home: Home, days: int) -> float:
    """Score the days asked for, but leave up to a third of a short history to learn from."""
    local_s = home.clock.local_s(np.array([home.start_s[0], home.end_s[-1]]))
    span_days = float(local_s[1] - local_s[0]) / HOUR_S / 24
    return max(span_days - days, min(WARMUP_DAYS, max(span_days // 3, 1)))


def _response(result: BacktestResult, warmup_days: float) -> dict[str, Any]:
    battery = result.site.battery
    runs = {
        name: {key: None if x is None else round(x, 4) for key, x in figures.items()}
        for name, figures in comparison(result).items()
    }
    return {
        "start": iso_time(result.start_s[0]),
        "end": iso_time(result.end_s[-1]),
        "days": round(float(row_hours(result).sum()) / 24, 2),
        "warmup_days": round(warmup_days, 2),
        "capacity_kwh": battery.capacity_kwh,
        "max_charge_kw": battery.max_charge_kw,
        "max_discharge_kw": battery.max_discharge_kw,
        "prices_known": result.site.planner.prices_known.value,
        **{key: round(x, 4) for key, x in credited_savings(result).items()},
        "saving": runs["controller"]["saving"],
        "self_consumption_saving": runs["self_consumption"]["saving"],
        "perfect_saving": runs["perfect"]["saving"],
        "comparison": runs,
        "forecast_errors": [asdict(error) for error in result.forecast_errors],
    }
