"""A home with imperfect batteries, a car and appliances, around the loop and its planner.

The car and the batteries have physics of their own, and are seen only through sensors.
"""

from dataclasses import dataclass, field, replace
import math

import numpy as np

from custom_components.varbitrage.core.backtest.hardware import Hardware, Inverter
from custom_components.varbitrage.core.controller import Controller
from custom_components.varbitrage.core.loads import Car, LoadReading
from custom_components.varbitrage.core.loads.car import CarSettings, Wishes
from custom_components.varbitrage.core.loop import Loop
from custom_components.varbitrage.core.observer import Reported
from custom_components.varbitrage.core.pace import Pace
from custom_components.varbitrage.core.planner import Planner
from custom_components.varbitrage.core.readings import BatteryReading, Reading
from custom_components.varbitrage.core.series import Prices, quarter_start
from custom_components.varbitrage.core.setpoint import SAFE

from .world import CLOCK, MONDAY, SITE, hour, night_tariff, past, slots

TICK_S = 20.0


def car(target=80, departure_hour=7, known=True, name="car", **settings):
    settings = {"min_kw": 1.4, "max_kw": 7.4, "capacity_kwh": 50} | settings
    load = Car(name, CarSettings(**settings), Wishes(target, round(departure_hour * 60)))
    load.usual_kw = settings["max_kw"] if known else None
    return load


@dataclass
class Vehicle:
    """It takes up a new power a tick late, and its cloud tells the charge each quarter hour."""

    soc: float = 60.0
    plugged: bool = True
    most_kw: float = math.inf
    power_kw: float = 0.0
    shown_soc: float | None = None

    def run(self, now_s, asked_kw):
        self.soc += self.power_kw * TICK_S / 3600 * 0.87 / 50 * 100
        self.power_kw = min(asked_kw, self.most_kw) * (self.plugged and self.soc < 100)
        if self.shown_soc is None or now_s % 900 < TICK_S:
            self.shown_soc = float(round(self.soc))


@dataclass
class Log:
    hour: list = field(default_factory=list)
    grid_kw: list = field(default_factory=list)
    battery_kw: list = field(default_factory=list)
    asked_kw: list = field(default_factory=list)
    drawn_kw: list = field(default_factory=list)
    kvar: list = field(default_factory=list)

    def __getitem__(self, name):
        return np.array(getattr(self, name))


