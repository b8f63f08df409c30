"""Feeds the loop from a home's rows: with an ideal battery, or with one as they are built."""

from __future__ import annotations

import math

import numpy as np

from ..files.home import Home
from ..flexible import with_flexible
from ..loop import Loop
from ..observer import Reported
from ..pace import Pace
from ..physics import Conditions, Operation, battery_headroom_kvar, solar_headroom_kvar
from ..readings import BatteryReading, Reading
from ..series import HOUR_S, QUARTER_S, Floats
from ..setpoint import Live, Setpoint
from .bookings import Bookings
from .hardware import Hardware, Inverter
from .plant import Plants
from .replanning import Replanning
from .result import TrackingMode

# How often a real home's sensors are read.
TICK_S = 30.0
# With no PV this long before and after, the sun is down.
_NIGHT_S = 1.5 * HOUR_S


class IdealRig:
    """Exact sensors, and a battery that holds one setpoint through each row."""

    def __init__(self, home: Home, planning: Replanning, tracking: TrackingMode) -> None:
        self._home, self._planning, self._tracking = home, planning, tracking
        self._plants = Plants(planning.controller.site)
        self._until_s = math.nan
        self.bookings = Bookings(planning.bookings)
        self.flexible_kw = self.bookings.power_kw
        self.loop = Loop(planning.controller, has_pv=True, exact=True, loads=self.bookings.loads)

    @property
    def battery_kw(self) -> Floats:
        """Each battery's power in the last row."""
        return self._plants.battery_kw[:, 0]

    def step(self, row: int) -> Operation:
        """Replan if it is due, dispatch, run the battery and record what it did."""
        home, loop, planning, bookings = self._home, self.loop, self._planning, self.bookings
        start_s, end_s = float(home.start_s[row]), float(home.end_s[row])
        if start_s != self._until_s:
            loop.skip_to(start_s)
        planning.enter(row)
        socs, seen = (
            [x.soc for x in self._plants.each],
            row - (self._tracking is TrackingMode.DELAYED),
        )
        blind = self._tracking is TrackingMode.NONE or seen < 0
        if loop.loads or loop.fleet:
            bookings.foresee(end_s - start_s)
            self._read(start_s, home.conditions[max(seen, 0)], socs, None)
        planning.plan_if_due(start_s, socs[0], loop.wants_plan(start_s))
        if loop.loads:
            live = _as_planned(loop, start_s) if blind else loop.live
            loop.loads.steer(start_s, live, True, end_s - start_s)
            bookings.run(start_s, end_s)
        if blind:
            setpoint = loop.ask(start_s, loop.controller.planned(start_s, socs[0]))
        else:
            self._read(start_s, home.conditions[seen], socs, None)
            setpoint = loop.decide(start_s, end_s - start_s)
        now = bookings.in_home(home.conditions[row : row + 1])
        run = self._plants.run(setpoint, now, (end_s - start_s) / HOUR_S)
        self._read(start_s, home.conditions[row], socs, run)
        for time_s in [*np.arange(start_s + QUARTER_S, end_s, QUARTER_S).tolist(), end_s]:
            loop.advance(time_s, planning.prices, planning.pv_forecast)
        self._until_s = end_s
        return run

    def _read(
        self, now_s: float, row: Conditions, socs: list[float], run: Operation | None
    ) -> None:
        row, battery_kw = self.bookings.as_metered(row), (self.battery_kw * bool(run)).tolist()
        reading = Reading(
            power_kw=float(row.load_kw),
            at_grid=False,
            reactive_kvar=float(row.load_kvar),
            pv_kw=float(row.pv_kw) - (run.curtailed_kw.item() if run else 0.0),
            soc=socs[0],
            battery_kw=battery_kw[0],
            battery_kvar=run.battery_kvar.item() if run else 0.0,
            excluded_kw=float(row.excluded_kw),
            extra_batteries=tuple(map(BatteryReading, socs[1:], battery_kw[1:])),
        )
        self.loop.read(now_s, reading, Reported(), loads=self.bookings.readings)


def _as_planned(loop: Loop, now_s: float) -> Live | None:
    """Return the home as the plan expects it."""
    plan, step = loop.controller.plan, loop.controller.step_at(now_s)
    if plan is None or step is None or loop.live is None:
        return None
    now = plan.home[step]
    return Live(float(now.load_kw), float(now.load_kvar), float(now.pv_kw), loop.live.soc)


