"""Turns raw readings into the home that dispatch sees and the samples that history keeps."""

from __future__ import annotations

from dataclasses import dataclass
import math

import numpy as np

from ..physics import stored_rate_kw
from ..quarter import Sample
from ..readings import Reading
from ..series import HOUR_S
from ..setpoint import FORCING, SAFE, Live, Mode, Setpoint
from ..site import Site
from .audit import Audit, breach_of, is_vital
from .axis import ActiveAxis, ReactiveAxis
from .charge import Charge
from .excluded import Excluded
from .following import BALANCED_KW, Astray, Following
from .hidden import HiddenEnergy
from .outage import Outage
from .pv import Pv
from .pv_cut import PvCut
from .suspects import Doubt, Sensor, Way

# A failed power or SoC sensor is bridged with its last value for this long.
BRIDGE_S = 120.0
# This much hidden energy shows that an inverter which follows the load by itself has moved on.
_REVEALING_SOC = 1.5
# This near full or empty, batteries do less than they are asked.
_TAPER_SOC = 5.0
_KNOWN_TAPER_SOC = 20.0
_WORKING_KW = 0.1


@dataclass(frozen=True)
class Reported:
    """When each kind of sensor last reported."""

    power_s: float = math.nan
    reactive_s: float = math.nan
    soc_s: float = math.nan
    battery_s: float = math.nan
    battery_reactive_s: float = math.nan


