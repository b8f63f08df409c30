"""A backtest as one HTML page that needs no script and no network.

Charts are by the day, or by the quarter hour for one day, so a year is hardly larger than a week.
"""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
import json
import math
from pathlib import Path

import numpy as np

from ..batteries import pooled
from ..metrics import quarter_means
from ..power_factor import excess_kvar
from ..series import DAY_S, HOUR_S, QUARTER_S, Bools, Floats, Slots
from ..settings import write_site
from ..site import Site
from . import report_figures as figures
from .references import has_other_charges
from .report_charts import Axis, Series, Shape, chart
from .report_figures import RUN_LABELS, Rows, fixed, shown_run
from .result import BacktestResult, Run

REPORT_VERSION = 1
CONTENT_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_BATTERY_RUNS = ("perfect", "self_consumption", "controller")
_MOST_POINTS = 400
_MOST_LABELS = 5


def render_report(result: BacktestResult, name: str, currency: str = "") -> str:
    """Return the page. `name` is the home's, as the user wrote it. This reads a file."""
    style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
    title = escape(f"Backtest of {name}")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{CONTENT_POLICY}">'
        f'<meta name="varbitrage-report-version" content="{REPORT_VERSION}">'
        f"<title>{title}</title><style>{style}</style></head>\n<body><main><h1>{title}</h1>\n"
        + "\n".join(_sections(result, currency))
        + "\n</main></body></html>\n"
    )


def _sections(result: BacktestResult, currency: str) -> Iterator[str]:
    yield f"<p>{escape(figures.describe_period(result))} The battery is simulated.</p>"
    yield _headline(result, currency)
    yield _table(figures.comparison_rows(result))
    yield (
        "<p>Saving is the energy bill without a battery, less the bill with it, less wear. "
        f"Each kWh more in the battery at the end is credited at {result.leftover_price:.3f}, "
        "the least that it cost to store on the last day. "
        "Self-consumption stores surplus PV and covers the load, and supplies no reactive power. "
        "Perfect foresight knows every price and load, and has the lowest bill.</p>"
    )
    if has_other_charges(result.site, result.conditions):
        yield "<p>The gain on the whole bill adds the peak and reactive charges avoided.</p>"
    yield "<h2>Over time</h2>"
    yield from _running_totals(result)
    if len(rows := _month_rows(result)) > 2:
        yield _table(rows)
    days = result.clock.day(result.start_s)
    if days[0] != days[-1]:
        yield "<h2>The average day</h2>"
        yield from _day_charts(result, np.full(len(days), True))
    savings = np.bincount(days - days[0], figures.row_savings(result, result.controller))
    best = days[0] + int(savings.argmax())
    yield f"<h2>The best day: {np.datetime64(int(best), 'D')}</h2>"
    yield from _day_charts(result, days == best)
    if errors := figures.forecast_rows(result):
        yield f"<h2>Forecasts for the next 24 hours</h2>{_table(errors)}"
    yield f"<h2>Settings that differ from the defaults</h2>{_table(_setting_rows(result.site))}"


def _headline(result: BacktestResult, currency: str) -> str:
    saving, share = result.whole_gain(result.controller), result.whole_share(result.controller)
    gain = saving - result.whole_gain(result.self_consumption)
    tiles = {
        "saved against no battery": f"{fixed(saving, 2)} {currency}",
        f"{'more' if gain >= 0 else 'less'} than self-consumption": f"{abs(gain):.2f} {currency}",
    }
    if share is not None:
        tiles["of perfect foresight"] = f"{fixed(100 * share, 0)} %"
    items = (f"<li><b>{escape(value)}</b>{label}</li>" for label, value in tiles.items())
    return f"<ul>{''.join(items)}</ul>"


def _running_totals(result: BacktestResult) -> Iterator[str]:
    first_s, last_s = result.start_s[0], result.end_s[-1]
    edges_s = np.linspace(first_s, last_s, min(len(result.start_s), _MOST_POINTS) + 1)
    axis = Axis(edges_s, _time_labels(result))

    def total(name: str, end_s: Floats, amounts: Floats) -> Series:
        values = np.interp(edges_s, np.append(first_s, end_s), np.append(0.0, np.cumsum(amounts)))
        return Series(RUN_LABELS[name], name, values, Shape.LINE)

    def excess(name: str) -> Series:
        run: Run = getattr(result, name)
        hours = figures.row_hours(result)
        meter = quarter_means(result.start_s, hours, result.conditions, run.operation)
        kvar = excess_kvar(meter.grid_kw, meter.grid_kvar, result.site.power_factor.ratio)
        return total(name, meter.start_s + meter.hours * HOUR_S, kvar * meter.hours)

    savings = [
        total(name, result.end_s, figures.row_savings(result, shown_run(result, name)))
        for name in _BATTERY_RUNS
    ]
    yield chart("Saving so far", axis, savings, tall=True)
    if result.conditions.load_kvar.any():
        title = f"Reactive energy beyond PF {result.site.power_factor.limit:g} so far, kvarh"
        yield chart(title, axis, [*map(excess, ("no_battery", *_BATTERY_RUNS[1:]))], tall=True)


