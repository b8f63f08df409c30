"""The one loop, from readings to the paced command. Home Assistant and the backtest only feed it.

Three quantities stay apart: what is `asked`, what was `written`, and what the observer measures.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
import math
from typing import Any

import numpy as np

from .batteries import own_sites
from .controller import Controller
from .fleet import Fleet
from .learning import Abilities, Learner
from .loads import Load, LoadReading, Loads
from .observer import Observer, Reported
from .observer.charge import Charge
from .observer.following import Following, Response
from .observer.probe import Probe, within_export_limit
from .observer.recent import MEMORY_S
from .observer.suspects import Doubt
from .pace import Pace, is_urgent
from .readings import METER_NOISE_KW, Reading
from .series import NO_SLOTS, Prices, Slots, quarter_start
from .setpoint import SAFE, Live, Manual, Mode, Reason, Setpoint, plain_mode
from .site import Grid, Site

# A longer silence is a suspended machine or a clock that was set, not a value that held.
LONGEST_HOLD_S = 1200.0
_CLOCK_SLIP_S = 2.0
_LEARNT_VERSION = 1


@dataclass(frozen=True)
class Learnt:
    """What the loop has found out, and keeps over a restart."""

    learner: Learner
    followed: bool
    pv_cuts: dict[Mode, float]
    extras: dict[str, Learner] = field(default_factory=dict)

    def renamed(self, names: Mapping[str, str]) -> Learnt:
        """Return it with only these extra batteries, each under its new name."""
        return replace(self, extras={names[k]: x for k, x in self.extras.items() if k in names})

    def as_dict(self) -> dict[str, Any]:
        """Return plain data for storage."""
        extras = {name: learner.as_dict() for name, learner in self.extras.items()}
        return {
            "version": _LEARNT_VERSION,
            "battery": self.learner.as_dict(),
            "followed": self.followed,
            "pv_cuts": {mode.value: time_s for mode, time_s in self.pv_cuts.items()},
            **({"extras": extras} if extras else {}),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Learnt:
        """Invert `as_dict`, raising on anything that it would not have written."""
        if data["version"] != _LEARNT_VERSION:
            raise ValueError(f"what was learnt has version {data['version']!r}")
        cuts = {Mode(mode): float(time_s) for mode, time_s in data["pv_cuts"].items()}
        extras = {name: Learner.from_dict(x) for name, x in data.get("extras", {}).items()}
        return cls(Learner.from_dict(data["battery"]), bool(data["followed"]), cuts, extras)


class Loop:
    """Each turn is `advance`, `read` and `decide`; whoever writes to the inverter adds `wrote`.

    `proposed` is what would be asked with the loop `enabled`. `manual` is a command that
    overrides dispatch. `exact` sensors and batteries, as in an ideal backtest, are never doubted.
    `fleet` and `loads` are None unless the site has several batteries, or flexible loads.
    """

    def __init__(
        self,
        controller: Controller,
        has_pv: bool = False,
        signed_reactive: bool = True,
        learnt: Learnt | None = None,
        exact: bool = False,
        loads: Sequence[Load] = (),
    ) -> None:
        self.controller = controller
        self.enabled = True
        self.manual: Manual | None = None
        self.asked = self.proposed = SAFE
        self.written: Setpoint | None = None
        self.live: Live | None = None
        self._sensors = (has_pv, signed_reactive)
        self._exact = exact
        learnt = learnt or Learnt(Learner(), exact, {})
        self._learner = learnt.learner
        several = controller.site.extra_battery
        self.fleet = Fleet(controller, learnt.learner, learnt.extras, exact) if several else None
        self.loads = Loads(controller, loads) if loads else None
        self._watch(learnt)
        self._until_s: float | None = None
        self._able: tuple[bool, ...] = ()
        self._proposed_s = self._agreed_s = self._started_s = -math.inf
        self._rates: tuple[object, list[float]] = (None, [])
        self._refresh_abilities()

    def _watch(self, learnt: Learnt) -> None:
        self.observer = Observer(*self._sensors, exact=self._exact)
        self.observer.following = Following(learnt.followed)
        self.observer.pv_cut.found = dict(learnt.pv_cuts)
        self._probe = Probe()
        if self.fleet:
            # Each battery's charge has been checked by itself.
            self.observer.charge = Charge(exact=True)

    @property
    def learnt(self) -> Learnt:
        """What to keep."""
        observer, members = self.observer, self.fleet.members[1:] if self.fleet else ()
        extras = {member.name: member.learner for member in members}
        return Learnt(self._learner, observer.following.followed, observer.pv_cut.found, extras)

    @property
    def following(self) -> Response:
        """Whether the battery does as it is asked."""
        response_s = self.controller.site.dispatch.response_s
        return self.observer.following.response(self.asked.mode, response_s)

    @property
    def _learning(self) -> bool:
        return self.controller.site.battery.learning and not (self._exact or self.fleet)

    def advance(
        self, now_s: float, prices: Prices | None = None, pv_forecast: Slots = NO_SLOTS
    ) -> bool:
        """Record the time since the last call, unless the clock jumped: then return False."""
        controller, start_s = self.controller, self._until_s
        if start_s is None:
            start_s = self._started_s = now_s
        if not -_CLOCK_SLIP_S <= now_s - start_s <= LONGEST_HOLD_S:
            self.skip_to(now_s)
            return False
        self._until_s = max(now_s, start_s)
        if now_s > start_s:
            self._learn(start_s, now_s)
            rates = self._rates_at(start_s, prices, pv_forecast)
            sample = self.observer.elapse(controller.believed, now_s - start_s, *rates)
            if self.loads:
                self.loads.count(now_s - start_s)
                if live := self.live:
                    sample = replace(
                        sample,
                        flexible_kw=live.flexible_kw,
                        fed_kw=min(live.fed_kw, sample.excluded_kw),
                    )
            controller.record(start_s, now_s, sample)
            if quarter_start(now_s) != quarter_start(start_s):
                self._refresh_abilities()
        return True

    def skip_to(self, now_s: float) -> None:
        """Go on from another time, of whose past nothing is known."""
        self._until_s = self._started_s = now_s
        self._learner.interrupt()
        self._watch(self.learnt)
        self.observer.command(self.controller.believed, 0.0, self.asked)

    def read(
        self,
        now_s: float,
        reading: Reading | None,
        reported: Reported,
        lone_battery_kw: float | None = None,
        loads: Mapping[str, LoadReading] | None = None,
    ) -> None:
        """Take the sensors. If the power meter has failed, the battery's may still be known."""
        controller, observer = self.controller, self.observer
        if self.fleet:
            reading, lone_battery_kw = self.fleet.read(now_s, reading, reported.soc_s), None
        if self.loads:
            self.loads.read(now_s, loads or {})
            if reading and (unmetered_kw := self.loads.unmetered_kw(self.live)):
                reading = replace(reading, excluded_kw=(reading.excluded_kw or 0.0) + unmetered_kw)
        if reading and reading.battery_kw and self._learning and self._learner.conversion:
            loss_kw = self._learner.conversion * abs(reading.battery_kw)
            reading = replace(reading, battery_kw=reading.battery_kw + loss_kw)
        site, expected_kw = controller.believed, controller.expected_pv_kw(now_s)
        observer.read(site, now_s, reading, reported, expected_kw, lone_battery_kw)
        for doubt, since_s in observer.audit.take_retractions():
            controller.retract(max(since_s, self._started_s), now_s, doubt)
        self.live = self.live_at(now_s)

    def live_at(self, now_s: float) -> Live | None:
        """Return the home for dispatch and plans, or None where too little is known."""
        live = self.observer.live(self.controller.believed, now_s)
        return self.loads.observed(live) if self.loads else live

    def wants_plan(self, now_s: float) -> bool:
        """Return whether a need has changed, or a battery has dropped out or come back."""
        able = tuple(each.able for each in self.controller.standings)
        changed, self._able = able != self._able, able
        return changed or bool(self.loads and self.loads.has_news(now_s))

    def decide(self, now_s: float, hold_s: float = 0.0) -> Setpoint:
        """Return the setpoint to publish. `hold_s` is how long it will stand, if that is known."""
        observer, live = self.observer, self.live
        in_control = live is not None and not (observer.blind or observer.grid_lost)
        if self.loads:
            self.loads.steer(now_s, live if in_control else None, self.enabled, hold_s)
        self._propose(now_s, live if in_control else None, hold_s)
        asked = self.proposed if self.enabled else SAFE
        if self.enabled and live and not observer.grid_lost:
            if manual := self.manual:
                asked = _fixed(asked, live, manual.battery_kw)
                asked = replace(asked, mode=manual.mode or asked.mode, reason=Reason.FORCED)
                asked = replace(asked, battery_kvar=manual.battery_kvar, solar_kvar=0.0)
            elif asked.mode is not Mode.OFF or observer.blind:
                site = self.controller.believed
                if (step_kw := self._probe.power_kw(site, now_s, observer.audit, live)) is not None:
                    asked = within_export_limit(site, live, _fixed(asked, live, step_kw))
        return self.ask(now_s, asked)

    def ask(self, now_s: float, setpoint: Setpoint) -> Setpoint:
        """Publish this setpoint, however it was found."""
        self.asked = self.fleet.with_parts(setpoint) if self.fleet else setpoint
        self._put_in_force(now_s)
        return self.asked

    def release(self, now_s: float) -> None:
        """Hand control back, whatever the state of things."""
        self.proposed = self.ask(now_s, self.controller.release())
        if self.loads:
            self.loads.hand_back(now_s)

    def battery(self, number: int = 0) -> tuple[Setpoint, Site, Live | None]:
        """Return what one battery is asked, and the site and the home as it has them."""
        if self.fleet is None:
            return self.asked, self.controller.site, self.live
        site = own_sites(self.controller.site)[number]
        return self.fleet.members[number].asked, site, self.fleet.live_for(number, self.live)

    def due(self, now_s: float, pace: Pace, number: int = 0) -> bool:
        """Return whether what a battery is asked should be written now."""
        (asked, site, live), grid = self.battery(number), self.observer.grid()
        urgent = self._probe.urgent(now_s) or is_urgent(site, live, pace.written, asked)
        urgent = urgent or bool(grid and _mends(site.grid, grid[0], pace.written, asked))
        return pace.due(now_s, asked, urgent or bool(self.fleet and self.fleet.opposed(number)))

    def wrote(self, now_s: float, setpoint: Setpoint, number: int = 0) -> None:
        """Note what has reached a battery's inverter."""
        if self.fleet:
            self.fleet.members[number].written = setpoint
        else:
            self.written, self._agreed_s = setpoint, now_s
        self._put_in_force(now_s)

    def condemn(self, doubt: Doubt | None) -> None:
        """Take a wrong sign as found by other means or, with None, give all another chance."""
        self.observer.audit.condemn(doubt)

    def _put_in_force(self, now_s: float) -> None:
        """Tell the observer what the inverter is under: what was written, while that is news."""
        asked, written = self.asked, self.written
        if self.fleet:
            self.observer.command(self.controller.believed, now_s, self.fleet.ask(now_s, asked))
            return
        # A battery that takes only modes may still store a surplus while it holds.
        storing = asked.mode is Mode.HOLD and asked.battery_kw > 0
        own_loop = (
            written and written.mode is asked.mode and (storing or asked.mode is Mode.FOLLOW_LOAD)
        )
        if written is None or own_loop or written.commands_as(asked):
            self._agreed_s = now_s
        if written is None or now_s - self._agreed_s > MEMORY_S:
            in_force = asked
        elif own_loop:
            in_force = replace(written, battery_kw=asked.battery_kw, grid_kw=asked.grid_kw)
        else:
            in_force = written
        if storing and in_force.mode is Mode.HOLD:
            in_force = replace(in_force, mode=Mode.FOLLOW_LOAD)
        following = self.observer.following
        self.observer.command(self.controller.believed, now_s, in_force)
        self._learner.command(now_s, in_force, following.followed and not following.astray.failing)

    def _propose(self, now_s: float, live: Live | None, hold_s: float) -> None:
        """Dispatch. The expected grid power obeys the deadband and the interval too."""
        controller, held = self.controller, self.proposed
        new = controller.dispatch(now_s, live, hold_s) if live else controller.release()
        tracking = controller.site.dispatch
        drifted = abs(new.grid_kw - held.grid_kw) * 1000 >= tracking.deadband_w
        rested = not 0 <= now_s - self._proposed_s < tracking.min_interval_s
        if not new.commands_as(held) or (rested and (drifted or new.reason is not held.reason)):
            self.proposed, self._proposed_s = new, now_s

    def _learn(self, start_s: float, end_s: float) -> None:
        observer = self.observer
        reading, grid = observer.reading, observer.grid()
        if self.fleet:
            self.fleet.elapse(start_s, end_s, grid[0] if grid and observer.sound else None)
        elif self._learning and reading and grid and reading.soc is not None and observer.sound:
            site = self.controller.site
            self._learner.add(site, (start_s, end_s), reading.soc, reading.battery_kw, grid[0])
        else:
            self._learner.interrupt()

    def _refresh_abilities(self) -> None:
        if self.fleet:
            self.controller.abilities, *extras = self.fleet.abilities()
            self.controller.extra_abilities = tuple(extras)
        elif self._learning:
            self.controller.abilities = self._learner.abilities(self.controller.site.battery)
        elif not self._exact:
            known = self.controller.site.battery.charge_curve
            self.controller.abilities = Abilities(charge_early=None if known else True)

    def _rates_at(self, time_s: float, prices: Prices | None, pv_forecast: Slots) -> list[float]:
        """Return the buy price, sell price and forecast PV, looked up once a minute."""
        key = (time_s // 60, prices, pv_forecast)
        if key != self._rates[0]:
            series = (prices and prices.buy, prices and prices.sell, pv_forecast)
            self._rates = key, [x.at(time_s) if x else np.nan for x in series]
        return self._rates[1]


def _mends(grid: Grid, meter_kw: float, written: Setpoint, asked: Setpoint) -> bool:
    """Return whether the meter shows a breach that is eased by what is asked."""
    step_kw = asked.battery_kw - written.battery_kw
    old_kw, new_kw = (
        math.inf if x.pv_limit_kw is None else x.pv_limit_kw for x in (written, asked)
    )
    if -meter_kw - grid.export_limit_kw > METER_NOISE_KW:
        return new_kw < old_kw or step_kw > METER_NOISE_KW
    return meter_kw - grid.import_limit_kw > METER_NOISE_KW and step_kw < -METER_NOISE_KW


def _fixed(setpoint: Setpoint, live: Live, battery_kw: float) -> Setpoint:
    """Return a setpoint with its battery power overridden."""
    grid_kw = live.load_kw - live.pv_kw + battery_kw
    return replace(
        setpoint, mode=plain_mode(battery_kw), battery_kw=battery_kw, grid_kw=grid_kw, parts=()
    )
