"""A home's load, PV and prices over time: `HOME.csv`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
import math
from pathlib import Path

import numpy as np

from ..physics import Conditions
from ..series import HOUR_S, QUARTER_S, Clock, Floats, Ints
from .numbers import CURRENCY, NumberColumn
from .table import Table, read_table
from .text import MEGABYTE, CellError, FileError, quoted, read_text
from .times import place_in_zone, read_times

# Ten years of quarter hours are about 20 MB.
MAX_BYTES = 100 * MEGABYTE
SHORTEST_ROW_S = 60
LONGEST_ROW_S = HOUR_S


@dataclass(frozen=True)
class _Column:
    field: str
    unit: str
    per_unit: float
    limit: float
    required: bool = False


_COLUMNS = {
    "load_w": _Column("load_kw", "W", 1000, 1e8, required=True),
    "load_var": _Column("load_kvar", "var", 1000, 1e8),
    "pv_w": _Column("pv_kw", "W", 1000, 1e8),
    "buy_price": _Column("buy", CURRENCY, 1, 1e6, required=True),
    "sell_price": _Column("sell", CURRENCY, 1, 1e6),
    "excluded_w": _Column("excluded_kw", "W", 1000, 1e8),
}
# Unlike the others, these columns may have empty cells: a provider is not always there.
_FORECASTS = {"pv_forecast_w": "pv_forecast_kw", "load_forecast_w": "load_forecast_kw"}


@dataclass(frozen=True, eq=False)
class Home:
    """Rows in order of time. After a gap, a row starts later than the one before it ended.

    Without `zoned`, the times are a wall clock's, taken as UTC. `notes` say what was assumed.
    The forecasts are a provider's and the user's, a day ahead, with NaN where they gave none.
    """

    start_s: Floats
    end_s: Floats
    conditions: Conditions
    clock: Clock
    zoned: bool = True
    notes: tuple[str, ...] = ()
    pv_forecast_kw: Floats | None = None
    load_forecast_kw: Floats | None = None

    def rows(self, chosen: slice | Ints) -> Home:
        """Return some of the rows."""
        return replace(
            self,
            start_s=self.start_s[chosen],
            end_s=self.end_s[chosen],
            conditions=self.conditions[chosen],
            pv_forecast_kw=_some(self.pv_forecast_kw, chosen),
            load_forecast_kw=_some(self.load_forecast_kw, chosen),
        )

    def iso_times(self, time_s: Floats) -> list[str]:
        """Return times in ISO 8601 with the home's own offset."""
        offsets_s = (self.clock.local_s(time_s) - time_s).round().tolist()
        zones = {offset: timezone(timedelta(seconds=offset)) for offset in set(offsets_s)}
        times = map(datetime.fromtimestamp, time_s.tolist(), map(zones.get, offsets_s))
        return [(time if self.zoned else time.replace(tzinfo=None)).isoformat() for time in times]


def _some(values: Floats | None, chosen: slice | Ints) -> Floats | None:
    return None if values is None else values[chosen]


