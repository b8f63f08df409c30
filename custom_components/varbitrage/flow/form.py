"""A form with collapsed sections, read and shown as one flat mapping."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from homeassistant.config_entries import ConfigSubentryFlow, OptionsFlow
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import FlowHandler, FlowResult, section
from homeassistant.helpers import selector
from homeassistant.helpers.translation import async_get_translations
import probatio

from ..const import DOMAIN
from ..sources.errors import SourceError
from .questions import Question, UnconfirmedError

type Values = dict[str, Any]
type Flow = FlowHandler[Any, Any, Any]
type Fields = Mapping[str, selector.Selector[Any]]
type _Errors = tuple[dict[str, str], dict[str, str]]

SWITCH = selector.BooleanSelector()
WARNING = "\N{WARNING SIGN}\N{VARIATION SELECTOR-16}"
# A form's errors share their placeholders, so each questioned field takes a numbered string.
_QUESTION_SLOTS = 8


class FieldError(Exception):
    """A refused field. `reason` is a key under the flow's `error` strings."""

    # What was likely meant, for the strings that have a `{hint}`.
    hint: Question | None = None

    def __init__(self, key: str, reason: str, **placeholders: str) -> None:
        super().__init__(f"{key}: {reason}")
        self.key = key
        self.reason = reason
        self.placeholders = placeholders


def number(unit: str | None = None) -> selector.NumberSelector:
    """Return a number box. It has no range, so that a refusal gets a translated reason."""
    config = selector.NumberSelectorConfig(mode=selector.NumberSelectorMode.BOX, step="any")
    if unit:
        config["unit_of_measurement"] = unit
    return selector.NumberSelector(config)


def choice(name: str, options: Iterable[str], multiple: bool = False) -> selector.SelectSelector:
    """Return a choice whose labels are the `selector` strings of that name."""
    values = [str(option) for option in options]
    modes = selector.SelectSelectorMode
    mode = modes.LIST if len(values) == 2 else modes.DROPDOWN
    return selector.SelectSelector(
        {"options": values, "translation_key": name, "multiple": multiple, "mode": mode}
    )


async def async_explain(
    hass: HomeAssistant, error: SourceError, quote: Callable[[str], str] = str
) -> str:
    """Return a source's own message, in the instance's language."""
    strings = await async_get_translations(hass, hass.config.language, "exceptions", [DOMAIN])
    text = strings.get(f"component.{DOMAIN}.exceptions.{error.reason}.message", error.reason)
    return text.format(entity_id=quote(error.entity_id), found=quote(error.found))


async def async_common(hass: HomeAssistant, key: str, **placeholders: str) -> str:
    """Return one of the `common` strings, in the instance's language."""
    strings = await async_get_translations(hass, hass.config.language, "common", [DOMAIN])
    return strings[f"component.{DOMAIN}.common.{key}"].format(**placeholders)


async def async_labels(hass: HomeAssistant, name: str, options: Iterable[str]) -> list[str]:
    """Return the `selector` strings of that name for some options, in the instance's language."""
    strings = await async_get_translations(hass, hass.config.language, "selector", [DOMAIN])
    return [strings[f"component.{DOMAIN}.selector.{name}.options.{each}"] for each in options]


def _alert(label: str) -> str:
    """Return a suffix for the title, which is in view even when the error is not."""
    return f" {WARNING} {label}"


async def _async_ask(hass: HomeAssistant, question: Question) -> str:
    value, likely = f"{question.value:.10g}", f"{question.likely:.6g}"
    return await async_common(hass, f"question_{question.reason}", value=value, likely=likely)


