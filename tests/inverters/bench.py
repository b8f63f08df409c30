"""A driver and a fake inverter, with the test in the place of the loop."""

import asyncio
from copy import deepcopy
from functools import partial

from custom_components.varbitrage.core.pace import is_urgent
from custom_components.varbitrage.core.setpoint import Live, Mode, Setpoint
from custom_components.varbitrage.core.site import Battery, Site
from custom_components.varbitrage.inverters.driver import Driver
from custom_components.varbitrage.inverters.recognition import recognise
from custom_components.varbitrage.inverters.wish import Wish

from .stand_in import Fake


class Bench:
    """`stored` is what the driver last asked to have kept."""

    def __init__(self, hass, freezer, stand_in, profile):
        self.hass, self.freezer = hass, freezer
        self.fake = Fake(hass, stand_in)
        self.data = stand_in.data
        if self.data is None:
            [found] = [each for each in recognise(hass) if each.name == profile]
            self.fake.enable(found.disabled)
            self.data = found.data
        rated_kw = stand_in.rated_w / 1000
        battery = Battery(stand_in.capacity_kwh, max_charge_kw=rated_kw, max_discharge_kw=rated_kw)
        self.site = Site(battery=battery)
        self.wish, self.stored = Wish(), None

    def start(self, **settings):
        data = self.data | {"settings": self.data.get("settings", {}) | settings}
        self.wish = Wish()
        self.driver = Driver(self.hass, data, self._keep, lambda: None)
        self.driver.wish = lambda: self.wish
        return self

    async def _keep(self):
        self.stored = deepcopy(self.driver.record) if self.driver.engaged else None

    def crash(self):
        """Replace the driver by one that knows only what was stored."""
        stored, self.data, self.wish = self.stored, self.stored["inverter"], Wish()
        self.start().driver.resume(stored["saved"])

    def ask(self, mode, power_w=0, var=0, manual=False, renewing=False, **more):
        fake, mode = self.fake, Mode(mode)
        power_w = fake.surplus_w if mode is Mode.FOLLOW_LOAD else power_w
        grid_kw = (power_w - fake.surplus_w) / 1000
        setpoint = Setpoint(mode, power_w / 1000, var / 1000, grid_kw=grid_kw, **more)
        live = Live(fake.load_w / 1000, 0.0, fake.pv_w / 1000, fake.soc)
        urgent = partial(is_urgent, self.site, live, wanted=setpoint)
        self.wish = Wish(setpoint, self.site, live, manual, renewing, urgent)
        self.freezer.tick(0.01)
        self.driver.poke()

    async def command(self, *args, **kwargs):
        """Ask, and return the writes that follow at once."""
        self.ask(*args, **kwargs)
        return await self.take()

    async def take(self):
        """Return the writes since the last call."""
        self.fake.show()
        await self.driver.async_settle()
        writes, self.fake.writes = self.fake.writes, []
        return writes

    async def wait(self, seconds, step_s=5, each=lambda: None):
        writes = []
        for _ in range(round(seconds / step_s)):
            self.freezer.tick(step_s)
            each()
            writes += await self.take()
        return writes

    async def spin(self):
        for _ in range(10):
            await asyncio.sleep(0)

    @property
    def troubles(self):
        return {(each.kind.value, each.subject) for each in self.driver.troubles}
