"""What a battery that takes only modes does in each of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .physics import Conditions, power_bounds, power_for_rate, reach_kwh, runs_at
from .series import Bools, Floats
from .site import Battery, Force, ForceMode, Grid, Mode, Site

# Where modes do the same, the one that an inverter can safely be left in comes first.
_ORDER = (Mode.FOLLOW_LOAD, Mode.HOLD, Mode.CHARGE, Mode.DISCHARGE)
_FORCED = {
    ForceMode.CHARGE: (Mode.CHARGE, Mode.HOLD, Mode.FOLLOW_LOAD),
    ForceMode.HOLD: (Mode.HOLD, Mode.FOLLOW_LOAD),
    ForceMode.DISCHARGE: (Mode.DISCHARGE, Mode.FOLLOW_LOAD, Mode.HOLD),
}
_ROUNDING_KW = 1e-9


def modes_of(battery: Battery) -> list[Mode]:
    """Return the battery's modes, in the order of every array's first axis here."""
    return [mode for mode in _ORDER if mode in battery.modes]


def taking_powers(battery: Battery) -> Battery:
    """Return the least able battery that takes powers and can do all that this one does."""
    if not battery.modes:
        return battery
    return replace(
        battery,
        modes=(),
        grid_charging=battery.grid_charging and Mode.CHARGE in battery.modes,
        grid_export=battery.grid_export and Mode.DISCHARGE in battery.modes,
    )


def mode_powers_kw(site: Site, now: Conditions) -> Floats:
    """Return each mode's power. A mode knows the ratings, and none of the site's rules."""
    battery = replace(site.battery, grid_charging=True, grid_export=True)
    unruled = replace(site, battery=battery, grid=Grid())
    low, high = power_bounds(unruled, replace(now, excluded_kw=np.zeros_like(now.excluded_kw)))
    surplus_kw = np.minimum(np.maximum(now.pv_kw - now.load_kw, low), high)
    if site.solar.hybrid:
        # What the converter cannot pass on is surplus too.
        clipped_kw = np.minimum(now.pv_kw - battery.rating_kva, high)
        surplus_kw = np.maximum(surplus_kw, clipped_kw)
    surplus_kw = surplus_kw * runs_at(battery, surplus_kw)
    held_kw = np.maximum(surplus_kw, 0.0) * battery.hold_stores_surplus
    powers = dict(zip(_ORDER, (surplus_kw, held_kw, high, low), strict=True))
    return np.array([powers[mode] for mode in modes_of(battery)])


def allowed_modes(site: Site, now: Conditions) -> tuple[Floats, Bools]:
    """Return each mode's power, and whether it keeps the site's rules. The resting mode does."""
    power_kw, (low, high) = mode_powers_kw(site, now), power_bounds(site, now)
    allowed = (power_kw >= low - _ROUNDING_KW) & (power_kw <= high + _ROUNDING_KW)
    allowed[_resting(site.battery)] = True
    return power_kw, allowed


def offered_powers_kw(site: Site, now: Conditions) -> Floats:
    """Return the powers that a plan can choose from. A barred mode repeats the resting one's."""
    power_kw, allowed = allowed_modes(site, now)
    return np.where(allowed, power_kw, power_kw[_resting(site.battery)])


def within_reach_kw(
    battery: Battery, power_kw: Floats, stored_kwh: Floats | float, hours: Floats | float
) -> Floats:
    """Return the mean of powers that stop, or taper, as the charge demands."""
    low, high = (
        power_for_rate(battery, (end_kwh - stored_kwh) / hours)
        for end_kwh in reach_kwh(battery, stored_kwh, hours)
    )
    power_kw = np.minimum(np.maximum(power_kw, low), high)
    return np.where(runs_at(battery, power_kw), power_kw, 0.0)


def forced_mode(battery: Battery, force: Force, allowed: Bools) -> int:
    """Return the allowed mode that comes nearest to a force. No mode takes the force's power."""
    modes = modes_of(battery)
    return next(
        modes.index(m) for m in _FORCED[force.mode] if m in modes and allowed[modes.index(m)]
    )


def name_modes(
    site: Site, now: Conditions, battery_kw: Floats, before_kwh: Floats, hours: Floats
) -> list[Mode]:
    """Return the mode that gives each step's power. Between follow_load and hold, a tie stays."""
    battery, (power_kw, allowed) = site.battery, allowed_modes(site, now)
    miss_kw = np.abs(within_reach_kw(battery, power_kw, before_kwh, hours) - battery_kw)
    miss_kw[~allowed] = np.inf
    modes, named = modes_of(battery), [Mode.OFF]
    for fits in (miss_kw <= miss_kw.min(axis=0) + 1e-5).T.tolist():
        fitting = [mode for mode, fit in zip(modes, fits, strict=True) if fit]
        named.append(Mode.HOLD if named[-1] is Mode.HOLD and Mode.HOLD in fitting else fitting[0])
    return named[1:]


def resting_mode(battery: Battery) -> Mode:
    """Return the mode in which the battery does least."""
    return Mode.HOLD if Mode.HOLD in battery.modes else Mode.FOLLOW_LOAD


def _resting(battery: Battery) -> int:
    return modes_of(battery).index(resting_mode(battery))
