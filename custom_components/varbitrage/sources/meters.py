"""Reads the meters from Home Assistant's states, and tells silence from a steady value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain
import re
import time
from typing import Any

from astral import Observer
from astral.sun import elevation
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, STATE_UNAVAILABLE, STATE_UNKNOWN
from homeassistant.core import HomeAssistant, State, callback
from homeassistant.util import dt as dt_util

from ..core.site import Site
from .errors import SourceError
from .units import Quantity, unit_factor
from .wiring import Measure, MeterResult, Wiring

# PV inverters go to sleep before sunset and wake after sunrise.
_DUSK_DEGREES = 6.0
_NIGHT_DEGREES = -6.0
# What a grid status entity says while the grid is gone, in the integrations' various words.
_NO_GRID = re.compile(r"^(off|0(\.0)?|false|down|open|lost)$|off.?grid|island|disconn|outage")
# A sensor that reports only on change may rest this close to zero for ever.
_IDLE_KW = 0.05
# It may also hold a working value, such as a charger's, for this many times the meter's limit.
_PATIENCE = 6
_REPEATS_OF_A_POLLED_SENSOR = 3
_UNREPORTED_SHARE_OF_CAPACITY = 0.1


def measure_state(entity_id: str, state: State | None) -> Measure | SourceError:
    """Return a state's number and unit, or why it has none."""
    if state is None:
        return SourceError("meter_missing", entity_id, "")
    if state.state in (STATE_UNAVAILABLE, STATE_UNKNOWN):
        return SourceError("meter_unavailable", entity_id, state.state)
    unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
    try:
        return Measure(float(state.state), None if unit is None else str(unit))
    except ValueError:
        return SourceError("meter_not_a_number", entity_id, state.state)


def is_unknown(measure: Measure | SourceError) -> bool:
    """Return whether a sensor is there but has no value, as many have while they rest."""
    return isinstance(measure, SourceError) and measure.found == STATE_UNKNOWN


@dataclass
class _SocWatch:
    """Evidence that the SoC should have been reported: an idle battery's may be silent for days."""

    reported_s: float = 0.0
    repeats: int = 0
    moved_kwh: float = 0.0
    seen_s: float = 0.0

    def report(self, state: State, limit_s: float) -> None:
        reported_s = state.last_reported_timestamp
        if reported_s == self.reported_s:
            return
        if reported_s - self.reported_s > limit_s:
            self.repeats = 0
        elif reported_s > state.last_changed_timestamp:
            self.repeats += 1
        self.reported_s, self.moved_kwh = reported_s, 0.0

    def move(self, now_s: float, battery_kw: float | None) -> None:
        if battery_kw is not None and abs(battery_kw) > 2 * _IDLE_KW and self.seen_s:
            self.moved_kwh += battery_kw * min(max(now_s - self.seen_s, 0), 900) / 3600
        self.seen_s = now_s

    def overdue(self, capacity_kwh: float) -> bool:
        return (
            self.repeats >= _REPEATS_OF_A_POLLED_SENSOR
            or abs(self.moved_kwh) > _UNREPORTED_SHARE_OF_CAPACITY * capacity_kwh
        )


