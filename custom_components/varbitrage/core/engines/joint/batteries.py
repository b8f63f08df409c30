"""Shares the work among several batteries, before each is planned exactly."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...physics import least_powers_kw, power_bounds
from ...problem import Problem, Terms
from ...series import Floats
from ..deadline import Deadline
from .layout import Cast, Layout
from .placing import in_same_steps
from .relaxed import relax

_ROUNDS, _LOSSY_ROUNDS = 2, 3


def share_out(cast: Cast, flexible_kw: Floats, terms: Terms, deadline: Deadline) -> Layout:
    """Return powers with which no battery opposes another. The loads keep their steps.

    A running loss is spread over the power that each battery had in the round before.
    """
    batteries = [cast.alone(number) for number in range(len(cast.sites))]
    rows = zip(cast.windows, flexible_kw, strict=True)
    bounds = [in_same_steps(window, row[window.steps]) for window, row in rows]
    lossy = any(site.battery.running_loss_kw for site in cast.sites)
    likely_kw = np.full((len(batteries), len(terms.way)), np.inf)
    for _ in range(_LOSSY_ROUNDS if lossy else _ROUNDS):
        layout = relax(cast, batteries, bounds, terms, deadline, likely_kw).layout
        loaded, total_kw = cast.loaded(layout.flexible_kw), layout.battery_kw.sum(axis=0)
        along_kw = layout.battery_kw * (layout.battery_kw * total_kw > 0)
        battery_kw = along_kw * total_kw / np.where(total_kw, along_kw.sum(axis=0), 1.0)
        if any(any(least_powers_kw(site.battery)) for site in cast.sites):
            battery_kw = _in_turns(batteries, loaded, battery_kw)
        opposed = layout.battery_kw.min(axis=0) * layout.battery_kw.max(axis=0) < 0
        if not (lossy or opposed.any()):
            break
        if opposed.any():
            terms = replace(
                terms, way=np.where(opposed, np.copysign(1.0, total_kw), np.sign(total_kw))
            )
        net_kw = loaded.conditions.load_kw - loaded.conditions.pv_kw
        likely_kw = np.abs(np.where(battery_kw, battery_kw, np.where(total_kw, total_kw, net_kw)))
    return Layout(battery_kw, layout.flexible_kw)


def _in_turns(batteries: list[Problem], loaded: Problem, battery_kw: Floats) -> Floats:
    """Give each step's power to the fewest batteries: those furthest behind their share."""
    own = [problem.site.battery for problem in batteries]
    low_kw, high_kw = np.stack([power_bounds(x.site, loaded.conditions) for x in batteries], axis=1)
    gain = np.array([[x.charge_efficiency, 1 / x.discharge_efficiency] for x in own]).T
    loss_kw = np.array([x.running_loss_kw for x in own])
    ends_kwh = np.array([[x.ceiling_kwh, x.floor_kwh] for x in own]).T
    stored_kwh, turns_kw = np.array([x.stored_kwh for x in batteries]), np.zeros_like(battery_kw)
    owed_kw = np.zeros(len(own))
    for step in np.flatnonzero(battery_kw.any(axis=0)):
        hours, total_kw = loaded.hours[step], battery_kw[:, step].sum()
        way, side = (1, 0) if total_kw > 0 else (-1, 1)
        room_kw = way * ((ends_kwh[side] - stored_kwh) / hours + loss_kw) / gain[side]
        most_kw = np.clip(room_kw, 0.0, way * (high_kw, low_kw)[side][:, step])
        owed_kw += battery_kw[:, step]
        # One that can take all goes first, unless another has more to catch up than it can at once.
        order = np.lexsort((-way * owed_kw, most_kw < way * total_kw, way * owed_kw < most_kw))
        taken_kw = np.diff(np.minimum(most_kw[order].cumsum(), way * total_kw), prepend=0.0)
        turns_kw[order, step] = way * taken_kw
        owed_kw -= turns_kw[:, step]
        stored_kwh += hours * (turns_kw[:, step] * gain[side] - loss_kw * (turns_kw[:, step] != 0))
    return turns_kw
