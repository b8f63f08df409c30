"""The time that a load keeps in hand, since the home may leave it less of the import limit."""

from __future__ import annotations

import math

import numpy as np

from ..history import Channel, History
from ..series import QUARTER_S, QUARTERS_PER_DAY
from ..site import Flexible

_PAST_QUARTERS, _SPELL_QUARTERS = 28 * QUARTERS_PER_DAY, 12


def spare_s(history: History, limit_kw: float, need: Flexible) -> float:
    """Return how much longer the worst three hours of the past would have taken than usual ones."""
    load_kw = np.nan_to_num(history[Channel.LOAD_KW][-_PAST_QUARTERS:])
    if math.isinf(limit_kw) or len(load_kw) < _SPELL_QUARTERS:
        return 0.0
    allowed_kw = np.minimum(limit_kw - load_kw, need.max_kw)
    allowed_kw *= allowed_kw >= need.least_kw
    spells = np.convolve(allowed_kw, np.ones(_SPELL_QUARTERS), "valid")
    lost = 1 - spells.min() / max(float(np.median(spells)), 1e-9)
    return float(np.ceil(_SPELL_QUARTERS * min(lost, 1.0) - 1e-6) * QUARTER_S)
