"""Forced modes and goals, as the actions and the entities both set and cancel them."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, timedelta
from datetime import time as time_of_day
import time
from typing import TYPE_CHECKING

from homeassistant.exceptions import ServiceValidationError
from homeassistant.util import dt as dt_util

from ..const import DOMAIN
from ..core.setpoint import Mode
from ..core.site import Force, ForceMode, Goal

if TYPE_CHECKING:
    from ..coordinator import VarbitrageCoordinator


def refusal(key: str, **placeholders: str) -> ServiceValidationError:
    """Return the error for a call that cannot be granted."""
    return ServiceValidationError(
        translation_domain=DOMAIN, translation_key=key, translation_placeholders=placeholders
    )


def moment_s(moment: datetime | time_of_day, after_s: float) -> float:
    """Return a moment in seconds. A bare time is its next occurrence; no offset means local."""
    if isinstance(moment, datetime):
        return dt_util.as_utc(moment).timestamp()
    after = dt_util.as_local(dt_util.utc_from_timestamp(after_s))
    today = datetime.combine(after.date(), moment, after.tzinfo)
    return (today if today > after else today + timedelta(days=1)).timestamp()


def force(
    coordinator: VarbitrageCoordinator,
    mode: ForceMode,
    duration: timedelta,
    power_kw: float | None = None,
) -> None:
    """Override the plan from now on, in place of any other forced mode."""
    if coordinator.data.setpoint.mode is Mode.OFF:
        raise refusal("not_in_control")
    now_s = time.time()
    _command(coordinator, forces=(Force(mode, now_s, now_s + duration.total_seconds(), power_kw),))


def end_force(coordinator: VarbitrageCoordinator) -> None:
    """Go back to the plan."""
    _command(coordinator, forces=())


def set_goal(coordinator: VarbitrageCoordinator, goal: Goal, replaces: Goal | None = None) -> None:
    """Add a goal, in place of one at the same time and of the one that it `replaces`."""
    settings = coordinator.settings
    if goal.time_s <= time.time():
        raise refusal("time_has_passed")
    if goal.soc > settings.options.battery.max_soc:
        raise refusal("goal_above_ceiling", max_soc=f"{settings.options.battery.max_soc:g}")
    others = (x for x in settings.goals if x.time_s != goal.time_s and x != replaces)
    _command(coordinator, goals=(*others, goal))


def drop_goals(coordinator: VarbitrageCoordinator, time_s: float | None = None) -> None:
    """Drop the goal at this time, to the second, or else all."""
    goals = coordinator.settings.goals
    kept = tuple(x for x in goals if time_s is not None and abs(x.time_s - time_s) >= 1)
    if time_s is not None and kept == goals:
        raise refusal("no_such_goal")
    _command(coordinator, goals=kept)


def _command(
    coordinator: VarbitrageCoordinator,
    goals: tuple[Goal, ...] | None = None,
    forces: tuple[Force, ...] | None = None,
) -> None:
    settings = coordinator.settings
    goals = settings.goals if goals is None else goals
    forces = settings.forces if forces is None else forces
    coordinator.set_settings(replace(settings, goals=goals, forces=forces))
    # A command need not change the setpoint, and so the snapshot.
    coordinator.async_update_listeners()
