"""The simulated home with a battery as they are built, driven as a plain automation would."""

from dataclasses import replace

from homeassistant.helpers import issue_registry as ir
from homeassistant.util import dt as dt_util

from custom_components.varbitrage.core.backtest.hardware import Hardware, Inverter
from custom_components.varbitrage.core.setpoint import Mode, Setpoint

from .house import House

PLAIN = Hardware(10, 5, 5, 5, min_soc=10, taper=(), writes_per_day=0)


class RealHouse(House):
    """`lies` maps an entity to a function of its true value; `extra` adds power sensors.

    Without an `automation` the battery is `left` in one mode. `signed` ones are sent a power only.
    """

    def __init__(self, hass, freezer):
        self.inverter = Inverter(PLAIN, 50.0)
        super().__init__(hass, freezer)
        self.automation, self.left, self.signed, self.gain = True, Mode.FOLLOW_LOAD, False, 1
        self.lies, self.extra, self.lag_s, self.modes = {}, {}, {}, []
        self.bought_kwh = 0.0
        self._held = {}

    @property
    def soc(self):
        return self.inverter.soc

    @soc.setter
    def soc(self, soc):
        self.inverter.soc = soc

    @property
    def produced_w(self):
        limit_kw = self.inverter.command.pv_limit_kw
        return self.pv_w if limit_kw is None else min(self.pv_w, limit_kw * 1000)

    def build(self, **figures):
        self.inverter.hardware = replace(self.inverter.hardware, **figures)

    def report(self):
        now_s = dt_util.utcnow().timestamp()
        values = {
            "sensor.grid": self.grid_w,
            "sensor.load": self.load_w + self.car_w,
            "sensor.pv": self.produced_w,
            "sensor.car": self.car_w,
            "sensor.battery": self.battery_w,
            "sensor.soc": self.inverter.shown_soc,
        } | {entity_id: value(self) for entity_id, value in self.extra.items()}
        for entity_id, value in values.items():
            # A slow sensor goes on repeating what it last fetched.
            slot = now_s // self.lag_s[entity_id] if entity_id in self.lag_s else None
            if slot is None or self._held.get(entity_id, (None,))[0] != slot:
                self._held[entity_id] = (slot, round(value))
            shown = self.lies.get(entity_id, lambda x: x)(self._held[entity_id][1])
            unit = "%" if entity_id == "sensor.soc" else "W"
            self.hass.states.async_set(entity_id, shown, {"unit_of_measurement": unit})

    async def run(self, seconds, step_s=30, each=None):
        for _ in range(round(seconds / step_s)):
            self.modes.append(self.state("mode"))
            self.inverter.write(0, self._command())
            load_kw = (self.load_w + self.car_w) / 1000
            mean_kw, pv_kw = self.inverter.run(step_s, load_kw, self.pv_w / 1000)
            self.bought_kwh += max(load_kw - pv_kw + mean_kw, 0) * step_s / 3600
            self.battery_w = self.inverter.battery_kw * 1000
            await self.wait(step_s / 5)
            self.report()
            await self.settle()
            if each:
                each()
            await self.wait(step_s * 4 / 5)

    def _command(self):
        if not self.automation:
            return Setpoint(self.left)
        mode, limit_w = Mode(self.state("mode")), self.number("pv_power_limit", 1e6)
        battery_kw = self.gain * self.number("active_power_setpoint") / 1000
        return Setpoint(Mode.HOLD if self.signed else mode, battery_kw, pv_limit_kw=limit_w / 1000)

    def _cell_kw(self, watts):
        return 0.0

    @property
    def named(self):
        """Return each repair's kind, with the sensor or mode that it names."""
        issues = [x for x in ir.async_get(self.hass).issues.values() if x.domain == "varbitrage"]
        return {(x.translation_key, x.translation_placeholders["subject"]) for x in issues}