class Yard:
    """Set the attributes, then `run`. `lies` change a reading, and `obeys` a battery's command."""

    def __init__(
        self,
        site=SITE,
        loads=(),
        start_hour=0.0,
        buy=night_tariff,
        sell=0.05,
        socs=(50,) * 4,
        load_kw=0.5,
        pv_kw=0.0,
        writes_per_day=0,
        learnt=None,
    ):
        self.now_s, self.load_kw, self.pv_kw, self.load_kvar = (
            MONDAY + start_hour * 3600,
            load_kw,
            pv_kw,
            None,
        )
        self.buy, self.sell, self.plans, self.planning = buy, sell, 0, True
        history = past(self.now_s, 3, load_kw=load_kw, pv_kw=pv_kw, buy=buy, sell=sell)
        self.controller, self.planner = Controller(site, CLOCK, history), Planner()
        self.loop = Loop(self.controller, has_pv=True, learnt=learnt, loads=loads)
        self.inverters = [
            Inverter(
                replace(Hardware.sold_as(x, 1.0), writes_per_day=0, taper=()),
                soc,
                bool(x.modes),
                x.hold_stores_surplus,
            )
            for x, soc in zip((site.battery, *site.extra_battery), socs, strict=False)
        ]
        self.paces = [Pace(writes_per_day) for _ in self.inverters]
        self.loads, self.vehicle = loads, Vehicle()
        self.lies, self.obeys, self.log = {}, {}, Log()
        self._planned_s = None

    def run(self, hours):
        self.log = Log()
        for _ in range(round(hours * 3600 / TICK_S)):
            self._tick()
        return self.log

    def _value(self, source):
        return float(source(np.array([self.now_s]))[0]) if callable(source) else source

    def _tick(self):
        loop, now_s = self.loop, self.now_s
        prices = Prices(slots(self.buy, now_s), slots(self.sell, now_s))
        news = loop.wants_plan(now_s)
        if loop.live and self.planning and (news or quarter_start(now_s) != self._planned_s):
            request = self.controller.request(now_s, loop.live.soc, prices, live=loop.live)
            self.controller.adopt(self.planner.plan(request).plan)
            self._planned_s, self.plans = quarter_start(now_s), self.plans + 1
        loop.decide(now_s)
        for number, (inverter, pace) in enumerate(zip(self.inverters, self.paces, strict=True)):
            if loop.due(now_s, pace, number):
                asked = loop.battery(number)[0]
                pace.wrote(now_s, asked)
                loop.wrote(now_s, asked, number)
                inverter.write(now_s, self.obeys.get(number, lambda x: x)(asked))
        drawn_kw = []
        for load in self.loads:
            if isinstance(load, Car):
                self.vehicle.run(now_s, load.asked_kw)
            drawn_kw.append(self.vehicle.power_kw if isinstance(load, Car) else load.asked_kw)
        load_kw, pv_kw = self._value(self.load_kw) + sum(drawn_kw), self._value(self.pv_kw)
        for inverter in self.inverters:
            others_kw = sum(x.battery_kw for x in self.inverters if x is not inverter)
            inverter.run(TICK_S, load_kw + others_kw, pv_kw)
        battery_kw = [inverter.battery_kw for inverter in self.inverters]
        grid_kw = load_kw - pv_kw + sum(battery_kw)
        loop.advance(now_s + TICK_S / 4, prices)
        self._sense(now_s + TICK_S / 4, grid_kw, pv_kw, drawn_kw)
        loop.advance(now_s + TICK_S, prices)
        self.now_s += TICK_S
        row = (
            hour(np.array([now_s]))[0],
            grid_kw,
            battery_kw,
            [x.asked_kw for x in self.loads],
            drawn_kw,
            self._kvar,
        )
        for column, value in zip(vars(self.log).values(), row, strict=True):
            column.append(value)

    @property
    def _kvar(self):
        return [inverter.command.battery_kvar for inverter in self.inverters]

    def _sense(self, now_s, grid_kw, pv_kw, drawn_kw):
        def told(name, value):
            return self.lies.get(name, lambda x: x)(value)

        first, *extras = (
            BatteryReading(told(f"soc {n}", x.shown_soc), told(f"power {n}", x.battery_kw), now_s)
            for n, x in enumerate(self.inverters)
        )
        vehicle, readings = self.vehicle, {}
        for load, kw in zip(self.loads, drawn_kw, strict=True):
            own = (told("plugged", vehicle.plugged), told("car soc", vehicle.shown_soc))
            readings[load.name] = LoadReading(told("charger", kw) if load.metered else None, *own)
        metered_kw = [
            x.power_kw
            for load, x in zip(self.loads, readings.values(), strict=True)
            if load.metered
        ]
        reading = Reading(
            power_kw=grid_kw,
            at_grid=True,
            reactive_kvar=None if self.load_kvar is None else self.load_kvar + sum(self._kvar),
            reactive_at_grid=True,
            pv_kw=pv_kw,
            soc=first.soc,
            battery_kw=first.battery_kw,
            excluded_kw=None if None in metered_kw or not metered_kw else sum(metered_kw),
            extra_batteries=tuple(extras),
        )
        self.loop.read(
            now_s, told("all", reading), Reported(now_s, now_s, now_s, now_s), loads=readings
        )


def on_its_own(_):
    """Stand for an inverter that ignores its commands, and covers the load by itself."""
    return SAFE


def switches(log, number=0):
    """Return the most times that a load was switched within any hour."""
    times = np.flatnonzero(np.diff(log["asked_kw"][:, number] > 0, prepend=False)) * TICK_S
    return max((int(((times >= t) & (times < t + 3600)).sum()) for t in times), default=0)


def kwh(power_kw):
    return float(np.sum(power_kw)) * TICK_S / 3600
