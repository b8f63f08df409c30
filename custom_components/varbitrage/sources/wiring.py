"""Which sensors measure what, and the pure step from their numbers to a `Reading`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
import math
from typing import Any, Self

from ..core.readings import BatteryReading, Reading
from ..core.site import Site
from .errors import SourceError
from .units import Quantity, power_factor_fraction, unit_factor

type Ids = tuple[str, ...]

# A sleeping inverter or charger may show this much in the wrong direction.
STANDBY_KW = 0.2
# Below this, a rounding error in the power factor swamps the Q derived from it.
_LOWEST_POWER_FACTOR = 0.05
# Above any house, and below 65.535 kW, the value of a failed Modbus register.
_LARGEST_HOME_KW = 60.0


@dataclass(frozen=True, slots=True)
class Measure:
    """A sensor's number, in its own unit."""

    value: float
    unit: str | None


type Measures = Mapping[str, Measure | SourceError]


@dataclass(frozen=True)
class MeterResult:
    """A reading, which is None if the power meter fails, and a fault for each failing sensor.

    `lone_battery_kw` is the battery's power where there is no reading to hold it.
    """

    reading: Reading | None
    faults: tuple[SourceError, ...] = ()
    lone_battery_kw: float | None = None


@dataclass(frozen=True)
class Wiring:
    """The config entry's `meters`. Each list is summed, less its opposite, then inverted.

    `reactive` holds var, VA or power factor sensors, as `reactive_kind` says. The last two have no
    sign, so for them `reactive_inverted` states that the load is capacitive. With `pv_less_battery`
    the PV sensors give a hybrid's AC power, from which the battery's charging has been taken.
    Each of the `extra_batteries` has only a battery's sensors.
    """

    power: Ids = ()
    power_export: Ids = ()
    power_at: str = "grid"
    power_inverted: bool = False
    power_in_va: bool = False
    reactive: Ids = ()
    reactive_export: Ids = ()
    reactive_kind: str = Quantity.REACTIVE
    reactive_at: str | None = None
    reactive_inverted: bool = False
    soc: str | None = None
    pv: Ids = ()
    pv_inverted: bool = False
    battery_power: Ids = ()
    battery_discharge: Ids = ()
    battery_power_inverted: bool = False
    battery_reactive: Ids = ()
    battery_reactive_inverted: bool = False
    excluded: Ids = ()
    stale_minutes: float = 20.0
    pv_less_battery: bool = False
    grid_status: str | None = None
    grid_status_inverted: bool = False
    extra_batteries: tuple[Wiring, ...] = ()

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """Read the stored form."""
        values: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value for key, value in data.items()
        }
        values["extra_batteries"] = tuple(map(cls.from_data, data.get("extra_batteries", ())))
        return cls(**values)

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """What each sensor must measure."""
        mains = Quantity.APPARENT if self.power_in_va else Quantity.ACTIVE
        groups = (
            (self.power + self.power_export, mains),
            (self.reactive + self.reactive_export, Quantity(self.reactive_kind)),
            ((self.soc,) if self.soc else (), Quantity.PERCENT),
            (self.pv + self.battery_power + self.battery_discharge, Quantity.ACTIVE),
            (self.battery_reactive, Quantity.REACTIVE),
            (self.excluded, Quantity.ACTIVE),
        )
        own = {entity_id: quantity for ids, quantity in groups for entity_id in ids}
        return own | {
            key: x for extra in self.extra_batteries for key, x in extra.quantities.items()
        }

    @property
    def batteries(self) -> tuple[Wiring, ...]:
        """Each battery's sensors."""
        return (self, *self.extra_batteries)

    @property
    def entity_ids(self) -> Ids:
        """Every sensor, once."""
        return tuple(self.quantities)

    @property
    def reactive_signed(self) -> bool:
        """Whether Q is measured, rather than derived with a stated direction."""
        return self.reactive_kind == Quantity.REACTIVE

    @property
    def reactive_at_grid(self) -> bool:
        """Whether Q includes the inverters'. Derived Q is always where the power is measured."""
        return ((self.reactive_signed and self.reactive_at) or self.power_at) == "grid"

    @property
    def phases_pair_up(self) -> bool:
        """Whether each VA or power factor sensor has a power sensor of its own."""
        phases = len(self.reactive)
        return len(self.power) == phases and len(self.power_export) in (0, phases)

    def reading(self, site: Site, measures: Measures) -> MeterResult:
        """Combine one number per sensor. A sensor that is left out is unavailable."""
        return _Combiner(self, site, measures).result()


