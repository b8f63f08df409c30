"""The steps that add a further battery to an entry: its inverter, its sensors and its size."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from homeassistant.config_entries import SubentryFlowResult

from ..core.site import Mode
from ..flow.form import SWITCH, FieldError, Fields, Form, Values
from ..flow.options import Input
from ..flow.questions import UnconfirmedError
from ..flow.sensors import MANY_SENSORS, ONE_SENSOR, check_sensors, is_taken
from ..flow.settings import confirmed_settings, setting_values, settings_form
from ..flow.subentries import NAME, SubentrySteps
from ..sources.renames import strings_in
from ..sources.wiring import Wiring
from .readiness import async_check_modes, chosen_inverter, fitted_options
from .recognition import Inverter
from .set_up import InverterSteps

_SENSORS: Fields = {
    "soc": ONE_SENSOR,
    "battery_power": MANY_SENSORS,
    "battery_power_inverted": SWITCH,
    "battery_discharge": MANY_SENSORS,
}
# These are the site's, and are set with its first battery.
_OF_THE_SITE = ("reserve_soc", "grid_charging", "grid_export")


class BatteryFlow(SubentrySteps, InverterSteps[SubentryFlowResult]):
    """Adds or changes an extra battery."""

    async def async_step_user(self, user_input: Input = None) -> SubentryFlowResult:
        """Start with the inverter, if the first battery can work beside another."""
        entry, own = self._get_entry(), self._own
        if not {"soc", "battery_power"} <= entry.data["meters"].keys():
            return self.async_abort(reason="first_needs_power")
        if (modes := entry.options["battery"].get("modes")) and Mode.HOLD not in modes:
            return self.async_abort(reason="first_needs_hold")
        self._data = dict(own.data) if own else {}
        return await self.async_step_device()

    @property
    def _own_id(self) -> str | None:
        return own.subentry_id if (own := self._own) else None

    async def _async_inverter_chosen(self, inverter: Inverter | None) -> SubentryFlowResult:
        """Take what the inverter knows, where nothing has been entered yet."""
        data, before = self._data, chosen_inverter(self.hass, self._data)
        settings = fitted_options({"battery": data.get("battery", {})}, inverter, before)
        data.pop("inverter", None)
        if inverter:
            data["inverter"] = inverter.data
            known = {key: x for key, x in inverter.meters.items() if key in _SENSORS}
            data["meters"] = data.get("meters") or known
        data["battery"] = {**(inverter.battery if inverter else {}), **settings["battery"]}
        name = (
            own.title
            if (own := self._own)
            else inverter and inverter.profile.integrations and inverter.title
        )
        self._values = {**data.get("meters", {}), **setting_values(data)} | (
            {"name": name} if name else {}
        )
        return await self.async_step_battery()

    async def async_step_battery(self, user_input: Input = None) -> SubentryFlowResult:
        """Name the battery, choose its sensors and describe it."""
        currency = self.hass.config.currency
        sized = settings_form("battery", currency)
        details = {k: x for k, x in sized.sections["details"].items() if k not in _OF_THE_SITE}
        sized = replace(sized, sections={**sized.sections, "details": details})
        form = _with_sensors(sized)
        if user_input is None:
            return await form.async_show(self, self._values)
        values = self._values = form.read(user_input, self._values)
        try:
            name, meters = self._name(values), self._meters(values)
            kept = {"battery": self._data["battery"]}
            entered = {key: x for key, x in values.items() if key in sized.keys}
            options = confirmed_settings(kept, sized, entered, self._asked, currency)
            await async_check_modes(chosen_inverter(self.hass, self._data), options)
            if (modes := options["battery"].get("modes")) and Mode.HOLD not in modes:
                raise FieldError("modes", "needs_hold")
        except (FieldError, UnconfirmedError) as error:
            return await form.async_show(self, values, error)
        return await self._async_save(name, {**self._data, "meters": meters, **options})

    def _meters(self, values: Values) -> dict[str, Any]:
        meters = {key: values[key] for key in _SENSORS if values.get(key)}
        for key in sorted({"soc", "battery_power"} - meters.keys()):
            raise FieldError(key, "required")
        for key, chosen in meters.items():
            for entity_id in strings_in(chosen):
                self._check_unused(key, entity_id)
        check_sensors(self.hass, Wiring.from_data(meters))
        if is_taken(self.hass, meters, self._own_id):
            raise FieldError("soc", "already_configured")
        return meters


def _with_sensors(sized: Form) -> Form:
    first = {key: _SENSORS[key] for key in ("soc", "battery_power")}
    signs = {key: field for key, field in _SENSORS.items() if key not in first}
    return replace(
        sized,
        fields={"name": NAME, **first, **sized.fields},
        sections={"signs": signs, **sized.sections},
        is_last=True,
        required=("name", *first, *sized.required),
    )