class RealRig:
    """A grid meter, and PV, battery and charge sensors, read each tick; writes are paced."""

    def __init__(
        self, home: Home, planning: Replanning, hardware: Hardware, tick_s: float = TICK_S
    ) -> None:
        self._home, self._planning, self._tick_s = home, planning, tick_s
        self._site = site = planning.controller.site
        self._until_s = math.nan
        self._has_kvar = bool(home.conditions.load_kvar.any())
        lit_s = np.r_[-np.inf, home.start_s[home.conditions.pv_kw > 0], np.inf]
        after = lit_s.searchsorted(home.start_s)
        self._night = (
            np.minimum(lit_s[after] - home.start_s, home.start_s - lit_s[after - 1]) > _NIGHT_S
        )
        battery = site.battery
        self.inverter = Inverter(
            hardware, battery.initial_soc, bool(battery.modes), battery.hold_stores_surplus
        )
        self.pace = Pace(hardware.writes_per_day)
        self.bookings = Bookings(planning.bookings)
        self.loop = Loop(planning.controller, has_pv=True, loads=self.bookings.loads)
        self.flexible_kw = np.zeros(len(planning.bookings))

    def step(self, row: int) -> Operation:
        """Run the loop through one row, and return the mean of what happened."""
        home = self._home
        start_s, end_s = float(home.start_s[row]), float(home.end_s[row])
        if start_s != self._until_s:
            self.loop.skip_to(start_s)
        self._planning.enter(row)
        self._until_s, ticks = end_s, math.ceil((end_s - start_s) / self._tick_s)
        length_s = (end_s - start_s) / ticks
        self.flexible_kw = np.zeros_like(self.flexible_kw)
        flows = [self.tick(row, start_s + i * length_s, length_s) for i in range(ticks)]
        self.flexible_kw /= ticks
        now = with_flexible(
            home.conditions[row : row + 1], self._planning.bookings, self.flexible_kw[:, None]
        )
        return flows_of(self._site.solar.hybrid, now, np.mean(flows, 0))

    def tick(self, row: int, now_s: float, length_s: float) -> tuple[float, float, float, float]:
        """Take one turn. Return the battery's P, the PV's, and the Q of each."""
        loop, planning, inverter = self.loop, self._planning, self.inverter
        if loop.live:
            planning.plan_if_due(now_s, loop.live.soc, loop.wants_plan(now_s))
        setpoint = loop.decide(now_s)
        if loop.due(now_s, self.pace):
            self.write(now_s, setpoint)
        load_kw, offered_kw = self.home_kw(row)
        if loop.loads:
            self.bookings.run(now_s, now_s + length_s)
            self.flexible_kw += self.bookings.power_kw
            load_kw += float(self.bookings.power_kw.sum())
        battery_kw, pv_kw = inverter.run(length_s, load_kw, offered_kw)
        kvar = self._reactive_kvar(row) if self._has_kvar else (0.0, 0.0)
        # The sensors report once the inverter has settled.
        loop.advance(now_s + length_s / 5, planning.prices, planning.pv_forecast)
        self.sense(now_s + length_s / 5, self._reading(row, load_kw, sum(kvar)))
        loop.advance(now_s + length_s, planning.prices, planning.pv_forecast)
        return battery_kw, pv_kw, *kvar

    def home_kw(self, row: int) -> tuple[float, float]:
        """Return the load, and what the panels offer."""
        rows = self._home.conditions
        offered_kw = float(rows.pv_kw[row])
        if self._site.solar.hybrid:
            most_kw = self._site.battery.rating_kva + self.inverter.battery_kw
            offered_kw = min(offered_kw, max(most_kw, 0.0))
        return float(rows.load_kw[row]), offered_kw

    def write(self, now_s: float, setpoint: Setpoint) -> None:
        """Send a command to the inverter."""
        if self.inverter.write(now_s, setpoint):
            self.pace.wrote(now_s, setpoint)
            self.loop.wrote(now_s, setpoint)

    def sense(self, now_s: float, reading: Reading) -> None:
        """Give the loop what the sensors say."""
        self.loop.read(
            now_s, reading, Reported(now_s, now_s, now_s, now_s), loads=self.bookings.readings
        )

    def _reactive_kvar(self, row: int) -> tuple[float, float]:
        inverter, site = self.inverter, self._site
        converter_kw = np.array([inverter.battery_kw - inverter.pv_kw * site.solar.hybrid])
        room = battery_headroom_kvar(site.battery, converter_kw).item()
        solar_room = solar_headroom_kvar(site, self._home.conditions[row : row + 1]).item()
        return (
            min(max(inverter.command.battery_kvar, -room), room),
            min(max(inverter.command.solar_kvar, -solar_room), solar_room),
        )

    def _reading(self, row: int, load_kw: float, supplied_kvar: float) -> Reading:
        rows, inverter = self._home.conditions, self.inverter
        return Reading(
            power_kw=load_kw - inverter.pv_kw + inverter.battery_kw,
            at_grid=True,
            reactive_kvar=float(rows.load_kvar[row]) + supplied_kvar if self._has_kvar else None,
            reactive_at_grid=True,
            pv_kw=inverter.pv_kw,
            soc=inverter.shown_soc,
            battery_kw=inverter.battery_kw,
            excluded_kw=float(rows.excluded_kw[row] + self.bookings.power_kw.sum()),
            night=bool(self._night[row]),
        )


def flows_of(hybrid: bool, rows: Conditions, powers: Floats) -> Operation:
    """Return the flows that follow from the battery's P, the PV's, and the Q of each."""
    battery_kw, pv_kw, battery_kvar, solar_kvar = powers.reshape(4, -1)
    return Operation(
        battery_kw=battery_kw,
        battery_kvar=battery_kvar,
        solar_kvar=solar_kvar,
        curtailed_kw=rows.pv_kw - pv_kw,
        grid_kw=rows.load_kw - pv_kw + battery_kw,
        grid_kvar=rows.load_kvar + battery_kvar + solar_kvar,
        converter_kw=battery_kw - pv_kw * hybrid,
    )
