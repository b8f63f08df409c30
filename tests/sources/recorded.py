"""Puts statistics into the real recorder."""

from datetime import timedelta

from homeassistant.components.recorder.db_schema import Statistics, StatisticsShortTerm
from homeassistant.components.recorder.models import StatisticMeanType
from homeassistant.helpers.recorder import get_instance
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
)


async def record(hass, entity_id, unit, start, values, minutes=60):
    """Store one row per value, which is a mean, a dict of figures, or None for no row."""
    metadata = {
        "statistic_id": entity_id,
        "source": "recorder",
        "name": None,
        "mean_type": StatisticMeanType.ARITHMETIC,
        "has_sum": True,
        "unit_class": "power" if unit in ("W", "kW") else None,
        "unit_of_measurement": unit,
    }
    rows = [
        {"start": start + timedelta(minutes=minutes * index)}
        | (value if isinstance(value, dict) else dict.fromkeys(("mean", "min", "max"), value))
        for index, value in enumerate(values)
        if value is not None
    ]
    table = Statistics if minutes == 60 else StatisticsShortTerm
    get_instance(hass).async_import_statistics(metadata, rows, table)
    await async_wait_recording_done(hass)
