"""The one confirmation that ends watching: test the battery, and keep control if it follows."""

from __future__ import annotations

import asyncio
import time
from typing import Any

from homeassistant.config_entries import SOURCE_SYSTEM, ConfigEntryState, ConfigFlowResult
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError

from ..const import DOMAIN, LOGGER
from ..coordinator import VarbitrageConfigEntry, VarbitrageCoordinator
from ..core.settings import read_site
from ..flow.form import WARNING, Form, async_common
from ..flow.options import QUICK_S, Input, VarbitrageOptionsFlow
from ..inverters.drivers import DRIVERS
from ..inverters.readiness import async_check_modes, chosen_inverter
from ..loop.faults import Fault, translated
from ..loop.snapshot import Status
from ..sources.errors import as_code
from .commissioning import Result, async_commission
from .commissioning_job import async_as_job
from .commissioning_steps import phase_s
from .wording import commissioning_words

type Report = dict[str, Any]

# A new entry waits for the recorder before it makes its first plan.
FIRST_PLAN_WAIT_S = 30
_NOT_READY: Report = {"result": "not_ready"}
# Reactive power is left alone: stepping it may need the grid operator's consent.
_STEPS = {"power_kw": 1.0, "reactive_kvar": 0.0}
# These say nothing against the inverter, so the user may go on without the test.
_INCONCLUSIVE = (Result.TOO_NOISY, Result.NO_SENSOR, Result.NO_ROOM)


def _is_ready(entry: VarbitrageConfigEntry) -> bool:
    if entry.state is not ConfigEntryState.LOADED:
        return False
    coordinator = entry.runtime_data
    planned = coordinator.controller.step_at(time.time()) is not None
    return planned and coordinator.data.status is not Status.MANUAL


async def async_take_control(hass: HomeAssistant, entry: VarbitrageConfigEntry) -> Report:
    """Return commissioning's report of active power, with the `faults` that were then in force.

    Only a battery that followed stays steered.
    """
    for _ in range(FIRST_PLAN_WAIT_S):
        if _is_ready(entry):
            break
        await asyncio.sleep(1)
    else:
        return _NOT_READY
    coordinator, report = entry.runtime_data, dict(_NOT_READY)

    async def trial() -> dict[str, Any]:
        # Nothing is awaited between the test and the switch, so no other command gets through.
        coordinator.on_trial = not coordinator.enabled
        coordinator.set_enabled(True)
        try:
            response = await async_commission(hass, entry, _STEPS)
            report.update(response["active_power"])
            return response
        finally:
            report["faults"] = _faults(hass, coordinator)
            coordinator.on_trial = False
            if entry.state is ConfigEntryState.LOADED and entry.runtime_data is coordinator:
                coordinator.set_enabled(report["result"] == Result.FOLLOWED)

    try:
        await async_as_job(hass, entry, trial(), with_reactive=False)
    except HomeAssistantError as error:
        LOGGER.warning("%s: the battery could not be tested: %s", entry.title, error)
    return report


def _faults(hass: HomeAssistant, coordinator: VarbitrageCoordinator) -> list[Fault]:
    """Return the faults, with the drivers' troubles that are too young to be one."""
    drivers = hass.data[DRIVERS].of(coordinator.config_entry.entry_id)
    young = (Fault(x.kind, x.subject, x.found) for each in drivers for x in each.troubles)
    return [*coordinator.faults.current, *young]


async def _async_outlasting(task: asyncio.Task[Report]) -> Report:
    """Wait for a task, which goes on if the wait is cancelled."""
    return await asyncio.shield(task)


