"""Integrations whose prices are not all on the chosen entity: on siblings, or behind an action."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
import re

from homeassistant.core import HomeAssistant, split_entity_id
from homeassistant.helpers import entity_registry as er


@dataclass(frozen=True)
class Family:
    """`pattern` matches a member's unique id; the rest are templates of the others'.

    Later `lists` hold over earlier ones. `following` has the next slot's price as its state.
    A `live` family's lists are all predictions.
    """

    name: str
    platform: str
    pattern: str
    current: str
    lists: tuple[str, ...] = ()
    predictions: tuple[str, ...] = ()
    following: str = ""
    live: bool = False


_PSE = ("sensor.rce_pse_today_price", "sensor.rce_pse_tomorrow_price")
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
        "Amber Express",
        "amber_express",
        r"(.+_price)(?:_detailed)?",
        r"sensor.\1",
        (r"sensor.\1",),
        live=True,
    ),
    Family(
        "Amber2MQTT",
        "mqtt",
        r"amber_\w+_forecasts_(?:extended_)?(general|feed_in)_price",
        r"sensor.amber_5min_current_\1_price",
        (r"sensor.\g<0>",),
    ),
    Family(
        "Amber2MQTT",
        "mqtt",
        r"amber_5min_current_(general|feed_in)_price",
        r"sensor.\g<0>",
        (
            r"sensor.amber_billing_interval_forecasts_\1_price",
            r"sensor.amber_30min_forecasts_\1_price",
            r"sensor.amber_5min_forecasts_extended_\1_price",
            r"sensor.amber_5min_forecasts_\1_price",
        ),
    ),
    Family("PSE RCE", "rce_pse", r"rce_pse_(today|tomorrow)_price", _PSE[0], _PSE),
    Family(
        "PSE RCE",
        "rce_pse",
        r"rce_pse_today_(?P<prosumer>prosumer)_selling_price",
        r"sensor.\g<0>",
        _PSE,
    ),
    Family(
        "Pstryk",
        "pstryk",
        r"pstryk_(buy|sell)_(price|json)",
        r"sensor.pstryk_\1_price",
        (r"sensor.pstryk_\1_price", r"sensor.pstryk_\1_json"),
    ),
    Family(
        "Strømligning",
        "stromligning",
        r"(.*)current_price_((?:ex_)?vat.*)",
        r"sensor.\g<0>",
        (r"sensor.\g<0>", r"binary_sensor.\1tomorrow_available_\2"),
        (r"sensor.\1forecasts_\2",),
    ),
    Family(
        "Strømligning",
        "stromligning",
        r"(.*)(spotprice_(?:ex_)?vat.*)",
        r"sensor.\g<0>",
        (r"sensor.\g<0>", r"binary_sensor.\1tomorrow_\2"),
    ),
    Family(
        "GE-Spot",
        "ge_spot",
        r"gespot_(?:tomorrow_)?(?P<export>export_)?(?:current|next_interval|average|peak|off_peak)"
        r"(?P<market>_market)?_price_(?P<area>.+)",
        r"sensor.gespot_\1current\2_price_\3",
        (r"sensor.gespot_\1current\2_price_\3",),
    ),
    Family(
        "ENGIE Belgium",
        "engie_be",
        r"(.+_epex)_(?:current|next|low_today|high_today)_(?P<quarter>quarter_)?hour",
        r"sensor.\1_current_\2hour",
        following=r"sensor.\1_next_\2hour",
    ),
    # The rest answer through an action. Custom integrations that share a domain with one of them
    # have other unique ids.
    Family("Nord Pool", "nordpool", r"(?P<area>[A-Z\d]+)-.+", r"sensor.\1-current_price"),
    Family("Tibber", "tibber", r"[^_]+", r"sensor.\g<0>"),
    Family(
        "Tibber Prices",
        "tibber_prices",
        r"(.+)_(?:(?:current|next|previous)_interval_price(_base)?"
        r"|(?:current|next)_hour_average_price|(?:lowest|highest|average)_price_(?:today|tomorrow))",
        r"sensor.\1_current_interval_price\2",
    ),
    Family("Green Planet Energy", "green_planet_energy", r"gpe_.+", "sensor.gpe_current_price"),
    Family("ecosmart", "ecosmart", r".+-spot_price", r"sensor.\g<0>", live=True),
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
    """The entities to read for a chosen one. `current` has the present price as its state.

    The `disabled` ones would give published prices too.
    """

    current: str | None
    lists: tuple[str, ...]
    name: str = ""
    entry: er.RegistryEntry | None = None
    parts: Mapping[str, str | None] = field(default_factory=dict)
    predictions: tuple[str, ...] = ()
    following: str | None = None
    live: bool = False
    disabled: tuple[str, ...] = ()

    @property
    def entity_ids(self) -> set[str]:
        """All that were found."""
        return {*filter(None, (self.current, self.following)), *self.lists, *self.predictions}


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

    def siblings(*templates: str, disabled: bool = False) -> tuple[str, ...]:
        names = [match.expand(template) for template in templates if template]
        if entry is None:
            return tuple(name for name in names if hass.states.get(name) and not disabled)
        keys = (name.split(".", 1) for name in names)
        found = (registry.async_get_entity_id(kind, family.platform, key) for kind, key in keys)
        return tuple(e for e in found if e and registry.entities[e].disabled == disabled)

    return Members(
        current=next(iter(siblings(family.current)), None),
        lists=siblings(*family.lists),
        name=family.name,
        entry=entry,
        parts=match.groupdict(),
        predictions=siblings(*family.predictions),
        following=next(iter(siblings(family.following)), None),
        live=family.live,
        disabled=siblings(*family.lists, family.following, disabled=True),
    )
