"""Shows several batteries to the loop as one, and hands each its own setpoint."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
import math

from ..batteries import battery_names, own_sites
from ..controller import Controller
from ..learning import Abilities, Learner
from ..readings import Reading
from ..setpoint import SAFE, Live, Mode, Setpoint, plain_mode, summed
from ..site import Site
from .member import Member


class Fleet:
    """The first member is the site's own battery, whose sensors are the reading's."""

    def __init__(
        self, controller: Controller, first: Learner, others: Mapping[str, Learner], exact: bool
    ) -> None:
        self._controller, self._exact = controller, exact
        names = battery_names(controller.site)
        learners = [first, *(others.get(name) or Learner() for name in names[1:])]
        self.members = [Member(*pair, exact) for pair in zip(names, learners, strict=True)]

    def _pairs(self) -> zip[tuple[Member, Site]]:
        return zip(self.members, self._controller.own_sites, strict=True)

    def read(self, now_s: float, reading: Reading | None, soc_s: float) -> Reading | None:
        """Take each battery's sensors, and return the reading with their sum and their mean."""
        if reading is None:
            return None
        for (member, site), sensors in zip(self._pairs(), reading.batteries(soc_s), strict=True):
            member.read(site, now_s, sensors)
        standings = self._controller.standings = tuple(
            x.standing(site, now_s) for x, site in self._pairs()
        )
        stored_kwh = sum(
            site.battery.stored_kwh(x.soc)
            for site, x in zip(self._controller.own_sites, standings, strict=True)
        )
        soc = stored_kwh * self._controller.believed.battery.soc_per_kwh
        # One sensor of Q says nothing of the sum.
        return replace(
            reading,
            soc=soc if any(x.able for x in standings) else None,
            battery_kw=sum(member.battery_kw for member in self.members),
            battery_kvar=None,
        )

    def elapse(self, start_s: float, end_s: float, grid_kw: float | None) -> None:
        """Let time pass. With no `grid_kw`, the readings are not sound enough to learn from."""
        for member, site in zip(self.members, own_sites(self._controller.site), strict=True):
            member.elapse(site, start_s, end_s, grid_kw)

    def abilities(self) -> tuple[Abilities, ...]:
        """Return what has been learnt of each."""
        pairs = zip(self.members, own_sites(self._controller.site), strict=True)
        return tuple(
            x.learner.abilities(site.battery)
            if site.battery.learning and not self._exact
            else Abilities()
            for x, site in pairs
        )

    def with_parts(self, setpoint: Setpoint) -> Setpoint:
        """Return a setpoint with its parts. A test's goes to the first able battery alone."""
        if setpoint.parts or setpoint.mode is Mode.OFF:
            return setpoint
        tested = next((x for x in self.members if not x.dropout), self.members[0])
        held = Setpoint(Mode.HOLD, grid_kw=setpoint.grid_kw, reason=setpoint.reason)
        return replace(
            setpoint, parts=tuple(setpoint if x is tested else held for x in self.members)
        )

    def ask(self, now_s: float, setpoint: Setpoint) -> Setpoint:
        """Give each its part, and return the sum of what they are then under."""
        for member, part in zip(
            self.members, setpoint.parts or [SAFE] * len(self.members), strict=True
        ):
            member.asked = part
            member.command(now_s)
        if setpoint.mode is Mode.OFF:
            return setpoint
        parts = [
            replace(x.in_force, mode=plain_mode(x.battery_kw), battery_kw=x.battery_kw)
            if standing.astray or not standing.able
            else x.in_force
            for x, standing in zip(self.members, self._controller.standings, strict=True)
        ]
        return replace(summed(parts, setpoint.grid_kw), parts=())

    def opposed(self, number: int) -> bool:
        """Return whether a battery's last write works against another, so that it must not wait."""
        member = self.members[number]
        old, others = member.in_force, [x.asked for x in self.members if x is not member]
        if old.mode is Mode.FOLLOW_LOAD and member.asked.mode is not Mode.FOLLOW_LOAD:
            return any(other.mode is not Mode.HOLD for other in others)
        return old.mode is not member.asked.mode and any(
            old.battery_kw * other.battery_kw < 0
            or (other.mode is Mode.FOLLOW_LOAD and old.battery_kw)
            for other in others
        )

    def live_for(self, number: int, live: Live | None) -> Live | None:
        """Return the home as one battery finds it, with the others as load."""
        member, site = list(self._pairs())[number]
        if live is None or (soc := member.soc(site)) is None:
            return None
        others_kw = math.fsum(x.battery_kw for x in self.members if x is not member)
        return replace(
            live, load_kw=live.load_kw + others_kw, soc=soc, battery_kw=member.battery_kw
        )
