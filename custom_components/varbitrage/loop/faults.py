"""The faults in force: each is logged once, and becomes a repair issue if it lasts."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CoreState, HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ..const import DOMAIN, LOGGER
from ..sources.errors import as_code

# Most outages end by themselves sooner than this, and need nothing from the user.
PATIENCE_S = 600.0


class Kind(StrEnum):
    """A kind of fault, and the translation key of its repair issue."""

    SENSOR = "sensor_fault"
    SOC_JUMP = "soc_jump"
    PRICES = "prices_fault"
    PV_FORECAST = "pv_forecast_fault"
    PLANNING = "planning_failed"
    CONTROL = "control_failed"
    SIGN = "sign_contradicted"
    IGNORES_P = "inverter_ignores_p"
    IGNORES_Q = "inverter_ignores_q"
    EXTRA = "extra_missing"


# These are found only after a long look, or cannot mend themselves.
_AT_ONCE = {Kind.SIGN, Kind.IGNORES_P, Kind.IGNORES_Q, Kind.EXTRA}


@dataclass(frozen=True)
class Fault:
    """`subject` is the entity or setting at fault; `found` says what was wrong with it."""

    kind: Kind
    subject: str = ""
    found: str = ""

    @property
    def name(self) -> str:
        """What tells one fault from another."""
        return f"{self.kind}:{self.subject}" if self.subject else self.kind.value


@dataclass
class _Open:
    fault: Fault
    since_s: float
    logged: bool = False
    raised: bool = False


class Faults:
    """One config entry's faults."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        self._open: dict[str, _Open] = {}

    @property
    def current(self) -> list[Fault]:
        """The faults in force."""
        return [item.fault for item in self._open.values()]

    @callback
    def update(self, now_s: float, faults: Iterable[Fault]) -> None:
        """Take the whole set of faults in force now."""
        found = {fault.name: fault for fault in faults}
        for name in self._open.keys() - found.keys():
            if self._close(name).logged:
                LOGGER.info("%s: recovered from %s", self._entry.title, name)
        for name, fault in found.items():
            item = self._open.setdefault(name, _Open(fault, now_s))
            item.fault, item.since_s = fault, min(item.since_s, now_s)
            # While Home Assistant starts, sensors that are not there yet are no news.
            if self._hass.state is not CoreState.running:
                item.since_s = now_s
            else:
                self._report(item, now_s)

    @callback
    def clear(self) -> None:
        """Withdraw every repair issue, as the entry unloads."""
        for name in list(self._open):
            self._close(name)

    def _report(self, item: _Open, now_s: float) -> None:
        fault = item.fault
        if not item.logged:
            item.logged = True
            LOGGER.warning("%s: %s %s", self._entry.title, fault.name, fault.found)
        if not item.raised and (fault.kind in _AT_ONCE or now_s - item.since_s >= PATIENCE_S):
            item.raised = True
            ir.async_create_issue(
                self._hass,
                DOMAIN,
                f"{self._entry.entry_id}_{fault.name}",
                is_fixable=False,
                severity=ir.IssueSeverity.WARNING,
                translation_key=fault.kind.value,
                translation_placeholders={
                    "name": self._entry.title,
                    "subject": fault.subject,
                    "found": as_code(fault.found),
                },
            )

    def _close(self, name: str) -> _Open:
        ir.async_delete_issue(self._hass, DOMAIN, f"{self._entry.entry_id}_{name}")
        return self._open.pop(name)
