"""Power factor, and the reactive power beyond its limit."""

from __future__ import annotations

import numpy as np

from .series import Bools, Floats

PF_TOLERANCE = 1e-4
# PF is undefined near zero apparent power; such a step counts as PF 1.
NEGLIGIBLE_KVA = 1e-3
# Beside a battery that follows the load, a real meter and the deadband leave about this much.
METER_NOISE_KVA = 0.05


def power_factor(
    active_kw: Floats, reactive_kvar: Floats, negligible_kva: float = NEGLIGIBLE_KVA
) -> Floats:
    """Return |P| / S (the paper's Eq. 5, unsigned)."""
    apparent_kva = np.hypot(active_kw, reactive_kvar)
    return np.where(
        apparent_kva < negligible_kva,
        1.0,
        np.abs(active_kw) / np.maximum(apparent_kva, negligible_kva),
    )


def violates(factor: Floats, limit: float) -> Bools:
    """Return where a power factor is below the limit."""
    return factor < limit - PF_TOLERANCE


def excess_kvar(active_kw: Floats, reactive_kvar: Floats, ratio: float) -> Floats:
    """Return the Q outside the cone |Q| <= k |P| (the paper's Eq. 9 without its price)."""
    return np.asarray(np.maximum(np.abs(reactive_kvar) - ratio * np.abs(active_kw), 0.0))
