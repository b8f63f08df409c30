"""Reads whether a car is plugged in, from a binary sensor or from a charger's status."""

from __future__ import annotations

import re

from homeassistant.const import STATE_UNAVAILABLE, STATE_UNKNOWN
from homeassistant.core import State

from .errors import SourceError

# What chargers call an empty socket. `a` is the state's letter in IEC 61851, and `available` is
# OCPP's. Any other word counts as a car, so that a mistake errs towards charging it.
_NO_CAR = re.compile(
    r"^(off|0(\.0)?|false|a|available|idle|ready|standby)$"
    r"|disconn|unplug|not.?(conn|plug)|no.?(ev|car|vehicle|cable)"
)


def is_plugged(entity_id: str, state: State | None) -> bool | SourceError:
    """Return whether there is a car, or why that is not known."""
    if state is None:
        return SourceError("meter_missing", entity_id, "")
    if state.state in (STATE_UNAVAILABLE, STATE_UNKNOWN):
        return SourceError("meter_unavailable", entity_id, state.state)
    return not _NO_CAR.search(state.state.strip().lower())
