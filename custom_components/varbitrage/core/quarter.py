"""Collects what happens within one quarter hour."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
import math
from typing import Any

import numpy as np

from .history import Channel
from .physics import Conditions, Operation
from .series import HOUR_S, Floats
from .site import Site

# Samples are pooled into slices this long: import and export stay apart, and memory stays bounded.
SLICE_S = 60.0
# A channel seen for less than this in a quarter hour is a gap.
MIN_COVER_S = 180.0


@dataclass(frozen=True)
class Sample:
    """What really happened over some time. NaN is unknown; `pv_kw` is what was produced."""

    load_kw: float
    load_kvar: float
    pv_kw: float
    battery_kw: float
    battery_kvar: float
    solar_kvar: float
    soc: float
    buy: float
    sell: float
    excluded_kw: float = 0.0
    pv_held_back: bool = False
    pv_forecast_kw: float = math.nan
    # With a grid meter and a failed PV sensor, only the difference of load and PV is real.
    load_guessed: bool = False
    # Not even that is: the flows are the best guess at the bill, and no part of the history.
    grid_doubted: bool = False
    # What the panels would have given beyond that, but for our limit.
    pv_lost_kw: float = 0.0
    # The part of the excluded load that is flexible, and the part of that which the battery feeds.
    flexible_kw: float = 0.0
    fed_kw: float = 0.0


_FLAGS = ("pv_held_back", "load_guessed", "grid_doubted")
# These are stored only where they are not zero.
_OPTIONAL = ("grid_doubted", "pv_lost_kw", "flexible_kw", "fed_kw")
_COLUMN = {spec.name: column for column, spec in enumerate(fields(Sample))}


def _sample(means: Floats) -> Sample:
    """Return means as a sample. A flag is set if it was for over a tenth of the time."""
    values = dict(zip(_COLUMN, means.tolist(), strict=True))
    return Sample(**values | {flag: values[flag] > 0.1 for flag in _FLAGS})


@dataclass(frozen=True)
class GridEnergy:
    """What the grid meter has counted in the quarter hour so far."""

    hours: float = 0.0
    kwh: float = 0.0
    kvarh: float = 0.0


@dataclass(frozen=True, eq=False)
class Slices:
    """The parts of a quarter hour in which flows and prices were known."""

    hours: Floats
    conditions: Conditions
    run: Operation


@dataclass(eq=False)
class Quarter:
    """Per slice and field of `Sample`: the sum over time, and the seconds that it covers."""

    start_s: float
    sums: list[Floats] = field(default_factory=list)
    seconds: list[Floats] = field(default_factory=list)
    grid: GridEnergy = GridEnergy()
    last_soc: float = math.nan

    def add(self, duration_s: float, sample: Sample) -> None:
        """Count a sample that held for this long."""
        values = np.array(list(vars(sample).values()), dtype=np.float64)
        known = np.isfinite(values)
        if not self.sums or self.seconds[-1][_COLUMN["pv_held_back"]] >= SLICE_S:
            self.sums.append(np.zeros(len(values)))
            self.seconds.append(np.zeros(len(values)))
        self.sums[-1] += np.where(known, values, 0.0) * duration_s
        self.seconds[-1] += known * duration_s
        if math.isfinite(sample.soc):
            self.last_soc = sample.soc

        hours = duration_s / HOUR_S
        grid_kw = sample.load_kw - sample.pv_kw + sample.battery_kw
        grid_kvar = sample.load_kvar + sample.battery_kvar + sample.solar_kvar
        if math.isfinite(grid_kw):
            self.grid = GridEnergy(
                self.grid.hours + hours,
                self.grid.kwh + grid_kw * hours,
                self.grid.kvarh + (grid_kvar * hours if math.isfinite(grid_kvar) else 0.0),
            )

    def retract(self, last_s: float, flag: str, mend: Callable[[Sample], Sample]) -> None:
        """Flag the latest seconds, and put their flows right as far as that can be done."""
        for sums, seconds in zip(reversed(self.sums), reversed(self.seconds), strict=True):
            if last_s <= 0:
                break
            last_s -= (length_s := seconds[_COLUMN["pv_held_back"]])
            # A slice that is mostly from before keeps its flows.
            if last_s > -length_s / 2 and not sums[_COLUMN[flag]]:
                old = _sample(sums / np.where(seconds > 0, seconds, np.nan))
                sums[:] = np.nan_to_num(np.array(list(vars(mend(old)).values())) * seconds)
            sums[_COLUMN[flag]] = seconds[_COLUMN[flag]] = length_s

    def mean(self, *without: str) -> Sample:
        """Return the time-weighted means of the slices in which these flags were never set."""
        sums, seconds = np.array(self.sums), np.array(self.seconds)
        kept = ~sums[:, [_COLUMN[flag] for flag in without]].any(axis=1)
        total_s = seconds[kept].sum(axis=0)
        return _sample(sums[kept].sum(axis=0) / np.where(total_s >= MIN_COVER_S, total_s, np.nan))

    def channels(self) -> dict[Channel, float]:
        """Return the quarter hour as a row of history, without what was guessed or doubted."""
        whole = self.mean()
        flagged = whole.load_guessed or whole.grid_doubted
        grid = self.mean("grid_doubted")
        home = self.mean("grid_doubted", "load_guessed")
        return {
            Channel.LOAD_KW: home.load_kw - home.excluded_kw,
            Channel.LOAD_KVAR: whole.load_kvar,
            Channel.PV_KW: math.nan if whole.pv_held_back else home.pv_kw,
            Channel.PV_PRODUCED_KW: home.pv_kw,
            Channel.PV_FORECAST_KW: whole.pv_forecast_kw,
            Channel.EXCLUDED_KW: home.excluded_kw,
            Channel.BUY: whole.buy,
            Channel.SELL: whole.sell,
            Channel.BATTERY_KW: grid.battery_kw,
            Channel.BATTERY_KVAR: whole.battery_kvar,
            Channel.GRID_KW: grid.load_kw - grid.pv_kw + grid.battery_kw,
            Channel.GRID_KVAR: whole.load_kvar + whole.battery_kvar + whole.solar_kvar,
            Channel.SOC: self.last_soc,
            Channel.DOUBTED: 1.0 if math.isnan(home.load_kw) and flagged else math.nan,
        }

    def slices(self, site: Site) -> Slices:
        """Return the flows as measured. Unknown Q and prices count as zero: nothing is claimed."""
        seconds = np.array(self.seconds)
        means = np.array(self.sums) / np.where(seconds > 0, seconds, np.nan)
        active = [_COLUMN[name] for name in ("load_kw", "pv_kw", "battery_kw")]
        known_s = seconds[:, active].min(axis=1)
        column = dict(zip(_COLUMN, np.nan_to_num(means[known_s > 0]).T, strict=True))
        now = Conditions(*(column[spec.name] for spec in fields(Conditions)))
        produced_kw, lost_kw = now.pv_kw, column["pv_lost_kw"]
        now = replace(
            now, pv_kw=produced_kw + lost_kw, excluded_kw=now.excluded_kw - column["fed_kw"]
        )
        battery_kw, battery_kvar = column["battery_kw"], column["battery_kvar"]
        run = Operation(
            battery_kw=battery_kw,
            battery_kvar=battery_kvar,
            solar_kvar=column["solar_kvar"],
            curtailed_kw=lost_kw,
            grid_kw=now.load_kw - produced_kw + battery_kw,
            grid_kvar=now.load_kvar + battery_kvar + column["solar_kvar"],
            converter_kw=battery_kw - produced_kw if site.solar.hybrid else battery_kw,
        )
        return Slices(known_s[known_s > 0] / HOUR_S, now, run)

    def as_dict(self) -> dict[str, Any]:
        """Return plain data for storage, so that a restart loses none of the quarter hour."""
        names = [x for x in _COLUMN if x not in _OPTIONAL or any(r[_COLUMN[x]] for r in self.sums)]
        sums, seconds = (
            [{name: float(row[_COLUMN[name]]) for name in names} for row in rows]
            for rows in (self.sums, self.seconds)
        )
        return {"start_s": self.start_s, "sums": sums, "seconds": seconds, "grid": vars(self.grid)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Quarter:
        """Invert `as_dict`."""
        rows = []
        for sums, seconds in zip(data["sums"], data["seconds"], strict=True):
            parts = (
                dict.fromkeys(_OPTIONAL, 0) | sums,
                dict.fromkeys(_OPTIONAL, seconds["load_guessed"]) | seconds,
            )
            rows.append([np.array([float(part[name]) for name in _COLUMN]) for part in parts])
        grid = GridEnergy(**{name: float(value) for name, value in data["grid"].items()})
        return cls(float(data["start_s"]), [r[0] for r in rows], [r[1] for r in rows], grid)
