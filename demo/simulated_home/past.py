"""Gives the recorder a simulated past, as if the home had been there for a week."""

from datetime import UTC, datetime, timedelta
from itertools import batched
from statistics import fmean

from homeassistant.components.recorder.db_schema import Statistics, StatisticsShortTerm
from homeassistant.components.recorder.models import (
    StatisticData,
    StatisticMeanType,
    StatisticMetaData,
)
from homeassistant.components.recorder.statistics import STATISTIC_UNIT_TO_UNIT_CONVERTER
from homeassistant.core import HomeAssistant
from homeassistant.helpers.recorder import get_instance

from .devices import Devices
from .home import Home
from .inverter import OWN, STANDBY
from .sensor import METERS

DAYS = 7
STEP = timedelta(minutes=5)
STEPS_PER_HOUR = 12
# Five-minute rows are slow to import, so only what the card shows has them.
FINE_STEPS = 7 * STEPS_PER_HOUR
LOWEST_SOC, HIGHEST_SOC = 25, 85

type Rows = dict[str, list[StatisticData]]


def live_through_past(now: datetime) -> tuple[Home, Rows]:
    """Return the home as it is now, and each sensor's five-minute means until now.

    The inverter ran on its own rule: store the surplus, cover the load, supply no reactive power.
    """
    first = now.astimezone(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(days=DAYS)
    home = Home(first.astimezone(now.tzinfo))
    rows: Rows = {meter.key: [] for meter in METERS}
    for step in range((now - first) // STEP):
        start = first + step * STEP
        surplus_w, soc = home.pv_w - home.load_w, home.inverter.battery.soc
        has_room = soc < HIGHEST_SOC if surplus_w > 0 else soc > LOWEST_SOC
        home.inverter.write(start.timestamp(), remote=not has_room, mode=STANDBY)
        home.advance_to((start + STEP / 2).astimezone(now.tzinfo))
        for meter in METERS:
            rows[meter.key].append(_row(start, [meter.value_fn(home)]))
    home.advance_to(now)
    home.devices = Devices()
    home.inverter.write(now.timestamp(), remote=False, mode=OWN)
    return home, rows


def _row(start: datetime, values: list[float]) -> StatisticData:
    return StatisticData(start=start, mean=fmean(values), min=min(values), max=max(values))


def import_past(hass: HomeAssistant, rows: Rows) -> None:
    """Queue the rows for the recorder."""
    recorder = get_instance(hass)
    for meter in METERS:
        unit = meter.native_unit_of_measurement
        converter = STATISTIC_UNIT_TO_UNIT_CONVERTER.get(unit)
        metadata = StatisticMetaData(
            statistic_id=f"sensor.{meter.key}",
            source="recorder",
            name=None,
            mean_type=StatisticMeanType.ARITHMETIC,
            has_sum=False,
            unit_class=converter.UNIT_CLASS if converter else None,
            unit_of_measurement=unit,
        )
        hours = [
            _row(hour[0]["start"], [row["mean"] for row in hour])
            for hour in batched(rows[meter.key], STEPS_PER_HOUR, strict=False)
            if len(hour) == STEPS_PER_HOUR
        ]
        recorder.async_import_statistics(metadata, hours, Statistics)
        recorder.async_import_statistics(
            metadata, rows[meter.key][-FINE_STEPS:], StatisticsShortTerm
        )
