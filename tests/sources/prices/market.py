"""A made-up market in which every slot has its own price, so that a shifted one shows."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util
import numpy as np
import pytest

from custom_components.varbitrage.sources.prices import PriceFeed

TODAY = date(2026, 12, 1)
TOMORROW = TODAY + timedelta(days=1)
SPRING, AUTUMN = date(2027, 3, 28), date(2026, 10, 25)
EUR = {"unit_of_measurement": "EUR/kWh"}


def at(day, hour=0, minute=0):
    return datetime.combine(day, time(hour, minute), dt_util.get_default_time_zone())


def price(moment):
    """Return the price per kWh of the slot that starts then. Some are negative."""
    return round(moment.timestamp() // 300 % 997 / 1000 - 0.1, 3)


def slots(day, minutes=15, days=1, zone=None):
    """Return (start, end, price) for whole local days."""
    zone = ZoneInfo(zone) if zone else dt_util.get_default_time_zone()
    first = datetime.combine(day, time(), zone).astimezone(UTC)
    last = datetime.combine(day + timedelta(days=days), time(), zone).astimezone(UTC)
    step = timedelta(minutes=minutes)
    starts = [first + step * index for index in range((last - first) // step)]
    return [(s.astimezone(zone), (s + step).astimezone(zone), price(s)) for s in starts]


def listed(rows):
    return [{"start": start.isoformat(), "price": value} for start, _, value in rows]


def listing(hass, attributes):
    """Set an entity whose state is the market's present price, as an integration would."""
    hass.states.async_set("sensor.price", present(), attributes)


def present(minutes=15):
    step_s = minutes * 60
    return price(datetime.fromtimestamp(dt_util.utcnow().timestamp() // step_s * step_s, UTC))


def assert_slots(found, expected, factor=1.0, added=0.0):
    assert found.start_s.tolist() == [start.timestamp() for start, _, _ in expected]
    assert found.end_s.tolist() == [end.timestamp() for _, end, _ in expected]
    assert found.value == pytest.approx([value * factor + added for _, _, value in expected])


def value_at(found, moment):
    return found.mean_over(np.array([0.0, 1.0]) + moment.timestamp())[0]


def feed_of(hass, entity_id="sensor.price", stored=None, **settings):
    return PriceFeed(hass, {"buy": {"entity_id": entity_id, **settings}}, stored)


async def buy_of(hass, entity_id="sensor.price", **settings):
    return (await feed_of(hass, entity_id, **settings).async_refresh()).buy


def register(hass, domain, platform, unique_id, state, attributes, **extra):
    """Add an entity under a name that says nothing, as a user may have renamed it."""
    registry = er.async_get(hass)
    name = f"renamed_{len(registry.entities)}"
    entry = registry.async_get_or_create(
        domain, platform, unique_id, suggested_object_id=name, **extra
    )
    hass.states.async_set(entry.entity_id, state, attributes)
    return entry.entity_id


def entity_of(hass, platform, ending):
    entries = er.async_get(hass).entities.values()
    (entry,) = (e for e in entries if e.platform == platform and e.unique_id.endswith(ending))
    return entry.entity_id
