"""What the user has asked for, and the site that the controller can really run."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..core.site import Engine, Force, ForecasterName, Goal, Site, Strategy

# What the switches for commands use until it is changed: minutes, percent, the minute of the day.
PRESETS = {"override_duration": 60.0, "goal_soc": 100.0, "goal_time": 7 * 60.0}


@dataclass(frozen=True)
class UserSettings:
    """The options and the actions' commands. `unusable` names settings that lack packages."""

    options: Site
    goals: tuple[Goal, ...] = ()
    forces: tuple[Force, ...] = ()
    unusable: frozenset[str] = frozenset({"planner.engine", "planner.forecaster"})

    def site(self, has_reactive: bool) -> Site:
        """Return the site to run. With no Q sensor it is an arbitrage controller."""
        planner, power_factor = self.options.planner, self.options.power_factor
        if "planner.engine" in self.unusable:
            planner = replace(planner, engine=Engine.BUILTIN)
        if "planner.forecaster" in self.unusable:
            planner = replace(planner, forecaster=ForecasterName.ADAPTIVE)
        if not has_reactive:
            power_factor = replace(power_factor, strategy=Strategy.OFF)
        return replace(
            self.options,
            planner=planner,
            power_factor=power_factor,
            goal=self.goals,
            force=self.forces,
        )

    def goals_after(self, now_s: float) -> list[Goal]:
        """Return the goals that are still to come, the next first."""
        return sorted((x for x in self.goals if x.time_s > now_s), key=lambda goal: goal.time_s)

    def pending(self, now_s: float) -> UserSettings:
        """Return these settings without the commands whose time has passed."""
        return replace(
            self,
            goals=tuple(self.goals_after(now_s)),
            forces=tuple(force for force in self.forces if force.end_s > now_s),
        )
