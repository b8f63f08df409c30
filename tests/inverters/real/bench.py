"""A driver on a real integration, whose device is simulated."""

from homeassistant.helpers import entity_registry as er
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from custom_components.varbitrage.core.site import Battery, Site
from custom_components.varbitrage.inverters.recognition import recognise

from ..bench import Bench


class Home:
    """What surrounds a device. The device adds `battery_w`, `settings`, `set_up` and `stop`."""

    load_w, pv_w, soc, rated_w = 700, 0, 50, 5000
    refused = ()

    @property
    def surplus_w(self):
        return self.pv_w - self.load_w

    @property
    def grid_w(self):
        return self.battery_w - self.surplus_w


class RealBench(Bench):
    def __init__(self, hass, freezer, device):
        self.hass, self.freezer, self.fake, self.stored = hass, freezer, device, None

    async def open(self, web):
        """Set the integration up, find the inverter, and enable what it needs."""
        hass = self.hass
        self.entries = await self.fake.set_up(hass, web)
        for entry in self.entries:
            entry.add_to_hass(hass)
            assert await hass.config_entries.async_setup(entry.entry_id)
        await hass.async_block_till_done()
        [found] = recognise(hass)
        for entity_id in found.disabled:
            er.async_get(hass).async_update_entity(entity_id, disabled_by=None)
        await self.pass_time(31)
        [self.inverter] = recognise(hass)
        self.data, rated_kw = self.inverter.data, self.fake.rated_w / 1000
        ratings = {"max_charge_kw": rated_kw, "max_discharge_kw": rated_kw}
        self.site = Site(battery=Battery(10, **ratings, modes=self.inverter.modes))
        return self.start()

    async def close(self):
        for entry in self.entries:
            await self.hass.config_entries.async_unload(entry.entry_id)
        await self.fake.stop()

    async def pass_time(self, seconds):
        self.freezer.tick(seconds)
        async_fire_time_changed(self.hass)
        await self.hass.async_block_till_done(wait_background_tasks=True)

    async def take(self):
        await self.driver.async_settle()
        await self.hass.async_block_till_done(wait_background_tasks=True)
        return []

    async def run(self, mode, power_w=0):
        """Ask in a new slot of the budget, and let the integration poll afterwards."""
        await self.pass_time(900)
        await self.command(mode, power_w)
        await self.pass_time(61)
        await self.take()
        assert (self.troubles, list(self.fake.refused)) == (set(), [])