class TakeControlFlow(VarbitrageOptionsFlow):
    """The options, with the steps that take control of a chosen inverter."""

    _test: asyncio.Task[Report] | None = None
    _report = _NOT_READY

    async def async_step_init(self, user_input: Input = None) -> ConfigFlowResult:
        """Offer the settings or, straight after the set-up, the confirmation."""
        flows = self.hass.config_entries.options
        # The frontend starts a new flow in place of the one that the set-up hands it.
        handed = flows.async_progress_by_handler(
            self.handler, match_context={"source": SOURCE_SYSTEM}
        )
        waiting = [flow["flow_id"] for flow in handed if flow["step_id"] == "take_control"]
        for flow_id in waiting:
            flows.async_abort(flow_id)
        if waiting or self.source == SOURCE_SYSTEM:
            return await self.async_step_take_control()
        return await super().async_step_init()

    async def async_step_take_control(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask before anything is written."""
        return self.async_show_menu(
            step_id="take_control",
            menu_options=["test", "watch"],
            description_placeholders=self._duration,
        )

    async def async_step_test(self, user_input: Input = None) -> ConfigFlowResult:
        """Show progress while the battery is tested. Closing the dialog does not end the test."""
        if self._test is None:
            start, name = self.hass.async_create_background_task, f"{DOMAIN} take control"
            testing = start(async_take_control(self.hass, self.config_entry), name)
            self._test = start(_async_outlasting(testing), name)
            await asyncio.wait([self._test], timeout=QUICK_S)
        if not self._test.done():
            return self.async_show_progress(
                step_id="test",
                progress_action="test",
                progress_task=self._test,
                description_placeholders=self._duration,
            )
        self._report, self._test = self._test.result(), None
        return self.async_show_progress_done(next_step_id="tested")

    async def async_step_tested(self, user_input: Input = None) -> ConfigFlowResult:
        """Say what came of it."""
        report, hass = self._report, self.hass
        if report["result"] == Result.FOLLOWED:
            return self.async_abort(reason="in_control")
        seen = report.get("seen_w") and {"asked": report["step_w"], **report["seen_w"]}
        figures = [
            await async_common(hass, f"tested_{name}", watts=f"{watts:+}")
            for name, watts in (seen or {}).items()
        ]
        if report["result"] == _NOT_READY["result"]:
            verdict = await async_common(hass, "tested_not_ready")
        else:
            verdict = commissioning_words({"active_power": report})[0].text(hass)
        faults = dict.fromkeys(map(self._named, report.get("faults", ())))
        untested = ["untested"] if report["result"] in _INCONCLUSIVE else []
        return self.async_show_menu(
            step_id="tested",
            menu_options=["test", *untested, "watch"],
            description_placeholders={"result": "\n\n".join([verdict, " ".join(figures), *faults])},
        )

    async def async_step_untested(self, user_input: Input = None) -> ConfigFlowResult:
        """Take control although the test told nothing."""
        return self._switch(True, "in_control_untested")

    async def async_step_watch(self, user_input: Input = None) -> ConfigFlowResult:
        """Leave the inverter alone."""
        return self._switch(False, "watching")

    @property
    def _forms(self) -> list[str]:
        first = ["take_control"] if "inverter" in self.config_entry.data else []
        return [*first, *super()._forms]

    @property
    def _duration(self) -> dict[str, str]:
        minutes = round(3 * phase_s(read_site(self.config_entry.options)) / 60)
        return {"minutes": str(max(minutes, 2))}

    def _named(self, fault: Fault) -> str:
        name, subject, found = map(as_code, (self.config_entry.title, fault.subject, fault.found))
        title = translated(self.hass, f"issues.{fault.kind}.title")
        title = title.format(name=name, subject=subject, found=found)
        return f"{WARNING} {title} ({found})" if fault.found else f"{WARNING} {title}"

    def _switch(self, enabled: bool, reason: str) -> ConfigFlowResult:
        if self.config_entry.state is not ConfigEntryState.LOADED:
            return self.async_abort(reason="not_loaded")
        self.config_entry.runtime_data.set_enabled(enabled)
        return self.async_abort(reason=reason)

    async def _async_check(self, form: Form, options: dict[str, Any]) -> None:
        if "modes" in form.keys:
            await async_check_modes(chosen_inverter(self.hass, self.config_entry.data), options)
