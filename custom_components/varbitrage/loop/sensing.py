"""Feeds the meters into the loop, and names the sensors behind what it finds."""

from __future__ import annotations

from dataclasses import replace

from homeassistant.core import HomeAssistant, callback

from ..core.loop import Loop
from ..core.observer import Reported
from ..core.observer.suspects import Doubt, Sensor, Way
from ..core.readings import Reading
from ..sources.errors import SourceError
from ..sources.meters import Meters, is_unknown
from .faults import Fault, Kind, source_fault
from .flexible import FlexibleLoads

_RESTING_KW = 0.1
_KINDS = {
    Way.REVERSED: Kind.SIGN,
    Way.NET_OF_BATTERY: Kind.PV_LESS_BATTERY,
    Way.STUCK: Kind.STUCK,
    Way.ABOVE_WHOLE: Kind.EXCLUDED,
    Way.JUMPED: Kind.SOC_JUMP,
}


class Sensing:
    """One config entry's view of the live home. `reading` is what the sensors say, true or not."""

    def __init__(
        self, hass: HomeAssistant, meters: Meters, loop: Loop, flexible: FlexibleLoads
    ) -> None:
        self.reading: Reading | None = None
        self._hass = hass
        self._meters = meters
        self._loop = loop
        self._flexible = flexible
        self._errors: tuple[SourceError, ...] = ()

    @property
    def faults(self) -> list[Fault]:
        """What is wrong with the sensors, or with how the inverter answers."""
        observer, wiring = self._loop.observer, self._meters.wiring
        faults = [source_fault(Kind.SENSOR, x) for x in self._errors if not self._rests(x)]
        faults += [source_fault(Kind.SENSOR, error) for error in self._flexible.errors]
        if fleet := self._loop.fleet:
            pairs = zip(fleet.members, wiring.batteries, strict=True)
            faults += [
                Fault(Kind.BATTERY_ASTRAY, own.battery_power[0]) for x, own in pairs if x.suspect
            ]
        faults += sorted(map(self._named, observer.doubts), key=lambda fault: fault.name)
        if observer.grid_lost:
            told = self.reading and self.reading.grid_lost
            faults.append(Fault(Kind.GRID_LOST, (told and wiring.grid_status) or wiring.power[0]))
        faults += [Fault(Kind.PV_CUT, mode.value) for mode in observer.pv_cut.found]
        if observer.ignores_active(self._loop.controller.site):
            faults.append(Fault(Kind.IGNORES_P))
        if observer.ignores_reactive():
            faults.append(Fault(Kind.IGNORES_Q))
        return faults

    @callback
    def read(self, now_s: float) -> None:
        """Read every meter."""
        wiring, result = self._meters.wiring, self._meters.read(self._loop.controller.site)
        self.reading, self._errors = result.reading, result.faults
        reported = Reported(
            self._reported_s(wiring.power + wiring.power_export),
            self._reported_s(wiring.reactive + wiring.reactive_export),
            self._reported_s((wiring.soc,) if wiring.soc else ()),
            max(self._reported_s(x.battery_power + x.battery_discharge) for x in wiring.batteries),
            self._reported_s(wiring.battery_reactive),
        )
        if (reading := result.reading) and reading.extra_batteries:
            pairs = zip(reading.extra_batteries, wiring.extra_batteries, strict=True)
            extras = tuple(replace(x, soc_s=self._reported_s((own.soc or "",))) for x, own in pairs)
            reading = replace(reading, extra_batteries=extras)
        loads = self._flexible.readings(result.faults) if self._loop.loads else None
        self._loop.read(now_s, reading, reported, result.lone_battery_kw, loads)

    def _reported_s(self, entity_ids: tuple[str, ...]) -> float:
        states = map(self._hass.states.get, entity_ids)
        return max((state.last_reported_timestamp for state in states if state), default=0.0)

    def _rests(self, error: SourceError) -> bool:
        """Return whether a sensor without a value is one that the others show to be at rest."""
        wiring, live = self._meters.wiring, self._loop.live
        if live is None or not is_unknown(error):
            return False
        if error.entity_id in wiring.excluded:
            return live.excluded_kw < _RESTING_KW
        battery = error.entity_id in wiring.battery_power + wiring.battery_discharge
        return battery and abs(live.battery_kw) < _RESTING_KW

    def _named(self, doubt: Doubt) -> Fault:
        if doubt.sensor is Sensor.INVERTER:
            return Fault(Kind.INVERTER_REVERSED)
        wiring = self._meters.wiring
        chosen = getattr(wiring, doubt.sensor)
        ids: list[str] = [chosen] if isinstance(chosen, str) else list(chosen)
        states = [state for state in map(self._hass.states.get, ids) if state]
        if doubt.way is Way.ABOVE_WHOLE:
            # Of several chargers, the one that has gone longest without a change.
            busy = [state for state in states if state.state.strip("0.")]
            ids = [min(busy, key=lambda state: state.last_changed).entity_id] if busy else ids
        # A flexible load with no sensor of its own can be the doubted part of the load too.
        entity_id = ids[doubt.part or 0] if ids else wiring.power[0]
        state = self._hass.states.get(entity_id)
        unit = state and state.attributes.get("unit_of_measurement")
        return Fault(_KINDS[doubt.way], entity_id, f"{state.state} {unit or ''}" if state else "")
