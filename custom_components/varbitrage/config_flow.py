"""Set-up and reconfiguration: inverter, sensors, battery, prices, then a check of it all."""

from __future__ import annotations

from itertools import count
from typing import Any

from homeassistant.config_entries import (
    SOURCE_SYSTEM,
    ConfigEntry,
    ConfigFlowResult,
    ConfigSubentryFlow,
    FlowType,
)
from homeassistant.core import callback

from .actions.take_control import TakeControlFlow
from .const import DOMAIN
from .core.settings import read_site
from .flow.form import FieldError, Values
from .flow.loads import ApplianceFlow, CarFlow
from .flow.options import Input
from .flow.prices_steps import PriceSteps
from .flow.questions import Confirmations, UnconfirmedError
from .flow.sensors import async_read_sensors, async_sensors_form, is_taken, sensor_values
from .flow.settings import SIZE, confirmed_settings, setting_values, settings_form
from .flow.subentries import check_meters_beside, check_options_beside
from .flow.summary import async_summary
from .inverters.extra_battery import BatteryFlow
from .inverters.readiness import (
    async_check_modes,
    check_battery,
    chosen_inverter,
    combined_meters,
    fitted_options,
    is_untested,
)
from .inverters.recognition import Inverter
from .inverters.set_up import InverterSteps
from .sources.basis import BasisStore
from .sources.energy_prefs import async_suggestions
from .sources.subentries import Kind

_TITLE = "Varbitrage"
# The sensors that stay when one inverter replaces another.
_OF_THE_HOME = {"excluded", "grid_status", "grid_status_inverted", "stale_minutes"}


