"""What the user has asked for, and the site that the controller can really run."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..core.site import Engine, Force, ForecasterName, Goal, Site, Strategy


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

    def pending(self, now_s: float) -> UserSettings:
        """Return these settings without the commands whose time has passed."""
        return replace(
            self,
            goals=tuple(goal for goal in self.goals if goal.time_s > now_s),
            forces=tuple(force for force in self.forces if force.end_s > now_s),
        )
