"""What a profile can read: an inverter's entities, and what is asked of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
import math
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, STATE_UNAVAILABLE, STATE_UNKNOWN
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er

from ..core.setpoint import Mode
from ..core.site import Battery
from ..sources.units import parse_unit


def as_number(value: object) -> float | None:
    """Return a state or an attribute as a finite number, if it is one."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except TypeError, ValueError:
        return None
    return number if math.isfinite(number) else None


def watts_per_unit(unit: str | None) -> float | None:
    """Return the W or var in one unit of a power. No unit at all counts as W."""
    if not unit:
        return 1.0
    parsed = parse_unit(unit)
    return parsed[1] * 1000 if parsed else None


@dataclass(frozen=True, kw_only=True)
class Device:
    """An inverter's entities by role. Whatever is missing or unavailable reads as None."""

    hass: HomeAssistant
    entities: Mapping[str, str]
    settings: Mapping[str, Any] = field(default_factory=dict)

    def has(self, role: str) -> bool:
        """Return whether an entity plays this role."""
        return role in self.entities

    def has_action(self, action: str) -> bool:
        """Return whether an action such as `sofar.set_passive_mode_power` exists."""
        return self.hass.services.has_service(*action.split("."))

    def available(self, role: str) -> bool:
        """Return whether the entity can be written. It can while its state is unknown."""
        state = self.hass.states.get(self.entities.get(role, ""))
        return state is not None and state.state != STATE_UNAVAILABLE

    def state(self, role: str) -> str | None:
        """Return the entity's state."""
        state = self.hass.states.get(self.entities.get(role, ""))
        return (
            None if not state or state.state in (STATE_UNAVAILABLE, STATE_UNKNOWN) else state.state
        )

    def attribute(self, role: str, name: str) -> Any:
        """Return one of the entity's attributes."""
        state = self.hass.states.get(self.entities.get(role, ""))
        return state.attributes.get(name) if state else None

    def number(self, role: str, attribute: str | None = None) -> float | None:
        """Return the state, or an attribute such as `max`, in the entity's own unit."""
        return as_number(self.attribute(role, attribute) if attribute else self.state(role))

    def watts(self, role: str, attribute: str | None = None) -> float | None:
        """Return a power in W, whichever unit it is shown in."""
        value = self.number(role, attribute)
        scale = watts_per_unit(self.attribute(role, ATTR_UNIT_OF_MEASUREMENT))
        return None if value is None or scale is None else value * scale

    def options(self, role: str) -> list[str]:
        """Return a select's options."""
        return list(self.attribute(role, "options") or ())

    def registered(self, role: str) -> er.RegistryEntry | None:
        """Return the entity's registry entry."""
        return er.async_get(self.hass).async_get(self.entities.get(role, ""))

    def device_id(self, role: str) -> str | None:
        """Return the id of the entity's device."""
        entry = self.registered(role)
        return entry.device_id if entry else None

    def config_entry(self, role: str) -> ConfigEntry | None:
        """Return the config entry that provides the entity."""
        entry = self.registered(role)
        return self.hass.config_entries.async_get_entry((entry and entry.config_entry_id) or "")


@dataclass(frozen=True, kw_only=True)
class Command(Device):
    """What the inverter should do now. `Mode.OFF` hands it back to its owner.

    Positive powers charge, absorb and import. `pv_w` is the inverter's own PV if the profile finds
    that, else the home's. It and `grid_w` move only by more than the deadband, so a step that is
    made from them does not change with every reading. `ratings_w` has `charge` and `discharge`.
    """

    mode: Mode
    power_w: float = 0.0
    reactive_var: float = 0.0
    pv_reactive_var: float = 0.0
    pv_limit_w: float | None = None
    grid_w: float = 0.0
    pv_w: float = 0.0
    soc: float | None = None
    battery: Battery = field(default_factory=Battery)
    ratings_w: Mapping[str, float] = field(default_factory=dict)
    revert_s: int = 0
    saved: Mapping[str, str] = field(default_factory=dict)

    @property
    def on(self) -> bool:
        """Whether Varbitrage is in control."""
        return self.mode is not Mode.OFF

    @property
    def steering(self) -> bool:
        """Whether the battery is to charge, discharge or hold."""
        return self.mode in (Mode.CHARGE, Mode.DISCHARGE, Mode.HOLD)

    @property
    def ac_w(self) -> float:
        """What a hybrid inverter then draws on its AC side: the battery's power less the PV."""
        return self.power_w - self.pv_w

    def owner(self, role: str) -> str | None:
        """Return the state that the owner gave a control: as saved, or as it is if untouched."""
        return self.saved.get(role, self.state(role)) or None
