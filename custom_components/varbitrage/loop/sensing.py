"""Feeds the meters into the observer and the controller's records."""

from __future__ import annotations

import math

from homeassistant.core import HomeAssistant, callback

from ..core.controller import Controller
from ..core.observer import Observer, Reported
from ..core.series import Prices, Slots
from ..core.setpoint import Setpoint
from ..sources.meters import Meters
from ..sources.signs import SignCheck
from .faults import Fault, Kind
from .plan_cycle import source_fault

# A longer silence is a suspended machine or a clock that was set, not a value that held.
LONGEST_HOLD_S = 1200.0
_CLOCK_SLIP_S = 2.0


class Sensing:
    """One config entry's view of the live home."""

    def __init__(self, hass: HomeAssistant, meters: Meters, controller: Controller) -> None:
        self._hass = hass
        self._meters = meters
        self._controller = controller
        self._signs = SignCheck(meters)
        self._read_faults: list[Fault] = []
        self._setpoint = Setpoint()
        self._until_s: float | None = None
        self._rates: tuple[object, list[float]] = (None, [])
        self.observer = Observer(meters.has_pv, meters.wiring.reactive_signed)

    @property
    def faults(self) -> list[Fault]:
        """What is wrong with the sensors, or with how the inverter answers."""
        observer, faults = self.observer, list(self._read_faults)
        if (doubted := observer.charge.doubted) is not None:
            faults.append(Fault(Kind.SOC_JUMP, self._meters.wiring.soc or "", f"{doubted:g} %"))
        faults += [Fault(Kind.SIGN, entity_id) for entity_id in self._signs.contradictions()]
        if observer.ignores_active(self._controller.site):
            faults.append(Fault(Kind.IGNORES_P))
        if observer.ignores_reactive():
            faults.append(Fault(Kind.IGNORES_Q))
        return faults

    @callback
    def advance(self, now_s: float, prices: Prices | None, pv_forecast: Slots) -> bool:
        """Record the time since the last call, unless the clock jumped: then return False."""
        start_s = now_s if self._until_s is None else self._until_s
        if not -_CLOCK_SLIP_S <= now_s - start_s <= LONGEST_HOLD_S:
            self._until_s = now_s
            self.observer = Observer(self._meters.has_pv, self._meters.wiring.reactive_signed)
            self.observer.command(self._controller.site, 0.0, self._setpoint)
            return False
        self._until_s = max(now_s, start_s)
        if now_s > start_s:
            rates = self._rates_at(start_s, prices, pv_forecast)
            sample = self.observer.elapse(self._controller.site, now_s - start_s, *rates)
            self._controller.record(start_s, now_s, sample)
        return True

    @callback
    def read(self, now_s: float) -> None:
        """Read every meter."""
        site, wiring = self._controller.site, self._meters.wiring
        result = self._meters.read(site)
        self._read_faults = [source_fault(Kind.SENSOR, error) for error in result.faults]
        reported = Reported(
            self._reported_s(wiring.power + wiring.power_export),
            self._reported_s(wiring.reactive + wiring.reactive_export),
            self._reported_s((wiring.soc,) if wiring.soc else ()),
            self._reported_s(wiring.battery_power + wiring.battery_discharge),
            self._reported_s(wiring.battery_reactive),
        )
        self.observer.read(site, now_s, result.reading, reported, self._expected_pv_kw(now_s))
        if result.reading:
            setpoint = self._setpoint
            self._signs.add(now_s, result.reading, site, setpoint.battery_kvar, setpoint.solar_kvar)

    @callback
    def command(self, now_s: float, setpoint: Setpoint) -> None:
        """Note what was published."""
        self._setpoint = setpoint
        self.observer.command(self._controller.site, now_s, setpoint)

    def _reported_s(self, entity_ids: tuple[str, ...]) -> float:
        states = map(self._hass.states.get, entity_ids)
        return max((state.last_reported_timestamp for state in states if state), default=0.0)

    def _expected_pv_kw(self, now_s: float) -> float:
        """Return the plan's PV, which stands in for a failed PV sensor."""
        plan = self._controller.plan
        if not (self._read_faults and self._meters.has_pv and plan):
            return 0.0
        step = plan.step_at(now_s)
        return 0.0 if step is None else float(plan.problem.conditions.pv_kw[step])

    def _rates_at(self, time_s: float, prices: Prices | None, pv_forecast: Slots) -> list[float]:
        """Return the buy price, sell price and forecast PV, looked up once a minute."""
        key = (time_s // 60, prices, pv_forecast)
        if key != self._rates[0]:
            series = (prices and prices.buy, prices and prices.sell, pv_forecast)
            self._rates = key, [x.at(time_s) if x else math.nan for x in series]
        return self._rates[1]
