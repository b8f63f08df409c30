"""Set-up and reconfiguration: sensors, battery, prices, then a check of what was understood."""

from __future__ import annotations

from itertools import count
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigFlowResult
from homeassistant.core import callback

from .const import DOMAIN
from .core.settings import read_site
from .flow.form import FieldError, Values
from .flow.options import Input, VarbitrageOptionsFlow
from .flow.prices_steps import PriceSteps
from .flow.questions import Confirmations, UnconfirmedError
from .flow.sensors import async_read_sensors, async_sensors_form, is_taken, sensor_values
from .flow.settings import confirmed_settings, setting_values, settings_form
from .flow.summary import async_summary
from .sources.basis import BasisStore
from .sources.energy_prefs import async_suggestions

_TITLE = "Varbitrage"


class VarbitrageConfigFlow(PriceSteps, domain=DOMAIN):
    """Collects a site. Nothing is stored before the last step."""

    VERSION = 1

    def __init__(self) -> None:
        self._entry: ConfigEntry | None = None
        self._data: dict[str, Any] = {}
        # None until a form has changed them.
        self._options: dict[str, Any] | None = None
        self._suggested: dict[str, Any] = {}
        self._values: Values = {}
        self._asked = Confirmations()

    @staticmethod
    @callback
    def async_get_options_flow(config_entry: ConfigEntry) -> VarbitrageOptionsFlow:
        """Return the flow that edits the settings."""
        return VarbitrageOptionsFlow()

    async def async_step_reconfigure(self, user_input: Input = None) -> ConfigFlowResult:
        """Start from what the entry reads now."""
        self._entry = self._get_reconfigure_entry()
        self._data = dict(self._entry.data)
        return await self.async_step_confirm()

    async def async_step_user(self, user_input: Input = None) -> ConfigFlowResult:
        """Choose the sensors."""
        if user_input is None:
            if self._data:
                self._values = sensor_values(self._data, no_battery=not self._has_battery)
            else:
                self._suggested = await async_suggestions(self.hass)
                self._values = sensor_values(self._suggested, no_battery=False)
        form = await async_sensors_form(self.hass, self._values.get("pv_forecast", []))
        if user_input is None:
            return await form.async_show(self, self._values)
        self._values = form.read(user_input, self._values)
        try:
            self._data |= await async_read_sensors(self.hass, self._values, self._own_id)
        except FieldError as error:
            return await form.async_show(self, self._values, error)
        return await self._async_next()

    async def async_step_battery(self, user_input: Input = None) -> ConfigFlowResult:
        """Describe the battery."""
        return await self._async_settings("battery", self._settings, user_input)

    async def async_step_inverter(self, user_input: Input = None) -> ConfigFlowResult:
        """Describe the PV inverter of a home with no battery."""
        options = {name: data for name, data in self._settings.items() if name != "battery"}
        options["solar"] = {**options.get("solar", {}), "hybrid": False}
        return await self._async_settings("inverter", options, user_input)

    async def async_step_confirm(self, user_input: Input = None) -> ConfigFlowResult:
        """Show what was understood, with a way back to each form."""
        return self.async_show_menu(
            step_id="confirm",
            menu_options=["save", "user", "battery" if self._has_battery else "inverter", "prices"],
            description_placeholders=await async_summary(
                self.hass, self._data, read_site(self._settings)
            ),
        )

    async def async_step_save(self, user_input: Input = None) -> ConfigFlowResult:
        """Store the entry."""
        # Another flow may have taken the battery since the first step.
        if is_taken(self.hass, self._data["meters"], self._own_id):
            return self.async_abort(reason="already_configured")
        if self._entry:
            await BasisStore(self.hass, self._entry).async_keep()
            return self.async_update_reload_and_abort(
                self._entry,
                data=self._data,
                options=self._settings,
                reason="reconfigure_successful",
            )
        taken = {entry.title for entry in self._async_current_entries()}
        titles = (f"{_TITLE} {n}" if n > 1 else _TITLE for n in count(1))
        title = next(title for title in titles if title not in taken)
        return self.async_create_entry(title=title, data=self._data, options=self._settings)

    @property
    def _own_id(self) -> str | None:
        return self._entry.entry_id if self._entry else None

    @property
    def _has_battery(self) -> bool:
        return "soc" in self._data["meters"]

    @property
    def _settings(self) -> dict[str, Any]:
        if self._options is None and self._entry:
            return dict(self._entry.options)
        return self._options or {}

    async def _async_next(self) -> ConfigFlowResult:
        """Go to the first form that is still needed."""
        if not self._settings or self._has_battery != bool(
            read_site(self._settings).battery.capacity_kwh
        ):
            step = self.async_step_battery if self._has_battery else self.async_step_inverter
            return await step()
        if "prices" not in self._data:
            return await self.async_step_prices()
        return await self.async_step_confirm()

    async def _async_settings(
        self, step_id: str, options: dict[str, Any], user_input: Input
    ) -> ConfigFlowResult:
        currency = self.hass.config.currency
        form = settings_form(step_id, currency, with_power_factor=True)
        if user_input is None:
            self._values = setting_values(self._suggested | options)
            return await form.async_show(self, self._values)
        self._values = form.read(user_input, self._values)
        try:
            self._options = confirmed_settings(options, form, self._values, self._asked, currency)
        except (FieldError, UnconfirmedError) as error:
            return await form.async_show(self, self._values, error)
        return await self._async_next()
