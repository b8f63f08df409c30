"""Collects what happens within one quarter hour."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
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


_FLAGS = ("pv_held_back", "load_guessed")
_COLUMN = {spec.name: column for column, spec in enumerate(fields(Sample))}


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

    def mean(self) -> Sample:
        """Return the time-weighted means. A flag is set if it was for over a tenth of the time."""
        seconds = np.sum(self.seconds, axis=0)
        means = np.sum(self.sums, axis=0) / np.where(seconds >= MIN_COVER_S, seconds, np.nan)
        values = dict(zip(_COLUMN, means.tolist(), strict=True))
        return Sample(**values | {flag: values[flag] > 0.1 for flag in _FLAGS})

    def channels(self) -> dict[Channel, float]:
        """Return the quarter hour as a row of history."""
        mean = self.mean()
        load_kw, pv_kw = (math.nan, math.nan) if mean.load_guessed else (mean.load_kw, mean.pv_kw)
        return {
            Channel.LOAD_KW: load_kw - mean.excluded_kw,
            Channel.LOAD_KVAR: mean.load_kvar,
            Channel.PV_KW: math.nan if mean.pv_held_back else pv_kw,
            Channel.PV_PRODUCED_KW: pv_kw,
            Channel.PV_FORECAST_KW: mean.pv_forecast_kw,
            Channel.EXCLUDED_KW: mean.excluded_kw,
            Channel.BUY: mean.buy,
            Channel.SELL: mean.sell,
            Channel.BATTERY_KW: mean.battery_kw,
            Channel.BATTERY_KVAR: mean.battery_kvar,
            Channel.GRID_KW: mean.load_kw - mean.pv_kw + mean.battery_kw,
            Channel.GRID_KVAR: mean.load_kvar + mean.battery_kvar + mean.solar_kvar,
            Channel.SOC: self.last_soc,
        }

    def slices(self, site: Site) -> Slices:
        """Return the flows as measured. Unknown Q and prices count as zero: nothing is claimed."""
        seconds = np.array(self.seconds)
        means = np.array(self.sums) / np.where(seconds > 0, seconds, np.nan)
        active = [_COLUMN[name] for name in ("load_kw", "pv_kw", "battery_kw")]
        known_s = seconds[:, active].min(axis=1)
        column = dict(zip(_COLUMN, np.nan_to_num(means[known_s > 0]).T, strict=True))
        now = Conditions(*(column[spec.name] for spec in fields(Conditions)))
        battery_kw, battery_kvar = column["battery_kw"], column["battery_kvar"]
        run = Operation(
            battery_kw=battery_kw,
            battery_kvar=battery_kvar,
            solar_kvar=column["solar_kvar"],
            curtailed_kw=np.zeros_like(battery_kw),
            grid_kw=now.load_kw - now.pv_kw + battery_kw,
            grid_kvar=now.load_kvar + battery_kvar + column["solar_kvar"],
            converter_kw=battery_kw - now.pv_kw if site.solar.hybrid else battery_kw,
        )
        return Slices(known_s[known_s > 0] / HOUR_S, now, run)

    def as_dict(self) -> dict[str, Any]:
        """Return plain data for storage, so that a restart loses none of the quarter hour."""
        return {
            "start_s": self.start_s,
            "sums": [dict(zip(_COLUMN, row.tolist(), strict=True)) for row in self.sums],
            "seconds": [dict(zip(_COLUMN, row.tolist(), strict=True)) for row in self.seconds],
            "grid": vars(self.grid),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Quarter:
        """Invert `as_dict`."""
        rows = [
            [np.array([float(part[name]) for name in _COLUMN]) for part in pair]
            for pair in zip(data["sums"], data["seconds"], strict=True)
        ]
        grid = GridEnergy(**{name: float(value) for name, value in data["grid"].items()})
        return cls(float(data["start_s"]), [r[0] for r in rows], [r[1] for r in rows], grid)
