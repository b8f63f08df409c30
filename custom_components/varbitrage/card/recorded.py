"""What the card takes from the recorder's statistics: savings by period, and past setpoints."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Literal

from homeassistant.components.recorder import is_entity_recorded, statistics
from homeassistant.const import Platform, UnitOfPower
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.recorder import get_instance
from homeassistant.util import dt as dt_util
from sqlalchemy.exc import SQLAlchemyError

from ..const import DOMAIN, LOGGER
from ..core.credit import Credit
from ..core.series import NO_SLOTS, Slots
from .figures import plain

type _Rows = list[statistics.StatisticsRow]

# Each credited sensor, and the plain one that stands in for the time before it existed.
_SENSORS = {
    "over_rule": ("credited_saving_over_self_consumption", "saving_over_self_consumption"),
    "over_idle": ("credited_saving", "saving"),
}
_ASKED = "active_power_setpoint"


@dataclass(frozen=True)
class _Saved:
    """One saving up to the last recorded hour: each local day's, and that hour's row."""

    by_day: dict[date, float]
    last: statistics.StatisticsRow | None

    def since(self, first: date, credit: Credit | None, name: str) -> float:
        """Return the saving from this day on, with what has been booked since that hour."""
        total = sum(saving for day, saving in self.by_day.items() if day >= first)
        if credit is None:
            return total
        same = self.last is not None and self.last.get("last_reset") == credit.since_s
        recorded = (self.last.get("state") if self.last and same else None) or 0.0
        return total + float(getattr(credit, name).saving) - recorded


@dataclass(frozen=True, eq=False)
class Recorded:
    """One look at an entry's statistics. `saved` lacks a sensor that is not being recorded."""

    asked_kw: Slots = NO_SLOTS
    saved: dict[str, _Saved] = field(default_factory=dict)

    def savings(self, credit: Credit | None, first_weekday: int) -> dict[str, object] | None:
        """Return each saving for today, this week and this month. Monday is weekday 0."""
        today = dt_util.now().date()
        firsts = {
            "today": today,
            "week": today - timedelta(days=(today.weekday() - first_weekday) % 7),
            "month": today.replace(day=1),
        }
        return {
            name: {key: plain(saved.since(first, credit, name)) for key, first in firsts.items()}
            for name, saved in self.saved.items()
        } or None


async def async_recorded(hass: HomeAssistant, entry_id: str, credit: Credit | None) -> Recorded:
    """Return what the statistics hold of an entry; nothing where they cannot be had."""
    if "recorder" not in hass.config.components:
        return Recorded()
    registry, ids = er.async_get(hass), {}
    for key in (_ASKED, *(key for keys in _SENSORS.values() for key in keys)):
        entity_id = registry.async_get_entity_id(Platform.SENSOR, DOMAIN, f"{entry_id}_{key}")
        if entity_id and hass.states.get(entity_id) and is_entity_recorded(hass, entity_id):
            ids[key] = entity_id
    try:
        return await get_instance(hass).async_add_executor_job(
            _query, hass, ids, dt_util.now(), credit and credit.since_s
        )
    except SQLAlchemyError as error:
        LOGGER.warning("The recorder's statistics could not be read: %s", error)
        return Recorded()


def _query(
    hass: HomeAssistant, ids: dict[str, str], now: datetime, since_s: float | None
) -> Recorded:
    def rows(key: str, days: int, period: Literal["5minute", "hour"]) -> _Rows:
        if key not in ids:
            return []
        found = statistics.statistics_during_period(
            hass,
            dt_util.as_utc(now - timedelta(days=days, hours=2)),
            None,
            {ids[key]},
            period,
            {"power": UnitOfPower.KILO_WATT},
            {"mean"} if key == _ASKED else {"change", "state", "last_reset"},
        )
        return found.get(ids[key], [])

    saved, days = {}, max(now.day, 7)
    for name, (credited_key, plain_key) in _SENSORS.items():
        if credited_key not in ids:
            continue
        credited = rows(credited_key, days, "hour")
        # After a long stop, the last hour is older than any period.
        last = statistics.get_last_statistics(
            hass, 1, ids[credited_key], False, {"state", "last_reset"}
        ).get(ids[credited_key], [])
        from_s = credited[0]["start"] if credited else now.timestamp()
        earlier = [row for row in rows(plain_key, days, "hour") if row["end"] <= from_s]
        # What came before the totals were reset, or from an entry since deleted, is not counted.
        own = [row for row in credited if row.get("last_reset") in (None, since_s)]
        counted = earlier + own if len(own) == len(credited) else own
        saved[name] = _Saved(_by_day(counted), next(iter(credited[-1:] or last), None))
    means = ((x["start"], x["end"], x.get("mean")) for x in rows(_ASKED, 1, "5minute"))
    return Recorded(Slots.from_rows([(a, b, kw) for a, b, kw in means if kw is not None]), saved)


def _by_day(rows: _Rows) -> dict[date, float]:
    by_day: dict[date, float] = {}
    for row in rows:
        day = dt_util.as_local(dt_util.utc_from_timestamp(row["start"])).date()
        by_day[day] = by_day.get(day, 0.0) + (row.get("change") or 0.0)
    return by_day
