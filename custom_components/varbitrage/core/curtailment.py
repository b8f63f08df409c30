"""Recognises PV that an inverter or a grid operator held back without being asked by us."""

from __future__ import annotations

import numpy as np

from .history import Channel, History
from .series import QUARTER_S, QUARTERS_PER_DAY, Floats

# Longer than an hour, so that a sensor polled hourly is not taken for it.
_RUN = 5
_FLAT_GRID_KW = 0.04
_FLAT_PV_SHARE = 0.005
_LOWER = 0.9
# What has been so for this many days is the home's normal, and is learnt.
_DAYS = 7
_LEAST_KW = 0.1


def without_curtailed_pv(history: History) -> History:
    """Return the history without its latest PV, if that was flatter and lower than weather is."""
    if len(history) < QUARTERS_PER_DAY + _RUN:
        return history
    produced_kw = history[Channel.PV_PRODUCED_KW]
    pv_kw, grid_kw = produced_kw[-_RUN:], history[Channel.GRID_KW][-_RUN:]
    if pv_kw.min() > _LEAST_KW:
        # A battery that takes the surplus also keeps the meter still.
        resting = _spread(history[Channel.BATTERY_KW][-_RUN:]) < _FLAT_GRID_KW
        pinned = resting and _spread(grid_kw) < _FLAT_GRID_KW and grid_kw.max() < _FLAT_GRID_KW
        flat = pinned or _spread(pv_kw) < _FLAT_PV_SHARE * pv_kw.max()
    else:
        flat = pv_kw.max() <= _LEAST_KW and history[Channel.SELL][-_RUN:].max() < 0
    if not flat:
        return history
    ends = range(len(history) - QUARTERS_PER_DAY, _RUN - 1, -QUARTERS_PER_DAY)[:_DAYS]
    best_kw = np.fmax.reduce([produced_kw[end - _RUN : end].mean() for end in ends])
    if not pv_kw.mean() < _LOWER * best_kw - _LEAST_KW:
        return history
    return history.without([Channel.PV_KW], history.end_s - _RUN * QUARTER_S)


def _spread(values: Floats) -> float:
    return float(values.max() - values.min())
