"""Builds controllers that already have a plan."""

import numpy as np

from custom_components.varbitrage.core.controller import Controller
from custom_components.varbitrage.core.engines import solve
from custom_components.varbitrage.core.physics import Conditions
from custom_components.varbitrage.core.problem import Problem
from custom_components.varbitrage.core.quarter import Sample
from custom_components.varbitrage.core.series import Clock, quarter_edges
from custom_components.varbitrage.core.settings import read_site

START_S = 1_772_445_600.0  # 2026-03-02 10:00 UTC
BATTERY = {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5, "converter_kva": 5.5}


def make_site(battery=None, **sections):
    return read_site({"battery": BATTERY | (battery or {}), **sections})


def controller_with_plan(site, buy, sell=None, soc=50, load_kw=0.5, load_kvar=0, pv_kw=0, **state):
    controller = Controller(site, Clock(), **state)
    columns = (load_kw, load_kvar, pv_kw, 0, buy, buy if sell is None else sell)
    now = Conditions(*(np.broadcast_to(x, len(buy)).astype(float) for x in columns))
    edges_s = quarter_edges(START_S, len(buy))
    stored_kwh = site.battery.stored_kwh(soc)
    controller.adopt(
        solve(Problem(site, edges_s, now, stored_kwh, 0.15, Clock(), controller.totals))
    )
    return controller


def sample(load_kw=0.0, load_kvar=0.0, pv_kw=0.0, battery_kw=0.0, battery_kvar=0.0, **rest):
    rest = {"solar_kvar": 0.0, "soc": 50.0, "buy": 0.3, "sell": 0.1} | rest
    return Sample(load_kw, load_kvar, pv_kw, battery_kw, battery_kvar, **rest)
