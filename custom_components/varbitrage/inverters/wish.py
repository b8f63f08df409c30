"""What an entry's loop wants of an inverter, and how that is put to a profile."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
import math

from ..core.setpoint import SAFE, Live, Mode, Reason, Setpoint
from ..core.site import Battery, Site
from .device import Command
from .profile import AnyStep, Power
from .recognition import Inverter
from .trouble import Trouble
from .writes import prepare


@dataclass(frozen=True)
class Wish:
    """`manual` is true during commissioning, and `renewing` until a new quarter has its plan.

    `urgent` says whether the change from a written setpoint must not wait for the write budget.
    """

    setpoint: Setpoint = SAFE
    site: Site = field(default_factory=Site)
    live: Live | None = None
    manual: bool = False
    renewing: bool = False
    urgent: Callable[[Setpoint], bool] = lambda _: False


NOTHING = Wish()


def ratings_w(inverter: Inverter, battery: Battery) -> dict[str, float]:
    """Return the lower of the integration's ratings and the settings'; 0 where neither tells."""
    return {
        role: min(filter(None, (inverter.rating_w(f"max_{role}"), set_kw * 1000)), default=0.0)
        for role, set_kw in (
            ("charge", battery.max_charge_kw),
            ("discharge", battery.max_discharge_kw),
        )
    }


def within_reach(inverter: Inverter, wish: Wish) -> Setpoint:
    """Return the setpoint within the battery's ratings, or self-consumption for a mode it lacks."""
    setpoint = wish.setpoint
    if setpoint.mode is Mode.OFF:
        return SAFE
    if (modes := inverter.modes) and setpoint.mode not in modes:
        return replace(setpoint, mode=Mode.FOLLOW_LOAD)
    role = "charge" if setpoint.battery_kw > 0 else "discharge"
    rating_kw = ratings_w(inverter, wish.site.battery)[role] / 1000
    if not 0 < rating_kw < abs(setpoint.battery_kw) - 1e-9:
        return setpoint
    return with_power(setpoint, math.copysign(rating_kw, setpoint.battery_kw))


def steadied(wish: Wish, setpoint: Setpoint, written: Setpoint) -> Setpoint:
    """Keep the written power within two deadbands, as a trifle is not worth wearing flash for."""
    change_w = 1000 * abs(setpoint.battery_kw - written.battery_kw)
    trifle = (
        setpoint.mode is written.mode
        and setpoint.mode in (Mode.CHARGE, Mode.DISCHARGE)
        and setpoint.reason is not Reason.FORCED
        and 0 < change_w < 2 * wish.site.dispatch.deadband_w
    )
    if trifle and not wish.urgent(written):
        return with_power(setpoint, written.battery_kw)
    return setpoint


def with_power(setpoint: Setpoint, battery_kw: float) -> Setpoint:
    """Return the setpoint at another battery power, of which the grid takes the difference."""
    grid_kw = setpoint.grid_kw + battery_kw - setpoint.battery_kw
    return replace(setpoint, battery_kw=battery_kw, grid_kw=grid_kw)


def as_written(
    ask: Command, steps: list[AnyStep], setpoint: Setpoint, failed: Sequence[Trouble]
) -> Setpoint | None:
    """Return the setpoint as the battery's number takes it, or None if that was not written."""
    for step in steps:
        if isinstance(step, Power) and step.watts and abs(step.watts) == abs(ask.power_w):
            write = prepare(ask, step)
            if isinstance(write, Trouble) or (
                write and write.subject in (t.subject for t in failed)
            ):
                return None
            if write and write.watts is not None and write.watts != step.watts:
                return with_power(setpoint, math.copysign(write.watts / 1000, ask.power_w))
            break
    return setpoint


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
            pv_kw = live.pv_kw if limit_kw is None else min(live.pv_kw, limit_kw)
            own_w = inverter.own_pv_w
            pv_kw = max(pv_kw if own_w is None else own_w / 1000, 0.0)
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
            ratings_w=ratings_w(inverter, wish.site.battery),
            revert_s=int(3 * renew_s),
            saved=self.saved,
        )


def _whole(kilo: float) -> int:
    return math.trunc(round(kilo * 1000, 3))
