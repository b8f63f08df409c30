"""What a flexible load may take in each step, and how it joins the home's load."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .physics import Conditions
from .series import HOUR_S, Floats
from .site import Flexible, Site

# A need counts as met to within this.
MET_WITHIN_KWH = 1e-3


@dataclass(frozen=True, eq=False)
class Window:
    """The `steps` in which a load may run. A step that is partly inside allows that part."""

    load: Flexible
    steps: slice
    hours: Floats
    least_kw: Floats
    most_kw: Floats

    @classmethod
    def of(cls, load: Flexible, start_s: Floats, end_s: Floats) -> Window:
        """Find the window among steps with these starts and ends."""
        first = int(end_s.searchsorted(load.earliest_s, side="right"))
        steps = slice(first, max(int(start_s.searchsorted(load.finish_by_s)), first))
        start_s, end_s = start_s[steps], end_s[steps]
        inside_s = np.minimum(end_s, load.finish_by_s) - np.maximum(start_s, load.earliest_s)
        share = inside_s / (end_s - start_s)
        return cls(
            load, steps, (end_s - start_s) / HOUR_S, share * load.least_kw, share * load.max_kw
        )

    @property
    def ends_on_edge(self) -> bool:
        """Whether the energy fits into whole steps. If not, one step may fall below the least."""
        most_kwh, least_kwh = self.most_kw * self.hours, self.least_kw * self.hours
        if not self.load.least_kw or not len(most_kwh):
            return True
        steps = np.ceil(self.load.energy_kwh / most_kwh[0] - 1e-9)
        return bool(np.ptp(most_kwh) < 1e-9 and steps * least_kwh[0] <= self.load.energy_kwh + 1e-9)

    def short_kwh(self, power_kw: Floats) -> float:
        """Return how much of the need a row of powers, over all steps, leaves unmet."""
        short_kwh = self.load.energy_kwh - float(power_kw[self.steps] @ self.hours)
        return short_kwh if short_kwh > MET_WITHIN_KWH else 0.0


def at_full_power(need: Flexible, start_s: float) -> Flexible:
    """Return a need whose window leaves it no choice but to run flat out from a time on."""
    end_s = start_s + need.energy_kwh / need.max_kw * HOUR_S
    return replace(need, earliest_s=start_s, finish_by_s=max(end_s, start_s + 1))


def with_flexible(now: Conditions, loads: Sequence[Flexible], power_kw: Floats) -> Conditions:
    """Return the conditions with a row of powers for each load. An unfed one counts as excluded."""
    if not loads:
        return now
    unfed_kw = power_kw[[not load.from_battery for load in loads]].sum(axis=0)
    load_kw = now.load_kw + power_kw.sum(axis=0)
    return replace(now, load_kw=load_kw, excluded_kw=now.excluded_kw + unfed_kw)


def at_once_kw(site: Site, now: Conditions, start_s: Floats, end_s: Floats) -> Floats:
    """Return each load's power if it starts as soon as it may, within the import limit."""
    power_kw = np.zeros((len(site.flexible), len(start_s)))
    room_kw = site.grid.import_limit_kw - now.load_kw + now.pv_kw
    for row, load in zip(power_kw, site.flexible, strict=True):
        window = Window.of(load, start_s, end_s)
        most_kw = window.most_kw
        if load.interruptible:
            most_kw = np.minimum(most_kw, np.maximum(room_kw[window.steps], 0.0))
            most_kw = most_kw * (most_kw >= window.least_kw)
        done_kwh = np.minimum((most_kw * window.hours).cumsum(), load.energy_kwh)
        row[window.steps] = np.diff(done_kwh, prepend=0.0) / window.hours
        room_kw -= row
    return power_kw
