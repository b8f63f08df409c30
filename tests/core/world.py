"""Small made-up homes, and requests for plans in them."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from custom_components.varbitrage.core.files.home import Home
from custom_components.varbitrage.core.history import Channel, History
from custom_components.varbitrage.core.physics import Conditions
from custom_components.varbitrage.core.planner import Planner, PlanRequest
from custom_components.varbitrage.core.series import (
    DAY_S,
    NO_SLOTS,
    QUARTER_S,
    Clock,
    Prices,
    Slots,
    quarter_start,
)
from custom_components.varbitrage.core.site import (
    Battery,
    ForecasterName,
    PowerFactor,
    Site,
    Strategy,
)
from custom_components.varbitrage.core.tariff import Totals

BERLIN = ZoneInfo("Europe/Berlin")
SITE = Site(
    battery=Battery(capacity_kwh=10, max_charge_kw=5, max_discharge_kw=5, wear_cost=0.02),
    power_factor=PowerFactor(strategy=Strategy.OFF),
)


def at(text, zone=BERLIN):
    return datetime.fromisoformat(text).replace(tzinfo=zone).timestamp()


MONDAY = at("2026-06-15")
CLOCK = Clock.from_zone(BERLIN, at("2026-01-01"), at("2027-01-01"))


def changed(site=SITE, **sections):
    return replace(site, **{k: replace(getattr(site, k), **v) for k, v in sections.items()})


PAPER = changed(planner={"forecaster": ForecasterName.PAPER})


def hour(time_s, clock=CLOCK):
    return clock.local_s(time_s) % DAY_S / 3600


def evening_load(time_s, clock=CLOCK):
    return 0.3 + 1.5 * np.exp(-(((hour(time_s, clock) - 19) / 2) ** 2))


def sun(time_s):
    """Return a clear day's PV, which peaks at 11:00 UTC whatever the clocks say."""
    return 4 * np.maximum(np.cos((time_s % DAY_S / 3600 - 11) * np.pi / 13), 0) ** 2


def night_tariff(time_s):
    return np.where(hour(time_s) < 4, 0.10, 0.35)


def noisy(shape, seed=0, size=0.4):
    return lambda t: shape(t) * np.random.default_rng(seed).lognormal(-(size**2) / 2, size, len(t))


def values(source, time_s):
    return source(time_s) if callable(source) else np.full(len(time_s), float(source))


def past(now_s=MONDAY, days=14, **channels):
    """Return a history; each channel is a number or a function of time."""
    time_s = quarter_start(now_s) - QUARTER_S * np.arange(round(days * 96), 0, -1)
    if "pv_kw" in channels:
        channels.setdefault("pv_produced_kw", channels["pv_kw"])
    columns = {Channel(name): values(source, time_s) for name, source in channels.items()}
    return History.from_columns(time_s[0], columns)


def home_of(hours, row_s=3600.0, **columns):
    """Return a home from Monday on; each column is a number or a function of time."""
    start_s = MONDAY + np.arange(0.0, hours * 3600, row_s)
    none = dict.fromkeys(["load_kw", "load_kvar", "pv_kw", "excluded_kw", "buy", "sell"], 0)
    rows = Conditions(**{k: values(source, start_s) for k, source in (none | columns).items()})
    return Home(start_s, start_s + row_s, rows, CLOCK)


def slots(source, now_s=MONDAY, hours=36):
    start_s = quarter_start(now_s) + QUARTER_S * np.arange(round(hours * 4))
    return Slots(start_s, start_s + QUARTER_S, values(source, start_s))


def live(load_kw=0.5, load_kvar=0.0, pv_kw=0.0, excluded_kw=0.0):
    return Conditions(*np.array([[load_kw, load_kvar, pv_kw, excluded_kw, 0.3, 0.05]]).T)


def request(now_s=MONDAY, buy=0.30, sell=0.05, known_hours=36, **given):
    defaults = {
        "site": SITE,
        "clock": CLOCK,
        "stored_kwh": 5.0,
        "history": History(),
        "prices": Prices(slots(buy, now_s, known_hours), slots(sell, now_s, known_hours)),
        "pv_forecast": NO_SLOTS,
        "totals": Totals(),
        "live": None,
    }
    return PlanRequest(now_s=now_s, **defaults | given)


def plan(**given):
    return Planner().plan(request(**given)).plan


def forecast(**given):
    """Return each step's start, and the conditions that the plan expects."""
    problem = plan(**given).problem
    return problem.edges_s[:-1], problem.conditions