class VarbitrageConfigFlow(PriceSteps, InverterSteps[ConfigFlowResult], domain=DOMAIN):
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
    def async_get_options_flow(config_entry: ConfigEntry) -> TakeControlFlow:
        """Return the flow that edits the settings."""
        return TakeControlFlow()

    @classmethod
    @callback
    def async_get_supported_subentry_types(
        cls, config_entry: ConfigEntry
    ) -> dict[str, type[ConfigSubentryFlow]]:
        """Return what can be added to a site."""
        return {Kind.CAR: CarFlow, Kind.APPLIANCE: ApplianceFlow, Kind.BATTERY: BatteryFlow}

    async def async_step_reconfigure(self, user_input: Input = None) -> ConfigFlowResult:
        """Start from what the entry reads now."""
        self._entry = self._get_reconfigure_entry()
        self._data = dict(self._entry.data)
        return await self.async_step_confirm()

    async def async_step_user(self, user_input: Input = None) -> ConfigFlowResult:
        """Choose the sensors. A home with a known inverter starts from that."""
        if not self._data and not self._suggested:
            self._suggested = await async_suggestions(self.hass)
            if user_input is None and self._knows_inverter():
                return await self.async_step_device()
        if user_input is None:
            self._values = self._sensor_values()
        form = await async_sensors_form(self.hass, self._values.get("pv_forecast", []))
        if user_input is None:
            return await form.async_show(self, self._values)
        self._values = form.read(user_input, self._values)
        try:
            await self._async_take_sensors()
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
        inverter, settings = self._inverter, "battery" if self._has_battery else "inverter"
        return self.async_show_menu(
            step_id="confirm",
            menu_options=["save", "device", "user", settings, "prices"],
            description_placeholders=await async_summary(
                self.hass,
                self._data,
                read_site(self._settings),
                inverter.title if inverter else None,
            ),
        )

    async def async_step_save(self, user_input: Input = None) -> ConfigFlowResult:
        """Store the entry."""
        # Another flow may have taken the battery since the first step.
        if is_taken(self.hass, self._data["meters"], self._own_id):
            return self.async_abort(reason="already_configured")
        if self._entry:
            watched = is_untested(self._data, self._entry.data)
            await BasisStore(self.hass, self._entry).async_keep(watch=watched)
            return self.async_update_reload_and_abort(
                self._entry,
                data=self._data,
                options=self._settings,
                reason="inverter_saved" if watched else "reconfigure_successful",
            )
        taken = {entry.title for entry in self._async_current_entries()}
        titles = (f"{_TITLE} {n}" if n > 1 else _TITLE for n in count(1))
        title = next(title for title in titles if title not in taken)
        description = "watching" if self._inverter else None
        return self.async_create_entry(
            title=title, data=self._data, options=self._settings, description=description
        )

    async def async_on_create_entry(self, result: ConfigFlowResult) -> ConfigFlowResult:
        """Go on to the confirmation that takes control, which needs the entry running."""
        if self._inverter:
            flows, entry_id = self.hass.config_entries.options, result["result"].entry_id
            asking = await flows.async_init(entry_id, context={"source": SOURCE_SYSTEM})
            result["next_flow"] = (FlowType.OPTIONS_FLOW, asking["flow_id"])
        return result

    @property
    def _inverter(self) -> Inverter | None:
        return chosen_inverter(self.hass, self._data)

    @property
    def _has_battery(self) -> bool:
        return "soc" in self._data["meters"]

    @property
    def _settings(self) -> dict[str, Any]:
        if self._options is None and self._entry:
            return dict(self._entry.options)
        return self._options or {}

    @property
    def _has_size(self) -> bool:
        return bool(self._settings.get("battery", {}).get("capacity_kwh"))

    def _sensor_values(self) -> Values:
        if "meters" in self._data:
            return sensor_values(self._data, no_battery=not self._has_battery)
        inverter = self._inverter
        no_battery = inverter is not None and not inverter.drives_battery
        return sensor_values(self._suggested | self._data, no_battery)

    async def _async_take_sensors(self) -> None:
        sensors = await async_read_sensors(self.hass, self._values, self._own_id)
        check_battery(self._inverter, sensors["meters"], "no_battery")
        if self._entry:
            check_meters_beside(self._entry, sensors["meters"])
        self._data.pop("load_forecast", None)
        self._data |= sensors

    async def _async_inverter_chosen(self, inverter: Inverter | None) -> ConfigFlowResult:
        """Take the choice. Sensors that the user chose stay; another inverter's are replaced."""
        before = self._inverter
        if (options := fitted_options(self._settings, inverter, before)) != self._settings:
            self._options = options
        self._data.pop("inverter", None)
        if inverter:
            self._data["inverter"] = inverter.data
        if inverter and inverter.profile.integrations:
            swapped = (
                before and before.profile.integrations and before.claims.isdisjoint(inverter.claims)
            )
            if swapped or "soc" not in self._data.get("meters", {}):
                return await self._async_fill_in(inverter)
        return await self._async_next()

    async def _async_fill_in(self, inverter: Inverter) -> ConfigFlowResult:
        """Take what the inverter knows. A form is shown only where that falls short."""
        known = await async_suggestions(self.hass)
        known["meters"] = combined_meters(inverter.meters, known["meters"])
        known["battery"] |= inverter.battery
        kept = {k: x for k, x in self._settings.get("battery", {}).items() if k not in SIZE}
        self._suggested, self._options = known, self._settings | {"battery": kept}
        own = self._data.pop("meters", {})
        known["meters"] |= {key: own[key] for key in own.keys() & _OF_THE_HOME}
        self._values = self._sensor_values()
        try:
            await self._async_take_sensors()
        except FieldError as error:
            form = await async_sensors_form(self.hass, self._values["pv_forecast"])
            # An empty field speaks for itself.
            return await form.async_show(self, self._values, error if error.placeholders else None)
        return await self._async_next()

    async def _async_next(self) -> ConfigFlowResult:
        """Go to the first form that is still needed."""
        if "meters" not in self._data:
            return await self.async_step_user()
        if self._has_battery and not self._has_size:
            told = self._suggested.get("battery", {})
            if not all(key in told for key in SIZE[:2]):
                return await self.async_step_battery()
            self._values = self._setting_values(self._settings)
            return await self.async_step_battery({key: self._values.get(key) for key in SIZE})
        if not self._has_battery and (self._has_size or "solar" not in self._settings):
            return await self.async_step_inverter()
        if "prices" not in self._data:
            return await self.async_step_prices()
        return await self.async_step_confirm()

    def _setting_values(self, options: dict[str, Any]) -> Values:
        return setting_values({} if self._has_size else self._suggested) | setting_values(options)

    async def _async_settings(
        self, step_id: str, options: dict[str, Any], user_input: Input
    ) -> ConfigFlowResult:
        currency = self.hass.config.currency
        form = settings_form(step_id, currency, with_power_factor=True)
        if user_input is None:
            self._values = self._setting_values(options)
            return await form.async_show(self, self._values)
        self._values = form.read(user_input, self._values)
        try:
            options = confirmed_settings(options, form, self._values, self._asked, currency)
            await async_check_modes(self._inverter, options)
            if self._entry:
                check_options_beside(self._entry, options)
        except (FieldError, UnconfirmedError) as error:
            return await form.async_show(self, self._values, error)
        self._options = options
        return await self._async_next()