@dataclass(frozen=True)
class Form:
    """A step's fields. Keys are unique across its sections; an empty field takes its default."""

    step_id: str
    fields: Fields
    sections: Mapping[str, Fields] = field(default_factory=dict)
    required: tuple[str, ...] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)
    # Choices that may be left empty.
    clearable: tuple[str, ...] = ()
    is_last: bool = False

    @property
    def keys(self) -> list[str]:
        """Every field."""
        return [key for fields in (self.fields, *self.sections.values()) for key in fields]

    def read(self, user_input: Mapping[str, Any], shown: Values) -> Values:
        """Return the filled fields. A section that was not sent keeps what it showed."""
        given = {key: user_input.get(key) for key in self.fields}
        for name, fields in self.sections.items():
            given |= {key: user_input.get(name, shown).get(key) for key in fields}
        return {key: value for key, value in given.items() if value not in (None, "", [])}

    async def async_show[R: FlowResult[Any, Any]](
        self,
        flow: FlowHandler[Any, R, Any],
        values: Values,
        error: FieldError | UnconfirmedError | None = None,
        texts: Mapping[str, str] | None = None,
    ) -> R:
        """Show the form, with the sections open that hold an error or an unusual value."""
        values = {**self.defaults, **values}
        schema: dict[Any, Any] = self._markers(self.fields, values)
        errors: dict[str, str] = {}
        placeholders = {"alert": ""}
        if isinstance(error, UnconfirmedError):
            errors, placeholders = await self._async_questions(flow, error.questions)
        elif error:
            errors, placeholders = await self._async_refusal(flow, error)
        for name, fields in self.sections.items():
            is_open = any((values.get(k) or None) != (self.defaults.get(k) or None) for k in fields)
            inner = probatio.Schema(self._markers(fields, values))
            schema[probatio.Optional(name)] = section(
                inner, {"collapsed": not (is_open or name in errors)}
            )
        return flow.async_show_form(
            step_id=self.step_id,
            data_schema=probatio.Schema(schema),
            errors=errors,
            description_placeholders={**(texts or {}), **placeholders},
            last_step=self.is_last or isinstance(flow, OptionsFlow),
        )

    async def _async_refusal(self, flow: Flow, error: FieldError) -> _Errors:
        label = await self._async_label(flow, error.key)
        hint = f" {await _async_ask(flow.hass, error.hint)}" if error.hint else ""
        placeholders = {"field": label, "alert": _alert(label), "hint": hint, **error.placeholders}
        return dict.fromkeys(self._places(error.key), error.reason), placeholders

    async def _async_questions(self, flow: Flow, questions: Sequence[Question]) -> _Errors:
        errors: dict[str, str] = {}
        texts: dict[str, list[str]] = {}
        for question in questions:
            places = self._places(question.key)
            slot = errors.get(places[0], f"question_{min(len(texts) + 1, _QUESTION_SLOTS)}")
            errors |= dict.fromkeys(places, slot)
            label = await self._async_label(flow, question.key)
            texts.setdefault(slot, []).append(f"{label}: {await _async_ask(flow.hass, question)}")
        placeholders = {slot: " ".join(parts) for slot, parts in texts.items()}
        first = await self._async_label(flow, questions[0].key)
        return errors, placeholders | {"alert": _alert(first)}

    def _places(self, key: str) -> list[str]:
        """Return where a field's error goes. The frontend draws none inside a section."""
        sections = [name for name, fields in self.sections.items() if key in fields]
        return [*sections, key if key in self.keys else "base"]

    def _markers(self, fields: Fields, values: Values) -> dict[Any, Any]:
        markers: dict[Any, Any] = {}
        for key, kind in fields.items():
            marker = probatio.Required if key in self.required else probatio.Optional
            value = values.get(key)
            if value is None and key in self.required and isinstance(kind, selector.NumberSelector):
                # The frontend would put a 0 in the box, to be typed next to.
                value = ""
            single_choice = isinstance(kind, selector.SelectSelector) and isinstance(value, str)
            if kind is SWITCH:
                markers[probatio.Optional(key, default=bool(value))] = kind
            elif single_choice and key not in self.clearable:
                markers[probatio.Required(key, default=str(value))] = kind
            else:
                # A suggestion, unlike a default, can be cleared.
                hint = None if value is None else {"suggested_value": value}
                markers[marker(key, description=hint)] = kind
        return markers

    async def _async_label(self, flow: Flow, key: str) -> str:
        path = "".join(f"sections.{name}." for name in self._places(key)[:-1]) + f"data.{key}"
        category = "options" if isinstance(flow, OptionsFlow) else "config"
        hass, within = flow.hass, ""
        if isinstance(flow, ConfigSubentryFlow):
            category, within = "config_subentries", f"{flow.handler[1]}."
        strings = await async_get_translations(hass, hass.config.language, category, [DOMAIN])
        return strings.get(f"component.{DOMAIN}.{category}.{within}step.{self.step_id}.{path}", "")
