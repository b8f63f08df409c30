"""Turns a profile's step into one action call, in the control's unit, range and step size."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
import math
from typing import Any

from homeassistant.const import ATTR_ENTITY_ID, ATTR_UNIT_OF_MEASUREMENT, PERCENTAGE

from .device import Command, as_number, watts_per_unit
from .profile import AnyStep, Call, Power, Press, Require, Restore, Set
from .trouble import Kind, Trouble

type Value = str | float


@dataclass(frozen=True)
class Write:
    """An action call. It has a `value` if it sets a control, which should then show that."""

    step: AnyStep
    action: str
    data: Mapping[str, Any]
    role: str | None = None
    value: Value | None = None
    # Half of a number's step size.
    slack: float = 0.0
    # The power that a `Power` step comes to.
    watts: float | None = None

    @property
    def subject(self) -> str:
        """The entity that is written, or else the action."""
        return str(self.data[ATTR_ENTITY_ID]) if self.role else self.action

    @property
    def blind(self) -> bool:
        """Whether nothing will show that it was made."""
        return self.value is None or (isinstance(self.step, Set) and self.step.blind)

    def same(self, other: Write) -> bool:
        """Return whether both make the same call."""
        return (self.action, self.data) == (other.action, other.data)

    def shown_by(self, state: Value | None, rounding: float = 0.0) -> bool:
        """Return whether a state is this value, or within the fraction `rounding` of it."""
        if isinstance(self.value, str) or self.value is None:
            return state == self.value
        number = as_number(state)
        slack = max(self.slack, abs(self.value) * rounding)
        return number is not None and abs(number - self.value) <= slack


def prepare(ask: Command, step: AnyStep) -> Write | Trouble | None:
    """Return a step's call, why there can be none, or None if there is nothing to do."""
    if isinstance(step, Call):
        return Write(step, step.action, step.data)
    if not ask.has(step.role):
        return None
    entity_id = ask.entities[step.role]
    if isinstance(step, Require):
        state = ask.state(step.role)
        met = state in step.states or (state is None and not step.known)
        return None if met else Trouble(Kind.SETTING, entity_id, ", ".join(step.states))
    if not ask.available(step.role):
        return Trouble(Kind.UNAVAILABLE, entity_id)
    if isinstance(step, Press):
        action = f"{entity_id.partition('.')[0]}.press"
        return Write(step, action, {ATTR_ENTITY_ID: entity_id}, step.role)
    if isinstance(step, Power):
        return _power(ask, step)
    value = step.value if isinstance(step, Set) else _restored(ask, step)
    if isinstance(value, Power):
        write = _power(ask, value)
        return replace(write, step=step) if isinstance(write, Write) else write
    return None if value is None else _setting(ask, step, value)


def _restored(ask: Command, step: Restore) -> Value | Power | None:
    state = ask.owner(step.role)
    ours = state is None or state in step.ours or as_number(state) in step.ours
    return step.default if ours else state


def _power(ask: Command, step: Power) -> Write | Trouble:
    unit = ask.attribute(step.role, ATTR_UNIT_OF_MEASUREMENT)
    scale = step.rated_w / 100 if unit == PERCENTAGE else watts_per_unit(unit)
    if not scale:
        return Trouble(Kind.UNIT, ask.entities[step.role], str(unit))
    return _number(ask, step, step.watts / scale, scale)


def _number(ask: Command, step: Set | Power | Restore, value: float, scale: float = 0.0) -> Write:
    role, entity_id = step.role, ask.entities[step.role]
    size = ask.number(role, "step") or 1.0
    if not isinstance(step, Restore):
        # Towards zero, so that a coarse step never takes the battery past a limit.
        value = math.trunc(round(value / size, 6)) * size
    low, high = ask.number(role, "min"), ask.number(role, "max")
    value = value if low is None else max(value, low)
    value = round(value if high is None else min(value, high), 6) + 0.0
    action = f"{entity_id.partition('.')[0]}.set_value"
    data = {ATTR_ENTITY_ID: entity_id, "value": value}
    return Write(step, action, data, role, value, size / 2, value * scale if scale else None)


def _setting(ask: Command, step: Set | Restore, value: Value) -> Write | Trouble:
    role, entity_id = step.role, ask.entities[step.role]
    domain, target = entity_id.partition(".")[0], {ATTR_ENTITY_ID: entity_id}
    if domain in ("number", "input_number"):
        return _number(ask, step, float(value))
    if domain in ("switch", "input_boolean"):
        return Write(step, f"{domain}.turn_{value}", target, role, value)
    if domain == "time":
        return Write(step, "time.set_value", target | {"time": value}, role, value)
    if value not in ask.options(role):
        return Trouble(Kind.OPTION, entity_id, str(value))
    return Write(step, f"{domain}.select_option", target | {"option": value}, role, value)
