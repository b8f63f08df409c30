"""What holding an import cap asks of the battery, if it does nothing else."""

from __future__ import annotations

import numpy as np

from ..physics import Conditions, least_powers_kw, power_bounds, stored_rate_kw
from ..problem import Problem
from ..series import Bools, Floats
from ..site import Site
from .terms import targets_kwh

_RUNGS = np.linspace(0.0, 1.0, 16)


def defence_kwh(site: Site, now: Conditions, hours: Floats, caps_kw: Floats) -> Floats:
    """Return what each step draws if the battery covers what is above its cap, and else refills."""
    low, high = power_bounds(site, now)
    discharge_kw, charge_kw = least_powers_kw(site.battery)
    room_kw = caps_kw - now.load_kw + now.pv_kw
    refill_kw = np.minimum(room_kw, high) * (room_kw >= charge_kw)
    power_kw = np.where(room_kw < 0, np.maximum(np.minimum(room_kw, -discharge_kw), low), refill_kw)
    return np.asarray(-stored_rate_kw(site.battery, power_kw) * hours)


def depth_kwh(drawn_kwh: Floats, first_kwh: Floats | float = 0.0) -> Floats:
    """Return how far below full a battery of any size is after each of these draws."""
    total_kwh = drawn_kwh.cumsum(axis=-1)
    fullest_kwh = np.minimum(np.minimum.accumulate(total_kwh, axis=-1), -first_kwh)
    return np.asarray(total_kwh - fullest_kwh)


def least_import_kw(site: Site, now: Conditions) -> Floats:
    """Return the import that is left when the battery gives all it can."""
    return np.asarray(now.load_kw - now.pv_kw + power_bounds(site, now)[0])


def lowest_cap_kw(problem: Problem, capped: Bools) -> float:
    """Estimate the lowest cap that can be held in some of the steps. It is exact on plain sites."""
    site, now, stored_kwh = problem.site, problem.conditions, problem.stored_kwh
    battery, low_kw = site.battery, max(float(least_import_kw(site, now)[capped].max()), 0.0)
    high_kw = max(float((now.load_kw - now.pv_kw).max()) + battery.max_charge_kw, low_kw)
    lowest_kwh = np.maximum(targets_kwh(problem), min(battery.floor_kwh, stored_kwh))
    for _ in range(3):
        rungs_kw = low_kw + (high_kw - low_kw) * _RUNGS
        caps_kw = np.where(capped, rungs_kw[:, None], 1e9)
        drawn_kwh = defence_kwh(site, now, problem.hours, caps_kw)
        depths_kwh = depth_kwh(drawn_kwh, battery.ceiling_kwh - stored_kwh)
        short_kwh = (depths_kwh + lowest_kwh).max(axis=1) - battery.ceiling_kwh
        if not (held := int((short_kwh <= 1e-12).argmax())):
            return low_kw
        low_kw, high_kw = rungs_kw[held - 1 : held + 1].tolist()
    # The shortfall is straight above the last bend, and may be flat at zero beyond the answer.
    first = max(held - 2, 0)
    rise = (short_kwh[first] - short_kwh[first + 1]) / (high_kw - low_kw)
    return min(low_kw + float(short_kwh[held - 1] / max(rise, 1e-12)), high_kw)
