"""Joins an entry's loop to the drivers of its inverters."""

from __future__ import annotations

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
from .faults import Fault

# The blueprints listen for it, in case they ran before the entry did.
EVENT_STARTED = f"{DOMAIN}_started"


class Driving:
    """It costs an entry that drives nothing no more than a comparison."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, loop: Loop) -> None:
        self._hass, self._entry, self._loop = hass, entry, loop
        self._drivers = hass.data[DRIVERS]
        self._asked = SAFE

    @property
    def faults(self) -> list[Fault]:
        """What keeps its inverters from being driven."""
        troubles = self._drivers.troubles(self._entry.entry_id)
        return [Fault(each.kind, each.subject, each.found) for each in troubles]

    @callback
    def start(self) -> None:
        """Drive the entry's device, and whatever automations have asked for."""
        link = Link(self._wish, self._wrote)
        self._drivers.join(self._entry.entry_id, link, self._entry.data.get("inverter"))
        self._hass.bus.async_fire(EVENT_STARTED)

    @callback
    def update(self) -> None:
        """Pass a new setpoint on."""
        if self._loop.asked != self._asked:
            self._asked = self._loop.asked
            for driver in self._drivers.of(self._entry.entry_id):
                driver.poke()

    async def async_stop(self) -> None:
        """Hand the inverters back."""
        await self._drivers.async_leave(self._entry.entry_id)

    def _wish(self) -> Wish:
        loop, plan = self._loop, self._loop.controller.plan
        renewing = plan is not None and plan.problem.edges_s[0] < quarter_start(time.time())
        manual = loop.manual is not None
        return Wish(loop.asked, loop.controller.site, loop.live, manual, renewing, self._urgent)

    def _urgent(self, written: Setpoint) -> bool:
        """Return whether the loop would write even with the budget spent."""
        spent, now_s = Pace(writes_per_day=1), time.time()
        spent.wrote(now_s, written)
        return self._loop.due(now_s, spent)

    def _wrote(self, setpoint: Setpoint) -> None:
        if setpoint != self._loop.written:
            self._loop.wrote(time.time(), setpoint)
