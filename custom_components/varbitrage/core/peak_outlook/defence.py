"""The worth of charge that is kept for a peak which no forecast shows."""

from __future__ import annotations

import numpy as np

from ..engines.peak_reach import defence_kwh, depth_kwh
from ..peak_bill import charge_per_kw
from ..problem import DEFENCE_BANDS
from ..series import Clock, Floats, Ints
from ..site import Site
from .past import Past

# The coming weeks may be worse than the last, so charge is kept as if for a lower cap.
_GUARDED_SHARE = 0.9
_APART_H = np.abs(np.arange(24)[:, None] - np.arange(24))
_NEARNESS = np.maximum(1 - np.minimum(_APART_H, 24 - _APART_H) / 3, 1e-6)
# How much each hour of a working day, and then of a weekend day, says about each other one.
_LIKENESS = np.kron([[1.0, 0.1], [0.1, 1.0]], _NEARNESS)


def defence_rate(site: Site, clock: Clock, past: Past, cap_kw: float, time_s: Floats) -> Floats:
    """Return, for each time and band of the charge, what a kWh kept there saves per hour.

    That is the chance that like hours of like days needed it, times what its lack would cost.
    """
    drawn_kwh = defence_kwh(site, past.now, past.hours, past.caps_kw(_GUARDED_SHARE * cap_kw))
    need_kwh = depth_kwh(drawn_kwh[::-1])[::-1]
    if not (needs := (need_kwh > 0).nonzero()[0]).size:
        return np.zeros((len(time_s), DEFENCE_BANDS))
    # A kWh short in a spell raises the peak by itself over the hours that were above the cap.
    spell, hours = (np.diff(needs, prepend=-2) > 1).cumsum() - 1, past.hours[needs]
    above_h = np.maximum(np.bincount(spell, hours * (drawn_kwh[needs] > 0)), hours.max())
    rate = charge_per_kw(site.grid) / (above_h * np.bincount(spell, hours))[spell]
    band_kwh = (site.battery.ceiling_kwh - site.battery.floor_kwh) / DEFENCE_BANDS
    needed = np.clip(need_kwh[needs, None] / band_kwh - np.arange(DEFENCE_BANDS), 0.0, 1.0)

    slots, weights = _slots(clock, past.start_s), past.weights
    worth = np.zeros((len(_LIKENESS), DEFENCE_BANDS))
    np.add.at(worth, slots[needs], needed * (rate * weights[needs])[:, None])
    seen = _LIKENESS @ np.bincount(slots, weights, len(_LIKENESS))
    return np.asarray((_LIKENESS @ worth / seen[:, None])[_slots(clock, time_s)])


def _slots(clock: Clock, time_s: Floats) -> Ints:
    # Day 0 was a Thursday.
    return np.asarray(clock.hour_of_day(time_s) + 24 * ((clock.day(time_s) + 3) % 7 >= 5))
