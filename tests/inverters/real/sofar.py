"""A Sofar HYD, whose passive mode steers the grid's power within a window of battery power."""

from pytest_homeassistant_custom_component.common import MockConfigEntry

from .bench import Home
from .registers import Registers

MODE, TIMEOUT, GRID, LEAST, MOST = 0x1110, 0x1184, 0x1187, 0x1189, 0x118B
TIME_OF_USE, PASSIVE = 1, 3
SERIAL = "SP1ES120N6C123"


class Sofar(Registers, Home):
    """The owner runs time of use. An old trial has left a discharge in the passive registers."""

    def __init__(self):
        discharge = {LEAST: 0xFFFF, LEAST + 1: 0xF000, MOST: 0xFFFF, MOST + 1: 0xF000}
        super().__init__({MODE: TIME_OF_USE, **discharge})

    @property
    def settings(self):
        return self.words[MODE]

    @property
    def battery_w(self):
        if self.words[MODE] != PASSIVE:
            return self.surplus_w
        grid_w, least_w, most_w = (self.signed(at, 2) for at in (GRID, LEAST, MOST))
        return min(max(self.surplus_w + grid_w, least_w), most_w)

    def accepts(self, words, address, count):
        whole = (address, count) in ((MODE, 1), (TIMEOUT, 2), (GRID, 6))
        return whole and self.signed(LEAST, 2, words) <= self.signed(MOST, 2, words)

    def refresh(self):
        self.words |= {
            0x0488: round(-self.grid_w / 10),
            0x05C4: round(self.pv_w / 100),
            0x0667: round(self.battery_w / 100),
            0x0668: self.soc,
        }

    async def set_up(self, hass, web):
        data = {"host": "127.0.0.1", "port": await self.start(), "unit_id": 1}
        return [MockConfigEntry(domain="sofar", title="HYD", unique_id=SERIAL, data=data)]
