"""Chooses the steps in which a load runs, where it has a least power or runs in one stretch."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...flexible import Window
from ...series import Bools, Floats, Ints
from .margins import Margins
from .relaxed import Bounds

# The most cells in a table of choices, which bounds the memory that a long window needs.
_MOST_CELLS = 60_000
_EXACT_KWH = 1e-9


def placements(
    window: Window,
    margins: Margins,
    short_price: float,
    chosen: Bools | None = None,
    only: bool = False,
) -> Iterator[Floats]:
    """Yield powers for the window's steps that keep the load's rules, the cheapest first.

    Steps that are `chosen` go before all others. With `only`, it runs in those, give or take one.
    """
    hours, energy_kwh = window.hours, window.load.energy_kwh
    least_kwh, (width_kwh, price) = window.least_kw * hours, margins.pieces(hours)
    most_choices = max(_MOST_CELLS // (width_kwh.size + len(hours)), 4)
    choose = _scattered if window.load.interruptible else _stretches
    entry_price = margins.entry_price(hours)
    if chosen is not None:
        entry_price = entry_price - chosen * (entry_price < short_price) * short_price
    on, last = choose(window, entry_price, short_price, most_choices)
    if only and chosen is not None:
        near = np.abs(on.sum(axis=1) - chosen.sum()) <= 1
        on, last = on[near], last[near]

    order = price.ravel().argsort(kind="stable")
    order = order[(width_kwh.ravel()[order] > 0) & (price.ravel()[order] < short_price)]
    step = order // max(width_kwh.shape[1], 1)
    left_kwh = energy_kwh - on @ least_kwh
    offered_kwh = on[:, step] * width_kwh.ravel()[order]
    taken_kwh = np.clip(
        left_kwh[:, None] - offered_kwh.cumsum(axis=1) + offered_kwh, 0, offered_kwh
    )
    cut_kwh = np.maximum(-left_kwh, 0.0)
    cut = cut_kwh / np.maximum(least_kwh[last], _EXACT_KWH)
    cost = on @ margins.cost[:, 0] - cut * margins.cost[last, 0] + taken_kwh @ price.ravel()[order]
    cost += short_price * np.maximum(left_kwh - taken_kwh.sum(axis=1), 0.0)
    allowed = cut_kwh <= _EXACT_KWH if window.ends_on_edge else cut < 1
    for choice in np.flatnonzero(allowed)[cost[allowed].argsort(kind="stable")]:
        kwh = on[choice] * least_kwh + np.bincount(step, taken_kwh[choice], len(hours))
        kwh[last[choice]] -= cut_kwh[choice]
        yield np.maximum(kwh, 0.0) / hours


def _scattered(window: Window, price: Floats, short_price: float, most: int) -> tuple[Bools, Ints]:
    """Return choices of the few cheapest steps, and the dearest step of each."""
    order = price.argsort(kind="stable")
    fewest, many = _counts(window, order)
    usable = int((price < short_price).sum())
    counts = np.linspace(min(fewest, usable), min(many, usable), most).round().astype(np.int64)
    counts = np.unique(np.append(counts, 0))
    return order.argsort() < counts[:, None], order[np.maximum(counts - 1, 0)]


def _stretches(window: Window, price: Floats, short_price: float, most: int) -> tuple[Bools, Ints]:
    """Return choices of one stretch each, and its last step."""
    steps, energy_kwh = np.arange(len(price)), window.load.energy_kwh
    stops = []
    for kw in np.unique(np.geomspace(window.load.least_kw, window.load.max_kw, 6)):
        done_kwh = (
            np.append(0.0, (window.most_kw * window.hours).cumsum()) * kw / window.load.max_kw
        )
        stop = done_kwh.searchsorted(done_kwh[:-1] + energy_kwh - _EXACT_KWH)
        stops += [stop, stop - 1] if kw < window.load.max_kw else [stop]
    # Where a grid limit bars the whole of it, it runs for as long as it can.
    barred = np.append(np.flatnonzero(price >= short_price), len(price))
    stops.append(np.minimum(stops[-1], barred[barred.searchsorted(steps)]))
    pairs = np.unique(steps * (len(price) + 1) + np.clip(stops, steps, len(price)))
    start, stop = np.divmod(pairs, len(price) + 1)
    if len(pairs) > most:
        room_kwh, cost = (
            np.append(0.0, x.cumsum())
            for x in (window.most_kw * window.hours, price * window.most_kw * window.hours)
        )
        room_kwh, cost = room_kwh[stop] - room_kwh[start], cost[stop] - cost[start]
        cost *= np.minimum(energy_kwh / np.maximum(room_kwh, _EXACT_KWH), 1.0)
        kept = (cost + short_price * np.maximum(energy_kwh - room_kwh, 0.0)).argsort()[:most]
        start, stop = start[kept], stop[kept]
    start, stop = np.append(start, 0), np.append(stop, 0)
    return (steps >= start[:, None]) & (steps < stop[:, None]), np.maximum(stop - 1, 0)


def _counts(window: Window, order: Ints) -> tuple[int, int]:
    """Return how few and how many steps, in this order, can hold the energy."""
    fewest, many = (
        int((kw * window.hours)[order].cumsum().searchsorted(window.load.energy_kwh - _EXACT_KWH))
        for kw in (window.most_kw, window.least_kw)
    )
    return fewest + 1, many + 1


def lumped(window: Window, power_kw: Floats) -> Bools:
    """Return the steps to run in, so that the energy so far stays close to that of free powers."""
    least_kwh, owed_kwh = (window.least_kw * window.hours).tolist(), 0.0
    on = np.zeros(len(power_kw), dtype=bool)
    for step, kwh in enumerate((power_kw * window.hours).tolist()):
        owed_kwh += kwh
        if kwh > 0 and owed_kwh >= least_kwh[step] / 2:
            on[step] = True
            owed_kwh -= max(least_kwh[step], min(kwh, owed_kwh))
    return on


def exchanged(window: Window, margins: Margins, power_kw: Floats, count: int) -> Bools:
    """Return a load's steps, with its few dearest given up for the cheapest others."""
    on, order = power_kw > 0, margins.entry_price(window.hours).argsort(kind="stable")
    dearest, cheapest = order[on[order]][-count:], order[~on[order]][:count]
    on[dearest], on[cheapest] = False, True
    return np.asarray(on)


def keeps_rules(window: Window, power_kw: Floats) -> bool:
    """Return whether the load can follow these powers."""
    on = np.flatnonzero(power_kw > 0)
    below = on[power_kw[on] < window.least_kw[on] - 1e-6]
    broken = len(on) and (on[-1] - on[0] >= len(on) or (below != on[-1]).any())
    if broken and not window.load.interruptible:
        return False
    within = (power_kw >= 0).all() and (power_kw <= window.most_kw + 1e-6).all()
    no_more = power_kw @ window.hours <= window.load.energy_kwh + 1e-6
    return bool(within and no_more and len(below) <= (not window.ends_on_edge))


def free(window: Window) -> Bounds:
    """Return the bounds of a load that may take any power."""
    return Bounds(np.zeros_like(window.most_kw), window.most_kw)


def in_same_steps(window: Window, power_kw: Floats) -> Bounds:
    """Return the bounds within which a load keeps its rules, as it does at these powers."""
    if not window.load.least_kw and window.load.from_battery:
        return free(window)
    whole = (power_kw > 0) & (power_kw >= window.least_kw - 1e-6)
    return Bounds(
        np.where(whole, window.least_kw, power_kw), np.where(whole, window.most_kw, power_kw)
    )
