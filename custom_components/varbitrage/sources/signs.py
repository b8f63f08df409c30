"""Notices where the data contradicts a sensor's chosen sign."""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass, field

from ..core.readings import Reading
from ..core.site import Site
from .meters import Meters

# Means over this long are free of the lag between one sensor and another.
_WINDOW_S = 600.0
_TWILIGHT_S = 7200.0
_NOISE_KW = 0.1
_CLEAR_STEP_KW = 0.3
_VOTES_KEPT = 12
_VOTES_NEEDED = 3
_MAJORITY = 0.75


@dataclass
class _Window:
    """Time-weighted means. A quantity that was missing at any moment has none."""

    start_s: float
    soc: float | None
    seconds: float = 0.0
    sums: dict[str, float | None] = field(default_factory=dict)

    def add(self, seconds: float, values: dict[str, float | None]) -> None:
        self.seconds += seconds
        for key, value in values.items():
            total = self.sums.get(key, 0.0)
            self.sums[key] = None if total is None or value is None else total + value * seconds

    def mean(self, key: str) -> float | None:
        total = self.sums.get(key)
        return None if total is None else total / self.seconds


@dataclass(frozen=True)
class _Balance:
    """A window's mean flows. `net_kw` is the meter without the battery."""

    net_kw: float
    pv_kw: float
    load_kw: float
    load_kvar: float | None


class SignCheck:
    """Collects votes for and against each sign; a clear recent majority against is reported."""

    def __init__(self, meters: Meters) -> None:
        self._meters = meters
        self._votes: dict[str, deque[bool]] = defaultdict(lambda: deque(maxlen=_VOTES_KEPT))
        self._window: _Window | None = None
        self._held: dict[str, float | None] = {}
        self._held_s = 0.0
        self._balance: _Balance | None = None
        self._asked_kvar = 0.0
        self._asked_s = 0.0
        self._before_step: tuple[float, float] | None = None

    def add(
        self,
        now_s: float,
        reading: Reading,
        site: Site,
        battery_kvar: float = 0.0,
        solar_kvar: float = 0.0,
    ) -> None:
        """Take a reading, with the reactive setpoints that are published at that time."""
        window = self._window
        if window is None or not 0 <= now_s - self._held_s <= 2 * _WINDOW_S:
            self._window, self._balance = _Window(now_s, reading.soc), None
            self._before_step = None
        else:
            window.add(now_s - self._held_s, self._held)
            if window.seconds >= _WINDOW_S:
                self._judge(window, reading, site)
                self._window = _Window(now_s, reading.soc)
        self._held_s = now_s
        self._held = {
            "power": reading.power_kw,
            "pv": reading.pv_kw if self._meters.has_pv else 0.0,
            "battery": reading.battery_kw,
            "reactive": reading.reactive_kvar,
            "battery_reactive": reading.battery_kvar,
            "battery_asked": battery_kvar,
            "asked": abs(battery_kvar) + abs(solar_kvar),
        }
        if reading.reactive_at_grid and reading.reactive_kvar is not None:
            self._follow_step(now_s, reading.reactive_kvar, battery_kvar + solar_kvar, site)

    def contradictions(self) -> list[str]:
        """Return the first sensor of each group whose sign looks wrong."""
        wrong = [
            group
            for group, votes in self._votes.items()
            if votes.count(False) >= max(_VOTES_NEEDED, _MAJORITY * len(votes))
        ]
        return [getattr(self._meters.wiring, group)[0] for group in wrong]

    def _follow_step(self, now_s: float, meter_kvar: float, asked_kvar: float, site: Site) -> None:
        """Check that the grid's Q moves the way that the inverters were told to."""
        if abs(asked_kvar - self._asked_kvar) > _NOISE_KW:
            if self._before_step is None:
                self._before_step = (meter_kvar, self._asked_kvar)
            self._asked_kvar, self._asked_s = asked_kvar, now_s
        elif self._before_step and now_s - self._asked_s >= site.dispatch.response_s:
            was_kvar, was_asked_kvar = self._before_step
            self._compare("reactive", meter_kvar - was_kvar, asked_kvar - was_asked_kvar)
            self._before_step = None

    def _compare(self, group: str, seen: float, expected: float) -> None:
        """Vote only where the size matches, so that other causes are not mistaken for this one."""
        if abs(expected) >= _CLEAR_STEP_KW and 0.6 <= abs(seen / expected) <= 1.4:
            self._votes[group].append(seen * expected > 0)

    def _judge(self, window: _Window, reading: Reading, site: Site) -> None:
        measured_kvar, asked_kvar = window.mean("battery_reactive"), window.mean("battery_asked")
        if measured_kvar is not None and asked_kvar is not None:
            self._compare("battery_reactive", measured_kvar, asked_kvar)
        battery = self._battery_kw(window, reading, site)
        power_kw, pv_kw = window.mean("power") or 0.0, window.mean("pv")
        previous, self._balance = self._balance, None
        if not reading.at_grid:
            net_kw, pv_kw = power_kw, 0.0
            if abs(power_kw) > _NOISE_KW:
                self._votes["power"].append(power_kw > 0)
        elif battery is None or pv_kw is None:
            return
        else:
            battery_kw, doubt_kw = battery
            net_kw = power_kw - battery_kw
            # From dawn to dusk, PV that has no sensor could explain any export.
            around_s = (window.start_s - _TWILIGHT_S, window.start_s + _TWILIGHT_S)
            if self._meters.has_pv or all(map(self._meters.is_dark, around_s)):
                possible = net_kw + pv_kw > -doubt_kw
                if possible != (-power_kw - battery_kw + pv_kw > -doubt_kw):
                    self._votes["power"].append(possible)
        corrected = reading.reactive_at_grid and window.mean("asked")
        load_kvar = None if corrected else window.mean("reactive")
        self._balance = _Balance(net_kw, pv_kw, net_kw + pv_kw, load_kvar)
        if previous:
            self._judge_changes(previous, self._balance)

    def _battery_kw(
        self, window: _Window, reading: Reading, site: Site
    ) -> tuple[float, float] | None:
        """Check battery power against the SoC; return the best estimate of it, and its doubt."""
        if not site.battery.capacity_kwh:
            return 0.0, _NOISE_KW
        measured_kw = window.mean("battery")
        if reading.soc is None or window.soc is None:
            return None
        kw_per_percent = site.battery.stored_kwh(1) * 3600 / window.seconds
        stored_kw = (reading.soc - window.soc) * kw_per_percent
        if measured_kw is None:
            return stored_kw, _NOISE_KW + (
                kw_per_percent + 0.2 * abs(stored_kw) if stored_kw else 0
            )
        votes = self._votes["battery_power"]
        if min(abs(stored_kw), abs(measured_kw)) > _CLEAR_STEP_KW:
            votes.append(stored_kw * measured_kw > 0)
        # An unproven battery sign would put the blame on the meter.
        if abs(measured_kw) > _NOISE_KW and votes.count(True) <= votes.count(False):
            return None
        return measured_kw, _NOISE_KW + 0.1 * abs(measured_kw)

    def _judge_changes(self, before: _Balance, after: _Balance) -> None:
        self._compare("power", after.net_kw - before.net_kw, before.pv_kw - after.pv_kw)
        if before.load_kvar is None or after.load_kvar is None:
            return
        # Standby electronics are capacitive, but what switches this much Q is a motor.
        step_kw, step_kvar = after.load_kw - before.load_kw, after.load_kvar - before.load_kvar
        if min(abs(step_kw), abs(step_kvar)) >= _CLEAR_STEP_KW:
            self._votes["reactive"].append(step_kw * step_kvar > 0)
