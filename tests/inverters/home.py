"""A running Varbitrage in a home whose battery is a fake inverter's."""

from homeassistant.config_entries import ConfigEntryState
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.varbitrage.const import DOMAIN
from custom_components.varbitrage.inverters.recognition import recognise

from ..house import House
from .stand_in import Fake
from .stand_ins import STAND_INS

METERS = {
    "power": ["sensor.home_grid"],
    "soc": "sensor.home_soc",
    "pv": ["sensor.home_pv"],
    "battery_power": ["sensor.home_battery"],
}


class Home(House):
    """Call `install` first."""

    def install(self, name):
        self.name, self.fake = name.partition("-")[0], Fake(self.hass, STAND_INS[name])
        self.data = self.fake.stand_in.data
        for found in recognise(self.hass):
            self.fake.enable(found.disabled)
            self.data = found.data
        return self.fake

    async def start(self, device=False, title="Varbitrage", meters=METERS, **options):
        """Set up an entry, with the inverter as its device and under control if asked."""
        data = {
            "meters": meters,
            "prices": {"buy": {"entity_id": "sensor.price"}, "sell": {"source": "same_as_buy"}},
            "pv_forecast": {},
        }
        data["prices"]["sell"] = options.pop("sell", data["prices"]["sell"])
        self.entry = MockConfigEntry(
            domain=DOMAIN,
            title=title,
            data=data | ({"inverter": self.data} if device else {}),
            options={"battery": self.battery} | options,
        )
        self.entry.add_to_hass(self.hass)
        self.report()
        await self.hass.config_entries.async_setup(self.entry.entry_id)
        await self.settle()
        if device and self.entry.state is ConfigEntryState.LOADED:
            self.coordinator.set_enabled(True)
            await self.settle()
        return self.entry

    def automation(self, alias="inverter", **inputs):
        """Return the configuration of an automation from the inverter's blueprint."""
        usual = {
            k: v(self.fake) if callable(v) else v for k, v in self.fake.stand_in.inputs.items()
        }
        use = {"path": f"varbitrage/{self.name}.yaml", "input": usual | inputs}
        return {"id": alias, "alias": alias, "use_blueprint": use}

    async def automate(self, *configs, **inputs):
        configs = list(configs) or [self.automation(**inputs)]
        assert await async_setup_component(self.hass, "automation", {"automation": configs})
        assert {state.state for state in self.hass.states.async_all("automation")} == {"on"}
        await self.run(10, 10)

    async def force(self, mode, power_kw=None):
        power = {"power_kw": power_kw} if power_kw else {}
        await self.call("force", mode=mode, duration={"hours": 1}, **power)
        await self.run(20, 10)

    async def switch(self, action, entity_id):
        domain = entity_id.partition(".")[0]
        await self.hass.services.async_call(domain, action, {"entity_id": entity_id}, True)
        await self.settle()

    async def close(self):
        if self.hass.services.has_service("automation", "turn_off"):
            await self.hass.services.async_call(
                "automation", "turn_off", {"entity_id": "all"}, True
            )
        await super().close()

    def report(self):
        fake = self.fake
        fake.load_w, fake.pv_w, fake.soc = self.load_w, self.pv_w, round(self.soc, 1)
        fake.show()
        for name, value, unit in (
            ("grid", fake.grid_w, "W"),
            ("pv", fake.pv_w, "W"),
            ("battery", fake.battery_w, "W"),
            ("soc", fake.soc, "%"),
        ):
            self.hass.states.async_set(f"sensor.home_{name}", value, {"unit_of_measurement": unit})

    def _obey(self, step_s):
        self.battery_w = self.fake.battery_w
