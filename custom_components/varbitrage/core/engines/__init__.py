"""The planning engines."""

from __future__ import annotations

from ..problem import Plan, Problem
from .builtin import follow, sweep
from .choice import Choice, best_power
from .deadline import Deadline
from .schedule import checked_plan
from .terms import auto_end_value, base_terms

__all__ = ["Choice", "auto_end_value", "base_terms", "best_power", "follow", "solve"]


def solve(problem: Problem) -> Plan:
    """Return the best plan, checked. Raises PlanError or one of its kinds."""
    deadline = Deadline(problem.site.planner.time_limit_s)
    found = sweep(problem, base_terms(problem), deadline)
    return checked_plan(problem, found.terms, found.cost_to_go, found.battery_kw)
