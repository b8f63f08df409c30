"""A HomeWizard P1 meter that steers one Plug-In Battery. Each is a config entry of its own."""

from pytest_homeassistant_custom_component.common import MockConfigEntry

from .bench import Home
from .web import serve

POWER_W = 800


class HomeWizard(Home):
    """The owner lets the battery discharge only."""

    rated_w = POWER_W

    def __init__(self, api_version="2.3.0"):
        self.api_version = api_version
        self.group = {"mode": "zero", "permissions": ["discharge_allowed"]}
        if api_version < "2.2":
            self.group = {"mode": "zero"}

    @property
    def settings(self):
        return dict(self.group)

    @property
    def battery_w(self):
        if self.group["mode"] != "zero":
            return POWER_W if self.group["mode"] == "to_full" else 0
        allowed = self.group.get("permissions", ["charge_allowed", "discharge_allowed"])
        least_w = -POWER_W * ("discharge_allowed" in allowed)
        return min(max(self.surplus_w, least_w), POWER_W * ("charge_allowed" in allowed))

    def _batteries(self, change):
        self.group |= change or {}
        if self.api_version < "2.2":
            self.group.pop("permissions", None)
        powers = dict.fromkeys(("power_w", "target_power_w"), self.battery_w)
        limits = dict.fromkeys(("max_consumption_w", "max_production_w"), POWER_W)
        return self.group | powers | limits | {"battery_count": 1}

    def _measurement(self, kind):
        if kind == "HWE-P1":
            return {"power_w": self.grid_w}
        return {"power_w": self.battery_w, "state_of_charge_pct": self.soc}

    def add(self, web, host, kind, serial):
        device = {"product_name": kind, "product_type": kind, "serial": serial}
        device |= {"firmware_version": "6.00", "api_version": self.api_version}
        for method, path, answer in (
            ("get", "", lambda _: device),
            ("get", "/measurement", lambda _: self._measurement(kind)),
            ("get", "/system", lambda _: {"cloud_enabled": True}),
            ("get", "/batteries", self._batteries if kind == "HWE-P1" else lambda _: None),
            ("put", "/batteries", self._batteries),
        ):
            serve(web, method, f"https://{host}/api{path}", answer)
        data = {"ip_address": host, "token": "token"}
        return MockConfigEntry(
            domain="homewizard", title=kind, unique_id=f"{kind}_{serial}", data=data
        )

    async def set_up(self, hass, web):
        return [
            self.add(web, "127.0.0.2", "HWE-P1", "5c2fafabcdef"),
            self.add(web, "127.0.0.3", "HWE-BAT", "5c2faf123456"),
        ]

    async def stop(self):
        pass