def _time_labels(result: BacktestResult) -> list[tuple[float, str]]:
    """Label local midnights or, for a short run, whole hours."""
    first_s, last_s = float(result.start_s[0]), float(result.end_s[-1])
    unit_s = DAY_S if last_s - first_s > 2 * DAY_S else HOUR_S
    step_s = unit_s * math.ceil((last_s - first_s) / unit_s / _MOST_LABELS)
    offset_s = result.clock.local_s(result.start_s[:1]).item() - first_s
    local_s = np.arange(
        math.ceil((first_s + offset_s) / unit_s) * unit_s, last_s + offset_s, step_s
    )
    pattern = "%H:%M" if unit_s == HOUR_S else "%d %b" if step_s < 45 * DAY_S else "%b %Y"
    times = local_s.astype(np.int64).astype("datetime64[s]").tolist()
    return [
        (float(x - offset_s), f"{time:{pattern}}") for x, time in zip(local_s, times, strict=True)
    ]


def _day_charts(result: BacktestResult, chosen: Bools) -> Iterator[str]:
    """Draw the mean of the chosen rows by the local time of day."""
    start_s, end_s = result.start_s[chosen], result.end_s[chosen]
    edges_s = np.arange(start_s[0] // QUARTER_S * QUARTER_S, end_s[-1] + QUARTER_S, QUARTER_S)
    quarter = (result.clock.local_s(edges_s[:-1]) % DAY_S // QUARTER_S).astype(np.int64)
    hours = np.arange(0, DAY_S + 1, QUARTER_S) / HOUR_S
    axis = Axis(hours, [(hour, f"{hour:02}:00") for hour in range(0, 24, 6)])

    def daily(label: str, style: str, values: Floats, shape: Shape = Shape.STEPS) -> Series:
        means = Slots(start_s, end_s, values[chosen]).mean_over(edges_s)
        known = np.isfinite(means)
        count = np.bincount(quarter[known], minlength=len(hours) - 1)
        sums = np.bincount(quarter[known], means[known], minlength=len(hours) - 1)
        return Series(label, style, sums / np.where(count, count, np.nan), shape)

    rows, flows, battery = (
        result.conditions,
        result.controller.operation,
        pooled(result.site).battery,
    )
    prices = [daily("Buy", "buy", rows.buy), daily("Sell", "sell", rows.sell)]
    yield chart("Price per kWh", axis, prices if (rows.buy != rows.sell).any() else prices[:1])
    powers = [
        daily("PV", "pv", rows.pv_kw, Shape.AREA),
        daily("Battery (+ charges)", "controller", flows.battery_kw, Shape.AREA),
        daily("Load", "load", rows.load_kw),
    ]
    if result.site.flexible and (planned := result.controller.powers):
        powers.append(daily("Flexible loads", "perfect", planned.flexible_kw.sum(axis=0)))
    yield chart("Power, kW", axis, powers if rows.pv_kw.any() else powers[1:], tall=True)
    if battery.capacity_kwh:
        charges = [
            daily(RUN_LABELS[name], name, shown_run(result, name).stored_kwh * battery.soc_per_kwh)
            for name in _BATTERY_RUNS
        ]
        yield chart("State of charge, %", axis, charges)
    if (total_kvar := flows.battery_kvar + flows.solar_kvar).any():
        reactive = [
            daily("Inverters (+ absorbs)", "controller", total_kvar, Shape.AREA),
            daily("Load", "load", rows.load_kvar),
        ]
        yield chart("Reactive power, kvar", axis, reactive)


def _month_rows(result: BacktestResult) -> Rows:
    months, index = np.unique(result.clock.month(result.start_s), return_inverse=True)
    names = list(RUN_LABELS)[1:]
    sums = [np.bincount(index, figures.row_savings(result, shown_run(result, x))) for x in names]
    rows = [
        [str(month), *(fixed(saving, 2) for saving in savings)]
        for month, *savings in zip(months.astype("datetime64[M]"), *sums, strict=True)
    ]
    return [["Saving by month", *(RUN_LABELS[name] for name in names)], *rows]


def _setting_rows(site: Site) -> Rows:
    rows, defaults = [["Setting", "Value"]], write_site(Site())
    for section, values in write_site(site).items():
        if isinstance(values, list):
            rows += [[section, json.dumps(item)] for item in values]
            continue
        changed = {key: x for key, x in values.items() if x != defaults[section][key]}
        rows += [[f"{section}.{key}", json.dumps(value)] for key, value in changed.items()]
    return rows


def _table(rows: Rows) -> str:
    def cells(row: list[str], tag: str) -> str:
        marks = (' class="ours"' if x == RUN_LABELS["controller"] else "" for x in rows[0][1:])
        rest = (f"<{tag}{m}>{escape(x)}</{tag}>" for m, x in zip(marks, row[1:], strict=True))
        return f"<tr><th>{escape(row[0])}</th>{''.join(rest)}</tr>"

    body = "".join(cells(row, "td") for row in rows[1:])
    return (
        f'<div class="scroll"><table><thead>{cells(rows[0], "th")}</thead>'
        f"<tbody>{body}</tbody></table></div>"
    )
