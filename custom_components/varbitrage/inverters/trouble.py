"""What can go wrong in driving an inverter."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum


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


@dataclass(frozen=True)
class Trouble:
    """`subject` is the entity or action at fault; `found` says what was wrong with it."""

    kind: Kind
    subject: str
    found: str = ""
