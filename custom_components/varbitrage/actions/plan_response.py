"""The plan as the action `get_plan` returns it."""

from __future__ import annotations

import math
from typing import Any

from ..core.flexible import Window
from ..core.planner import Outcome
from ..core.problem import Plan
from ..core.series import Floats, iso_time
from ..loop.snapshot import expected_saving


def plan_response(outcome: Outcome) -> dict[str, Any]:
    """Return the steps, and what they add up to. `load_w` is without the flexible loads."""
    plan = outcome.plan
    site, now, run = plan.problem.site, plan.home, plan.run
    kilo = {
        "p_w": run.battery_kw,
        "q_var": run.battery_kvar,
        "pv_q_var": run.solar_kvar,
        "load_w": now.load_kw,
        "load_var": now.load_kvar,
        "pv_w": now.pv_kw,
        "curtailed_w": run.curtailed_kw,
        "grid_w": run.grid_kw,
        "grid_var": run.grid_kvar,
    }
    columns: dict[str, list[Any]] = {
        "time": [iso_time(math.floor(t)) for t in plan.problem.edges_s[:-1]],
        "end": [iso_time(t) for t in plan.problem.edges_s[1:]],
        **{name: _watts(values) for name, values in kilo.items()},
        "soc": (plan.stored_kwh * site.battery.soc_per_kwh).round(2).tolist(),
        "buy_price": now.buy.round(5).tolist(),
        "sell_price": now.sell.round(5).tolist(),
        "price_published": (plan.problem.edges_s[:-1] < outcome.published_until_s).tolist(),
        **_devices(plan),
    }
    return {
        "engine": site.planner.engine.value,
        "strategy": site.power_factor.strategy.value,
        "expected_saving": round(expected_saving(plan), 4),
        "flexible": _needs(plan),
        "steps": [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ],
    }


def _watts(kilo: Floats) -> list[int]:
    watts: list[int] = (kilo * 1000).round().astype(int).tolist()
    return watts


def _devices(plan: Plan) -> dict[str, list[Any]]:
    """Return each step's flexible loads and, if there are several, its batteries."""
    steps, joint = range(len(plan.stored_kwh)), plan.joint
    loads = {name: _watts(kw) for name, kw in joint.flexible_kw.items()} if joint else {}
    columns: dict[str, list[Any]] = {
        "flexible_w": [{k: w[n] for k, w in loads.items()} for n in steps]
    }
    if joint and joint.batteries:
        own = {
            name: {
                "p_w": _watts(part.run.battery_kw),
                "q_var": _watts(part.run.battery_kvar),
                "soc": (part.stored_kwh * part.problem.site.battery.soc_per_kwh).round(2).tolist(),
            }
            for name, part in joint.batteries.items()
        }
        columns["batteries"] = [
            {name: {key: x[n] for key, x in figures.items()} for name, figures in own.items()}
            for n in steps
        ]
    return columns


def _needs(plan: Plan) -> list[dict[str, Any]]:
    if (joint := plan.joint) is None:
        return []
    spans = plan.problem.edges_s[:-1], plan.problem.edges_s[1:]
    return [
        {
            "name": need.name,
            "energy_kwh": round(need.energy_kwh, 3),
            "finish_by": iso_time(int(need.finish_by_s)),
            "short_kwh": round(Window.of(need, *spans).short_kwh(joint.flexible_kw[need.name]), 3),
        }
        for need in joint.asked.site.flexible
    ]
