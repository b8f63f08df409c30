"""One of several batteries: its charge, whether it does as it is told, and what it can do."""

from __future__ import annotations

from enum import StrEnum
import math

import numpy as np

from ..learning import Learner
from ..observer.charge import Charge
from ..observer.following import Response
from ..observer.observer import BRIDGE_S
from ..observer.recent import Recent
from ..physics import stored_rate_kw
from ..readings import BatteryReading
from ..series import HOUR_S, QUARTER_S
from ..setpoint import FORCING, SAFE, Mode, Setpoint, Standing
from ..site import Site

_NEAR_KW, _NEAR_SHARE = 0.12, 0.15
# A battery is left out once it has gone its own way for the first time, or done nothing for the
# second. It gets another chance after the third.
_CONTRARY_S, _IDLE_S, RETRY_S = 180.0, 600.0, 1800.0
_TAPER_SOC, _EMPTY_SOC = 80.0, 5.0


class Dropout(StrEnum):
    """Why a battery is left out."""

    SENSORS = "sensors"
    ASTRAY = "astray"


class Member:
    """`asked` is its setpoint, and `written` what its driver says has reached it.

    It is `suspect` from when it is left out for going astray until it is seen to obey again.
    """

    def __init__(self, name: str, learner: Learner, exact: bool) -> None:
        self.name, self.learner = name, learner
        self.asked: Setpoint = SAFE
        self.written: Setpoint | None = None
        self.reading = BatteryReading()
        self.dropout: Dropout | None = None
        self.suspect = self._followed = False
        self._exact, self._charge, self._powers = exact, Charge(exact), Recent(always=0.0)
        self._soc_s = self._power_s = self._retry_s = self._own_way_s = -math.inf
        self._missed_s = self._contrary_s = self._idle_s = self._own_way = 0.0
        self._forced_s = math.inf

    @property
    def in_force(self) -> Setpoint:
        """What the inverter is under. Its own loop needs no write to take a new power."""
        written, asked = self.written, self.asked
        return (
            asked if written is None or written.mode is asked.mode is Mode.FOLLOW_LOAD else written
        )

    @property
    def battery_kw(self) -> float:
        """Its power: as measured or, with no sensor, as told."""
        sensed_kw = self.reading.battery_kw
        return self.in_force.battery_kw if sensed_kw is None else sensed_kw

    @property
    def response(self) -> Response:
        """Whether it does as it is asked."""
        if self.asked.mode is Mode.OFF or not (self._followed or self.suspect):
            return Response.WATCHING
        return Response.NOT_FOLLOWING if self.suspect else Response.FOLLOWING

    def soc(self, site: Site) -> float | None:
        """Return the best estimate of its charge, if it has ever had one."""
        return self._charge.soc(site.battery)

    def read(self, site: Site, now_s: float, reading: BatteryReading) -> None:
        """Take its sensors."""
        self.reading = reading
        if reading.soc is not None and self._charge.read(
            site.battery, now_s, reading.soc, reading.soc_s
        ):
            self._soc_s = now_s
        if reading.battery_kw is not None:
            self._power_s = now_s
        if now_s - min(self._soc_s, self._power_s) > BRIDGE_S:
            self.dropout = Dropout.SENSORS
        elif self.dropout is Dropout.SENSORS or now_s >= self._retry_s:
            self.dropout = None

    def command(self, now_s: float) -> None:
        """Note what is in force from now on."""
        in_force = self.in_force
        self._powers.add(now_s, in_force.battery_kw)
        self._forced_s = math.inf if in_force.mode is Mode.OFF else min(self._forced_s, now_s)
        self.learner.command(now_s, in_force, not self.dropout and in_force.mode is not Mode.OFF)

    def elapse(self, site: Site, start_s: float, end_s: float, grid_kw: float | None) -> None:
        """Count a span of time: its charge moves, and it shows how it follows."""
        battery, seconds, sensed_kw = site.battery, end_s - start_s, self.reading.battery_kw
        rate_kw = stored_rate_kw(battery, np.array(self.battery_kw)) - battery.standby_kw
        self._charge.count(float(rate_kw) * seconds / HOUR_S, sensed_kw is not None)
        if self._exact:
            return
        soc = self.reading.soc
        if (
            battery.learning
            and not self.dropout
            and None not in (soc, sensed_kw)
            and grid_kw is not None
        ):
            self.learner.add(site, (start_s, end_s), soc or 0.0, sensed_kw, grid_kw)
        else:
            self.learner.interrupt()
        if sensed_kw is None or end_s - self._forced_s < site.dispatch.response_s:
            self._missed_s = 0.0
        else:
            self._judge(site, seconds, end_s, sensed_kw)

    def _judge(self, site: Site, seconds: float, now_s: float, sensed_kw: float) -> None:
        asked = self._powers.since(now_s - site.dispatch.response_s)
        near_kw = _NEAR_KW + _NEAR_SHARE * max(map(abs, asked))
        missed = not min(asked) - near_kw <= sensed_kw <= max(asked) + near_kw
        contrary = not min(*asked, 0.0) - near_kw <= sensed_kw <= max(*asked, 0.0) + near_kw
        soc = self.soc(site) or 0.0
        excused = soc > _TAPER_SOC if asked[0] > 0 else soc < site.battery.min_soc + _EMPTY_SOC
        idle = missed and abs(sensed_kw) < _NEAR_KW and not excused
        self._missed_s = (self._missed_s + seconds) * missed
        self._contrary_s = max(self._contrary_s + (seconds if contrary else -seconds / 2), 0.0)
        if max(map(abs, asked)) > 2 * _NEAR_KW:
            self._idle_s = max(self._idle_s + (seconds if idle else -2 * seconds), 0.0)
            if not missed and self.in_force.mode in FORCING and abs(sensed_kw) > 2 * _NEAR_KW:
                self._followed, self.suspect = True, False
        if contrary and not any(asked):
            self._own_way, self._own_way_s = math.copysign(1.0, sensed_kw), now_s
        if self._contrary_s >= _CONTRARY_S or self._idle_s >= _IDLE_S:
            self.dropout, self.suspect = self.dropout or Dropout.ASTRAY, True
            self._retry_s = now_s + RETRY_S if now_s >= self._retry_s else self._retry_s
            self._contrary_s = self._idle_s = 0.0

    def standing(self, site: Site, now_s: float) -> Standing:
        """Return the battery as plans and dispatch should take it."""
        soc = self.soc(site)
        return Standing(
            soc=site.battery.min_soc if soc is None else soc,
            battery_kw=math.nan if self._exact else self.battery_kw,
            able=not self.dropout,
            astray=self._missed_s > 0,
            own_way=self._own_way * (bool(self.dropout) and now_s - self._own_way_s < QUARTER_S),
        )
