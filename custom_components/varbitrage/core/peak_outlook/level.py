"""The peak that a month should aim for: the one with the least expected bill."""

from __future__ import annotations

from dataclasses import replace
import math

import numpy as np

from ..engines.builtin import relaxed_sweep
from ..engines.deadline import Deadline
from ..engines.peak_months import Month
from ..engines.peak_reach import defence_kwh, depth_kwh, least_import_kw
from ..engines.terms import base_terms
from ..peak_bill import month_charge
from ..physics import active_flows
from ..problem import Problem
from ..series import HOUR_S, Floats, Ints
from ..site import Site
from ..tariff import running_rate
from .past import Past

_RUNGS = 96
_PRICED_CAPS = np.linspace(0.0, 1.0, 7)
# Of what a higher cap gained in hindsight, this much is counted on. It can still be raised later.
_TRUST = 0.7
# A cap is tried only if the charge has this chance of lasting. Running dry exposes the whole
# load, whereas trying for a step costs only some trade.
_LEAST_CHANCE = 0.5
_LEAST_STEP_CHANCE = 0.3
# A spell of dear or cheap days fades this fast, and counts as at most this many times the usual.
_SPELL_HALF_LIFE_DAYS = 7
_MOST_SPELL = 4.0


class Levels:
    """The caps that the past days could have held, and what each cap would have cost in energy."""

    def __init__(self, site: Site, past: Past, hourly: Past) -> None:
        self._site, self._hourly = site, hourly
        self._days, firsts = np.unique(past.day, return_index=True)
        self._weights = np.add.reduceat(past.weights, firsts) / past.weights.sum()
        highest_kw = max(float((past.now.load_kw - past.now.pv_kw).max()), 0.0)
        self._top_kw = highest_kw + site.battery.max_charge_kw
        self._lasting_kw = _lasting_kw(site, past, firsts, np.linspace(0, highest_kw, _RUNGS))
        least_kw = np.where(past.counted, least_import_kw(site, past.now), 0.0)
        # For each day, the lowest cap for which both the charge and the power would have done.
        self._held_kw = np.maximum(self._lasting_kw, np.maximum.reduceat(least_kw, firsts))
        self._costs: dict[float, float] = {}

    def likely_kw(self, month: Month, days: int, buy: Floats) -> tuple[float, float]:
        """Return the billed peak to aim for with so many days left, and the cap that gives it.

        A day that cannot hold the cap raises it for the rest of the month. `buy` is the price in
        the coming steps.
        """
        grid, levels_kw = month.grid, month.free_levels_kw()
        caps_kw = np.array([month.caps_kw(kw).min() for kw in levels_kw])
        if grid.peak_steps:
            levels_kw[-1] = grid.peak_steps[-1].up_to_kw
            held = self._chances(self._held_kw, caps_kw, days)
            tried = held[-1] >= _LEAST_STEP_CHANCE
        else:
            rungs_kw = np.r_[self._held_kw, self._lasting_kw, self._top_kw * _PRICED_CAPS]
            caps_kw = np.unique(np.maximum(rungs_kw, caps_kw))
            levels_kw = [month.level_kw(np.full_like(month.reached_kw, kw)) for kw in caps_kw]
            held = self._chances(self._held_kw, caps_kw, days)
            # Too little power only raises the peak to what it had to be.
            tried = self._chances(self._lasting_kw, caps_kw, days)[-1] >= _LEAST_CHANCE
        best = int(np.append(tried[:-1], True).argmax())
        if best < len(caps_kw) - 1:
            # The next cap changes the bill only for as long as this one would have held.
            held, charges = held[:, best:-1], [month_charge(grid, kw) for kw in levels_kw[best:]]
            usual_days = self._dearness(buy, days) @ held
            rises = _TRUST * np.diff(self._daily_costs(caps_kw[best:])) * usual_days
            best += int(np.append(0.0, rises + np.diff(charges) * held[-1]).cumsum().argmin())
        return float(levels_kw[best]), float(caps_kw[best])

    def _dearness(self, buy: Floats, days: int) -> Floats:
        """Return each coming day's prices over the past's, and so what trade gains on it.

        Medians tell a dear spell from a spike, which is over before a higher cap has paid.
        """
        now, usual = (np.median(np.abs(x)) + 1e-9 for x in (buy, self._hourly.now.buy))
        ratio = np.clip(now / usual, 1 / _MOST_SPELL, _MOST_SPELL)
        return np.asarray(1 + (ratio - 1) * 0.5 ** (np.arange(days) / _SPELL_HALF_LIFE_DAYS))

    def _chances(self, needed_kw: Floats, caps_kw: Floats, days: int) -> Floats:
        """Return the chance that each cap holds for one day, for two, and so on.

        Where several days are averaged, one bad day counts for less. A step is lost in a cold
        spell rather than on an odd day, so there the month is taken to be like one of the weeks.
        """
        grid, holds = self._site.grid, needed_kw <= caps_kw[:, None]
        week = np.arange(len(self._weights))[::-1] // 7 * bool(grid.peak_steps)
        weeks = (week[:, None] == np.unique(week)) * self._weights[:, None]
        daily = np.minimum(holds @ weeks / weeks.sum(axis=0), 1.0)
        tries = np.arange(1, days + 1) * 2 / (grid.peak_days + 1)
        return np.asarray(daily ** tries[:, None, None] @ weeks.sum(axis=0))

    def _daily_costs(self, caps_kw: Floats) -> Floats:
        """Return the energy bill of a mean past day under rising caps, from a few replays."""
        if steps := self._site.grid.peak_steps:
            marks_kw = np.array([0.0, *(step.up_to_kw for step in steps), self._top_kw])
        else:
            low_kw = float(np.median(self._held_kw))
            marks_kw = low_kw + (self._top_kw - low_kw) * _PRICED_CAPS**1.5
        marks_kw = np.unique(np.minimum(marks_kw, self._top_kw))
        marks_kw = marks_kw[max(int(marks_kw.searchsorted(caps_kw[0], side="right")) - 1, 0) :]
        for kw in set(marks_kw.tolist()) - self._costs.keys():
            self._costs[kw] = self._replayed(kw)
        costs = [self._costs[kw] for kw in marks_kw.tolist()]
        return np.asarray(np.interp(np.minimum(caps_kw, self._top_kw), marks_kw, costs))

    def _replayed(self, cap_kw: float) -> float:
        """Return a day's energy bill in hindsight. A day that needed a higher cap gets it."""
        site, past = self._site, self._hourly
        # With the gaps closed up, the steps no longer keep to the clock.
        site = replace(site, grid=replace(site.grid, peak_minutes=15))
        edges_s = np.append(0.0, past.hours.cumsum() * HOUR_S)
        worth = max(float(np.median(past.now.buy)), 0.0)
        problem = Problem(site, edges_s, past.now, site.battery.ceiling_kwh, worth)
        caps_kw = past.caps_kw(np.maximum(self._held_kw[self._days.searchsorted(past.day)], cap_kw))
        terms = replace(base_terms(problem), peak_cap_kw=caps_kw, limit_price=0 * caps_kw)
        battery_kw = relaxed_sweep(problem, terms, Deadline(math.inf))[0].battery_kw
        grid_kw = active_flows(site, past.now, battery_kw)[1]
        cost = running_rate(site, past.now, grid_kw, battery_kw, 0 * grid_kw) @ past.hours
        return (
            float(cost - worth * problem.stored_path_kwh(battery_kw)[-1])
            * 24
            / float(past.hours.sum())
        )


def _lasting_kw(site: Site, past: Past, firsts: Ints, rungs_kw: Floats) -> Floats:
    """Return the lowest of these caps through which the charge would have lasted on each day."""
    drawn_kwh = defence_kwh(site, past.now, past.hours, past.caps_kw(rungs_kw[:, None]))
    usable_kwh = site.battery.ceiling_kwh - site.battery.floor_kwh
    depths_kwh: Floats = np.zeros((len(rungs_kw), 1))
    too_low = []
    for day_kwh in np.split(drawn_kwh, firsts[1:], axis=1):
        depths_kwh = depth_kwh(day_kwh, np.minimum(depths_kwh[:, -1:], usable_kwh))
        too_low.append(int((depths_kwh[:-1].max(axis=1) > usable_kwh + 1e-9).sum()))
    return np.asarray(rungs_kw[too_low])
