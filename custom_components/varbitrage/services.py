"""The integration's actions."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
import math
import time
from typing import Any

from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import ATTR_CONFIG_ENTRY_ID, ATTR_DEVICE_ID
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import config_validation as cv
import probatio

from .actions import backtest, commissioning, overrides
from .actions.commissioning_job import async_commission_job
from .actions.loads import async_run_appliance, subentry_id_of
from .actions.overrides import moment_s, refusal
from .actions.plan_response import plan_response
from .const import DOMAIN
from .coordinator import VarbitrageConfigEntry
from .core.advice import cheapest_window
from .core.planner import Outcome
from .core.series import HOUR_S, iso_time
from .core.site import ForceMode, Goal
from .sources.permissions import Right, async_require
from .sources.subentries import entry_id_of

type Data = Mapping[str, Any]

_POWER_KW = probatio.All(probatio.Coerce(float), probatio.Range(min=0.01, max=1e5))
_DURATION = probatio.All(
    cv.time_period, probatio.Range(min=timedelta(minutes=1), max=timedelta(days=7))
)
_MOMENT = probatio.Any(cv.datetime, cv.time)


def _valid_outcome(entry: VarbitrageConfigEntry) -> Outcome:
    coordinator = entry.runtime_data
    if coordinator.outcome is None or coordinator.controller.step_at(time.time()) is None:
        raise HomeAssistantError(translation_domain=DOMAIN, translation_key="no_plan")
    return coordinator.outcome


async def _get_plan(hass: HomeAssistant, entry: VarbitrageConfigEntry, data: Data) -> Data:
    return {"status": entry.runtime_data.data.status.value, **plan_response(_valid_outcome(entry))}


async def _replan(hass: HomeAssistant, entry: VarbitrageConfigEntry, data: Data) -> None:
    coordinator = entry.runtime_data
    before = coordinator.outcome
    coordinator.update()
    await coordinator.planning.async_cycle()
    if coordinator.planning.failure or coordinator.outcome is before:
        cause = " ".join(" ".join(words.text.split()) for words in coordinator.faults.words())
        raise HomeAssistantError(
            translation_domain=DOMAIN,
            translation_key="replan_failed",
            translation_placeholders={"cause": cause},
        )


async def _set_goal(hass: HomeAssistant, entry: VarbitrageConfigEntry, data: Data) -> None:
    overrides.set_goal(entry.runtime_data, Goal(moment_s(data["time"], time.time()), data["soc"]))


async def _force(hass: HomeAssistant, entry: VarbitrageConfigEntry, data: Data) -> None:
    mode = ForceMode(data["mode"])
    overrides.force(entry.runtime_data, mode, data["duration"], data.get("power_kw"))


async def _clear_overrides(hass: HomeAssistant, entry: VarbitrageConfigEntry, data: Data) -> None:
    only = data.get("only", "goal" if "time" in data else None)
    if only != "force":
        time_s = moment_s(data["time"], time.time()) if "time" in data else None
        overrides.drop_goals(entry.runtime_data, time_s)
    if only != "goal":
        overrides.end_force(entry.runtime_data)


async def _cheapest_window(hass: HomeAssistant, entry: VarbitrageConfigEntry, data: Data) -> Data:
    plan, now_s = _valid_outcome(entry).plan, time.time()
    power_kw, duration_s = data["power_kw"], data["duration"].total_seconds()
    start_s = max(moment_s(data["earliest"], now_s), now_s) if "earliest" in data else now_s
    end_s = moment_s(data["finish_by"], start_s) if "finish_by" in data else math.inf
    window = await hass.async_add_executor_job(
        cheapest_window, plan, power_kw, duration_s, math.ceil(start_s), end_s
    )
    if window is None:
        raise refusal("no_window", end=iso_time(min(end_s, plan.problem.edges_s[-1])))
    return {
        "start": iso_time(window.start_s),
        "end": iso_time(window.end_s),
        "cost": round(window.cost, 4),
        "price": round(window.cost / (power_kw * duration_s / HOUR_S), 5),
    }


@dataclass(frozen=True)
class Action:
    """An action on one config entry. One that neither steers nor starts work needs only `READ`."""

    name: str
    run: Callable[[HomeAssistant, VarbitrageConfigEntry, Data], Awaitable[Data | None]]
    fields: Mapping[Any, Any]
    response: SupportsResponse = SupportsResponse.NONE
    right: Right = Right.CONTROL


ACTIONS = (
    Action("get_plan", _get_plan, {}, SupportsResponse.ONLY, Right.READ),
    Action("replan", _replan, {}),
    Action(
        "set_goal",
        _set_goal,
        {
            probatio.Required("soc"): probatio.All(
                probatio.Coerce(float), probatio.Range(min=0, max=100)
            ),
            probatio.Required("time"): _MOMENT,
        },
    ),
    Action(
        "force",
        _force,
        {
            probatio.Required("mode"): probatio.In([mode.value for mode in ForceMode]),
            probatio.Required("duration"): _DURATION,
            probatio.Optional("power_kw"): _POWER_KW,
        },
    ),
    Action(
        "clear_overrides",
        _clear_overrides,
        {
            probatio.Optional("only"): probatio.In(["force", "goal"]),
            probatio.Optional("time"): _MOMENT,
        },
    ),
    Action(
        "cheapest_window",
        _cheapest_window,
        {
            probatio.Required("power_kw"): _POWER_KW,
            probatio.Required("duration"): _DURATION,
            probatio.Optional("earliest"): _MOMENT,
            probatio.Optional("finish_by"): _MOMENT,
        },
        SupportsResponse.ONLY,
        Right.READ,
    ),
    Action(
        "run_appliance",
        async_run_appliance,
        {
            probatio.Required(ATTR_DEVICE_ID): cv.string,
            probatio.Optional("earliest"): _MOMENT,
            probatio.Optional("finish_by"): _MOMENT,
            probatio.Optional("duration"): _DURATION,
        },
        SupportsResponse.OPTIONAL,
    ),
    Action("backtest", backtest.async_backtest, backtest.SCHEMA, SupportsResponse.OPTIONAL),
    Action("commission", async_commission_job, commissioning.SCHEMA, SupportsResponse.ONLY),
)


def _entry(hass: HomeAssistant, entry_id: str | None) -> VarbitrageConfigEntry:
    """Return the entry that a call names; with only one, it need not."""
    entries = hass.config_entries.async_entries(DOMAIN, include_ignore=False)
    found = [entry for entry in entries if entry_id in (None, entry.entry_id)]
    if len(found) != 1:
        raise refusal("choose_entry" if found else "entry_not_found")
    return found[0]


@callback
def async_setup_services(hass: HomeAssistant) -> None:
    """Register the actions."""
    by_name = {action.name: action for action in ACTIONS}

    async def handle(call: ServiceCall) -> ServiceResponse:
        entry_id = call.data.get(ATTR_CONFIG_ENTRY_ID)
        if not entry_id and ATTR_DEVICE_ID in call.data:
            entry_id = entry_id_of(hass, subentry_id_of(hass, call.data[ATTR_DEVICE_ID]))
        action, entry = by_name[call.service], _entry(hass, entry_id)
        await async_require(hass, call.context, entry.entry_id, action.right)
        if entry.state is not ConfigEntryState.LOADED:
            raise refusal("entry_not_loaded", name=entry.title)
        response = await action.run(hass, entry, call.data)
        return dict(response) if response and call.return_response else None

    for action in ACTIONS:
        schema = probatio.Schema(
            {probatio.Optional(ATTR_CONFIG_ENTRY_ID): cv.string, **action.fields}
        )
        hass.services.async_register(DOMAIN, action.name, handle, schema, action.response)