def read_home(
    path: Path | str,
    *,
    zone: tzinfo | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> Home:
    """Read a home CSV. The options settle what the file leaves open; `decimal` is `.` or `,`."""
    path = Path(path)
    wanted = {"time": True} | {name: column.required for name, column in _COLUMNS.items()}
    wanted |= dict.fromkeys(_FORECASTS, False)
    table = read_table(path, read_text(path, MAX_BYTES), wanted, companions={"date"})
    with _located(path, table, "time"):
        times = read_times(_time_cells(table), date_order)
        times, zoned = _with_offsets(times, table, zone)
    conditions, forecasts = _read_values(path, table, decimal)
    time_s = np.array([time.timestamp() for time in times])
    with _located(path, table, "time"):
        rows = _in_order(time_s, conditions, table, zoned)
        start_s = time_s[rows]
        end_s = _row_ends(start_s, rows)
        if not zoned:
            _refuse_skipped_hour(start_s, end_s, rows, table)
    if zone is None:
        clock = _clock(start_s, [times[row] for row in rows])
    else:
        clock = Clock.from_zone(zone, start_s[0], end_s[-1])
    notes = tuple(_notes(table, start_s, end_s, zoned))
    given = {field: forecast_kw[rows] for field, forecast_kw in forecasts.items()}
    return Home(start_s, end_s, conditions[rows], clock, zoned, notes, **given)


def write_home(home: Home) -> str:
    """Return the CSV text that `read_home` turns back into the same home."""
    columns = {
        name: (getattr(home.conditions, column.field) * column.per_unit + 0.0).tolist()
        for name, column in _COLUMNS.items()
    }
    for name, field in _FORECASTS.items():
        if (forecast_kw := getattr(home, field)) is not None:
            columns[name] = (forecast_kw * 1000 + 0.0).tolist()
    rows = (
        ",".join([time, *("" if math.isnan(value) else f"{value:.10g}" for value in values)])
        for time, *values in zip(home.iso_times(home.start_s), *columns.values(), strict=True)
    )
    return "\n".join([",".join(["time", *columns]), *rows, ""])


@contextmanager
def _located(path: Path, table: Table, column: str) -> Iterator[None]:
    try:
        yield
    except CellError as error:
        raise FileError(path, f"{column} {error}", table.lines[error.index]) from None


def _time_cells(table: Table) -> list[str]:
    """Return the time column, joined to the date column if it holds only the time of day."""
    times, dates = table.cells["time"], table.cells.get("date")
    if dates and ":" in times[0][:3]:
        return [f"{date} {time}" for date, time in zip(dates, times, strict=True)]
    return times


def _read_values(
    path: Path, table: Table, decimal: str | None
) -> tuple[Conditions, dict[str, Floats]]:
    """Return the rows' conditions, and the forecasts that there are."""
    present = {
        name: NumberColumn(cells, column.unit)
        for name, column in _COLUMNS.items()
        if any(cells := table.cells.get(name, [])) or column.required
    }
    marks = {mark for numbers in present.values() for mark in numbers.marks}
    marks = marks or ({"."} if table.separator == "," else set())
    values = {column.field: np.zeros(len(table.lines)) for column in _COLUMNS.values()}
    for name, numbers in present.items():
        column = _COLUMNS[name]
        if decimal is not None:
            numbers.marks = {decimal}
        with _located(path, table, name):
            values[column.field] = numbers.values(marks, column.limit) / column.per_unit
    if "sell_price" not in present:
        values["sell"] = values["buy"]
    forecasts = {}
    for name, field in _FORECASTS.items():
        if any(cells := table.cells.get(name, [])):
            numbers = NumberColumn([cell or "0" for cell in cells], "W")
            if decimal is not None:
                numbers.marks = {decimal}
            with _located(path, table, name):
                forecast_kw = numbers.values(marks, _COLUMNS["pv_w"].limit) / 1000
            forecasts[field] = np.where([bool(cell) for cell in cells], forecast_kw, np.nan)
    return Conditions(**values), forecasts


def _with_offsets(
    times: list[datetime], table: Table, zone: tzinfo | None
) -> tuple[list[datetime], bool]:
    bare = [index for index, time in enumerate(times) if time.tzinfo is None]
    if not bare:
        return times, True
    if zone is None and len(bare) < len(times):
        found = quoted(table.cells["time"][bare[0]])
        raise CellError(bare[0], f"{found} has no offset, unlike other rows; pass --timezone")
    return place_in_zone(times, zone or UTC), zone is not None


def _in_order(time_s: Floats, conditions: Conditions, table: Table, zoned: bool) -> Ints:
    """Return the rows by time, without exact copies."""
    rows = np.argsort(time_s, kind="stable")
    repeats = np.diff(time_s[rows]) == 0
    differs = np.any([np.diff(values[rows]) != 0 for values in vars(conditions).values()], axis=0)
    for place in np.flatnonzero(repeats & differs):
        first, second = rows[place], rows[place + 1]
        fix = "remove one" if zoned else "remove one, or pass --timezone if the clocks went back"
        found = quoted(table.cells["time"][second])
        detail = f"{found} repeats line {table.lines[first]} with other values; {fix}"
        raise CellError(int(second), detail)
    return np.asarray(rows[np.append(True, ~repeats)])


def _row_ends(start_s: Floats, rows: Ints) -> Floats:
    """End each row at the next, unless that is much further off than is usual around it."""
    if len(start_s) == 1:
        return start_s + QUARTER_S
    steps_s = np.diff(start_s)
    # A first row that only leads up to a round time says nothing about the usual length.
    leads_up = len(steps_s) > 1 and steps_s[0] < steps_s[1] <= LONGEST_ROW_S
    leads_up = leads_up and start_s[1] % steps_s[1] == 0
    usual_s = np.quantile(steps_s[1:] if leads_up else steps_s, 0.5, method="lower")
    # The margins let a logger's timestamps jitter.
    if not 0.9 * SHORTEST_ROW_S <= usual_s <= 1.01 * LONGEST_ROW_S:
        row = int(rows[np.argmax(steps_s == usual_s) + 1])
        detail = f"steps by {usual_s / 60:g} minutes; resample to rows of 1 to 60 minutes"
        raise CellError(row, detail)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps_s, 3, mode="reflect"), 7)
    nearby_s = np.median(around, axis=1) if len(steps_s) > 3 else np.full_like(steps_s, usual_s)
    nearby_s = np.where(nearby_s > 1.01 * LONGEST_ROW_S, usual_s, nearby_s)
    ends_s = np.where(steps_s < 1.5 * nearby_s, start_s[1:], start_s[:-1] + nearby_s)
    return np.append(ends_s, start_s[-1] + nearby_s[-1])


def _refuse_skipped_hour(start_s: Floats, end_s: Floats, rows: Ints, table: Table) -> None:
    """Refuse a wall clock's missing hour at night, which is a gap or a clock change."""
    skipped = (start_s[1:] - end_s[:-1] == HOUR_S) & (Clock().hour_of_day(end_s[:-1]) <= 3)
    for row in rows[1:][skipped]:
        found = quoted(table.cells["time"][row])
        detail = "follows a missing hour, which may be a clock change; pass --timezone"
        raise CellError(int(row), f"{found} {detail}")


def _clock(start_s: Floats, times: list[datetime]) -> Clock:
    offsets_s = np.array([(time.utcoffset() or timedelta()).total_seconds() for time in times])
    changes = np.flatnonzero(np.diff(offsets_s)) + 1
    return Clock(tuple(offsets_s[[0, *changes]].tolist()), tuple(start_s[changes].tolist()))


def _notes(table: Table, start_s: Floats, end_s: Floats, zoned: bool) -> Iterator[str]:
    if table.ignored:
        yield f"ignored the columns {quoted(', '.join(table.ignored))}"
    if empty := [name for name, cells in table.cells.items() if not any(cells)]:
        yield f"ignored the empty columns {quoted(', '.join(empty))}"
    if not zoned:
        yield "the times have no offset and are read as local time; --timezone gives them one"
    if copies := len(table.lines) - len(start_s):
        yield f"repeated rows left out: {copies}"
    if len(start_s) == 1:
        yield "the only row is taken to last 15 minutes"
    gaps_s = start_s[1:] - end_s[:-1]
    if gaps_s.any():
        count, minutes = np.count_nonzero(gaps_s), gaps_s.sum() / 60
        yield f"gaps between rows: {count}, {minutes:.0f} minutes in all, which are not scored"
