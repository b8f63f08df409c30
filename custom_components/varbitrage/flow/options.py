"""The options flow: a menu of short forms, each of which saves by itself."""

from __future__ import annotations

import asyncio
from typing import Any

from homeassistant.config_entries import ConfigFlowResult, OptionsFlowWithReload

from ..core.settings import SettingError, read_site
from ..sources.basis import BasisStore
from .extra_packages import async_ensure_extras, wanted_extras
from .form import FieldError, Form, Values
from .questions import Confirmations, UnconfirmedError
from .settings import (
    confirmed_settings,
    setting_error,
    setting_values,
    settings_form,
    with_settings,
)
from .subentries import check_options_beside

type Input = dict[str, Any] | None

# The frontend misses the end of a task that finishes before it has begun to listen.
QUICK_S = 1.0


class VarbitrageOptionsFlow(OptionsFlowWithReload):
    """Changes a site's settings."""

    _values: Values
    _install: asyncio.Task[list[SettingError]]

    def __init__(self) -> None:
        self._asked = Confirmations()

    @property
    def _forms(self) -> list[str]:
        """The forms that apply to this site."""
        has_battery = "soc" in self.config_entry.data["meters"]
        steps = ["battery", "solar"] if has_battery else ["inverter"]
        steps += ["grid", "power_factor", "reactive_billing", "planner", "dispatch", "reset_totals"]
        return steps

    async def async_step_init(self, user_input: Input = None) -> ConfigFlowResult:
        """Offer the forms."""
        return self.async_show_menu(step_id="init", menu_options=self._forms)

    async def async_step_battery(self, user_input: Input = None) -> ConfigFlowResult:
        """Edit the battery and its converter."""
        return await self._async_edit("battery", user_input)

    async def async_step_solar(self, user_input: Input = None) -> ConfigFlowResult:
        """Edit the PV inverter of a home with a battery."""
        return await self._async_edit("solar", user_input)

    async def async_step_inverter(self, user_input: Input = None) -> ConfigFlowResult:
        """Edit the PV inverter of a home with no battery."""
        return await self._async_edit("inverter", user_input)

    async def async_step_grid(self, user_input: Input = None) -> ConfigFlowResult:
        """Edit the grid's limits and peak charge."""
        return await self._async_edit("grid", user_input)

    async def async_step_power_factor(self, user_input: Input = None) -> ConfigFlowResult:
        """Edit the power factor limit and strategy."""
        return await self._async_edit("power_factor", user_input)

    async def async_step_reactive_billing(self, user_input: Input = None) -> ConfigFlowResult:
        """Edit how reactive energy is billed."""
        return await self._async_edit("reactive_billing", user_input)

    async def async_step_planner(self, user_input: Input = None) -> ConfigFlowResult:
        """Edit the engine and the forecaster."""
        return await self._async_edit("planner", user_input)

    async def async_step_dispatch(self, user_input: Input = None) -> ConfigFlowResult:
        """Edit how setpoints follow the meter."""
        return await self._async_edit("dispatch", user_input)

    async def async_step_reset_totals(self, user_input: Input = None) -> ConfigFlowResult:
        """Start the savings and the month's totals afresh, when the entry next loads."""
        if user_input is None:
            return await Form("reset_totals", {}).async_show(self, {})
        await BasisStore(self.hass, self.config_entry).async_keep(reset_totals=True)
        self.hass.config_entries.async_schedule_reload(self.config_entry.entry_id)
        return self.async_abort(reason="totals_reset")

    async def async_step_install(self, user_input: Input = None) -> ConfigFlowResult:
        """Show progress while packages install."""
        if self._install.done():
            return self.async_show_progress_done(next_step_id="installed")
        return self.async_show_progress(
            step_id="install", progress_action="install", progress_task=self._install
        )

    async def async_step_installed(self, user_input: Input = None) -> ConfigFlowResult:
        """Save the planner's settings, or say why their packages are missing."""
        form = self._form("planner")
        if problems := self._install.result():
            return await form.async_show(self, self._values, setting_error(problems[0], form))
        # Entities may have changed the options during the wait.
        options = with_settings(self.config_entry.options, form, self._values)
        return self.async_create_entry(data=options)

    def _form(self, step_id: str) -> Form:
        return settings_form(step_id, self.hass.config.currency)

    async def _async_check(self, form: Form, options: dict[str, Any]) -> None:
        """Raise `FieldError` for settings that are valid by themselves, but not for this entry."""

    async def _async_edit(self, step_id: str, user_input: Input) -> ConfigFlowResult:
        form = self._form(step_id)
        if user_input is None:
            self._values = setting_values(self.config_entry.options)
            return await form.async_show(self, self._values)
        self._values = form.read(user_input, self._values)
        try:
            options = confirmed_settings(
                self.config_entry.options,
                form,
                self._values,
                self._asked,
                self.hass.config.currency,
            )
            await self._async_check(form, options)
            check_options_beside(self.config_entry, options)
        except (FieldError, UnconfirmedError) as error:
            return await form.async_show(self, self._values, error)
        await BasisStore(self.hass, self.config_entry).async_keep()
        site = read_site(options)
        if step_id != "planner" or not wanted_extras(site):
            return self.async_create_entry(data=options)
        self._install = self.hass.async_create_task(async_ensure_extras(self.hass, site))
        await asyncio.wait([self._install], timeout=QUICK_S)
        return await self.async_step_install()
