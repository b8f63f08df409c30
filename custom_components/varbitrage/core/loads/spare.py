"""The time that a load keeps in hand, since the home may leave it less of the import limit."""

from __future__ import annotations

import math

import numpy as np

from ..history import Channel, History
from ..series import QUARTER_S, QUARTERS_PER_DAY
from ..site import Flexible

_PAST_DAYS, _SPELL_QUARTERS = 28, 12


def spare_s(history: History, limit_kw: float, need: Flexible) -> float:
    """Return how much longer than usual its last three hours would have taken on the worst day.

    It is at least a quarter hour, if the limit would ever have held the load back.
    """
    load_kw = np.nan_to_num(history[Channel.LOAD_KW][-_PAST_DAYS * QUARTERS_PER_DAY :])
    if len(load_kw) < QUARTERS_PER_DAY + _SPELL_QUARTERS or load_kw.max() + need.max_kw <= limit_kw:
        return 0.0
    allowed_kw = np.minimum(limit_kw - load_kw, need.max_kw)
    allowed_kw *= allowed_kw >= need.least_kw
    back = math.floor((history.end_s - need.finish_by_s) / QUARTER_S) % QUARTERS_PER_DAY
    spells = np.convolve(allowed_kw, np.ones(_SPELL_QUARTERS), "valid")
    spells = spells[-1 - back :: -QUARTERS_PER_DAY]
    lost = 1 - spells.min() / max(float(np.median(spells)), 1e-9)
    return max(math.ceil(_SPELL_QUARTERS * min(lost, 1.0) - 1e-6), 1) * float(QUARTER_S)
