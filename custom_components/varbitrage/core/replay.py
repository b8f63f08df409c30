"""What the planner solved, as plain data that replays offline to the same plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .physics import Conditions
from .planner import Outcome, Spread, solve_problem
from .problem import DEFENCE_BANDS, Plan, Problem
from .series import Clock, Floats
from .settings import read_site, write_site
from .site import Site
from .tariff import Totals

VERSION = 1
# Another processor may round differently; a tenth of a watt is the same plan.
SAME_WITHIN_KW = 1e-4
_SETPOINTS = ("battery_kw", "battery_kvar", "solar_kvar")


class ReplayError(ValueError):
    """Data that is no dump, or a damaged one."""


def dump(outcome: Outcome) -> dict[str, Any]:
    """Return the problem and its answer. It names no entity and no place."""
    plan, problem = outcome.plan, outcome.plan.problem
    problem = plan.joint.asked if plan.joint else problem
    return {
        "version": VERSION,
        "site": write_site(_nameless(problem.site)),
        "edges_s": problem.edges_s.tolist(),
        "conditions": {name: x.tolist() for name, x in vars(problem.conditions).items()},
        "stored_kwh": float(problem.stored_kwh),
        "extra_kwh": list(problem.extra_kwh),
        "end_value": float(problem.end_value),
        "clock": {name: list(values) for name, values in vars(problem.clock).items()},
        "totals": problem.totals.as_dict(),
        "likely_peaks_kw": list(problem.likely_peaks_kw),
        "defence": None if problem.defence is None else problem.defence.tolist(),
        "spread": None if outcome.spread is None else outcome.spread.as_dict(),
        "fell_back": outcome.fell_back,
        "plan": {name: getattr(plan.run, name).tolist() for name in _SETPOINTS},
    }


def _nameless(site: Site) -> Site:
    return replace(
        site,
        flexible=tuple(replace(x, name=f"load {n}") for n, x in enumerate(site.flexible, 1)),
        extra_battery=tuple(
            replace(x, name=f"battery {n}") for n, x in enumerate(site.extra_battery, 2)
        ),
    )


def replay(data: Mapping[str, Any]) -> Plan:
    """Solve a dump again. Raises `ReplayError`, or `PlanError` as the planner would."""
    return solve_problem(*load(data)).plan


def load(data: Mapping[str, Any]) -> tuple[Problem, Spread | None]:
    """Return what a dump asks of the planner."""
    version = data.get("version")
    if version != VERSION:
        raise ReplayError(f"the replay data has version {version!r}; this release reads {VERSION}")
    try:
        spread = None if data["spread"] is None else Spread.from_dict(data["spread"])
        problem = _read_problem(data)
        # Both raise where an array does not fit the steps.
        _recorded(data)
        if spread is not None:
            spread.around(problem.conditions)
    except KeyError as error:
        raise ReplayError(f"the replay data lacks {error}") from None
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        raise ReplayError(f"the replay data is damaged: {error}") from None
    return problem, spread


def largest_difference_kw(data: Mapping[str, Any], plan: Plan) -> float:
    """Return how far a plan's P or Q ever is from the one in the dump."""
    replayed = [getattr(plan.run, name) for name in _SETPOINTS]
    return float(np.abs(np.array(replayed) - _recorded(data)).max())


def _recorded(data: Mapping[str, Any]) -> list[Floats]:
    return [_floats(data["plan"], name, len(data["edges_s"]) - 1) for name in _SETPOINTS]


def _read_problem(data: Mapping[str, Any]) -> Problem:
    steps = len(data["edges_s"]) - 1
    edges_s = _floats(data, "edges_s", steps + 1)
    if steps < 1 or (np.diff(edges_s) <= 0).any() or not 0 <= edges_s[0] < edges_s[-1] < 1e11:
        raise ValueError("edges_s must be rising times")
    changes, site = len(data["clock"]["changes_s"]), read_site(data["site"])
    return Problem(
        site=site,
        edges_s=edges_s,
        conditions=Conditions(
            *(_floats(data["conditions"], spec.name, steps) for spec in fields(Conditions))
        ),
        stored_kwh=_floats(data, "stored_kwh").item(),
        end_value=_floats(data, "end_value").item(),
        clock=Clock(
            tuple(_floats(data["clock"], "offsets_s", changes + 1).tolist()),
            tuple(_floats(data["clock"], "changes_s", changes).tolist()),
        ),
        totals=Totals.from_dict(data["totals"]),
        likely_peaks_kw=tuple(float(kw) for kw in data.get("likely_peaks_kw", ())),
        defence=_floats(data, "defence", steps, DEFENCE_BANDS) if data.get("defence") else None,
        extra_kwh=tuple(_floats(data, "extra_kwh", len(site.extra_battery)).tolist())
        if data.get("extra_kwh")
        else (),
    )


def _floats(data: Mapping[str, Any], name: str, *shape: int) -> Floats:
    values = np.array(data[name], dtype=np.float64)
    if values.shape != shape or not np.isfinite(values).all():
        raise ValueError(f"{name} must be {f'{shape[0]} numbers' if shape else 'a number'}")
    return values
