"""What can go wrong in driving an inverter."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir

from ..const import DOMAIN
from ..sources.errors import as_code


class Kind(StrEnum):
    """A kind of trouble, and the translation key of its repair issue."""

    UNAVAILABLE = "inverter_unavailable"
    REFUSED = "inverter_refused"
    REVERTS = "inverter_reverts"
    UNIT = "inverter_unit"
    OPTION = "inverter_option"
    SETTING = "inverter_setting"
    WRONG_CONTROL = "inverter_wrong_control"
    TWO_WRITERS = "inverter_two_writers"
    NO_ENTRY = "inverter_no_entry"


# Most outages end sooner, and most refused writes are taken at the second or third try.
PATIENCE_S = {Kind.UNAVAILABLE: 300.0, Kind.REFUSED: 60.0}


@dataclass(frozen=True)
class Trouble:
    """`subject` is the entity or action at fault; `found` says what was wrong with it."""

    kind: Kind
    subject: str
    found: str = ""


class Watch:
    """Tells the troubles that have lasted from those that may yet pass."""

    def __init__(self) -> None:
        self._since_s: dict[tuple[Kind, str], float] = {}

    def lasting(self, now_s: float, troubles: Iterable[Trouble]) -> list[Trouble]:
        """Take all the troubles there are now, and return those that need the user."""
        found = {(trouble.kind, trouble.subject): trouble for trouble in troubles}
        self._since_s = {key: min(self._since_s.get(key, now_s), now_s) for key in found}
        return [
            trouble
            for key, trouble in found.items()
            if now_s - self._since_s[key] >= PATIENCE_S.get(trouble.kind, 0.0)
        ]


class Repairs:
    """The repair issues of inverters that no running entry answers for."""

    def __init__(self, hass: HomeAssistant) -> None:
        self._hass = hass
        self._raised: set[str] = set()

    def update(self, troubles: Iterable[Trouble]) -> None:
        """Take the whole set of them."""
        found = {f"{trouble.kind}:{trouble.subject}": trouble for trouble in troubles}
        for name in self._raised - found.keys():
            ir.async_delete_issue(self._hass, DOMAIN, name)
        for name in found.keys() - self._raised:
            trouble = found[name]
            ir.async_create_issue(
                self._hass,
                DOMAIN,
                name,
                is_fixable=False,
                severity=ir.IssueSeverity.WARNING,
                translation_key=trouble.kind.value,
                translation_placeholders={
                    "name": "Varbitrage",
                    "subject": trouble.subject,
                    "found": as_code(trouble.found),
                },
            )
        self._raised = set(found)
