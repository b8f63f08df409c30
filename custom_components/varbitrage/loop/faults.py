"""The faults in force: each is put into words, logged once, and becomes a repair if it matters."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CoreState, HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.translation import async_get_cached_translations

from ..const import DOMAIN, LOGGER
from ..inverters import trouble
from ..sources.errors import SourceError, as_code

# Most outages end by themselves sooner than this, and need nothing from the user.
PATIENCE_S = 600.0


class Kind(StrEnum):
    """A kind of fault, and the translation key of its words."""

    SENSOR = "sensor_fault"
    SOC_JUMP = "soc_jump"
    STUCK = "sensor_stuck"
    EXCLUDED = "excluded_too_large"
    PV_LESS_BATTERY = "pv_less_battery"
    PRICES = "prices_fault"
    PV_FORECAST = "pv_forecast_fault"
    LOAD_FORECAST = "load_forecast_fault"
    PLANNING = "planning_failed"
    CONTROL = "control_failed"
    SIGN = "sign_contradicted"
    INVERTER_REVERSED = "inverter_reversed"
    IGNORES_P = "inverter_ignores_p"
    BATTERY_ASTRAY = "battery_astray"
    IGNORES_Q = "inverter_ignores_q"
    PV_CUT = "mode_cuts_pv"
    GRID_LOST = "grid_lost"
    EXTRA = "extra_missing"


# These may pass by themselves. The others are found only after a long look, or cannot.
_PASSING = {
    Kind.SENSOR,
    Kind.SOC_JUMP,
    Kind.PRICES,
    Kind.PV_FORECAST,
    Kind.LOAD_FORECAST,
    Kind.PLANNING,
    Kind.CONTROL,
}


@dataclass(frozen=True)
class Fault:
    """`subject` is the entity or setting at fault; `found` is what it held or what went wrong.

    `reason` is the key of a source's own sentence about it.
    """

    kind: Kind | trouble.Kind
    subject: str = ""
    found: str = ""
    reason: str = ""

    @property
    def name(self) -> str:
        """What tells one fault from another."""
        return f"{self.kind}:{self.subject}" if self.subject else self.kind.value


def source_fault(kind: Kind, error: SourceError) -> Fault:
    """Return a source's error as a fault."""
    return Fault(kind, error.entity_id, error.found, error.reason)


@dataclass(frozen=True)
class Words:
    """A fault as plain text: what is wrong, then why that matters and what to do."""

    fault: Fault
    title: str
    text: str
    has_repair: bool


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

    def words(self, language: str | None = None) -> list[Words]:
        """Return the faults in force, in a language that has been loaded or Home Assistant's."""
        return [self._words(item, language) for item in self._open.values()]

    @callback
    def update(self, now_s: float, faults: Iterable[Fault], handed_back: bool = False) -> None:
        """Take the whole set of faults in force now. None waits once control is `handed_back`."""
        found = {fault.name: fault for fault in faults}
        for name in self._open.keys() - found.keys():
            if (item := self._close(name)).logged:
                LOGGER.info("No longer so: %s", self._words(item).title)
        for name, fault in found.items():
            item = self._open.setdefault(name, _Open(fault, now_s))
            item.fault, item.since_s = fault, min(item.since_s, now_s)
            # While Home Assistant starts, sensors that are not there yet are no news.
            if self._hass.state is not CoreState.running:
                item.since_s = now_s
            else:
                self._report(item, handed_back or now_s - item.since_s >= PATIENCE_S)

    @callback
    def clear(self) -> None:
        """Withdraw every repair issue, as the entry unloads."""
        for name in list(self._open):
            self._close(name)

    def _report(self, item: _Open, pressing: bool) -> None:
        fault = item.fault
        if not item.logged:
            item.logged, words = True, self._words(item)
            LOGGER.warning("%s. %s", words.title, " ".join(words.text.split()))
        if not item.raised and (pressing or fault.kind not in _PASSING):
            item.raised = True
            ir.async_create_issue(
                self._hass,
                DOMAIN,
                f"{self._entry.entry_id}_{fault.name}",
                is_fixable=False,
                severity=ir.IssueSeverity.WARNING,
                translation_key=fault.kind.value,
                translation_placeholders=self._placeholders(fault, as_code),
            )

    def _words(self, item: _Open, language: str | None = None) -> Words:
        values = self._placeholders(item.fault, str, language)
        title, text = (
            translated(self._hass, f"issues.{item.fault.kind}.{part}", language)
            .replace("**", "")
            .format(**values)
            for part in ("title", "description")
        )
        return Words(item.fault, title, text, item.raised)

    def _placeholders(
        self, fault: Fault, quote: Callable[[str], str], language: str | None = None
    ) -> dict[str, str]:
        found = quote(fault.found)
        if fault.reason:
            sentence = translated(self._hass, f"exceptions.{fault.reason}.message", language)
            found = sentence.format(entity_id=quote(fault.subject), found=found)
        return {"name": self._entry.title, "subject": fault.subject, "found": found}

    def _close(self, name: str) -> _Open:
        ir.async_delete_issue(self._hass, DOMAIN, f"{self._entry.entry_id}_{name}")
        return self._open.pop(name)


def translated(hass: HomeAssistant, path: str, language: str | None = None) -> str:
    """Return one of the integration's strings, which Home Assistant loads as it sets it up."""
    for tried in (language or hass.config.language, hass.config.language, "en"):
        strings = async_get_cached_translations(hass, tried, path.partition(".")[0], DOMAIN)
        if text := strings.get(f"component.{DOMAIN}.{path}"):
            return text
    return path
