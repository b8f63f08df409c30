"""Integrations whose prices are not all on the chosen entity: on siblings, or behind an action."""

from __future__ import annotations

from dataclasses import dataclass
import re

from homeassistant.core import HomeAssistant, split_entity_id
from homeassistant.helpers import entity_registry as er


@dataclass(frozen=True)
class Family:
    """`pattern` matches a member's unique id; `current` and `lists` are templates of others'."""

    name: str
    platform: str
    pattern: str
    current: str
    lists: tuple[str, ...] = ()


FAMILIES = (
    Family(
        "Octopus Energy",
        "octopus_energy",
        r"(octopus_energy_electricity_.+)_(previous|current|next)_(rate|day_rates)",
        r"sensor.\1_current_rate",
        (r"event.\1_current_day_rates", r"event.\1_next_day_rates"),
    ),
    Family(
        "ENTSO-e",
        "entsoe",
        r"(entsoe\..*)(current|next_hour|min|max|avg)_price",
        r"sensor.\1current_price",
        (r"sensor.\1avg_price",),
    ),
    Family(
        "Amber",
        "amberelectric",
        r"(.+)-(current|forecasts)-(\w+)",
        r"sensor.\1-current-\3",
        (r"sensor.\1-forecasts-\3",),
    ),
    Family(
        "PSE RCE",
        "rce_pse",
        r"rce_pse_(today|tomorrow)_price",
        "sensor.rce_pse_today_price",
        ("sensor.rce_pse_today_price", "sensor.rce_pse_tomorrow_price"),
    ),
    # The rest answer through an action. Custom integrations that share a domain with one of them
    # have other unique ids.
    Family("Nord Pool", "nordpool", r"(?P<area>[A-Z\d]+)-.+", r"sensor.\1-current_price"),
    Family("Tibber", "tibber", r"[^_]+", r"sensor.\g<0>"),
    Family("OMIE", "omie", r"(?P<country>es|pt)_spot_price", r"sensor.\g<0>"),
    Family(
        "EnergyZero",
        "energyzero",
        r"(.+_today_energy)_(?P<all_in>all_in)_.+",
        r"sensor.\1_all_in_current_price",
    ),
    Family("EnergyZero", "energyzero", r"(.+_today_energy)_.+", r"sensor.\1_current_hour_price"),
    Family(
        "easyEnergy",
        "easyenergy",
        r"(.+_today_energy_(?P<direction>usage|return))_.+",
        r"sensor.\1_current_hour_price",
    ),
    Family(
        "Zonneplan",
        "zonneplan",
        r"(.+)_(current|next_hour|lowest|highest)_(?P<quarter>quarter_hour_)?electricity_price.*",
        r"sensor.\1_current_\3electricity_price",
    ),
)


@dataclass(frozen=True)
class Members:
    """The entities to read for a chosen one. `current` has the present price as its state."""

    current: str | None
    lists: tuple[str, ...]
    name: str = ""
    entry: er.RegistryEntry | None = None
    match: re.Match[str] | None = None


def find_members(hass: HomeAssistant, entity_id: str) -> Members:
    """Return the entities that hold the chosen one's prices. Unique ids outlast renames."""
    registry = er.async_get(hass)
    entry = registry.async_get(entity_id)
    key = entry.unique_id if entry else split_entity_id(entity_id)[1]
    for family in FAMILIES:
        # An entity outside the registry is known by its name, where that starts with its platform.
        related = entry.platform == family.platform if entry else key.startswith(family.platform)
        if related and (entry or family.lists) and (match := re.fullmatch(family.pattern, key)):
            break
    else:
        return Members(entity_id, (entity_id,))

    def sibling(template: str) -> str | None:
        name = match.expand(template)
        if entry is None:
            return name if hass.states.get(name) else None
        domain, _, unique_id = name.partition(".")
        found = registry.async_get_entity_id(domain, family.platform, unique_id)
        return found if found and not registry.entities[found].disabled else None

    lists = tuple(filter(None, map(sibling, family.lists)))
    return Members(sibling(family.current), lists, family.name, entry, match)
