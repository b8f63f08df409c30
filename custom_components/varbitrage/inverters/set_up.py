"""The steps that choose the inverter, and fill in what it knows."""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
import asyncio
from collections.abc import Sequence
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.data_entry_flow import FlowHandler, FlowResult
from homeassistant.helpers import selector

from ..flow.form import FieldError, Form, Values, async_common
from ..flow.options import Input
from ..flow.questions import Confirmations, UnconfirmedError
from ..flow.sensors import is_taken
from . import forms
from .drivers import other_writer
from .readiness import absent, async_enable, async_needs, check_battery, entity_list
from .recognition import Inverter, recognise, resolve, without_controls

NONE = "none"


class InverterSteps[R: FlowResult[Any, Any]](FlowHandler[Any, R, Any], metaclass=ABCMeta):
    """Fills `_data["inverter"]`."""

    _entry: ConfigEntry | None
    _data: dict[str, Any]
    _values: Values
    _asked: Confirmations
    # The choice so far. It reaches `_data` only once it is whole.
    _chosen: dict[str, Any]
    _enabling: asyncio.Task[None] | None = None
    _enabled: Sequence[str] = ()

    @abstractmethod
    async def _async_inverter_chosen(self, inverter: Inverter | None) -> R:
        """Take the choice, and go on."""

    @property
    def _own_id(self) -> str | None:
        return self._entry.entry_id if self._entry else None

    def _inverters(self) -> dict[str, Inverter]:
        """Return the recognised inverters that no other entry steers, by their first control."""
        return {
            inverter.controls[inverter.anchor]: inverter
            for inverter in sorted(recognise(self.hass), key=lambda each: bool(each.missing))
            if not is_taken(self.hass, inverter.meters, self._own_id)
        }

    def _knows_inverter(self) -> bool:
        return bool(self._inverters() or without_controls(self.hass, recognise(self.hass)))

    async def async_step_device(self, user_input: Input = None) -> R:
        """Choose a recognised inverter, a generic profile, or none."""
        offered = self._inverters()
        choice = user_input["device"] if user_input else self._present_choice(offered)
        error = None
        if user_input and choice == NONE:
            return await self._async_inverter_chosen(None)
        if user_input and choice == forms.SIGNED:
            return await self.async_step_signed_numbers()
        if user_input and choice == forms.MODE_SELECT:
            return await self.async_step_mode_select()
        lacking = {
            name: resolve(self.hass, {"profile": name, "controls": {}})
            for name in without_controls(self.hass, recognise(self.hass))
        }
        if user_input:
            try:
                self._chosen = await self._async_usable((offered | lacking).get(choice), choice)
            except FieldError as refusal:
                error = refusal
            else:
                return await self.async_step_prepare()
        labels = {key: inverter.title for key, inverter in offered.items()}
        for key, inverter in lacking.items():
            title = inverter.profile.title
            labels[key] = await async_common(self.hass, "inverter_lacking", inverter=title)
        labels |= {key: key for key in (forms.SIGNED, forms.MODE_SELECT, NONE)}
        listed = selector.SelectSelector(
            {
                "options": [selector.SelectOptionDict(value=k, label=v) for k, v in labels.items()],
                "translation_key": "device",
                "mode": selector.SelectSelectorMode.LIST,
            }
        )
        return await Form("device", {"device": listed}).async_show(self, {"device": choice}, error)

    def _present_choice(self, offered: dict[str, Inverter]) -> str:
        if not (stored := self._data.get("inverter")):
            return next(iter(offered), NONE)
        if stored["profile"] in (forms.SIGNED, forms.MODE_SELECT):
            return str(stored["profile"])
        return next((key for key in offered if key in stored["controls"].values()), NONE)

    async def _async_usable(self, inverter: Inverter | None, choice: str) -> dict[str, Any]:
        """Return what an entry stores of a recognised inverter, or raise `FieldError`."""
        if inverter is None:
            raise FieldError("device", "entity_missing", entity_id=choice)
        if inverter.missing:
            needs = " ".join(await async_needs(self.hass, inverter))
            missing = ", ".join(inverter.missing)
            raise FieldError("device", "controls_missing", missing=missing, needs=needs)
        self._refuse_second_writer(inverter.data, "device")
        stored: dict[str, Any] = self._data.get("inverter", {})
        same = stored.get("profile") == inverter.name and choice in stored["controls"].values()
        return stored if same else inverter.data

    def _refuse_second_writer(self, data: dict[str, Any], key: str) -> None:
        if writer := other_writer(self.hass, resolve(self.hass, data), self._own_id):
            raise FieldError(key, "other_writer", writer=writer)

    async def async_step_prepare(self, user_input: Input = None) -> R:
        """Say what the integration still needs, and offer to enable what is disabled."""
        inverter = resolve(self.hass, self._chosen)
        needs, disabled = await async_needs(self.hass, inverter), inverter.disabled
        form, error = forms.prepare_form(inverter), None
        if user_input is None:
            self._values = forms.prepare_values(self._chosen)
            # A first set-up is spared a page that would hold only the folded settings.
            if not (needs or disabled or "meters" in self._data):
                return await self._async_inverter_chosen(inverter)
        else:
            self._values = form.read(user_input, self._values)
            try:
                return await self._async_prepared(inverter)
            except FieldError as refusal:
                error = refusal
        parts = ["\n".join(f"- {need}" for need in needs)]
        if disabled:
            parts += [await async_common(self.hass, "inverter_disabled"), entity_list(disabled)]
        texts = {"inverter": inverter.profile.title, "needs": "\n\n".join(filter(None, parts))}
        return await form.async_show(self, self._values, error, texts)

    async def _async_prepared(self, inverter: Inverter) -> R:
        self._chosen = forms.with_extras(self.hass, self._chosen, self._values)
        if self._values.get("enable"):
            self._enabled = inverter.disabled
            enabling = async_enable(self.hass, self._enabled)
            self._enabling = self.hass.async_create_background_task(enabling, "enable entities")
            return await self.async_step_enable()
        if set(inverter.disabled) & set(inverter.controls.values()):
            raise FieldError("enable", "controls_disabled")
        if waiting := absent(self.hass, self._enabled):
            raise FieldError("enable", "not_added", entity_id=", ".join(waiting))
        return await self._async_inverter_chosen(resolve(self.hass, self._chosen))

    async def async_step_enable(self, user_input: Input = None) -> R:
        """Show progress until the integration has added the entities."""
        assert self._enabling
        if not self._enabling.done():
            return self.async_show_progress(
                step_id="enable", progress_action="enable", progress_task=self._enabling
            )
        return self.async_show_progress_done(next_step_id="enabled")

    async def async_step_enabled(self, user_input: Input = None) -> R:
        """Go on, or say which entities did not appear."""
        return await self.async_step_prepare({})

    async def async_step_signed_numbers(self, user_input: Input = None) -> R:
        """Choose numbers that take signed powers."""
        if shown := await self._async_controls(forms.SIGNED_FORM, user_input):
            return shown
        return await self._async_inverter_chosen(resolve(self.hass, self._chosen))

    async def async_step_mode_select(self, user_input: Input = None) -> R:
        """Choose a mode select and its power numbers."""
        shown = await self._async_controls(forms.MODE_SELECT_FORM, user_input)
        return shown or await self.async_step_mode_options()

    async def async_step_mode_options(self, user_input: Input = None) -> R:
        """Say what the select's options mean."""
        form, error = forms.options_form(self.hass, self._chosen), None
        if user_input is None:
            self._values = forms.form_values(self._data.get("inverter", {}), forms.MODE_SELECT)
        else:
            self._values = form.read(user_input, self._values)
            try:
                chosen = forms.with_options(self._chosen, self._values)
            except FieldError as refusal:
                error = refusal
            else:
                return await self._async_inverter_chosen(resolve(self.hass, chosen))
        return await form.async_show(self, self._values, error)

    async def _async_controls(self, form: Form, user_input: Input) -> R | None:
        """Return the form to show, or None once its answers are in `_chosen`."""
        if user_input is None:
            self._values = forms.form_values(self._data.get("inverter", {}), form.step_id)
            return await form.async_show(self, self._values)
        self._values = form.read(user_input, self._values)
        try:
            self._chosen = forms.read_controls(self.hass, form, self._values)
            self._refuse_second_writer(self._chosen, form.keys[0])
            if "meters" in self._data:
                check_battery(resolve(self.hass, self._chosen), self._data["meters"], form.keys[0])
            self._asked.check(forms.rating_questions(self._values))
        except (FieldError, UnconfirmedError) as error:
            return await form.async_show(self, self._values, error)
        return None
