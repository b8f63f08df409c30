"""Picks the moments that show what the battery can do, and keeps what they showed."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from statistics import median
from typing import Any

import numpy as np

from ..observer.following import BALANCED_KW
from ..observer.recent import MEMORY_S, Recent
from ..physics import power_for_rate
from ..series import HOUR_S, QUARTER_S
from ..setpoint import FORCING, Setpoint
from ..site import Battery, CurvePoint, Site
from .abilities import Abilities
from .energy import EnergyFit
from .power import BAND_SOC, TAPER_DEPTH, PowerLimits, Seen, falls_short

_WINDOW_S = 60.0
_LEAST_KW = 0.3
# With no battery sensor, a window lasts until this much charge should have moved.
_WINDOW_SOC = 6.0
_CONVERSION_LOSS = (0.015, 0.1)
_CONVERSIONS_KEPT = 15


@dataclass
class _Window:
    start_s: float
    start_soc: float
    battery_kws: float = 0.0
    balanced: bool = False


class Learner:
    """`conversion` is the share of the power that a sensor behind the converter does not see."""

    def __init__(self) -> None:
        self.conversion = 0.0
        self._energy = EnergyFit()
        self._limits = {1: PowerLimits(), -1: PowerLimits()}
        self._shortfalls = {way: deque[float](maxlen=_CONVERSIONS_KEPT) for way in (1, -1)}
        self._asked = Recent(always=0.0)
        self._forced = Recent(always=0.0)
        self._window: _Window | None = None
        self._soc: float | None = None

    def interrupt(self) -> None:
        """Learn nothing from the present, as while a reading is doubted."""
        self._energy.interrupt()
        self._window = self._soc = None

    def command(self, now_s: float, setpoint: Setpoint, obeyed: bool) -> None:
        """Note the setpoint in force. One that is not `obeyed` shows nothing of the battery."""
        self._asked.add(now_s, setpoint.battery_kw * obeyed)
        self._forced.add(now_s, setpoint.mode in FORCING)

    def add(
        self,
        site: Site,
        span_s: tuple[float, float],
        soc: float,
        battery_kw: float | None,
        grid_kw: float,
    ) -> None:
        """Count a span of time, through which the sensors showed these values."""
        (start_s, end_s), ticked = span_s, self._soc not in (None, soc)
        self._soc, window = soc, self._window
        if battery_kw is None:
            self._energy.interrupt()
            if window and self._judge_by_charge(site, window, start_s, soc, ticked):
                window = None
            window = window or (_Window(start_s, soc) if ticked else None)
        else:
            self._energy.read(site.battery, soc)
            self._energy.add(end_s - start_s, battery_kw)
            window = window or _Window(start_s, soc)
            window.battery_kws += battery_kw * (end_s - start_s)
        if window:
            window.balanced |= abs(grid_kw) < BALANCED_KW
        if window and battery_kw is not None and end_s - window.start_s >= _WINDOW_S:
            self._judge(site, window, end_s, soc, window.battery_kws / (end_s - window.start_s))
            window = None
        self._window = window

    def _judge_by_charge(
        self, site: Site, window: _Window, now_s: float, soc: float, ticked: bool
    ) -> bool:
        """Take the power from the charge's pace. Return whether the window is over."""
        battery, hours = site.battery, (now_s - window.start_s) / HOUR_S
        asked = self._asked.since(window.start_s)
        if not (hours and all(self._forced.since(window.start_s))) or min(asked) * max(asked) <= 0:
            return True
        due = min(map(abs, asked)) * hours * battery.soc_per_kwh >= _WINDOW_SOC
        if not due or not (ticked or hours * HOUR_S > 2 * QUARTER_S):
            return False
        moved_kwh = battery.stored_kwh(soc - window.start_soc)
        got_kw = power_for_rate(battery, np.array([moved_kwh / hours])).item()
        self._judge(site, window, now_s, soc, got_kw, battery.stored_kwh(0.5) / hours)
        return True

    def _judge(
        self,
        site: Site,
        window: _Window,
        now_s: float,
        soc: float,
        got_kw: float,
        blur_kw: float = 0.0,
    ) -> None:
        since_s = window.start_s - site.dispatch.response_s
        asked = self._asked.since(since_s)
        way = 1 if asked[0] > 0 else -1
        asked_kw, got_kw = min(way * kw for kw in asked), way * got_kw
        depths = [x if way > 0 else 100 - x for x in (window.start_soc, soc)]
        if asked_kw < _LEAST_KW or got_kw < -0.1 or depths[0] >= 99:
            return
        if falls_short(asked_kw, got_kw + blur_kw):
            earlier = self._asked.since(now_s - MEMORY_S)
            waiting = any(abs(way * kw - got_kw) <= 0.05 * max(got_kw, 1) for kw in earlier)
            ignored = got_kw < 0.1 * asked_kw and depths[0] < TAPER_DEPTH
            # A write that is held back, and the inverter's own loop, are no limits of the battery.
            if waiting or ignored or window.balanced:
                return
        else:
            if (
                not blur_kw
                and asked_kw >= 1
                and len(asked) == 1
                and all(self._forced.since(since_s))
            ):
                self._convert(way, (asked_kw - got_kw) * way / asked_kw)
            got_kw = asked_kw if blur_kw else got_kw
        low, high = sorted(depths)
        for depth in np.arange(low, high, BAND_SOC).tolist() if blur_kw and low < high else [low]:
            self._limits[way].observe(now_s, depth, asked_kw, max(got_kw, 0.0))

    def _convert(self, way: int, missing_share: float) -> None:
        """Look for a sensor behind the converter: it shows less charge, and more discharge."""
        self._shortfalls[way].append(missing_share + self.conversion)
        shares = [median(seen) for seen in self._shortfalls.values() if len(seen) >= 5]
        low, high = _CONVERSION_LOSS
        share = round(min(shares, default=0.0), 3)
        self.conversion = share if low <= share <= high else 0.0

    def abilities(self, battery: Battery) -> Abilities:
        """Return what has been learnt of a battery with these settings."""
        if not battery.capacity_kwh:
            return Abilities()
        charge_kw, charge = self._limits[1].limits(battery.max_charge_kw)
        discharge_kw, discharge = self._limits[-1].limits(battery.max_discharge_kw)
        least_kw = max(battery.min_power_kw, 0.05)
        return replace(
            self._energy.abilities(battery),
            max_charge_kw=max(charge_kw, least_kw),
            max_discharge_kw=max(discharge_kw, least_kw),
            charge_curve=tuple(CurvePoint(soc, kw) for soc, kw in charge) or None,
            discharge_curve=tuple(CurvePoint(100 - x, kw) for x, kw in discharge) or None,
            charge_early=None if self._limits[1].knows_taper(battery.max_charge_kw) else True,
        )

    def as_dict(self) -> dict[str, Any]:
        """Return plain data for storage."""
        data: dict[str, Any] = {
            "sums": self._energy.sums.tolist(),
            "moved_soc": self._energy.moved_soc,
            "conversion": self.conversion,
        }
        for name, way in (("charge", 1), ("discharge", -1)):
            data[name] = [[band, *astuple(x)] for band, x in self._limits[way].bands.items()]
            data[f"{name}_shortfalls"] = list(self._shortfalls[way])
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Learner:
        """Invert `as_dict`, raising on anything that it would not have written."""
        learner = cls()
        sums = np.array(data["sums"], dtype=np.float64).reshape(4, 5)
        if not np.isfinite(sums).all():
            raise ValueError("the sums are not numbers")
        learner._energy = EnergyFit(sums, float(data["moved_soc"]))
        learner.conversion = float(data["conversion"])
        for name, way in (("charge", 1), ("discharge", -1)):
            rows = {int(x): Seen(float(kw), bool(cap), float(s)) for x, kw, cap, s in data[name]}
            learner._limits[way] = PowerLimits(rows)
            learner._shortfalls[way].extend(map(float, data[f"{name}_shortfalls"]))
        return learner
