"""An entry's cars, appliances and extra batteries, and the set-up that they add up to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from itertools import count
import json
from typing import Any
import zlib

from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED, ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.util import dt as dt_util

from ..const import DOMAIN
from ..core.batteries import FIRST

_SIZE = ("capacity_kwh", "max_charge_kw", "max_discharge_kw")


class Kind(StrEnum):
    """The types of subentry."""

    CAR = "car"
    APPLIANCE = "appliance"
    BATTERY = "battery"


@dataclass(frozen=True)
class Subentry:
    """`name` is the title, made unique: Home Assistant lets a user rename it to anything."""

    id: str
    kind: Kind
    name: str
    data: Mapping[str, Any]


def subentries_of(entry: ConfigEntry, *kinds: Kind) -> list[Subentry]:
    """Return the subentries of some kinds, or all, in the order in which they were added."""
    found: list[Subentry] = []
    for each in entry.subentries.values():
        title, taken = each.title.strip() or each.subentry_type, {FIRST, *(x.name for x in found)}
        names = (f"{title} {number}" if number > 1 else title for number in count(1))
        name = next(name for name in names if name not in taken)
        found.append(Subentry(each.subentry_id, Kind(each.subentry_type), name, each.data))
    return [each for each in found if each.kind in (kinds or Kind)]


def whole_data(entry: ConfigEntry) -> Mapping[str, Any]:
    """Return the entry's data, with the subentries' sensors among its meters.

    A flexible load's power counts as excluded, which keeps it out of the load's forecast.
    """
    meters = dict(entry.data["meters"])
    loads = subentries_of(entry, Kind.CAR, Kind.APPLIANCE)
    if sensors := [load.data["power"] for load in loads if "power" in load.data]:
        meters["excluded"] = list(dict.fromkeys([*meters.get("excluded", ()), *sensors]))
    if batteries := subentries_of(entry, Kind.BATTERY):
        meters["extra_batteries"] = [dict(battery.data["meters"]) for battery in batteries]
    return {**entry.data, "meters": meters}


def whole_options(
    entry: ConfigEntry, options: Mapping[str, Any] | None = None
) -> Mapping[str, Any]:
    """Return the entry's options, or others in their place, with its extra batteries."""
    extras = [{**x.data["battery"], "name": x.name} for x in subentries_of(entry, Kind.BATTERY)]
    return {**(options or entry.options), **({"extra_battery": extras} if extras else {})}


def battery_keys(entry: ConfigEntry) -> dict[str, str]:
    """Return, by name, what is learnt of each extra battery is stored under.

    It outlasts a new name, but not other sensors or another size.
    """
    keys = {}
    for each in subentries_of(entry, Kind.BATTERY):
        basis = [each.data["meters"], *map(each.data["battery"].get, _SIZE)]
        keys[each.name] = f"{each.id} {zlib.crc32(json.dumps(basis, sort_keys=True).encode()):x}"
    return keys


def entry_id_of(hass: HomeAssistant, entry_or_subentry_id: str) -> str:
    """Return the id of the entry that has this subentry, or else the id itself."""
    entries = hass.config_entries.async_entries(DOMAIN)
    parents = (x.entry_id for x in entries if entry_or_subentry_id in x.subentries)
    return next(parents, entry_or_subentry_id)


@callback
def async_reload_on_change(hass: HomeAssistant, entry: ConfigEntry) -> CALLBACK_TYPE:
    """Reload the entry when its subentries change. An update listener would bar the flows' own."""
    loaded = subentries_of(entry)

    @callback
    def changed(_: object, which: ConfigEntry) -> None:
        nonlocal loaded
        if which is entry and (present := subentries_of(entry)) != loaded:
            loaded = present
            hass.config_entries.async_schedule_reload(entry.entry_id)

    return async_dispatcher_connect(hass, SIGNAL_CONFIG_ENTRY_CHANGED, changed)


def minute_of(time_of_day: str) -> int:
    """Return the minute of the day for a time selector's value."""
    parsed = dt_util.parse_time(time_of_day)
    return parsed.hour * 60 + parsed.minute if parsed else 0