def largest_powers_kw(site: Site) -> tuple[float, float]:
    """Return the most that any meter of a site, and that its battery's, can really show."""
    battery, grid = site.battery, site.grid
    converter_kw = sum(
        max(x.rating_kva, x.max_charge_kw, x.max_discharge_kw)
        for x in (battery, *site.extra_battery)
    )
    site_kw = max(
        _LARGEST_HOME_KW,
        10 * (converter_kw + (site.solar.inverter_kva or 0)),
        3 * max(grid.max_import_kw or 0, grid.max_export_kw or 0),
    )
    # The limits may be set far below what the hardware does by itself.
    return site_kw, max(_LARGEST_HOME_KW / 2, 3 * converter_kw)


class _Combiner:
    """One pass over the sensors, which collects their faults."""

    def __init__(self, wiring: Wiring, site: Site, measures: Measures) -> None:
        self._wiring = wiring
        self._measures = measures
        self._faults: dict[str, SourceError] = {}
        self._site_kw, self._battery_kw = largest_powers_kw(site)

    def result(self) -> MeterResult:
        wiring = self._wiring
        power_kw = self._net(wiring.power, wiring.power_export, wiring.power_inverted)
        reactive_kvar = self._reactive_kvar()
        first, *extras = map(self._battery, wiring.batteries)
        battery_kw = first.battery_kw
        battery_kvar = self._net(
            wiring.battery_reactive, (), wiring.battery_reactive_inverted, self._battery_kw
        )
        pv_kw = self._pv_kw(battery_kw)
        excluded_kw = self._one_way(wiring.excluded, inverted=False)
        faults = tuple(self._faults.values())
        if power_kw is None:
            return MeterResult(None, faults, battery_kw)
        reading = Reading(
            power_kw=power_kw,
            at_grid=wiring.power_at == "grid",
            reactive_kvar=reactive_kvar,
            reactive_at_grid=wiring.reactive_at_grid,
            pv_kw=pv_kw,
            soc=first.soc,
            battery_kw=battery_kw,
            battery_kvar=battery_kvar,
            excluded_kw=excluded_kw,
            pv_least_kw=None if pv_kw is not None else self._least(wiring.pv, wiring.pv_inverted),
            excluded_least_kw=None if excluded_kw is not None else self._least(wiring.excluded),
            power_parts_kw=self._phases_kw(),
            extra_batteries=tuple(extras),
        )
        return MeterResult(reading, faults)

    def _battery(self, own: Wiring) -> BatteryReading:
        soc = self._value(own.soc, -1, 102) if own.soc else None
        sensors = own.battery_power, own.battery_discharge, own.battery_power_inverted
        battery_kw = self._net(*sensors, self._battery_kw)
        return BatteryReading(None if soc is None else min(max(soc, 0.0), 100.0), battery_kw)

    def _pv_kw(self, battery_kw: float | None) -> float | None:
        wiring = self._wiring
        if not wiring.pv_less_battery:
            return self._one_way(wiring.pv, wiring.pv_inverted)
        net_kw = self._net(wiring.pv, (), wiring.pv_inverted)
        return None if net_kw is None or battery_kw is None else max(net_kw + battery_kw, 0.0)

    def _least(self, ids: Ids, inverted: bool = False) -> float | None:
        """Return the sum of the sensors that work, if any does."""
        working = tuple(entity_id for entity_id in ids if entity_id not in self._faults)
        total = None if self._wiring.pv_less_battery else self._net(working, (), inverted)
        return None if total is None else max(total, 0.0)

    def _phases_kw(self) -> tuple[float, ...]:
        wiring = self._wiring
        if len(wiring.power) < 2 or wiring.power_export:
            return ()
        sign = -1 if wiring.power_inverted else 1
        return tuple(sign * kw for kw in self._values(wiring.power, self._site_kw) or ())

    def _value(self, entity_id: str, low: float, high: float) -> float | None:
        """Return one sensor in the project's unit, or note why not."""
        measure = self._measures.get(entity_id)
        if not isinstance(measure, Measure):
            fault = measure or SourceError("meter_unavailable", entity_id, "unavailable")
            self._faults[entity_id] = fault
            return None
        factor = unit_factor(measure.unit, self._wiring.quantities[entity_id])
        if factor is None:
            reason = "meter_wrong_unit"
        elif not math.isfinite(measure.value):
            reason = "meter_not_a_number"
        elif low <= measure.value * factor <= high:
            return measure.value * factor
        else:
            reason = "meter_absurd"
        self._refuse(reason, entity_id, f"{measure.value:g} {measure.unit or ''}".strip())
        return None

    def _refuse(self, reason: str, entity_id: str, found: str) -> None:
        self._faults[entity_id] = SourceError(reason, entity_id, found)

    def _values(self, ids: Ids, limit: float) -> list[float] | None:
        values = [self._value(entity_id, -limit, limit) for entity_id in ids]
        known = [value for value in values if value is not None]
        return known if len(known) == len(ids) else None

    def _net(self, ids: Ids, opposite: Ids, inverted: bool, limit: float = 0) -> float | None:
        ahead = self._values(ids, limit or self._site_kw)
        back = self._values(opposite, limit or self._site_kw)
        if not ahead or back is None:
            return None
        # Some meters give their export register a minus sign.
        net = sum(ahead) - sum(map(abs, back))
        return -net if inverted else net

    def _one_way(self, ids: Ids, inverted: bool) -> float | None:
        total = self._net(ids, (), inverted)
        if total is not None and total < -STANDBY_KW:
            self._refuse("meter_negative", ids[0], f"{total:g} kW")
            return None
        return None if total is None else max(total, 0.0)

    def _reactive_kvar(self) -> float | None:
        wiring = self._wiring
        if wiring.reactive_signed:
            return self._net(wiring.reactive, wiring.reactive_export, wiring.reactive_inverted)
        apparent = wiring.reactive_kind == Quantity.APPARENT
        sizes = self._values(wiring.reactive, self._site_kw if apparent else 101)
        imports = self._values(wiring.power, self._site_kw)
        exports = self._values(wiring.power_export, self._site_kw)
        if not sizes or imports is None or exports is None:
            return None
        exports = [-abs(back) for back in exports] or [0.0] * len(imports)
        if wiring.phases_pair_up:
            # Phases can flow opposite ways, so each is solved by itself.
            flows = [list(pair) for pair in zip(imports, exports, strict=True)]
        else:
            flows, sizes = [imports + exports], [sum(map(abs, sizes))]
        derive = _from_apparent if apparent else _from_power_factor
        total = sum(derive(*part) for part in zip(flows, sizes, strict=True))
        if not total <= self._site_kw:
            return None
        return -total if wiring.reactive_inverted else total


def _from_apparent(flows_kw: list[float], apparent_kva: float) -> float:
    # Opposite flows add up in a total of VA. Netting them would pass their watts off as vars.
    power_kw = sum(map(abs, flows_kw))
    # The two sensors update at different instants, so S can briefly be below P.
    return math.sqrt(max(apparent_kva**2 - power_kw**2, 0.0))


def _from_power_factor(flows_kw: list[float], value: float) -> float:
    """Return unsigned Q, or NaN where the power factor is too low to tell."""
    power_kw, fraction = sum(flows_kw), power_factor_fraction(value)
    if fraction < _LOWEST_POWER_FACTOR:
        # A phase with no current shows a power factor of 0.
        return 0.0 if abs(power_kw) < 0.005 else math.nan
    return abs(power_kw) * math.tan(math.acos(fraction))
