"""A Powerwall behind Tesla's Fleet API or Teslemetry, in place of their library's requests."""

import asyncio
from contextlib import ExitStack
import time
from unittest.mock import AsyncMock, patch

from homeassistant.components.application_credentials import (
    ClientCredential,
    async_import_client_credential,
)
from homeassistant.setup import async_setup_component
import jwt
from pytest_homeassistant_custom_component.common import MockConfigEntry, mock_component

from .bench import Home

SITE = 123456
POWER_W = 5000
SCOPES = ["energy_device_data", "energy_cmds"]
NO_GRID_CHARGING = "disallow_charge_from_grid_with_solar_installed"


class Powerwall(Home):
    """The owner runs time-based control with a reserve of 20 %, and no charging from the grid."""

    soc = 50.4

    def __init__(self, domain):
        self.domain = domain
        self.refused = []
        self.settings = {"default_real_mode": "autonomous", "backup_reserve_percent": 20}
        self.settings[NO_GRID_CHARGING] = True
        self._patches = ExitStack()

    @property
    def battery_w(self):
        reserve = self.settings["backup_reserve_percent"]
        if self.settings["default_real_mode"] == "backup":
            reserve = 100
        if self.soc < reserve:
            return self.pv_w if self.settings[NO_GRID_CHARGING] else POWER_W
        return max(self.surplus_w, -POWER_W if self.soc >= reserve + 1 else 0)

    async def _request(self, method, path, params=None, json=None):
        page = path.rpartition("/")[2]
        if json:
            # The firmware takes a reserve of up to 80 %, or 100 %.
            if 80 < json.get("backup_reserve_percent", 0) < 100:
                self.refused.append(json)
            else:
                self.settings = self.settings | {k: v for k, v in json.items() if v is not None}
            return {"response": {"code": 201, "message": "Updated"}}
        if page == "metadata":
            sites = {str(SITE): {"access": True, "name": "Home"}}
            return {"uid": "a", "region": "EU", "scopes": SCOPES, "vehicles": {}} | {
                "energy_sites": sites
            }
        parts = {"battery": True, "solar": True, NO_GRID_CHARGING: self.settings[NO_GRID_CHARGING]}
        site = {"energy_site_id": SITE, "site_name": "Home", "components": parts}
        live = {
            "percentage_charged": self.soc,
            "solar_power": self.pv_w,
            "battery_power": -self.battery_w,
            "grid_power": self.grid_w,
            "total_pack_energy": 13500,
            "island_status": "on_grid",
        }
        pages = {"products": [site], "site_info": site | self.settings, "live_status": live}
        return {"response": pages.get(page, {})}

    async def set_up(self, hass, web):
        for client in ("tesla.fleet.TeslaFleetApi", "teslemetry.teslemetry.Teslemetry"):
            request = AsyncMock(side_effect=self._request)
            self._patches.enter_context(patch(f"tesla_fleet_api.{client}._request", request))
        self._patches.enter_context(
            patch("teslemetry_stream.TeslemetryStream.listen", lambda _: asyncio.sleep(0))
        )
        # Only cars use Bluetooth.
        mock_component(hass, "bluetooth_adapters")
        assert await async_setup_component(hass, "application_credentials", {})
        if self.domain == "tesla_fleet":
            await async_import_client_credential(hass, self.domain, ClientCredential("id", "key"))
        token = {
            "access_token": jwt.encode({"scp": SCOPES, "ou_code": "EU"}, "", algorithm="none"),
            "refresh_token": "token",
            "expires_at": time.time() + 1e6,
        }
        data = {"auth_implementation": self.domain, "token": token}
        version = 2 if self.domain == "teslemetry" else 1
        return [MockConfigEntry(domain=self.domain, unique_id="a", version=version, data=data)]

    async def stop(self):
        self._patches.close()
