"""A GEN24: the Solar API for its readings, and SunSpec model 124 over Modbus for its limits."""

import re

from fronius_modbus.testing import build_sunspec_map
from pytest_homeassistant_custom_component.common import MockConfigEntry

from .bench import Home
from .registers import Registers
from .web import serve

# Offsets in model 124.
ENABLED, DISCHARGE, CHARGE, GRID_CHARGING = 5, 12, 13, 17
REFERENCE_W = 5000
PARTS = ("Inverter", "PowerFlow", "Storage", "Meter", "OhmPilot")


class Fronius(Registers, Home):
    """The owner has limited charging to 80 %, and left a discharge limit of 60 % switched off."""

    def __init__(self):
        super().__init__(build_sunspec_map([], storage_wcha_max=REFERENCE_W, storage_soc=50))
        self.model = next(at for at, word in self.words.items() if word == 124)
        self.words |= {self.model + ENABLED: 1, self.model + CHARGE: 8000}
        self.words |= {self.model + DISCHARGE: 6000}

    @property
    def settings(self):
        return [self.words[self.model + at] for at in (ENABLED, DISCHARGE, CHARGE, GRID_CHARGING)]

    def window(self, words):
        enabled = words[self.model + ENABLED]
        charge, discharge = (
            self.signed(self.model + at, words=words) / 1e4 if enabled & bit else 1
            for at, bit in ((CHARGE, 1), (DISCHARGE, 2))
        )
        return -discharge * REFERENCE_W, charge * REFERENCE_W

    def accepts(self, words, address, count):
        least_w, most_w = self.window(words)
        return least_w <= most_w

    @property
    def battery_w(self):
        least_w, most_w = self.window(self.words)
        if not self.words[self.model + GRID_CHARGING]:
            least_w = min(least_w, self.pv_w)
        return min(max(self.surplus_w, least_w), most_w)

    def _data(self, page):
        details = {"Manufacturer": "BYD", "Model": "HVS", "Serial": "P030"}
        storage = {"Capacity_Maximum": 10240, "DesignedCapacity": 10240, "Details": details}
        site = {
            "P_Akku": -self.battery_w,
            "P_Grid": self.grid_w,
            "P_Load": -self.load_w,
            "P_PV": self.pv_w,
            "Mode": "bidirectional",
        }
        inverter = {"DT": 1, "PVPower": 8000, "StatusCode": "Running", "UniqueID": "12345678"}
        return {
            "InverterInfo": {"1": inverter | {"CustomName": "Gen24"}},
            "InverterRealtimeData": {"PAC": {"Unit": "W", "Value": self.pv_w - self.battery_w}},
            "PowerFlowRealtimeData": {"Site": site, "Inverters": {}},
            "StorageRealtimeData": {
                "0": {"Controller": storage | {"StateOfCharge_Relative": self.soc}, "Modules": []}
            },
        }.get(page, {})

    async def set_up(self, hass, web):
        head = {
            "RequestArguments": {},
            "Status": {"Code": 0, "Reason": "", "UserMessage": ""},
            "Timestamp": "2026-03-02T10:00:00+00:00",
        }
        version = {"APIVersion": 1, "BaseURL": "/solar_api/v1/", "CompatibilityRange": "1.8-0"}
        serve(web, "get", re.compile("GetAPIVersion"), lambda _: version)
        for page in ("InverterInfo", *(f"{part}RealtimeData" for part in PARTS)):
            serve(
                web,
                "get",
                re.compile(f"Get{page}"),
                lambda _, page=page: {"Head": head, "Body": {"Data": self._data(page)}},
            )
        data = {"host": "127.0.0.1", "is_logger": False, "modbus_port": await self.start()}
        return [MockConfigEntry(domain="fronius", title="Gen24", unique_id="12345678", data=data)]
