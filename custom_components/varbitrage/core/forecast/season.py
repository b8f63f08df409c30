"""How much the season has changed the sun since each past day.

Around an equinox, PV at 50° of latitude gains or loses 2 % a day, so a mean of the last weeks is
always behind. Weather hides that in the energy, but hardly moves dawn and dusk.
"""

from __future__ import annotations

import numpy as np

from ..series import QUARTERS_PER_DAY, Floats

_FEWEST_DAYS = 14
_LIT_SHARE = 0.03
_SHORTEST_DAY_QUARTERS = 8
# A day's energy grows with about this power of its length, since the sun is also higher.
_POWER = 2.5
# The relative change of a day's length from one day to the next, at about 60° of latitude.
_FASTEST = 0.008


def to_this_season(pv_kw: Floats, today: int) -> Floats:
    """Return the factor that brings each cell's PV to today's season; 1 from today on."""
    days = pv_kw.reshape(-1, QUARTERS_PER_DAY)
    lit = (days > _LIT_SHARE * np.fmax.reduce(days, axis=1)[:, None]).sum(axis=1)
    whole = np.isfinite(days).sum(axis=1) >= QUARTERS_PER_DAY - 2
    seen = np.flatnonzero((whole & (lit > _SHORTEST_DAY_QUARTERS))[:today])
    if len(seen) < _FEWEST_DAYS:
        return np.ones_like(pv_kw)
    centred = seen - seen.mean()
    growth = np.clip(centred @ np.log(lit[seen]) / (centred @ centred), -_FASTEST, _FASTEST)
    ages = np.maximum(today - np.arange(len(days)), 0)
    return np.repeat(np.exp(_POWER * growth * ages), QUARTERS_PER_DAY)
