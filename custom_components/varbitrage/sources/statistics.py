"""The home's past from the recorder: 5-minute statistics where kept, hourly ones before that."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

from homeassistant.components.recorder import statistics
from homeassistant.core import HomeAssistant
from homeassistant.helpers.recorder import get_instance
from homeassistant.util import dt as dt_util
import numpy as np
from sqlalchemy.exc import SQLAlchemyError

from ..const import LOGGER
from ..core.history import Channel, History
from ..core.physics import Conditions, curtailment_floor_kw, power_for_rate
from ..core.readings import Reading
from ..core.series import HOUR_S, QUARTER_S, Floats, Prices, Slots, quarter_start
from ..core.site import Battery, Site
from .meters import Meters
from .prices import async_past
from .wiring import STANDBY_KW, Measure, Wiring

# PV counts as held back while the grid is this near the power at which it is curtailed.
_CURTAILED_WITHIN_KW = 0.1
# A state of charge moves in whole percent, so it may outrun the battery by that much.
_SOC_STEP = 1.0


@dataclass(frozen=True)
class _Recorded:
    """One sensor's statistics, in its own unit."""

    rows: list[statistics.StatisticsRow]
    unit: str | None

    def slots(self, *kinds: Literal["mean", "min", "max", "state"]) -> Slots:
        """Return the first of these figures that each row has."""
        rows = []
        for row in self.rows:
            known = [value for kind in kinds if (value := row.get(kind)) is not None]
            if known:
                rows.append((row["start"], row["end"], known[0]))
        return Slots.from_rows(rows)


async def async_recorded_history(
    hass: HomeAssistant, data: Mapping[str, Any], site: Site, start_s: float, end_s: float
) -> History:
    """Return what the statistics tell of a period. It is empty where they cannot be had."""
    if "recorder" not in hass.config.components:
        return History()
    start_s, end_s = quarter_start(start_s), quarter_start(end_s)
    meters = Meters(hass, data["meters"])
    past = await async_past(hass, data["prices"], start_s, end_s)
    try:
        recorded = await get_instance(hass).async_add_executor_job(
            _query, hass, {*meters.entity_ids, *past.entity_ids}, start_s, end_s
        )
    except SQLAlchemyError as error:
        LOGGER.warning("The recorder's statistics could not be read: %s", error)
        return History()

    def assemble() -> History:
        # A price sensor of the class `total` has no mean, only each period's last state.
        prices = past.prices(
            {
                entity_id: (recorded[entity_id].slots("mean", "state"), recorded[entity_id].unit)
                for entity_id in past.entity_ids & recorded.keys()
            }
        )
        flows = _flows(meters, site, recorded)
        return _history(site, flows, prices, np.arange(start_s, end_s + 1, QUARTER_S, np.float64))

    return await hass.async_add_executor_job(assemble)


