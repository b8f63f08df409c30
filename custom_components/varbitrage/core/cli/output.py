"""A schedule as JSON data and as tables."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from ..backtest import Run
from ..backtest.report_figures import LINES, Rows, fixed
from ..batteries import battery_names, own_sites, pooled
from ..files.home import Home
from ..flexible import Window, with_flexible
from ..metrics import Metrics
from ..modes import name_modes
from ..physics import stored_rate_kw, with_standby
from ..power_factor import power_factor
from ..problem import LIMIT_TOLERANCE_KW, beyond_limits_kw
from ..series import HOUR_S, Bools, Floats
from ..site import Site
from ..tariff import Totals

JSON_VERSION = 1


@dataclass(frozen=True)
class Schedule:
    """One run over a home's rows."""

    home: Home
    site: Site
    run: Run
    totals: Totals | None = None

    @property
    def over_limit(self) -> Bools:
        """Where the import or the export limit is not held."""
        beyond_kw = beyond_limits_kw(self.site.grid, self.run.operation.grid_kw)
        return np.asarray(beyond_kw > LIMIT_TOLERANCE_KW)

    @property
    def modes(self) -> dict[str, list[str]]:
        """Each step's mode under its JSON key, for a battery that takes only modes."""
        home, battery, flows = self.home, self.site.battery, self.run.operation
        if not battery.modes or self.site.extra_battery:
            return {}
        now = with_standby(battery, home.conditions)
        if powers := self.run.powers:
            now = with_flexible(now, self.site.flexible, powers.flexible_kw)
        hours = (home.end_s - home.start_s) / HOUR_S
        before_kwh = self.run.stored_kwh - stored_rate_kw(battery, flows.battery_kw) * hours
        return {"mode": list(name_modes(self.site, now, flows.battery_kw, before_kwh, hours))}

    @property
    def columns(self) -> dict[str, Floats]:
        """Each step's figures, under their JSON keys."""
        flows = self.run.operation
        return {
            "p_w": flows.battery_kw * 1000,
            "q_var": flows.battery_kvar * 1000,
            "soc": self.run.stored_kwh * pooled(self.site).battery.soc_per_kwh,
            "grid_w": flows.grid_kw * 1000,
            "grid_var": flows.grid_kvar * 1000,
            "pv_q_var": flows.solar_kvar * 1000,
            "curtailed_w": flows.curtailed_kw * 1000,
        }

    @property
    def flexible_w(self) -> dict[str, Floats]:
        """Each flexible load's power."""
        rows = self.run.powers.flexible_kw if self.run.powers else ()
        return {x.name: kw * 1000 for x, kw in zip(self.site.flexible, rows, strict=True)}

    @property
    def batteries(self) -> dict[str, dict[str, Floats]]:
        """The figures of each of several batteries, under their JSON keys."""
        run, site = self.run, self.site
        if not site.extra_battery or run.powers is None or run.each_kwh is None:
            return {}
        rows = zip(
            battery_names(site), own_sites(site), run.powers.battery_kw, run.each_kwh, strict=True
        )
        return {
            name: {"p_w": kw * 1000, "soc": kwh * own.battery.soc_per_kwh}
            for name, own, kw, kwh in rows
        }

    @property
    def short_kwh(self) -> dict[str, float]:
        """What each flexible load lacks of its energy."""
        rows = zip(self.site.flexible, self.flexible_w.values(), strict=True)
        spans = (self.home.start_s, self.home.end_s)
        return {x.name: Window.of(x, *spans).short_kwh(w / 1000) for x, w in rows}


