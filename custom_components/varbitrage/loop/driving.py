"""Joins an entry's loop to the drivers of its inverters."""

from __future__ import annotations

import asyncio
from functools import partial
import time

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..const import DOMAIN
from ..core.loop import Loop
from ..core.pace import Pace
from ..core.series import quarter_start
from ..core.setpoint import SAFE, Setpoint
from ..inverters.drivers import DRIVERS, Link
from ..inverters.wish import Wish
from ..sources.subentries import Kind, subentries_of
from .faults import Fault

# The blueprints listen for it, in case they ran before the entry did.
EVENT_STARTED = f"{DOMAIN}_started"


class Driving:
    """It costs an entry that drives nothing no more than a comparison.

    Each battery joins the drivers under an id of its own: the entry's, or its subentry's.
    """

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, loop: Loop) -> None:
        self._hass, self._loop = hass, loop
        self._drivers = hass.data[DRIVERS]
        self._asked = SAFE
        self._batteries = {entry.entry_id: (entry.title, entry.data.get("inverter"))}
        self._batteries |= {
            x.id: (x.name, x.data.get("inverter")) for x in subentries_of(entry, Kind.BATTERY)
        }

    @property
    def has_device(self) -> list[bool]:
        """For each battery, whether its inverter was chosen in the set-up."""
        return [inverter is not None for _, inverter in self._batteries.values()]

    @property
    def faults(self) -> list[Fault]:
        """What keeps its inverters from being driven."""
        troubles = (each for key in self._batteries for each in self._drivers.troubles(key))
        return [Fault(each.kind, each.subject, each.found) for each in troubles]

    @callback
    def start(self) -> None:
        """Drive the batteries' devices, and whatever automations have asked for."""
        for number, (key, (name, inverter)) in enumerate(self._batteries.items()):
            link = Link(partial(self._wish, number), partial(self._wrote, number), name)
            self._drivers.join(key, link, inverter)
        self._hass.bus.async_fire(EVENT_STARTED)

    @callback
    def update(self) -> None:
        """Pass a new setpoint on."""
        if self._loop.asked != self._asked:
            self._asked = self._loop.asked
            for key in self._batteries:
                for driver in self._drivers.of(key):
                    driver.poke()

    async def async_stop(self) -> None:
        """Hand the inverters back."""
        await asyncio.gather(*map(self._drivers.async_leave, self._batteries))

    def _wish(self, number: int) -> Wish:
        loop, plan = self._loop, self._loop.controller.plan
        renewing = plan is not None and plan.problem.edges_s[0] < quarter_start(time.time())
        manual = loop.manual is not None
        return Wish(*loop.battery(number), manual, renewing, partial(self._urgent, number))

    def _urgent(self, number: int, written: Setpoint) -> bool:
        """Return whether the loop would write even with the budget spent."""
        spent, now_s = Pace(writes_per_day=1), time.time()
        spent.wrote(now_s, written)
        return self._loop.due(now_s, spent, number)

    def _wrote(self, number: int, setpoint: Setpoint) -> None:
        loop = self._loop
        if setpoint != (loop.fleet.members[number] if loop.fleet else loop).written:
            loop.wrote(time.time(), setpoint, number)
