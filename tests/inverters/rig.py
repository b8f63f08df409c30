"""Stand-ins for Varbitrage's sensors and for an inverter's controls, around a real automation."""

import asyncio

from homeassistant.exceptions import HomeAssistantError
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
from pytest_homeassistant_custom_component.common import async_fire_time_changed

ENTITY_ACTIONS = {
    "number.set_value": lambda data: data["value"],
    "select.select_option": lambda data: data["option"],
    "switch.turn_on": lambda data: "on",
    "switch.turn_off": lambda data: "off",
    "button.press": lambda data: "pressed",
}
COMMANDS = (
    "modbus.write_register",
    "huawei_solar.forcible_charge",
    "huawei_solar.forcible_discharge",
    "huawei_solar.stop_forcible_charge",
)


def number(low, high, step=1, unit="W", state=0):
    return state, {"min": low, "max": high, "step": step, "unit_of_measurement": unit}


def select(*options):
    return options[0], {"options": options}


class Rig:
    """Records each write as (object id, value), and refuses what a real entity would."""

    REFUSAL = "the inverter does not answer"

    def __init__(self, hass, freezer):
        self.hass, self.freezer = hass, freezer
        self.writes, self.controls, self.unshown = [], {}, {}
        self.refusing, self.lagging, self.gate = set(), False, None
        self.on_write = lambda: None
        for action in (*ENTITY_ACTIONS, *COMMANDS):
            hass.services.async_register(*action.split("."), self._write)

    async def _write(self, call):
        action = f"{call.domain}.{call.service}"
        if self.gate:
            await self.gate.wait()
        if action in COMMANDS:
            self.writes.append((call.service, dict(call.data)))
            return
        entity_id, value = call.data["entity_id"], ENTITY_ACTIONS[action](call.data)
        state = self.hass.states.get(entity_id)
        assert state.state != "unavailable"
        if entity_id in self.refusing:
            raise HomeAssistantError(self.REFUSAL)
        if call.domain == "number":
            assert state.attributes["min"] <= value <= state.attributes["max"]
        if call.domain == "select":
            assert value in state.attributes["options"]
        self.writes.append((state.object_id, value))
        self.unshown[entity_id] = value
        if not self.lagging:
            self.poll()
        self.on_write()

    def poll(self):
        while self.unshown:
            self.show(*self.unshown.popitem())

    def show(self, entity_id, state):
        self.controls[entity_id] = state, self.controls[entity_id][1]
        self.hass.states.async_set(entity_id, *self.controls[entity_id])

    async def start(self, blueprint, inputs, controls, outputs=("off",)):
        self.controls = dict(controls)
        self.publish(*outputs)
        await self.connect(True)
        use = {"path": f"varbitrage/{blueprint}.yaml", "input": inputs}
        config = {"automation": {"alias": "inverter", "use_blueprint": use}}
        assert await async_setup_component(self.hass, "automation", config)
        assert self.hass.states.get("automation.inverter").state == "on"

    async def connect(self, online):
        self.freezer.tick(0.01)
        for entity_id, (state, attributes) in self.controls.items():
            self.hass.states.async_set(entity_id, state if online else "unavailable", attributes)
        return await self.take()

    def publish(self, mode, power_w=0, reactive_var=0, status="ok", **others):
        self.freezer.tick(0.01)
        states = {
            "status": status,
            "active_power_setpoint": power_w,
            "reactive_power_setpoint": reactive_var,
            "grid_setpoint": power_w + 300,
            **others,
            "mode": mode,
        }
        for key, state in states.items():
            gone = mode == "unavailable"
            self.hass.states.async_set(f"sensor.varbitrage_{key}", mode if gone else state)
        self.freezer.tick(0.01)

    async def take(self):
        """Return the writes since the last call."""
        await self.spin()
        await self.hass.async_block_till_done()
        writes, self.writes = self.writes, []
        return writes

    async def spin(self):
        for _ in range(10):
            await asyncio.sleep(0)

    async def command(self, *args, **kwargs):
        self.publish(*args, **kwargs)
        return await self.take()

    async def wait(self, minutes, stride=1):
        """Pass time, stopping at the blueprint's tick every `stride` minutes."""
        writes = []
        for _ in range(minutes // stride):
            self.freezer.tick(60 * stride - 60)
            self.freezer.tick(60 - (dt_util.utcnow().timestamp() - 20.5) % 60)
            async_fire_time_changed(self.hass)
            writes += await self.take()
        return writes