def schedule_json(schedule: Schedule | None, solve_seconds: float) -> dict[str, Any]:
    """Return the keys that every command has. With no schedule, the problem was infeasible."""
    data: dict[str, Any] = {
        "version": JSON_VERSION,
        "status": "optimal" if schedule else "infeasible",
        "solve_seconds": solve_seconds,
    }
    if schedule is None:
        nothing = dict.fromkeys(
            [*(spec.name for spec in fields(Metrics)), "grid_limit_exceeded", "flexible_short_kwh"]
        )
        return data | nothing | {"steps": []}
    count = len(schedule.home.start_s)
    columns: dict[str, list[Any]] = {
        "time": schedule.home.iso_times(schedule.home.start_s),
        **{key: _plain(values) for key, values in schedule.columns.items()},
        "grid_limit_exceeded": schedule.over_limit.tolist(),
        **schedule.modes,
        "flexible_w": _by_step(schedule.flexible_w, count),
    }
    if batteries := schedule.batteries:
        each = {name: _by_step(figures, count) for name, figures in batteries.items()}
        columns["batteries"] = [
            {name: x[step] for name, x in each.items()} for step in range(count)
        ]
    steps = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    flags = {
        "grid_limit_exceeded": bool(schedule.over_limit.any()),
        "flexible_short_kwh": schedule.short_kwh,
    }
    return data | asdict(schedule.run.metrics) | flags | {"steps": steps}


def _plain(values: Floats) -> list[float]:
    plain: list[float] = (values.round(9) + 0.0).tolist()
    return plain


def _by_step(columns: dict[str, Floats], count: int) -> list[dict[str, float]]:
    lists = {key: _plain(values) for key, values in columns.items()}
    return [{key: values[step] for key, values in lists.items()} for step in range(count)]


def step_rows(schedule: Schedule) -> Rows:
    """Return a row per step. Columns that are zero throughout are left out."""
    now, flows, figures = schedule.home.conditions, schedule.run.operation, schedule.columns
    always = ("Buy", "Load W", "Battery W", "SoC %", "Grid W")
    columns = {
        "Buy": (now.buy, 4),
        "Sell": (now.sell * (now.sell != now.buy).any(), 4),
        "Load W": (now.load_kw * 1000, 0),
        "PV W": (now.pv_kw * 1000, 0),
        **{f"Load {name!r} W": (watts, 0) for name, watts in schedule.flexible_w.items()},
        "Battery W": (figures["p_w"], 0),
        **{f"Battery {name!r} W": (x["p_w"], 0) for name, x in schedule.batteries.items()},
        "Battery var": (figures["q_var"], 0),
        "PV var": (figures["pv_q_var"], 0),
        "Curtailed W": (figures["curtailed_w"], 0),
        "SoC %": (figures["soc"], 1),
        "Grid W": (figures["grid_w"], 0),
        "PF": (power_factor(flows.grid_kw, flows.grid_kvar) * now.load_kvar.any(), 3),
    }
    times = schedule.home.iso_times(schedule.home.start_s)
    cells = [["Time", *(f"{time[:10]} {time[11:16]}" for time in times)]] + [
        [title, *(fixed(value, digits) for value in values.tolist())]
        for title, (values, digits) in columns.items()
        if title in always or values.any()
    ]
    cells += [["Mode", *modes] for modes in schedule.modes.values()]
    return [list(row) for row in zip(*cells, strict=True)]


def summary_rows(schedule: Schedule) -> Rows:
    """Return the paper's indices and the other charges, beside those with no battery."""
    home, site = schedule.home, schedule.site
    runs = [asdict(Run.idle(home, site, schedule.totals).metrics), asdict(schedule.run.metrics)]
    lines = (line for line in LINES if line.key in runs[0] and line.shown(site, home.conditions))
    rows = [[x.label, *(fixed(run[x.key], x.digits and 4) for run in runs)] for x in lines]
    return [["", "No battery", "Plan"], *rows]


def warnings(schedule: Schedule) -> list[str]:
    """Return a sentence if a grid limit is not held, and one for each need that is not met."""
    count = np.count_nonzero(schedule.over_limit)
    unmet = (
        f"{name!r} gets {kwh:.3f} kWh less than it needs."
        for name, kwh in schedule.short_kwh.items()
        if kwh
    )
    return [f"Steps in which a grid limit is not held: {count}." * bool(count), *unmet]


def render(*parts: Rows | str) -> str:
    """Return sentences and aligned tables with blank lines between them."""
    return "\n\n".join(part if isinstance(part, str) else _align(part) for part in parts if part)


def _align(rows: Rows) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([label.ljust(first), *map(str.rjust, cells, widths)]) for label, *cells in rows
    )
