"""An entry's cars and appliances: built from its subentries, read, stored and warned of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
import math
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..const import LOGGER
from ..core.loads import Appliance, Car, LoadReading, Loads, Why
from ..core.loads.appliance import ApplianceSettings
from ..core.loads.car import CarSettings, Wishes
from ..sources.errors import SourceError, as_code
from ..sources.meters import measure_state
from ..sources.plugs import is_plugged
from ..sources.subentries import Kind, Subentry, minute_of, subentries_of
from ..sources.units import Quantity, unit_factor
from ..sources.wiring import Measure
from .faults import translated
from .notifications import dismiss, notify

FIRST_TARGET_SOC, FIRST_TARGET_KWH, FIRST_DEPARTURE_MINUTE = 80.0, 20.0, 7 * 60
# A car is warned of from this much. Less is made good within minutes.
_CAR_SHORT_KWH, _APPLIANCE_SHORT_KWH = 0.3, 0.02


@dataclass(frozen=True)
class LoadState:
    """What a load's entities show. `asked_for` is all that the user has set."""

    asked_kw: float
    why: Why
    short_kwh: float
    asked_for: object


def _built(subentry: Subentry) -> Car | Appliance:
    data = subentry.data
    if subentry.kind is Kind.CAR:
        capacity_kwh = data.get("capacity_kwh")
        car = CarSettings(data["min_kw"], data["max_kw"], capacity_kwh, data["from_battery"])
        target = FIRST_TARGET_SOC if capacity_kwh else FIRST_TARGET_KWH
        return Car(subentry.name, car, Wishes(target, FIRST_DEPARTURE_MINUTE))
    window = minute_of(data["earliest"]), minute_of(data["finish_by"])
    run = data["power_kw"], data["run_minutes"] * 60
    settings = ApplianceSettings(*run, *window, data["interruptible"], data["daily"])
    return Appliance(subentry.name, settings, metered="power" in data)


class FlexibleLoads:
    """`loads` are by their subentry's id. `errors` are of the sensors that only cars have."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, saved: Mapping[str, Any]) -> None:
        self._hass, self._entry = hass, entry
        self.subentries = subentries_of(entry, Kind.CAR, Kind.APPLIANCE)
        self.loads = {each.id: _built(each) for each in self.subentries}
        self.errors: list[SourceError] = []
        self._warned: dict[str, bool] = {}
        for key in self.loads.keys() & saved.keys():
            try:
                self.loads[key].restore(saved[key])
            except (LookupError, TypeError, ValueError) as error:
                LOGGER.warning("Cannot read the state of %s: %r", self.loads[key].name, error)

    @property
    def watched_ids(self) -> list[str]:
        """The entities that are not among the meters."""
        return [x.data[key] for x in self.subentries for key in ("plugged", "soc") if key in x.data]

    def readings(self, faults: tuple[SourceError, ...]) -> dict[str, LoadReading]:
        """Read each load's sensors. A power sensor that is among `faults` is not used."""
        failing, readings = {fault.entity_id for fault in faults}, {}
        self.errors = []
        for each in self.subentries:
            power_id, plugged, soc = each.data.get("power"), None, None
            if each.kind is Kind.CAR:
                plugged, soc = self._read_car(each)
            known = power_id and power_id not in failing
            power_kw = self._number(power_id, Quantity.ACTIVE) if power_id and known else None
            readings[each.name] = LoadReading(
                power_kw if isinstance(power_kw, float) else None, plugged, soc
            )
        return readings

    def _read_car(self, subentry: Subentry) -> tuple[bool | None, float | None]:
        data, car = subentry.data, self.loads[subentry.id]
        plugged = is_plugged(data["plugged"], self._hass.states.get(data["plugged"]))
        soc = self._number(data["soc"], Quantity.PERCENT) if "soc" in data else None
        if isinstance(plugged, SourceError):
            self.errors.append(plugged)
        # A car that sleeps or is away reports nothing, which matters only if its charge is unknown.
        session = car.session if isinstance(car, Car) else None
        if isinstance(soc, SourceError) and plugged is True and session and session.soc is None:
            self.errors.append(soc)
        known_soc = soc if isinstance(soc, float) else None
        return plugged if isinstance(plugged, bool) else None, known_soc

    def _number(self, entity_id: str, quantity: Quantity) -> float | SourceError:
        measure = measure_state(entity_id, self._hass.states.get(entity_id))
        if not isinstance(measure, Measure):
            return measure
        found = f"{measure.value:g} {measure.unit or ''}".strip()
        if (factor := unit_factor(measure.unit, quantity)) is None:
            return SourceError("meter_wrong_unit", entity_id, found)
        # Integrations report a charge of 0 while they reconnect, and no car arrives with none.
        possible = (
            0 < measure.value <= 102
            if quantity is Quantity.PERCENT
            else math.isfinite(measure.value)
        )
        return measure.value * factor if possible else SourceError("meter_absurd", entity_id, found)

    def states(self, now_s: float, group: Loads | None) -> dict[str, LoadState]:
        """Return what the entities show."""
        states = {}
        for key, load in self.loads.items():
            short_kwh = group.short_kwh(now_s, load) if group else 0.0
            if isinstance(load, Car):
                asked_for: object = load.wishes
                short_kwh = round(short_kwh, 1) * (short_kwh >= _CAR_SHORT_KWH)
            else:
                asked_for = load.requested and load.requested.finish_by_s
                short_kwh = max(round(short_kwh, 1), 0.1) * (short_kwh >= _APPLIANCE_SHORT_KWH)
            states[key] = LoadState(load.asked_kw, load.why, short_kwh, asked_for)
        return states

    @callback
    def warn(self, states: Mapping[str, LoadState]) -> None:
        """Tell of each need that turns out not to be met. It stays until it is, or is read."""
        for key, state in states.items():
            short, topic = state.short_kwh > 0, f"short_{key}"
            if short == self._warned.get(key, False):
                continue
            self._warned[key] = short
            if short:
                stalled = state.why is Why.NOT_DRAWING
                text = translated(
                    self._hass, f"common.load_{'not_drawing' if stalled else 'short'}"
                )
                values = {"name": as_code(self.loads[key].name), "kwh": f"{state.short_kwh:g}"}
                notify(self._hass, self._entry, topic, text.format(**values))
            elif state.why is not Why.UNPLUGGED and isinstance(self.loads[key], Car):
                dismiss(self._hass, self._entry, topic)

    def as_stored(self) -> dict[str, Any]:
        """Return what to keep over a restart."""
        return {key: load.as_dict() for key, load in self.loads.items()}
