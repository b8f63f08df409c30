"""A simulated home whose meters are entities and whose inverter obeys the setpoint sensors."""

from datetime import UTC, datetime, timedelta

from homeassistant.config_entries import ConfigEntryState
from homeassistant.helpers import issue_registry as ir
from homeassistant.util import dt as dt_util
from pytest_homeassistant_custom_component.common import MockConfigEntry, async_fire_time_changed

from custom_components.varbitrage.const import DOMAIN

START = datetime(2026, 3, 2, 10, 0, tzinfo=UTC)
METERS = {
    "power": ["sensor.grid"],
    "reactive": ["sensor.grid_q"],
    "soc": "sensor.soc",
    "pv": ["sensor.pv"],
    "battery_power": ["sensor.battery"],
}
BATTERY = {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5, "converter_kva": 5.5}


def cheap_then_dear(hour):
    return 0.10 if 10 <= hour < 12 else 0.50 if 17 <= hour < 21 else 0.30


class House:
    """Set the attributes, then `run`. Entities named in `broken` show that state instead."""

    def __init__(self, hass, freezer):
        self.hass, self.freezer = hass, freezer
        self.load_w, self.load_var, self.pv_w, self.car_w, self.soc = 500.0, 0.0, 0.0, 0.0, 50.0
        self.battery_w = self.battery_var = 0.0
        self.obeys_p = self.obeys_q = True
        self.broken = {}
        self.silent = set()
        self.entry = None
        self.battery = BATTERY
        self.set_prices(cheap_then_dear)

    def set_prices(self, price_of_hour, days=2):
        midnight = dt_util.start_of_local_day()
        starts = [midnight + timedelta(hours=hour) for hour in range(24 * days)]
        self.set_price_rows([(start, price_of_hour(start.hour)) for start in starts])

    def set_price_rows(self, rows):
        prices = [{"start": start.isoformat(), "price": price} for start, price in rows]
        attributes = {"unit_of_measurement": "EUR/kWh", "prices": prices}
        self.hass.states.async_set("sensor.price", rows[0][1], attributes)

    async def set_up(self, meters=METERS, sell=None, title="Varbitrage", **options):
        self.battery = BATTERY | options.pop("battery", {})
        prices = {"buy": {"entity_id": "sensor.price"}, "sell": sell or {"source": "same_as_buy"}}
        self.entry = MockConfigEntry(
            domain=DOMAIN,
            title=title,
            data={"meters": meters, "prices": prices, "pv_forecast": {}},
            options={"battery": self.battery, **options},
        )
        self.entry.add_to_hass(self.hass)
        self.report()
        await self.hass.config_entries.async_setup(self.entry.entry_id)
        await self.settle()
        return self.entry

    async def close(self):
        for entry in self.hass.config_entries.async_entries(DOMAIN):
            if entry.state is ConfigEntryState.LOADED:
                await self.hass.config_entries.async_unload(entry.entry_id)
        await self.settle()

    async def settle(self):
        await self.hass.async_block_till_done(wait_background_tasks=True)

    async def reload(self):
        await self.hass.config_entries.async_reload(self.entry.entry_id)
        await self.settle()

    @property
    def coordinator(self):
        return self.entry.runtime_data

    @property
    def produced_w(self):
        return min(self.pv_w, self.number("pv_power_limit", self.pv_w))

    @property
    def grid_w(self):
        return self.load_w + self.car_w - self.produced_w + self.battery_w

    @property
    def grid_var(self):
        return self.load_var + self.battery_var + self.number("pv_reactive_setpoint", 0.0)

    def report(self):
        for entity_id, value, unit in (
            ("sensor.grid", self.grid_w, "W"),
            ("sensor.grid_q", self.grid_var, "var"),
            ("sensor.load", self.load_w + self.car_w, "W"),
            ("sensor.load_q", self.load_var, "var"),
            ("sensor.pv", self.produced_w, "W"),
            ("sensor.car", self.car_w, "W"),
            ("sensor.battery", self.battery_w, "W"),
            ("sensor.soc", self.soc, "%"),
        ):
            if entity_id not in self.silent:
                state = self.broken.get(entity_id, round(value, 2))
                self.hass.states.async_set(entity_id, state, {"unit_of_measurement": unit})

    async def run(self, seconds, step_s=60, each=None):
        """Let time pass, with the inverter taking up the setpoints once a step."""
        for _ in range(round(seconds / step_s)):
            self.report()
            await self.settle()
            self._obey(step_s)
            self.report()
            await self.settle()
            if each:
                each()
            await self.wait(step_s)

    async def wait(self, seconds):
        """Let time pass with no sensor reporting."""
        self.soc += (
            self._cell_kw(self.battery_w) * seconds / 36 / (self.battery["capacity_kwh"] or 1)
        )
        self.soc = min(max(self.soc, 0.0), 100.0)
        self.freezer.tick(seconds)
        async_fire_time_changed(self.hass)
        await self.settle()

    def _cell_kw(self, watts):
        return watts / 1000 * (0.95 if watts > 0 else 1 / 0.95)

    def _obey(self, step_s):
        self.battery_w = self.number("active_power_setpoint", 0.0) * self.obeys_p
        self.battery_var = self.number("reactive_power_setpoint", 0.0) * self.obeys_q
        room = (100 - self.soc if self.battery_w > 0 else self.soc) * self.battery["capacity_kwh"]
        if needed := abs(self._cell_kw(self.battery_w)) * step_s / 36:
            self.battery_w *= min(room / needed, 1)

    def state(self, key, domain="sensor"):
        return self.hass.states.get(f"{domain}.varbitrage_{key}").state

    def number(self, key, default=None):
        state = self.hass.states.get(f"sensor.varbitrage_{key}")
        if default is not None and (state is None or state.state == "unavailable"):
            return default
        return float(state.state)

    @property
    def repairs(self):
        issues = ir.async_get(self.hass).issues.values()
        return {issue.translation_key for issue in issues if issue.domain == DOMAIN}

    async def call(self, action, response=False, **data):
        result = await self.hass.services.async_call(
            DOMAIN, action, data, blocking=True, return_response=response
        )
        await self.settle()
        return result

    async def use(self, domain, action, key, **data):
        data["entity_id"] = f"{domain}.varbitrage_{key}"
        await self.hass.services.async_call(domain, action, data, blocking=True)
        await self.settle()