class Meters:
    """A config entry's sensors."""

    def __init__(self, hass: HomeAssistant, data: Mapping[str, Any]) -> None:
        self._hass = hass
        self.wiring = wiring = Wiring.from_data(data)
        self.entity_ids = wiring.entity_ids
        self.has_reactive = bool(wiring.reactive)
        self.has_pv = bool(wiring.pv)
        self._mains = wiring.power + wiring.power_export
        self._limit_s = wiring.stale_minutes * 60
        self._socs = {x.soc: _SocWatch() for x in wiring.batteries if x.soc}
        self._sun = (-1, 0.0)
        self._working: set[str] = set()
        self._pairs = [(x.battery_power, x.battery_discharge) for x in wiring.batteries]
        self._may_rest = {*wiring.pv, *wiring.excluded, *chain(*chain(*self._pairs))}
        self.watched_ids = self.entity_ids + ((wiring.grid_status,) if wiring.grid_status else ())

    @callback
    def read(self, site: Site) -> MeterResult:
        """Return what the sensors say now."""
        now_s = time.time()
        measures: dict[str, Measure | SourceError] = {}
        ages_s: dict[str, float] = {}
        for entity_id in self.entity_ids:
            state = self._hass.states.get(entity_id)
            measure = measures[entity_id] = measure_state(entity_id, state)
            if state is None or not isinstance(measure, Measure):
                continue
            age_s = ages_s[entity_id] = now_s - state.last_reported_timestamp
            if watch := self._socs.get(entity_id):
                watch.report(state, self._limit_s)
            if age_s > self._limit_s and self._is_stale(entity_id, measure, age_s, site):
                measures[entity_id] = _stale(entity_id, age_s)
        # One phase or direction may rest, but a live meter reports something.
        first = self._mains[0]
        if first in ages_s and all(ages_s.get(key, 0) > self._limit_s for key in self._mains):
            measures[first] = _stale(first, ages_s[first])
        for entity_id in self.wiring.pv:
            silent = entity_id not in ages_s or ages_s[entity_id] > self._limit_s
            if silent and self.is_dark(now_s):
                measures[entity_id] = Measure(0.0, "kW")
        self._rest(measures)
        result = self.wiring.reading(site, measures)
        reading = result.reading
        for number, watch in enumerate(self._socs.values()):
            watch.move(now_s, reading.batteries()[number].battery_kw if reading else None)
        if reading is None:
            return result
        lost, faults = self._grid_lost()
        reading = replace(reading, night=self.is_night(now_s), grid_lost=lost)
        return MeterResult(reading, result.faults + faults)

    def _rest(self, measures: dict[str, Measure | SourceError]) -> None:
        """Take `unknown` for zero where the sensor was at rest, or its opposite is at work."""
        wiring = self.wiring
        for entity_id, measure in measures.items():
            if isinstance(measure, Measure):
                size = abs(measure.value) * (unit_factor(measure.unit, Quantity.ACTIVE) or 0)
                (self._working.add if size > _IDLE_KW else self._working.discard)(entity_id)
        unknown = {key for key, measure in measures.items() if is_unknown(measure)}
        resting = {key for key in unknown if key in self._may_rest and key not in self._working}
        for pair in [(wiring.power, wiring.power_export), *self._pairs] if unknown else ():
            for ids, opposite in (pair, pair[::-1]):
                if (self._working - unknown).intersection(opposite):
                    resting |= unknown.intersection(ids)
        measures |= dict.fromkeys(resting, Measure(0.0, "kW"))

    def _grid_lost(self) -> tuple[bool, tuple[SourceError, ...]]:
        if not (entity_id := self.wiring.grid_status):
            return False, ()
        if (state := self._hass.states.get(entity_id)) is None:
            return False, (SourceError("meter_missing", entity_id, ""),)
        if state.state in (STATE_UNAVAILABLE, STATE_UNKNOWN):
            return False, (SourceError("meter_unavailable", entity_id, state.state),)
        return bool(_NO_GRID.search(state.state.lower())) != self.wiring.grid_status_inverted, ()

    def _is_stale(self, entity_id: str, measure: Measure, age_s: float, site: Site) -> bool:
        """Judge a sensor that has been silent for longer than the limit."""
        quantity = self.wiring.quantities[entity_id]
        if quantity is Quantity.PERCENT:
            battery = (site.battery, *site.extra_battery)[list(self._socs).index(entity_id)]
            return self._socs[entity_id].overdue(battery.capacity_kwh)
        if quantity is Quantity.POWER_FACTOR:
            resting = abs(measure.value) in (0, 1, 100)
        else:
            resting = abs(measure.value) * (unit_factor(measure.unit, quantity) or 0) <= _IDLE_KW
        return not resting and age_s > _PATIENCE * self._limit_s

    def is_dark(self, now_s: float) -> bool:
        """Return whether the sun is so low that a PV inverter may sleep."""
        return self._sun_degrees(now_s) < _DUSK_DEGREES

    def is_night(self, now_s: float) -> bool:
        """Return whether it is so low that no panel can give anything."""
        return self._sun_degrees(now_s) < _NIGHT_DEGREES

    def _sun_degrees(self, now_s: float) -> float:
        if self._sun[0] != (minute := int(now_s // 60)):
            place = Observer(self._hass.config.latitude, self._hass.config.longitude)
            self._sun = (minute, elevation(place, dt_util.utc_from_timestamp(now_s)))
        return self._sun[1]


def _stale(entity_id: str, age_s: float) -> SourceError:
    return SourceError("meter_stale", entity_id, f"{age_s / 60:.0f} min")
