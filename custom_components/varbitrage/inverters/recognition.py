"""Finds inverters in the entity registry, and their sensors, ratings and controls."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os.path import commonprefix
import re
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, MAJOR_VERSION, MINOR_VERSION
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er

from ..core.setpoint import Mode
from .device import Device
from .profile import Find, Profile
from .profiles import PROFILES

# A profile's sensor roles, as keys of the entry's `meters`, with the key that inverts each.
_METERS = {
    "grid": ("power", "power_inverted"),
    "grid_export": ("power_export", None),
    "pv": ("pv", "pv_inverted"),
    "battery": ("battery_power", "battery_power_inverted"),
    "battery_discharge": ("battery_discharge", None),
}
_KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
_ONE = "one"


@dataclass(frozen=True)
class Found:
    """The entities that play one role, and the way in which they were found."""

    find: Find
    entity_ids: tuple[str, ...]


@dataclass(frozen=True)
class Inverter:
    """One inverter: a profile, by its name, and the entities of its roles."""

    name: str
    found: Mapping[str, Found]
    device: Device

    @property
    def profile(self) -> Profile:
        """How it is driven."""
        return PROFILES[self.name]

    @property
    def controls(self) -> dict[str, str]:
        """The entities that are written, by role, the anchor first."""
        return {r: self.device.entities[r] for r in self.profile.controls if self.device.has(r)}

    @property
    def anchor(self) -> str:
        """The role that stands for the whole inverter."""
        return next(iter(self.controls))

    @property
    def title(self) -> str:
        """The make, and the name of the device if that adds anything."""
        device = dr.async_get(self.device.hass).async_get(self.device.device_id(self.anchor) or "")
        name, make = device and (device.name_by_user or device.name), self.profile.title
        if not name:
            return make
        return name if make.lower() in name.lower() else f"{make}: {name}"

    @property
    def data(self) -> dict[str, Any]:
        """What a config entry stores as `inverter`, and `resolve` takes."""
        settings = dict(self.device.settings)
        return {"profile": self.name, "controls": self.controls, "settings": settings}

    @property
    def modes(self) -> tuple[Mode, ...]:
        """The battery's modes if it takes no power, or nothing if it takes any."""
        modes = self.profile.modes
        return modes(self.device) if callable(modes) else modes

    @property
    def missing(self) -> list[str]:
        """The roles of the required controls that the integration does not offer."""
        profile = self.profile
        return [
            r for r in profile.controls if r not in self.found and not profile.finds(r)[0].optional
        ]

    @property
    def disabled(self) -> list[str]:
        """The controls and sensors that have to be enabled."""
        registry = er.async_get(self.device.hass)
        ids = dict.fromkeys(each for found in self.found.values() for each in found.entity_ids)
        return [each for each in ids if (entry := registry.async_get(each)) and entry.disabled]

    @property
    def misfits(self) -> list[str]:
        """The controls that were chosen by hand and are known to be the wrong entity."""
        return [
            entity_id
            for role, entity_id in self.controls.items()
            if (entry := self.device.registered(role))
            and entry.platform in (find := self.profile.finds(role)[0]).strict
            and not _matches(find, entry)
        ]

    @property
    def claims(self) -> set[object]:
        """What no other writer may share: its controls, and what its actions address."""
        settings = self.device.settings
        port = [settings.get(key) for key in ("hub", "device_address", "model_address")]
        addressed = {settings.get("device_id"), tuple(port) if port[0] else None} - {None}
        return {*self.controls.values(), *addressed}

    @property
    def gone(self) -> bool:
        """Whether Home Assistant knows nothing of its anchor any more."""
        device = self.device
        return not (
            device.registered(self.anchor) or device.hass.states.get(device.entities[self.anchor])
        )

    @property
    def drives_battery(self) -> bool:
        """Whether its controls include the battery's active power."""
        return self.anchor == next(iter(self.profile.controls))

    @property
    def newer_version(self) -> str | None:
        """The version of Home Assistant that it needs, if this one is older."""
        least = self.profile.min_version
        older = least and tuple(map(int, least.split("."))) > (MAJOR_VERSION, MINOR_VERSION)
        return least if older else None

    @property
    def meters(self) -> dict[str, Any]:
        """Its sensors with their signs, as the entry's `meters`."""
        meters: dict[str, Any] = {}
        for role, (key, inverted_key) in _METERS.items():
            if found := self.found.get(role):
                meters[key] = list(found.entity_ids)
                if inverted_key and found.find.inverted:
                    meters[inverted_key] = True
        if self.device.has("soc"):
            meters["soc"] = self.device.entities["soc"]
        return meters | dict(self.profile.meters)

    @property
    def battery(self) -> dict[str, Any]:
        """What it tells of the options' `battery` section. A disabled sensor tells nothing."""
        values = {
            "capacity_kwh": sum(map(_kwh, self._each("capacity"))) or None,
            "max_charge_kw": self.rating_w("max_charge") / 1000 or None,
            "max_discharge_kw": self.rating_w("max_discharge") / 1000 or None,
            "modes": [mode.value for mode in self.modes] or None,
            "hold_stores_surplus": not self.profile.hold_rests if self.modes else None,
        }
        return {key: value for key, value in values.items() if value is not None}

    @property
    def own_pv_w(self) -> float | None:
        """The PV behind this inverter, or None if the home's has to stand for it."""
        role = "own_pv" if "own_pv" in self.profile.sensors else "pv"
        if role == "pv" and (role not in self.found or self.profile.meters.get("pv_less_battery")):
            return None
        sign = -1 if role in self.found and self.found[role].find.inverted else 1
        return sign * sum(one.watts(_ONE) or 0.0 for one in self._each(role))

    def rating_w(self, role: str) -> float:
        """Return `max_charge` or `max_discharge`, or 0 if the integration does not tell."""
        attribute = self.found[role].find.attribute if role in self.found else None
        return round(sum(abs(one.watts(_ONE, attribute) or 0.0) for one in self._each(role)), 3)

    def _each(self, role: str) -> list[Device]:
        entity_ids = self.found[role].entity_ids if role in self.found else ()
        return [Device(hass=self.device.hass, entities={_ONE: each}) for each in entity_ids]


