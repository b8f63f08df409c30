"""A stand-in for an integration: its registry entries, its actions, and what its battery does.

Each profile has one in `stand_ins/`, in a file of the same name. It is written from the
integration's source and not from the profile, so that the contract test can find them at odds.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
import time

from homeassistant.core import ServiceCall
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from pytest_homeassistant_custom_component.common import MockConfigEntry

REFUSAL = "the inverter does not answer"
_ENTITY_ACTIONS = {
    "number.set_value": lambda data: data["value"],
    "select.select_option": lambda data: data["option"],
    "switch.turn_on": lambda data: "on",
    "switch.turn_off": lambda data: "off",
    "time.set_value": lambda data: data["time"],
    "button.press": lambda data: "pressed",
}


@dataclass(frozen=True)
class Entity:
    """`state` may be a function of the `Fake`, as `available` is.

    `entry` names a second config entry, or is None for an entity from YAML.
    """

    entity_id: str
    unique_id: str
    state: object = 0
    attributes: dict = field(default_factory=dict)
    key: str | None = None
    device: str | None = "inverter"
    entry: str | None = ""
    platform: str | None = None
    disabled: bool = False
    available: Callable = lambda fake: True


def number(name, unique_id, low, high, step=1, unit="W", state=0, **more):
    attributes = {"min": low, "max": high, "step": step, "unit_of_measurement": unit}
    return Entity(f"number.{name}", unique_id, state, attributes, **more)


def select(name, unique_id, *options, state=None, **more):
    return Entity(f"select.{name}", unique_id, state or options[0], {"options": options}, **more)


def switch(name, unique_id, state="off", **more):
    return Entity(f"switch.{name}", unique_id, state, **more)


def sensor(name, unique_id, state, unit="W", **more):
    return Entity(f"sensor.{name}", unique_id, state, {"unit_of_measurement": unit}, **more)


@dataclass(frozen=True, kw_only=True)
class StandIn:
    """The battery holds `capacity_kwh` and takes `rated_w` either way, as its sensors should say.

    `battery_w(fake)` is what the battery would do with no rating; positive charges. `actions` maps
    an action to a function of the fake and the data, and `on_write(fake, name, value)` runs before
    an entity takes a value: both may raise, and keep what they like in `fake.memory`.
    """

    platform: str
    entities: list[Entity]
    battery_w: Callable
    actions: dict = field(default_factory=dict)
    on_write: Callable = lambda fake, name, value: None
    entry_data: dict = field(default_factory=dict)
    rated_w: float = 5000
    capacity_kwh: float = 10
    # How far the battery's power may be from what was asked.
    tolerance_w: float = 15
    # The entry's `inverter`, for a profile that recognises nothing.
    data: dict | None = None
    # The entities, by object id, that a hand-back need not leave as it found them.
    scratch: tuple = ()
    # By when a forced mode ends by itself once nothing renews it.
    reverts_s: float | None = None
    # The blueprint's inputs. A function is called with the fake.
    inputs: dict | None = None


class Fake:
    """A stand-in in a running Home Assistant. `fake["name"]` is the value of an entity."""

    def __init__(self, hass, stand_in):
        self.hass, self.stand_in = hass, stand_in
        self.entities = {each.entity_id.partition(".")[2]: each for each in stand_in.entities}
        self.values = {n: e.state for n, e in self.entities.items() if not callable(e.state)}
        self.load_w, self.pv_w, self.soc = 500.0, 0.0, 50.0
        self.memory, self.written_s, self.writes = {}, {}, []
        self.online, self.refusing, self.gate = True, set(), None
        # While this is a dict, the entities show it in place of their values.
        self.stale = None
        self.entries, self.devices = {None: None}, {}
        for entity in stand_in.entities:
            self._register(entity)
        # Other entities, such as Varbitrage's own, keep the actions of domains set up earlier.
        self._real = hass.services.async_services()
        for action in (*_ENTITY_ACTIONS, *stand_in.actions):
            hass.services.async_register(*action.split("."), self._call)
        self.show()

    def __getitem__(self, name):
        return self.values[name]

    def age_s(self, name):
        """Return the time since an entity was written, or an action was called."""
        return time.time() - self.written_s.get(name, 0)

    @property
    def surplus_w(self):
        return self.pv_w - self.load_w

    @property
    def battery_w(self):
        rated_w = self.stand_in.rated_w
        low, high = -rated_w * (self.soc > 0), rated_w * (self.soc < 100)
        return min(max(self.stand_in.battery_w(self), low), high)

    @property
    def grid_w(self):
        return self.battery_w - self.surplus_w

    def show(self):
        """Write every state, as a poll would."""
        registry = er.async_get(self.hass)
        for name, entity in self.entities.items():
            if (entry := registry.async_get(entity.entity_id)) is None or entry.disabled:
                continue
            state = entity.state(self) if callable(entity.state) else (self.stale or self)[name]
            state = state if self.online and entity.available(self) else "unavailable"
            self.hass.states.async_set(entity.entity_id, state, entity.attributes)

    def enable(self, entity_ids):
        for entity_id in entity_ids:
            er.async_get(self.hass).async_update_entity(entity_id, disabled_by=None)
        self.show()

    def _register(self, entity):
        platform = entity.platform or self.stand_in.platform
        if entity.entry not in self.entries:
            entry = MockConfigEntry(domain=platform, data=self.stand_in.entry_data)
            entry.add_to_hass(self.hass)
            self.entries[entity.entry] = entry
        entry = self.entries[entity.entry]
        if entity.device and entity.device not in self.devices:
            device = dr.async_get(self.hass).async_get_or_create(
                config_entry_id=entry.entry_id,
                identifiers={(platform, entity.device)},
                name=entity.device,
            )
            self.devices[entity.device] = device.id
        domain, name = entity.entity_id.split(".")
        made = er.async_get(self.hass).async_get_or_create(
            domain,
            platform,
            entity.unique_id,
            suggested_object_id=name,
            config_entry=entry,
            device_id=self.devices.get(entity.device),
            translation_key=entity.key,
            disabled_by=er.RegistryEntryDisabler.INTEGRATION if entity.disabled else None,
        )
        assert made.entity_id == entity.entity_id

    async def _call(self, call):
        action, data = f"{call.domain}.{call.service}", dict(call.data)
        target = str(data.get("entity_id"))
        if action in _ENTITY_ACTIONS and target.partition(".")[2] not in self.entities:
            real = self._real[call.domain][call.service]
            await real.job.target(ServiceCall(self.hass, *action.split("."), real.schema(data)))
            return
        if self.gate:
            await self.gate.wait()
        await asyncio.sleep(0)
        on_entity = action in _ENTITY_ACTIONS
        name = data["entity_id"].partition(".")[2] if on_entity else call.service
        try:
            if not self.online or name in self.refusing or "all" in self.refusing:
                raise HomeAssistantError(REFUSAL)
            if on_entity:
                self._set(name, value := _ENTITY_ACTIONS[action](data))
            else:
                self.stand_in.actions[action](self, value := data)
        except Exception as error:
            self.memory.setdefault("errors", []).append((name, error))
            raise
        self.written_s[name] = time.time()
        self.writes.append((name, value))
        self.show()

    def _set(self, name, value):
        entity = self.entities[name]
        assert entity.available(self)
        if "options" in entity.attributes:
            assert value in entity.attributes["options"]
        if "max" in entity.attributes:
            assert entity.attributes["min"] <= value <= entity.attributes["max"]
        self.stand_in.on_write(self, name, value)
        self.values[name] = value
