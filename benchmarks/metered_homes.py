"""Metered homes, paired with prices of the same season, weekday and wall clock."""

from __future__ import annotations

from collections.abc import Callable
import csv
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache

import numpy as np

from benchmarks.homes import DATA, WEEK_S
from custom_components.varbitrage.core.files.home import Home, read_home
from custom_components.varbitrage.core.files.site import read_site_file
from custom_components.varbitrage.core.physics import Conditions
from custom_components.varbitrage.core.series import DAY_S, HOUR_S, Clock, Floats
from custom_components.varbitrage.core.site import Site

MEASURED = DATA / "measured"
YEAR_S = 365.2425 * DAY_S


@dataclass(frozen=True, eq=False)
class Table:
    """A file's rows: when each starts, what the wall clock then shows, and its numbers."""

    start_s: Floats
    local_s: Floats
    columns: dict[str, Floats]

    def at(self, column: str, local_s: Floats) -> Floats:
        """Return a column at these wall-clock times, from the nearest year that has them."""
        first_s, last_s = self.local_s[[0, -1]]
        years = np.where(
            local_s < first_s,
            np.ceil((first_s - local_s + WEEK_S / 2) / YEAR_S),
            np.where(local_s > last_s, np.floor((last_s - local_s - WEEK_S / 2) / YEAR_S), 0),
        )
        shifted_s = local_s + np.round(years * YEAR_S / WEEK_S) * WEEK_S
        rows = np.maximum.accumulate(self.local_s).searchsorted(shifted_s, side="right") - 1
        return self.columns[column][rows]


@cache
def table(name: str) -> Table:
    """Read a file under `measured/`."""
    with (MEASURED / f"{name}.csv").open() as lines:
        rows = list(csv.DictReader(lines))
    times = [datetime.fromisoformat(row["time"]) for row in rows]
    start_s = np.array([time.timestamp() for time in times])
    offset_s = [
        offset.total_seconds() for time in times if (offset := time.utcoffset()) is not None
    ]
    names = rows[0].keys() - {"time", "issued"}
    columns = {key: np.array([float(row[key]) for row in rows]) for key in names}
    return Table(start_s, start_s + offset_s, columns)


def _german(local_s: Floats) -> tuple[Floats, Floats]:
    return 1.19 * table("../prices_de").at("price", local_s) + 0.18, np.full_like(local_s, 0.08)


def _dutch(local_s: Floats) -> tuple[Floats, Floats]:
    price = table("prices/nl_2025").at("price", local_s)
    return 1.21 * price + 0.135, price


def _agile(local_s: Floats) -> tuple[Floats, Floats]:
    prices = table("prices/gb_agile_2025")
    return prices.at("buy_price", local_s), prices.at("sell_price", local_s)


def _timed(
    hours: range, inside: float, outside: float, sell: float
) -> Callable[[Floats], tuple[Floats, Floats]]:
    return lambda local_s: (
        np.where(np.isin(local_s % DAY_S // HOUR_S, hours), inside, outside),
        np.full_like(local_s, sell),
    )


# Buy and sell prices from the wall clock.
TARIFFS: dict[str, Callable[[Floats], tuple[Floats, Floats]]] = {
    "agile": _agile,
    "german": _german,
    "dutch": _dutch,
    "evening": _timed(range(16, 21), 0.52, 0.24, 0.05),
    "night": _timed(range(6), 0.12, 0.34, 0.03),
    "bench": _timed(range(6), 0.10, 0.20, 0.0),
}


@dataclass(frozen=True)
class Case:
    """A home from a date on a tariff. `days` includes the warm-up; `minutes` is a row's length."""

    home: str
    start: str
    tariff: str
    minutes: int = 15
    days: int = 56
    warmup_days: int = 28
    pv_scale: float = 1.0
    site: str = "home.toml"
    load_column: str = "load_w"

    def load(self) -> tuple[Home, Site]:
        """Return the rows and the site."""
        source = table(f"homes/{self.home}")
        changes = np.flatnonzero(np.diff(offsets_s := source.local_s - source.start_s)) + 1
        clock = Clock(tuple(offsets_s[[0, *changes]]), tuple(source.start_s[changes]))
        first_s = float(np.datetime64(self.start, "s").astype(np.int64))
        inside = (source.local_s >= first_s) & (source.local_s < first_s + self.days * DAY_S)

        row_s, source_s = self.minutes * 60, float(np.median(np.diff(source.start_s)))
        parts_s = np.arange(0, source_s, min(row_s, source_s))
        part_s = (source.start_s[inside, None] + parts_s).ravel()
        start_s, row = np.unique(part_s // row_s * row_s, return_inverse=True)

        def mean(values: Floats) -> Floats:
            return np.asarray(np.bincount(row, values) / np.bincount(row))

        load_kw, pv_kw = (
            mean(source.columns[name][inside].repeat(len(parts_s))) / 1000
            for name in (self.load_column, "pv_w")
        )
        buy, sell = map(mean, TARIFFS[self.tariff](clock.local_s(part_s)))
        none = np.zeros_like(load_kw)
        conditions = Conditions(load_kw, none, pv_kw * self.pv_scale, none, buy, sell)
        return Home(start_s, start_s + row_s, conditions, clock), read_site_file(DATA / self.site)


def solar_home_bench() -> tuple[Home, Site]:
    """Return Haessig's bench without its look-ahead days."""
    home = read_home(MEASURED / "benchmarks" / "solarhome.csv").rows(slice(-3 * 48))
    return home, read_site_file(MEASURED / "benchmarks" / "solarhome.toml")


def with_issued_forecast(home: Home, scale: float = 0.7) -> Home:
    """Give a home the GEFCom site's PV, and a forecast of it from the irradiance as issued.

    The forecast is the irradiance times one factor, as from a provider who knows only the
    array's size. The factor is from the site's first four weeks.
    """
    site = table("pv_forecast_gefcom")
    first = slice(28 * 24)
    factor = site.columns["pv_w"][first].sum() / site.columns["ghi_forecast_w_m2"][first].sum()
    # The sun keeps standard time.
    standard_s = home.start_s + min(home.clock.offsets_s)
    pv_kw = site.at("pv_w", standard_s) * scale / 1000
    forecast_kw = np.maximum(site.at("ghi_forecast_w_m2", standard_s), 0) * factor * scale / 1000
    conditions = replace(home.conditions, pv_kw=pv_kw)
    return replace(home, conditions=conditions, pv_forecast_kw=forecast_kw)