def _query(
    hass: HomeAssistant, entity_ids: set[str], start_s: float, end_s: float
) -> dict[str, _Recorded]:
    start, end = map(dt_util.utc_from_timestamp, (start_s // HOUR_S * HOUR_S, end_s))
    periods: tuple[Literal["5minute", "hour"], ...] = ("5minute", "hour")
    short, hourly = (
        statistics.statistics_during_period(
            hass, start, end, entity_ids, period, None, {"mean", "min", "max", "state"}
        )
        for period in periods
    )
    recorded = {}
    for entity_id, (_, meta) in statistics.get_metadata(hass, statistic_ids=entity_ids).items():
        rows = short.get(entity_id, [])
        kept_from_s = rows[0]["start"] if rows else end_s
        # An hour whose first five minutes were purged stays whole, up to the first that is kept.
        older = [row for row in hourly.get(entity_id, []) if row["start"] < kept_from_s]
        unit = statistics.get_display_unit(
            hass, entity_id, meta["unit_class"], meta["unit_of_measurement"]
        )
        recorded[entity_id] = _Recorded(older + rows, unit)
    return recorded


def _flows(
    meters: Meters, site: Site, recorded: Mapping[str, _Recorded]
) -> dict[Channel, Slots] | None:
    """Return the home's flows, as finely as its sensors were recorded."""
    wiring = meters.wiring
    means = {key: recorded[key].slots("mean") for key in wiring.entity_ids if key in recorded}
    edges_s = np.unique([t for slots in means.values() for t in (*slots.start_s, *slots.end_s)])
    if not len(edges_s):
        return None
    measured = {key: (slots.mean_over(edges_s), recorded[key].unit) for key, slots in means.items()}
    read = _readings(wiring, site, measured, edges_s, meters.is_dark)

    soc, battery_kw = read["soc"], read["battery_kw"]
    if not (site.battery.capacity_kwh or wiring.battery_power):
        battery_kw = np.zeros_like(soc)
    elif wiring.soc and wiring.soc in recorded and not wiring.extra_batteries:
        from_soc = _power_from_soc(site.battery, recorded[wiring.soc]).mean_over(edges_s)
        battery_kw = np.where(np.isnan(battery_kw) & np.isfinite(soc), from_soc, battery_kw)
    pv_kw = read["pv_kw"] if wiring.pv else np.zeros_like(soc)
    battery_kvar, excluded_kw = map(np.nan_to_num, (read["battery_kvar"], read["excluded_kw"]))
    power_kw, reactive_kvar = read["power_kw"], read["reactive_kvar"]
    at_grid = wiring.power_at == "grid"
    load_kw = power_kw + pv_kw - battery_kw if at_grid else power_kw
    load_kvar = reactive_kvar - battery_kvar if wiring.reactive_at_grid else reactive_kvar
    # The balance holds here too, but for what panels without a sensor may explain.
    dark = np.array([meters.is_night(time_s) for time_s in edges_s[:-1].tolist()])
    accounted = dark | bool(wiring.pv) | (not at_grid)
    excluded_kw[accounted & (excluded_kw > 1.1 * load_kw + STANDBY_KW)] = 0.0
    load_kw = np.where((dark | (not at_grid)) & (load_kw < -2 * STANDBY_KW), np.nan, load_kw)
    columns = {
        Channel.LOAD_KW: load_kw - excluded_kw,
        Channel.LOAD_KVAR: load_kvar,
        Channel.PV_PRODUCED_KW: pv_kw,
        Channel.EXCLUDED_KW: excluded_kw,
        Channel.BATTERY_KW: battery_kw,
        Channel.BATTERY_KVAR: read["battery_kvar"],
        Channel.GRID_KW: power_kw if at_grid else load_kw - pv_kw + battery_kw,
        Channel.GRID_KVAR: load_kvar + battery_kvar,
        Channel.SOC: soc,
    }
    return {key: Slots(edges_s[:-1], edges_s[1:], values) for key, values in columns.items()}


def _readings(
    wiring: Wiring,
    site: Site,
    measured: Mapping[str, tuple[Floats, str | None]],
    edges_s: Floats,
    is_dark: Callable[[float], bool],
) -> dict[str, Floats]:
    """Return each field of `Reading` for each step, by the rules of the live meters."""
    names = [spec.name for spec in fields(Reading) if spec.default != ()]
    table = np.full((len(edges_s) - 1, len(names)), np.nan)
    for step, middle_s in enumerate(((edges_s[:-1] + edges_s[1:]) / 2).tolist()):
        measures = {
            key: Measure(float(values[step]), unit)
            for key, (values, unit) in measured.items()
            if np.isfinite(values[step])
        }
        asleep = [key for key in wiring.pv if key not in measures]
        if asleep and is_dark(middle_s):
            measures |= dict.fromkeys(asleep, Measure(0.0, "kW"))
        if reading := wiring.reading(site, measures).reading:
            reading = _as_one(site, reading) if wiring.extra_batteries else reading
            table[step] = np.array([getattr(reading, name) for name in names], dtype=np.float64)
    return dict(zip(names, table.T, strict=True))


def _as_one(site: Site, reading: Reading) -> Reading:
    """Return a reading with several batteries' sum and mean. One with no record was not there."""
    own = zip(reading.batteries(), (site.battery, *site.extra_battery), strict=True)
    known = [(x.soc, battery.capacity_kwh) for x, battery in own if x.soc is not None]
    extra_kw = sum(extra.battery_kw or 0.0 for extra in reading.extra_batteries)
    return replace(
        reading,
        soc=sum(soc * kwh for soc, kwh in known) / sum(kwh for _, kwh in known) if known else None,
        battery_kw=None if reading.battery_kw is None else reading.battery_kw + extra_kw,
    )


def _power_from_soc(battery: Battery, soc: _Recorded) -> Slots:
    """Return the battery's power from how its charge moved.

    Means would smear each change over three periods. But a period mostly runs from one of its
    extremes to the other, and ends on a value that the next period has too.
    """
    lows, highs = soc.slots("min"), soc.slots("max")
    low, high = lows.value.tolist(), highs.value.tolist()
    joined = [*(lows.end_s[:-1] == lows.start_s[1:]).tolist(), False]
    change = np.full(len(low), np.nan)
    start = None
    for i in range(len(low)):
        if start is None and joined[i]:
            start = low[i] if low[i + 1] + high[i + 1] >= low[i] + high[i] else high[i]
        if start is None:
            continue
        end = high[i] if high[i] - start >= start - low[i] else low[i]
        if joined[i]:
            end = min(max(end, low[i + 1]), high[i + 1])
        change[i], start = end - start, end if joined[i] else None
    hours = (lows.end_s - lows.start_s) / HOUR_S
    power_kw = power_for_rate(battery, change * battery.stored_kwh(1.0) / hours)
    # A battery that recalibrates jumps by more than any power explains.
    limit_kw = 2 * max(battery.rating_kva, battery.max_charge_kw, battery.max_discharge_kw)
    possible = np.abs(power_kw) <= limit_kw + battery.stored_kwh(_SOC_STEP) / hours
    return Slots(lows.start_s, lows.end_s, np.where(possible, power_kw, np.nan))


def _history(
    site: Site, flows: Mapping[Channel, Slots] | None, prices: Prices, edges_s: Floats
) -> History:
    if flows is None:
        return History()
    series = {**flows, Channel.BUY: prices.buy, Channel.SELL: prices.sell}
    columns = {channel: slots.mean_over(edges_s) for channel, slots in series.items()}
    pv_kw, nothing = columns[Channel.PV_PRODUCED_KW], np.zeros(len(edges_s) - 1)
    now = Conditions(nothing, nothing, pv_kw, nothing, columns[Channel.BUY], columns[Channel.SELL])
    at_floor = columns[Channel.GRID_KW] <= curtailment_floor_kw(site, now) + _CURTAILED_WITHIN_KW
    columns[Channel.PV_KW] = np.where(at_floor & (pv_kw > 0), np.nan, pv_kw)
    known = np.flatnonzero(np.isfinite(columns[Channel.LOAD_KW]))
    if not len(known):
        return History()
    history = History.from_columns(float(edges_s[0]), columns)
    return history.between(float(edges_s[known[0]]), float(edges_s[known[-1] + 1]))
