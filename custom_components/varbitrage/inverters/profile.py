"""The words in which a profile describes an integration: its entities, and each mode's steps."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ..core.setpoint import Mode
from .device import Command, Device

__all__ = [
    "Call",
    "Command",
    "Device",
    "Find",
    "Mode",
    "Power",
    "Press",
    "Profile",
    "Require",
    "Restore",
    "Set",
    "Steps",
]


@dataclass(frozen=True)
class Find:
    """How to know an entity of the anchor's config entry. Those nearest to the anchor win.

    `unique_id` is a regular expression to search for, and `key` one for the whole translation key.
    With neither, the entity is never searched for: the user chooses it.
    """

    domain: str
    unique_id: str = ""
    _: KW_ONLY
    key: str = ""
    # A control that the profile can do without. Every sensor is optional.
    optional: bool = False
    # A control that is unavailable until an earlier step unlocks it.
    locked: bool = False
    # A control that is unavailable at night, which is no fault.
    sleeps: bool = False
    # The integrations whose other entities a blueprint may not put in its place.
    strict: tuple[str, ...] = ()
    # It may belong to another config entry of the integration.
    anywhere: bool = False
    # A power sensor that is positive while discharging or exporting.
    inverted: bool = False
    # Every match counts, and they are summed: one for each phase, say.
    every: bool = False
    # A rating that is read from this attribute, such as a number's `max`.
    attribute: str | None = None


@dataclass(frozen=True, kw_only=True)
class Step:
    """One thing to write. Steps run in order; what is already so is skipped."""

    # Also written with every other change, and as the keep-alive.
    renew: bool = False
    # Also written with every other change.
    always: bool = False
    # The later steps go on if it fails.
    optional: bool = False


@dataclass(frozen=True)
class Set(Step):
    """Give a control an option, `on` or `off`, a time, or a number in the entity's own unit."""

    role: str
    value: str | float
    # The entity's state does not show what was written, so it is never read back.
    blind: bool = False


@dataclass(frozen=True)
class Power(Step):
    """Give a number a power in W or var. `rated_w` is 100 %, for a number in percent."""

    role: str
    watts: float
    rated_w: float = 0.0


@dataclass(frozen=True)
class Restore(Step):
    """Give a control the state that its owner had set.

    Where that is unknown, or among `ours`, the states that only a forced mode leaves behind,
    `default` is written in its place: a power, or a value as `Set` takes it.
    """

    role: str
    default: str | float | Power | None = None
    ours: tuple[str | float, ...] = ()


@dataclass(frozen=True)
class Require(Step):
    """Write nothing, and raise a repair, while a setting of the owner's is not one of `states`."""

    role: str
    states: tuple[str, ...]
    # An unknown state does not pass either.
    known: bool = False


@dataclass(frozen=True)
class Press(Step):
    """Press a button: when it joins the steps, or with `always` after every change."""

    role: str


@dataclass(frozen=True)
class Call(Step):
    """Call an action: when it joins the steps, when its data changes, and after an outage."""

    action: str
    data: Mapping[str, Any]


type AnyStep = Set | Power | Restore | Require | Press | Call
type Steps = Iterator[AnyStep]


@dataclass(frozen=True, kw_only=True)
class Profile:
    """One integration's way to steer a battery. Its name is that of its file in `profiles/`.

    The first of `controls` is the anchor: each entity that matches it is one inverter, and nothing
    is written while it is unavailable. A profile that only calls actions anchors on a sensor.

    Set-up knows the `sensors` named `soc`, `battery`, `battery_discharge`, `pv`, `grid`,
    `grid_export`, `capacity`, `max_charge` and `max_discharge`; the last two also bound the power
    that is asked for. `own_pv` is the PV behind this inverter, where `pv` is more than that. Other
    names are the profile's own. A role may list several ways to find it.
    """

    title: str
    # The integrations' domains. With none, the user chooses the controls.
    integrations: tuple[str, ...] = ()
    controls: Mapping[str, Find | tuple[Find, ...]]
    sensors: Mapping[str, Find | tuple[Find, ...]] = field(default_factory=dict)
    steps: Callable[[Command], Iterable[AnyStep]]
    # The modes of a battery that takes no power. Empty: it takes any power.
    modes: tuple[Mode, ...] | Callable[[Device], tuple[Mode, ...]] = ()
    # Among those modes, `hold` rests the battery, rather than only barring discharge.
    hold_rests: bool = False
    # It has a self-consumption mode of its own.
    follows_load: bool = True
    # The default write budget; 0 is no limit.
    writes_per_day: int = 288
    # How often steps with `renew` are repeated. `Command.revert_s` is three times this.
    keep_alive_s: float = 0
    # Keep-alives wear nothing, so the write budget neither counts nor stretches them.
    keep_alive_free: bool = False
    # How long the controls may take to show a write.
    lag_s: float = 60
    # How often to refresh controls that their integration does not poll.
    poll_s: float = 0
    # The oldest Home Assistant that has the controls, such as "2026.11".
    min_version: str | None = None
    # What the owner must still do: keys under `selector.inverter_needs.options` in translations.
    needs: tuple[str, ...] = ()
    # Further keys for the entry's `meters`.
    meters: Mapping[str, Any] = field(default_factory=dict)

    def finds(self, role: str) -> tuple[Find, ...]:
        """Return the ways to find a role, the best first. The first holds the role's flags."""
        found = self.controls.get(role) or self.sensors[role]
        return found if isinstance(found, tuple) else (found,)
