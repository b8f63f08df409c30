"""Cutting and joining slots. The result never holds a slot without a value."""

from __future__ import annotations

import numpy as np

from .series import Floats, Slots


def values_at(slots: Slots, time_s: Floats) -> Floats:
    """Return the value at each time, NaN where no slot holds it."""
    if not slots:
        return np.full(len(time_s), np.nan)
    index = np.searchsorted(slots.start_s, time_s, side="right") - 1
    return np.where((index >= 0) & (time_s < slots.end_s[index]), slots.value[index], np.nan)


def covers(slots: Slots, time_s: float) -> bool:
    """Return whether there is a value at this time."""
    return bool(((slots.start_s <= time_s) & (time_s < slots.end_s)).any())


def edges_of(slots: Slots) -> Floats:
    """Return every start and end."""
    return np.concatenate([slots.start_s, slots.end_s])


def with_values(slots: Slots, value: Floats) -> Slots:
    """Return the same slots with other values, without those that became NaN."""
    known = np.isfinite(value)
    return Slots(slots.start_s[known], slots.end_s[known], value[known])


def split(slots: Slots, at_s: Floats) -> Slots:
    """Return the same values, in slots that also end at these times."""
    edges_s = np.unique(np.concatenate([edges_of(slots), at_s]))
    value = values_at(slots, edges_s[:-1])
    return with_values(Slots(edges_s[:-1], edges_s[1:], value), value)


def between(slots: Slots, start_s: float, end_s: float) -> Slots:
    """Return the part within a span."""
    starts_s, ends_s = np.maximum(slots.start_s, start_s), np.minimum(slots.end_s, end_s)
    inside = ends_s > starts_s
    return Slots(starts_s[inside], ends_s[inside], slots.value[inside])


def overlay(old: Slots, new: Slots) -> Slots:
    """Return the new slots, and the old ones wherever the new leave a gap."""
    old = split(old, edges_of(new))
    shows = np.isnan(values_at(new, old.start_s))
    order = np.argsort(np.concatenate([old.start_s[shows], new.start_s]))

    def joined(under: Floats, over: Floats) -> Floats:
        return np.asarray(np.concatenate([under[shows], over])[order])

    return Slots(
        joined(old.start_s, new.start_s), joined(old.end_s, new.end_s), joined(old.value, new.value)
    )