class Observer:
    """Follows one home. Readings and setpoints are given to it in the order that they happen.

    `reading` is the latest as it is believed. `doubts` has what is not. `exact` sensors are
    never doubted, and their battery does as it is told.
    """

    def __init__(
        self, has_pv: bool = False, signed_reactive: bool = True, exact: bool = False
    ) -> None:
        self.active = ActiveAxis()
        self.reactive = ReactiveAxis(signed_reactive)
        self.charge = Charge(exact)
        self.audit = Audit()
        self.following = Following()
        self.outage = Outage()
        self.pv_cut = PvCut()
        self.reading: Reading | None = None
        self.doubts: set[Doubt] = set()
        self._exact = exact
        self._has_pv = has_pv
        self._reactive_astray = Astray(tolerance=0.04)
        self._setpoint = SAFE
        self._pv = Pv()
        self._excluded = Excluded()
        self._hidden = HiddenEnergy()
        self._reported = Reported()
        self._last: Reading | None = None
        self._last_s = self._soc_s = -math.inf
        self._sunny = self._soc_believed = False

    def command(self, site: Site, now_s: float, setpoint: Setpoint) -> None:
        """Note the setpoint in force: what was written to the inverter, where that is known."""
        response_s = site.dispatch.response_s
        self._pv.command(now_s, setpoint.pv_limit_kw)
        self._setpoint = setpoint
        self.audit.command(now_s, setpoint, response_s)
        self.pv_cut.command(now_s, setpoint.mode)
        self.active.command(now_s, setpoint.battery_kw, response_s)
        self.reactive.command(now_s, setpoint.battery_kvar + setpoint.solar_kvar, response_s)
        self._trust()

    def read(
        self,
        site: Site,
        now_s: float,
        reading: Reading | None,
        reported: Reported,
        expected_pv_kw: float = 0.0,
        lone_battery_kw: float | None = None,
    ) -> None:
        """Take the meters' state: None if the power meter has failed, and then the battery's."""
        self._soc_believed = False
        if reading is None:
            self.reading = None
            self.active.sense(now_s, lone_battery_kw, reported.battery_s)
            self.audit.lose(now_s)
            return
        response_s, raw = site.dispatch.response_s, reading
        if not self._exact:
            reading = self.audit.read(site, now_s, raw, self.active.output)
            self._follow(site, now_s, reading)
        self.reading, self._last, self._last_s = reading, reading, now_s
        soc, sensed_kvar = reading.soc, reading.battery_kvar
        believed = soc is not None and self.charge.read(site.battery, now_s, soc, reported.soc_s)
        self._soc_believed, self._soc_s = believed, now_s if believed else self._soc_s
        if sensed_kvar is not None:
            sensed_kvar += self._setpoint.solar_kvar
        self.active.sense(now_s, reading.battery_kw, reported.battery_s)
        self.reactive.sense(now_s, sensed_kvar, reported.battery_reactive_s)
        self._trust()
        self._read_power(site, now_s, reading, reported.power_s, expected_pv_kw)
        if reading.reactive_kvar is None or not reading.reactive_at_grid:
            self.reactive.load = reading.reactive_kvar
        elif reported.reactive_s != self._reported.reactive_s or self.reactive.load is None:
            self.reactive.measure(reported.reactive_s, reading.reactive_kvar, response_s)
        self._reported = reported
        self._read_excluded(now_s, reading)
        if self._exact:
            return
        self.audit.balance.read_charge(now_s, soc if believed else None, raw.battery_kw)
        self.doubts = self.audit.judge(now_s, response_s)
        if self._excluded.stuck_kw and (self._has_pv or reading.night or not reading.at_grid):
            self.doubts.add(Doubt(Sensor.EXCLUDED, Way.ABOVE_WHOLE))
        if self.charge.doubted is not None:
            self.doubts.add(Doubt(Sensor.SOC, Way.JUMPED))

    def _follow(self, site: Site, now_s: float, reading: Reading) -> None:
        """Take what the reading says of the battery's obedience, and of the grid being there."""
        following, last, output_kw = self.following, self._last, self.active.output
        last_kw = last.power_kw if last else math.nan
        if echo := self.audit.echo:
            following.echo(echo)
            # An inverter's own loop would never take the meter away from zero.
            left = abs(last_kw) < BALANCED_KW < abs(reading.power_kw) / 2
            following.by_power |= left and echo.obeyed and self._setpoint.mode is Mode.FOLLOW_LOAD
        elif abs(reading.power_kw - last_kw + output_kw) < 0.2 * abs(output_kw):
            following.unanswered()
            accounted = reading.pv_kw is not None or reading.night or breach_of(site, reading)
            if accounted and output_kw > 0 and self.audit.flows and not self.audit.flows.possible:
                following.refute()
        elif now_s - self.audit.steps.waiting_since_s > site.dispatch.response_s:
            following.unanswered()
        if reading.at_grid:
            asked_kw, sensed_kw = self._setpoint.battery_kw, reading.battery_kw
            # A load that stops, or a surplus that a hold lets the battery store, explains a zero.
            explained = asked_kw <= 0 if sensed_kw is None else abs(sensed_kw - asked_kw) < 0.1
            explained |= bool(site.battery.modes) and self._setpoint.mode is Mode.HOLD
            telling = following.followed and not explained
            self.outage.read(now_s, reading.power_kw, self._setpoint, telling)

    def _trust(self) -> None:
        """Take a setpoint for the battery's power only where something has shown that it is."""
        self.active.gain = int(self._unseen or self.following.trusted(self._setpoint.mode))

    def _read_power(
        self, site: Site, now_s: float, reading: Reading, reported_s: float, expected_kw: float
    ) -> None:
        """Track load minus PV. A reading counts once, so a frozen meter winds nothing up."""
        axis, response_s, pv_kw = self.active, site.dispatch.response_s, reading.pv_kw
        breach = breach_of(site, reading)
        if pv_kw is None:
            # With a household meter, PV that is merely expected would be bought from the grid.
            least_kw = reading.pv_least_kw
            if reading.at_grid and self._has_pv:
                shown_kw = axis.output - reading.power_kw
                pv_kw = self._pv.guess(
                    now_s, expected_kw, max(least_kw or 0, shown_kw, 0), breach < 0
                )
            else:
                pv_kw = expected_kw if least_kw is None else least_kw
        change_kw = pv_kw - self._pv.produced_kw
        self._pv.read(site, now_s, pv_kw, axis.output, self._exact)
        self._sunny = not reading.night and max(pv_kw, expected_kw) > _WORKING_KW
        other = (0.0, 0.0)
        if self._pv.held_back and axis.load is not None:
            # Under a limit PV is an output of ours too, and it is the load that stays put.
            axis.load -= change_kw
            recent = self._pv.outputs.since(reported_s - response_s)
            other = (pv_kw - max(recent), pv_kw - min(recent))
        fresh = reported_s != self._reported.power_s
        if not reading.at_grid:
            axis.load = reading.power_kw - pv_kw
        elif (fresh and Sensor.POWER not in self.audit.balance.still.late) or axis.load is None:
            axis.measure(reported_s, reading.power_kw, response_s, other, breach)
        if reading.pv_kw is not None and not (self._pv.held_back or self._exact):
            used_kw = self._load_kw(reading) + max(axis.output, 0.0)
            self.pv_cut.read(now_s, pv_kw, used_kw, expected_kw, response_s)
        else:
            self.pv_cut.lost_kw = 0.0

    def _read_excluded(self, now_s: float, reading: Reading) -> None:
        whole_kw = self._pv.produced_kw + (self.active.load or 0.0)
        if self._exact or (reading.at_grid and self.audit.balance.generates and not reading.night):
            whole_kw = math.inf
        self._excluded.read(now_s, reading.excluded_kw, reading.excluded_least_kw or 0.0, whole_kw)

    def _load_kw(self, reading: Reading) -> float:
        others_kw = self._pv.produced_kw - self.active.output
        return reading.power_kw + (others_kw if reading.at_grid else 0.0)

    @property
    def grid_lost(self) -> bool:
        """Whether the grid is gone."""
        return self.outage.lost or bool(self._last and self._last.grid_lost)

    @property
    def blind(self) -> bool:
        """Whether control would rest on a reading that is not believed."""
        return any(map(is_vital, self.doubts))

    @property
    def sound(self) -> bool:
        """Whether nothing speaks against the readings."""
        balance = self.audit.balance
        unsure = balance.unsure or balance.wants_step or balance.still.late
        return self._soc_believed and not (self.doubts or unsure)

    def live(self, site: Site, now_s: float) -> Live | None:
        """Return the home for dispatch, or None where too little is known."""
        soc = self.charge.soc(site.battery) if site.battery.capacity_kwh else 0.0
        oldest_s = min(self._last_s, self._soc_s) if site.battery.capacity_kwh else self._last_s
        net_kw = self.active.load
        if soc is None or net_kw is None or now_s - oldest_s > BRIDGE_S:
            return None
        # A DC-side sensor overstates a discharge, and limits are held at the meter.
        over_kw = self._setpoint.battery_kw - self.active.output
        if self._setpoint.mode is Mode.DISCHARGE and 0 < over_kw < -0.1 * self.active.output:
            net_kw -= over_kw * bool(self._last and self._last.at_grid)
        obeyed = self.reactive.gain == 1 and self._reactive_astray.spell_s < BRIDGE_S
        return Live(
            load_kw=self._plausible_load_kw(net_kw + self._pv.produced_kw),
            load_kvar=math.nan if self.reactive.load is None else self.reactive.load,
            pv_kw=self._pv.offered_kw,
            soc=soc,
            excluded_kw=self._excluded.power_kw,
            catch_up=obeyed and self.reactive.signed and self._setpoint.mode is not Mode.OFF,
            battery_kw=math.nan if self._exact else self.active.output,
            stalled=self.following.stalled,
            avoided=self.pv_cut.avoided(self._sunny),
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
        reading, balance, pv_kw = self.reading, self.audit.balance, self._pv.produced_kw
        grid_kw, grid_kvar = self.grid() or (math.nan, math.nan)
        self._watch_inverter(site, duration_s, grid_kw)
        lost_kw = self._pv.offered_kw - pv_kw + self.pv_cut.lost_kw
        meterless = reading is None or Sensor.POWER in balance.still.late
        if meterless and self.active.sensed is not None:
            # What the battery's energy was worth depends only on which way the grid's flowed.
            forced = self._setpoint.mode in FORCING
            grid_kw = ((self.active.load or 0.0) + battery_kw) * forced
            grid_kw = min(max(grid_kw, -abs(battery_kw)), abs(battery_kw))
            pv_kw, lost_kw = max(pv_kw, battery_kw - grid_kw), 0.0
        pv_guessed = reading is None or (reading.pv_kw is None and self._has_pv)
        if reading is None or reading.at_grid:
            # A guess at the PV only splits the grid's power, which is still known and billed.
            load_kw = self._plausible_load_kw(grid_kw - battery_kw + pv_kw)
            battery_kw = grid_kw + pv_kw - load_kw
        else:
            load_kw, pv_kw = reading.power_kw, math.nan if pv_guessed else pv_kw
        soc = self.charge.soc(site.battery)
        believed = self._soc_believed and Sensor.SOC not in balance.still.late
        solar_kvar = self.reactive.gain * self._setpoint.solar_kvar
        unsure = balance.unsure or balance.evidence.verdict or self._excluded.guessed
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
            excluded_kw=self._excluded.power_kw,
            pv_held_back=self._pv.held_back or self.pv_cut.cutting(self._sunny) or self.grid_lost,
            pv_forecast_kw=pv_forecast_kw,
            load_guessed=bool(reading and reading.at_grid and pv_guessed) or bool(unsure),
            grid_doubted=meterless or self.blind,
            pv_lost_kw=lost_kw,
        )

    def ignores_active(self, site: Site) -> bool:
        """Return whether the battery has long failed to follow its P setpoint."""
        return self.following.astray.failing and site.battery.capacity_kwh > 0

    def ignores_reactive(self) -> bool:
        """Return whether the inverters have long failed to follow their Q setpoints."""
        return self._reactive_astray.failing

    @property
    def _unseen(self) -> bool:
        """Whether the inverter may be holding the grid meter at zero, with no sensor on it."""
        return (
            self._setpoint.mode is Mode.FOLLOW_LOAD
            and self.active.sensed is None
            and bool(self._last and self._last.at_grid and abs(self._last.power_kw) < BALANCED_KW)
        )

    def _plausible_load_kw(self, load_kw: float) -> float:
        """Return the load; where it rests on a guess and all the PV is metered, none below zero."""
        return max(load_kw, 0.0) if self._unseen and self._has_pv else load_kw

    def _count_charge(self, site: Site, duration_s: float) -> float:
        """Advance the SoC estimate. Return the battery power that only the SoC has revealed."""
        axis, charge, battery, balance = self.active, self.charge, site.battery, self.audit.balance
        sensed, mode = axis.sensed is not None, self._setpoint.mode
        raw_kw = self.audit.flows.battery_kw if self.audit.flows and sensed else axis.output
        asked_kw = 0.0 if self._unseen or self._excused(site) else self._setpoint.battery_kw
        rates_kw = stored_rate_kw(battery, np.array([axis.output, raw_kw, asked_kw]))
        gained_kwh, raw_kwh, asked_kwh = (rates_kw * (duration_s / HOUR_S)).tolist()
        measured = sensed or (self.reading is not None and self.following.confirmed)
        measured &= abs(axis.output) > _WORKING_KW and (self.following.by_power or not self._unseen)
        if Sensor.BATTERY in balance.still.late and not self.following.confirmed:
            charge.forget_measured()
        charge.count(gained_kwh - battery.standby_kw * duration_s / HOUR_S, measured)
        balance.count(self._last_s, raw_kwh * battery.soc_per_kwh * measured)
        if not sensed and self.reading:
            soc = self.reading.soc if self._soc_believed else None
            self.following.count(duration_s, mode, asked_kwh * battery.soc_per_kwh, soc)

        hidden_kw = self._hidden.book(duration_s, charge.take_unexplained_kwh() * (not sensed))
        least_kwh = battery.stored_kwh(_REVEALING_SOC) * self._unseen
        if (missed_kw := self._hidden.take_missed_kw(least_kwh)) and self._unseen:
            until_s = self._last_s + duration_s + site.dispatch.min_interval_s + 1
            axis.assume((axis.load or 0.0) - missed_kw, until_s)
        return hidden_kw

    def _excused(self, site: Site) -> bool:
        """Return whether the battery is so near full or empty that it may do less than asked."""
        asked_kw, soc = self._setpoint.battery_kw, self.charge.soc(site.battery) or 0.0
        if asked_kw > 0:
            return soc > 100 - (_KNOWN_TAPER_SOC if self.following.followed else _TAPER_SOC)
        return asked_kw < 0 and soc < site.battery.min_soc + _TAPER_SOC

    def _watch_inverter(self, site: Site, duration_s: float, grid_kw: float) -> None:
        setpoint, response_s = self._setpoint, site.dispatch.response_s
        if self.reading is None or setpoint.mode is Mode.OFF or self._exact:
            return
        excused = self._excused(site)
        self.following.add(duration_s, setpoint, self.active.output, grid_kw, excused, response_s)
        if self.active.sensed is not None:
            self.following.sense(setpoint, self.active.sensed, grid_kw)
        if self.reactive.setpoint:
            self._reactive_astray.add(duration_s, self.reactive.setpoint, self.reactive.output)