def _kwh(one: Device) -> float:
    scale = _KWH.get(one.attribute(_ONE, ATTR_UNIT_OF_MEASUREMENT), 0.0)
    return round((one.number(_ONE) or 0.0) * scale, 3)


@callback
def recognise(hass: HomeAssistant) -> list[Inverter]:
    """Return every inverter that a profile knows. Some may have controls `missing`."""
    entries = list(er.async_get(hass).entities.values())
    return [
        resolve(hass, {"profile": name, "controls": {role: entry.entity_id}})
        for name, profile in PROFILES.items()
        for role in list(profile.controls)[:1]
        for entry in entries
        if entry.platform in profile.integrations
        and entry.disabled_by is not er.RegistryEntryDisabler.CONFIG_ENTRY
        and any(_matches(find, entry) for find in profile.finds(role))
    ]


@callback
def without_controls(hass: HomeAssistant, recognised: Iterable[Inverter]) -> list[str]:
    """Return the profiles whose integration shows a battery, but nothing to steer it by."""
    known = {each.profile.title for each in recognised}
    entries = [entry for entry in er.async_get(hass).entities.values() if not entry.disabled]
    return [
        name
        for name, profile in PROFILES.items()
        if "soc" in profile.sensors and profile.title not in known
        if any(
            entry.platform in profile.integrations and _matches(find, entry)
            for find in profile.finds("soc")
            for entry in entries
        )
    ]


@callback
def resolve(hass: HomeAssistant, data: Mapping[str, Any]) -> Inverter:
    """Return the inverter with the given `controls`, and find its other roles beside them."""
    profile, registry = PROFILES[data["profile"]], er.async_get(hass)
    given = data["controls"]
    found = {r: Found(profile.finds(r)[0], (given[r],)) for r in profile.controls if given.get(r)}
    anchor = next((registry.async_get(each.entity_ids[0]) for each in found.values()), None)
    if anchor and anchor.platform in profile.integrations:
        entries = [e for e in registry.entities.values() if e.platform in profile.integrations]
        for role in (*profile.controls, *profile.sensors):
            if role not in found and (near := _search(hass, profile.finds(role), anchor, entries)):
                found[role] = near
    entities = {role: each.entity_ids[0] for role, each in found.items()}
    device = Device(hass=hass, entities=entities, settings=data.get("settings", {}))
    return Inverter(data["profile"], found, device)


def _matches(find: Find, entry: er.RegistryEntry) -> bool:
    return (
        bool(find.unique_id or find.key)
        and entry.domain == find.domain
        and bool(re.search(find.unique_id, str(entry.unique_id)))
        and (not find.key or bool(re.fullmatch(find.key, entry.translation_key or "")))
    )


def _search(
    hass: HomeAssistant,
    finds: Iterable[Find],
    anchor: er.RegistryEntry,
    entries: list[er.RegistryEntry],
) -> Found | None:
    """Return the first way's matches that are nearest to the anchor."""
    devices = dr.async_get(hass)

    def parent(entry: er.RegistryEntry) -> str | None:
        return getattr(devices.async_get(entry.device_id or ""), "via_device_id", None)

    def kinship(entry: er.RegistryEntry) -> tuple[bool, bool, bool]:
        return (
            entry.config_entry_id == anchor.config_entry_id,
            entry.device_id == anchor.device_id,
            entry.device_id == parent(anchor) or parent(entry) == anchor.device_id,
        )

    def nearness(entry: er.RegistryEntry) -> tuple[object, ...]:
        shared = commonprefix([str(entry.unique_id), str(anchor.unique_id)])  # noqa: RUF071
        return kinship(entry), len(shared), not entry.disabled

    for find in finds:
        matches = [
            entry
            for entry in entries
            if _matches(find, entry)
            and (kinship(entry)[0] or (find.anywhere and entry.platform == anchor.platform))
        ]
        if matches:
            best = max(matches, key=nearness)
            chosen = [e for e in matches if kinship(e) == kinship(best)] if find.every else [best]
            return Found(find, tuple(each.entity_id for each in chosen))
    return None
