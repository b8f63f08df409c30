"""What an entry's loop wants of an inverter, and how that is put to a profile."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
import math

from ..core.setpoint import SAFE, Live, Mode, Setpoint
from ..core.site import Site
from .device import Command
from .recognition import Inverter


@dataclass(frozen=True)
class Wish:
    """`manual` is true during commissioning, and `renewing` until a new quarter has its plan."""

    setpoint: Setpoint = SAFE
    site: Site = field(default_factory=Site)
    live: Live | None = None
    manual: bool = False
    renewing: bool = False


NOTHING = Wish()


def within_reach(inverter: Inverter, setpoint: Setpoint) -> Setpoint:
    """Return the setpoint within the battery's ratings, or self-consumption for a mode it lacks."""
    if setpoint.mode is Mode.OFF:
        return SAFE
    if (modes := inverter.modes) and setpoint.mode not in modes:
        return replace(setpoint, mode=Mode.FOLLOW_LOAD)
    rating_w = inverter.rating_w("max_charge" if setpoint.battery_kw > 0 else "max_discharge")
    if not 0 < rating_w < abs(setpoint.battery_kw) * 1000:
        return setpoint
    return with_power(setpoint, math.copysign(rating_w / 1000, setpoint.battery_kw))


def with_power(setpoint: Setpoint, battery_kw: float) -> Setpoint:
    """Return the setpoint at another battery power, of which the grid takes the difference."""
    grid_kw = setpoint.grid_kw + battery_kw - setpoint.battery_kw
    return replace(setpoint, battery_kw=battery_kw, grid_kw=grid_kw)


@dataclass
class Asker:
    """Makes one inverter's commands. It holds the PV steady, as the loop holds the setpoint."""

    saved: dict[str, str]
    _pv_kw: float = 0.0
    _pv_s: float = -math.inf
    _setpoint: Setpoint = SAFE
    _soc: float | None = None

    def command(
        self, now_s: float, inverter: Inverter, wish: Wish, setpoint: Setpoint, renew_s: float
    ) -> Command:
        """Return the command for a setpoint."""
        if live := wish.live:
            tracking, limit_kw = wish.site.dispatch, setpoint.pv_limit_kw
            pv_kw = max(live.pv_kw if limit_kw is None else min(live.pv_kw, limit_kw), 0.0)
            moved = abs(pv_kw - self._pv_kw) * 1000 >= tracking.deadband_w or not pv_kw
            rested = not 0 <= now_s - self._pv_s < tracking.min_interval_s
            if moved and (rested or not setpoint.commands_as(self._setpoint)):
                self._pv_kw, self._pv_s = pv_kw, now_s
            self._soc, self._setpoint = live.soc, setpoint
        device = inverter.device
        return Command(
            hass=device.hass,
            entities=device.entities,
            settings=device.settings,
            mode=setpoint.mode,
            power_w=_whole(setpoint.battery_kw),
            reactive_var=_whole(setpoint.battery_kvar),
            pv_reactive_var=_whole(setpoint.solar_kvar),
            pv_limit_w=None if setpoint.pv_limit_kw is None else _whole(setpoint.pv_limit_kw),
            grid_w=_whole(setpoint.grid_kw),
            pv_w=_whole(self._pv_kw),
            soc=self._soc,
            battery=wish.site.battery,
            revert_s=int(3 * renew_s),
            saved=self.saved,
        )


def _whole(kilo: float) -> int:
    return math.trunc(round(kilo * 1000, 3))
