"""Turns raw readings into the home that dispatch sees and the samples that history keeps."""

from __future__ import annotations

from dataclasses import dataclass
import math

import numpy as np

from ..physics import stored_rate_kw
from ..quarter import Sample
from ..readings import Reading
from ..series import HOUR_S
from ..setpoint import SAFE, Live, Mode, Setpoint
from ..site import Site
from .axis import ActiveAxis, ReactiveAxis
from .charge import Charge
from .following import Following
from .pv import Pv

# A failed power or SoC sensor is bridged with its last value for this long.
BRIDGE_S = 120.0
# Energy that only the SoC reveals is booked over about this long.
_BOOKING_S = 600.0
# This much of it shows that an inverter which follows the load by itself has moved on.
_REVEALING_SOC = 1.5
_BALANCED_KW = 0.15
_TAPER_SOC = 5.0


@dataclass(frozen=True)
class Reported:
    """When each kind of sensor last reported."""

    power_s: float = math.nan
    reactive_s: float = math.nan
    soc_s: float = math.nan
    battery_s: float = math.nan
    battery_reactive_s: float = math.nan


class Observer:
    """Follows one home. Readings and setpoints are given to it in the order that they happen."""

    def __init__(self, has_pv: bool = False, signed_reactive: bool = True) -> None:
        self.active = ActiveAxis()
        self.reactive = ReactiveAxis(signed_reactive)
        self.charge = Charge()
        self.reading: Reading | None = None
        self._has_pv = has_pv
        self._active_following = Following(tolerance=0.2)
        self._reactive_following = Following(tolerance=0.04)
        self._setpoint = SAFE
        self._pv = Pv()
        self._reported = Reported()
        self._unbooked_kwh = self._revealed_kwh = self._revealed_s = 0.0
        self._last: Reading | None = None
        self._last_s = self._soc_s = -math.inf

    def command(self, site: Site, now_s: float, setpoint: Setpoint) -> None:
        """Note what was published."""
        response_s = site.dispatch.response_s
        self._pv.command(now_s, setpoint.pv_limit_kw)
        self._setpoint = setpoint
        self.active.command(now_s, setpoint.battery_kw, response_s)
        self.reactive.command(now_s, setpoint.battery_kvar + setpoint.solar_kvar, response_s)

    def read(
        self,
        site: Site,
        now_s: float,
        reading: Reading | None,
        reported: Reported,
        expected_pv_kw: float = 0.0,
    ) -> None:
        """Take the meters' state; None if the power meter has failed."""
        self.reading = reading
        if reading is None:
            return
        self._last, self._last_s = reading, now_s
        soc, sensed_kvar = reading.soc, reading.battery_kvar
        if soc is not None and self.charge.read(site.battery, now_s, soc, reported.soc_s):
            self._soc_s = now_s
        if sensed_kvar is not None:
            sensed_kvar += self._setpoint.solar_kvar
        self.active.sense(now_s, reading.battery_kw, reported.battery_s)
        self.reactive.sense(now_s, sensed_kvar, reported.battery_reactive_s)
        pv_kw = expected_pv_kw if reading.pv_kw is None else reading.pv_kw
        self._read_power(site, now_s, reading, reported.power_s, pv_kw)
        if reading.reactive_kvar is None or not reading.reactive_at_grid:
            self.reactive.load = reading.reactive_kvar
        elif reported.reactive_s != self._reported.reactive_s or self.reactive.load is None:
            response_s = site.dispatch.response_s
            self.reactive.measure(reported.reactive_s, reading.reactive_kvar, response_s)
        self._reported = reported

    def _read_power(
        self, site: Site, now_s: float, reading: Reading, reported_s: float, pv_kw: float
    ) -> None:
        """Track load minus PV. A reading counts once, so a frozen meter winds nothing up."""
        axis, response_s = self.active, site.dispatch.response_s
        change_kw = pv_kw - self._pv.produced_kw
        self._pv.read(site, now_s, pv_kw, self.active.output)
        if not reading.at_grid:
            axis.load = reading.power_kw - pv_kw
            return
        other = (0.0, 0.0)
        if self._pv.held_back and axis.load is not None:
            # Under a limit PV is an output of ours too, and it is the load that stays put.
            axis.load -= change_kw
            recent = self._pv.outputs.since(reported_s - response_s)
            other = (pv_kw - max(recent), pv_kw - min(recent))
        if reported_s != self._reported.power_s or axis.load is None:
            axis.measure(reported_s, reading.power_kw, response_s, other)

    def live(self, site: Site, now_s: float) -> Live | None:
        """Return the home for dispatch, or None where too little is known to act."""
        soc = self.charge.soc(site.battery) if site.battery.capacity_kwh else 0.0
        oldest_s = min(self._last_s, self._soc_s) if site.battery.capacity_kwh else self._last_s
        net_kw, last = self.active.load, self._last
        if soc is None or net_kw is None or last is None or now_s - oldest_s > BRIDGE_S:
            return None
        obeyed = self.reactive.gain == 1 and self._reactive_following.spell_s < BRIDGE_S
        return Live(
            load_kw=self._plausible_load_kw(net_kw + self._pv.produced_kw),
            load_kvar=math.nan if self.reactive.load is None else self.reactive.load,
            pv_kw=self._pv.offered_kw,
            soc=soc,
            excluded_kw=last.excluded_kw or 0.0,
            catch_up=obeyed and self.reactive.signed and self._setpoint.mode is not Mode.OFF,
        )

    def grid(self) -> tuple[float, float] | None:
        """Return the grid's P and Q now; Q is NaN where it is not measured."""
        if (reading := self.reading) is None:
            return None
        power_kw, reactive_kvar = reading.power_kw, reading.reactive_kvar
        if not reading.at_grid:
            power_kw += self.active.output - self._pv.produced_kw
        if reactive_kvar is None:
            return power_kw, math.nan
        return power_kw, reactive_kvar + (0 if reading.reactive_at_grid else self.reactive.output)

    def elapse(
        self, site: Site, duration_s: float, buy: float, sell: float, pv_forecast_kw: float
    ) -> Sample:
        """Let time pass with the last reading held, and return what happened in it."""
        battery_kw = self.active.output + self._count_charge(site, duration_s)
        self._watch_inverter(site, duration_s)
        reading = self.reading
        grid_kw, grid_kvar = self.grid() or (math.nan, math.nan)
        pv_kw = self._pv.produced_kw
        guessed = reading is None or (reading.pv_kw is None and self._has_pv)
        if reading is None or reading.at_grid:
            # A guess at the PV only splits the grid's power, which is still known and billed.
            load_kw = self._plausible_load_kw(grid_kw - battery_kw + pv_kw)
            battery_kw = grid_kw + pv_kw - load_kw
        else:
            load_kw, pv_kw = reading.power_kw, math.nan if guessed else pv_kw
        soc = self.charge.soc(site.battery)
        believed = reading is not None and reading.soc is not None and self.charge.doubted is None
        solar_kvar = self.reactive.gain * self._setpoint.solar_kvar
        return Sample(
            load_kw=load_kw,
            load_kvar=grid_kvar - self.reactive.output,
            pv_kw=pv_kw,
            battery_kw=battery_kw,
            battery_kvar=self.reactive.output - solar_kvar,
            solar_kvar=solar_kvar,
            soc=soc if soc is not None and believed else math.nan,
            buy=buy,
            sell=sell,
            excluded_kw=(reading and reading.excluded_kw) or 0.0,
            pv_held_back=self._pv.held_back,
            pv_forecast_kw=pv_forecast_kw,
            load_guessed=bool(reading and reading.at_grid and guessed),
        )

    def ignores_active(self, site: Site) -> bool:
        """Return whether the battery has long failed to follow its P setpoint."""
        if self.active.sensed is not None:
            return self._active_following.failing
        return self.charge.unanswered(site.battery)

    def ignores_reactive(self) -> bool:
        """Return whether the inverters have long failed to follow their Q setpoints."""
        return self._reactive_following.failing

    @property
    def _unseen(self) -> bool:
        """Whether the inverter may be holding the grid meter at zero, with no sensor on it."""
        return (
            self._setpoint.mode is Mode.FOLLOW_LOAD
            and self.active.sensed is None
            and bool(self._last and self._last.at_grid and abs(self._last.power_kw) < _BALANCED_KW)
        )

    def _plausible_load_kw(self, load_kw: float) -> float:
        """Return the load; where it rests on a guess and all the PV is metered, none below zero."""
        return max(load_kw, 0.0) if self._unseen and self._has_pv else load_kw

    def _count_charge(self, site: Site, duration_s: float) -> float:
        """Advance the SoC estimate. Return the battery power that only the SoC has revealed."""
        axis, charge = self.active, self.charge
        sensed = axis.sensed is not None
        powers_kw = np.array([axis.output, 0.0 if sensed or self._unseen else self._asked_kw(site)])
        gained_kwh, asked_kwh = stored_rate_kw(site.battery, powers_kw) * (duration_s / HOUR_S)
        charge.count(duration_s, float(gained_kwh), float(asked_kwh))
        axis.gain = 0 if charge.unanswered(site.battery) and not self._unseen else 1
        unexplained_kwh = charge.take_unexplained_kwh() * (not sensed)
        self._reveal_load(site, duration_s, unexplained_kwh)
        self._unbooked_kwh += unexplained_kwh
        booked_kwh = self._unbooked_kwh * min(duration_s / _BOOKING_S, 1.0)
        self._unbooked_kwh -= booked_kwh
        return booked_kwh * HOUR_S / duration_s

    def _reveal_load(self, site: Site, duration_s: float, unexplained_kwh: float) -> None:
        """Move the load by what the SoC shows, where the meter shows nothing."""
        self._revealed_kwh += unexplained_kwh
        self._revealed_s = min(self._revealed_s + duration_s, _BOOKING_S)
        if self._unseen and self.active.load is not None:
            if abs(self._revealed_kwh) * site.battery.soc_per_kwh < _REVEALING_SOC:
                return
            missed_kw = self._revealed_kwh * HOUR_S / self._revealed_s
            until_s = self._last_s + duration_s + site.dispatch.min_interval_s + 1
            self.active.assume(self.active.load - missed_kw, until_s)
        self._revealed_kwh = self._revealed_s = 0.0

    def _asked_kw(self, site: Site) -> float:
        """Return the P setpoint, or 0 near full or empty, where batteries taper on their own."""
        asked_kw, soc = self._setpoint.battery_kw, self.charge.soc(site.battery) or 0.0
        lowest = site.battery.min_soc + _TAPER_SOC
        return 0.0 if (soc > 100 - _TAPER_SOC if asked_kw > 0 else soc < lowest) else asked_kw

    def _watch_inverter(self, site: Site, duration_s: float) -> None:
        if self.reading is None or self._setpoint.mode is Mode.OFF:
            return
        if self._asked_kw(site) == self.active.setpoint:
            self._active_following.add(duration_s, self.active.setpoint, self.active.output)
        if self.reactive.setpoint:
            self._reactive_following.add(duration_s, self.reactive.setpoint, self.reactive.output)
