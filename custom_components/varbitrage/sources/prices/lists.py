"""Prices in attributes that hold lists of rows: the known layouts, and a generic one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
import re
from typing import Any

from ...core.series import QUARTER_S, Slots
from .rows import Listing, is_time, read_rows, scaled, to_slots
from .shown import Shown

type Table = list[Mapping[str, Any]]


@dataclass(frozen=True)
class Layout:
    """The keys of a list. `factor` leads to a price per kWh; without it the entity's unit does.

    `mark` is another attribute that the entity must have.
    """

    name: str
    attributes: tuple[str, ...]
    start: str
    end: str
    price: str
    factor: float | None = None
    predicted: tuple[str, ...] = ()
    mark: str = ""

    def fits(self, row: Mapping[str, Any]) -> bool:
        """Return whether a row has this layout's keys."""
        return self.start in row and self.price.partition(".")[0] in row


_DAYS = ("raw_today", "raw_tomorrow")
_ENTSOE = ("prices", "prices_today", "prices_tomorrow")
LAYOUTS = (
    Layout("Nord Pool", _DAYS, "start", "end", "value"),
    Layout("Energi Data Service", _DAYS, "hour", "", "price", predicted=("forecast",)),
    Layout("ENTSO-e", _ENTSOE, "time", "end", "price"),
    Layout("EPEX Spot", ("data",), "start_time", "end_time", "price_per_kwh"),
    Layout("EPEX Spot", ("data",), "start_time", "end_time", "price_eur_per_mwh", 0.001),
    Layout("EPEX Spot", ("data",), "start_time", "end_time", "price_gbp_per_mwh", 0.001),
    Layout("EPEX Spot", ("data",), "start_time", "end_time", "price_ct_per_kwh", 0.01),
    Layout("EPEX Spot", ("data",), "start_time", "end_time", "price_pence_per_kwh", 0.01),
    Layout("Octopus Energy", ("rates",), "start", "end", "value_inc_vat", 1.0),
    Layout("Amber", (), "start_time", "end_time", "per_kwh", predicted=("forecasts",)),
    Layout("Amber2MQTT", (), "start_time", "end_time", "per_kwh", predicted=("Forecasts",)),
    Layout("Amber Express", (), "time", "", "value", predicted=("forecast",), mark="data_source"),
    Layout("Pstryk", ("All prices",), "start", "", "price"),
    Layout("Frank Energie", ("prices",), "from", "till", "price"),
    Layout("Zonneplan", ("forecast",), "start_date", "end_date", "price_tax_included.amount", 1e-7),
    Layout("Zonneplan", ("forecast",), "datetime", "", "electricity_price", 1e-7),
)

# Matched without regard to case or underscores. Of several times in a row, the first is the start.
_STARTS = ("start", "starttime", "startsat", "startdate", "from", "validfrom", "periodstart")
_TIMES = ("time", "datetime", "timestamp", "date", "hour")
_ENDS = ("end", "endtime", "endsat", "enddate", "till", "to", "until", "validto", "periodend")
_PRICES = ("price", "value", "total", "rate", "priceperkwh", "perkwh")
_PREDICTED = re.compile("forecast|predict", re.IGNORECASE)
_ABOUT_PRICES = re.compile("price|rate|forecast|today|tomorrow|data", re.IGNORECASE)


def read_lists(shown: Shown) -> Listing | None:
    """Return the prices in an entity's lists, or None if it has no such list."""
    attributes = shown.state.attributes
    tables = {name: rows for name, value in attributes.items() if (rows := _table(value))}
    layout = _known_layout(tables, attributes) or _generic_layout(tables)
    if layout is None:
        for name, rows in tables.items():
            if _ABOUT_PRICES.search(name):
                raise ValueError(f"{name}: {rows[0]}")
        return None
    factor = layout.factor or shown.unit_factor()
    if layout.name == "Amber2MQTT" and attributes.get("channel_type") == "feedin":
        # Its state is what an export earns, but its rows are what it costs.
        factor = -factor
    # Frank Energie puts a message in place of the rows of a day that is not published.
    published, predicted = (
        to_slots(
            *(
                read_rows(tables[name], layout.start, layout.end, layout.price)
                for name in names
                if any(map(layout.fits, tables.get(name, ())))
            )
        )
        for names in (layout.attributes, layout.predicted)
    )
    if attributes.get("forecast_data") is True:
        # Strømligning lists a forecast in place of tomorrow's prices until they are out.
        published, predicted = predicted, published
    live = not layout.attributes
    if not layout.name and _is_real_time(layout, published, shown):
        published, predicted, live = predicted, published, True
    return Listing(layout.name, scaled(published, factor), scaled(predicted, factor), live)


def _is_real_time(layout: Layout, slots: Slots, shown: Shown) -> bool:
    """Return whether a price comes with only a forecast, finer than any day-ahead market."""
    is_fine = bool((slots.end_s - slots.start_s < QUARTER_S).any())
    return is_fine and abs(shown.number) > 0 and all(map(_PREDICTED.search, layout.attributes))


def _table(value: object) -> Table:
    """Return the rows of an attribute, with pairs of time and price as mappings too."""
    rows: Table = []
    for row in value if isinstance(value, list | tuple) else ():
        if isinstance(row, Mapping):
            rows.append(row)
        elif isinstance(row, list | tuple) and len(row) == 2 and is_time(row[0]):
            rows.append({"start": row[0], "price": row[1]})
    return rows


def _known_layout(tables: Mapping[str, Table], attributes: Mapping[str, Any]) -> Layout | None:
    for layout in LAYOUTS:
        if layout.mark and layout.mark not in attributes:
            continue
        for name in layout.attributes or layout.predicted:
            if any(map(layout.fits, tables.get(name, ()))):
                return layout
    return None


def _generic_layout(tables: Mapping[str, Table]) -> Layout | None:
    def keys(row: Mapping[str, Any], names: Sequence[str]) -> list[str]:
        plain = {str(key).lower().replace("_", ""): key for key in row}
        return [plain[name] for name in names if name in plain]

    for name, (row, *_) in tables.items():
        starts, prices = keys(row, _STARTS + _TIMES), keys(row, _PRICES)
        if not starts or not prices:
            continue
        if len(prices) > 1:
            raise ValueError(f"{name} has several price keys: {', '.join(prices)}")
        names = tuple(n for n, rows in tables.items() if {starts[0], prices[0]} <= rows[0].keys())
        # A list that stands alone is taken as published, as many call tomorrow's a forecast.
        published = tuple(n for n in names if not _PREDICTED.search(n)) or names
        predicted = tuple(n for n in names if n not in published)
        end = next(iter(keys(row, _ENDS)), "")
        return Layout("", published, starts[0], end, prices[0], predicted=predicted)
    return None
