"""An appliance or a water heater: a power for a run time, each day or on request."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from ..flexible import at_full_power
from ..series import DAY_S, HOUR_S, Clock
from ..site import Flexible
from .load import Load, LoadReading, Why, next_time_s

_VERSION = 1
# A run that lacks no more than this is done.
_SLIP_S = 1.0


@dataclass(frozen=True)
class ApplianceSettings:
    """The window is in minutes of the day, and may span midnight."""

    power_kw: float
    run_s: float
    earliest_minute: int
    finish_minute: int
    interruptible: bool = False
    daily: bool = False

    @property
    def window_s(self) -> float:
        """The window's length. Equal times make it a whole day."""
        return (self.finish_minute - self.earliest_minute) * 60 % DAY_S or DAY_S


@dataclass
class Run:
    """One run that is due."""

    earliest_s: float
    finish_by_s: float
    left_s: float
    begun: bool = False

    @property
    def open(self) -> bool:
        """Whether any of it is left."""
        return self.left_s > _SLIP_S


class Appliance(Load):
    """Its run time counts while it is told to run, since a thermostat may rest in between."""

    def __init__(self, name: str, settings: ApplianceSettings, metered: bool) -> None:
        super().__init__(name, settings.power_kw, True, metered)
        self.settings = settings
        self.requested: Run | None = None
        self._daily: Run | None = None

    @property
    def run(self) -> Run | None:
        """The run that comes first. A daily one that has begun is not put aside."""
        runs = [run for run in (self.requested, self._daily) if run and run.open]
        return min(runs, key=lambda run: (not run.begun, run.finish_by_s), default=None)

    def request(
        self,
        clock: Clock,
        now_s: float,
        earliest_s: float | None = None,
        finish_by_s: float | None = None,
        run_s: float | None = None,
    ) -> Run:
        """Ask for one run. By default it is in the next of the usual windows that has room."""
        settings, run_s = self.settings, run_s or self.settings.run_s
        start_s = max(earliest_s or now_s, now_s)
        if finish_by_s is None:
            finish_by_s = next_time_s(clock, start_s + run_s - _SLIP_S, settings.finish_minute)
            if earliest_s is None:
                start_s = max(now_s, min(self._opening_s(clock, finish_by_s), finish_by_s - run_s))
        self.requested = Run(start_s, finish_by_s, run_s)
        return self.requested

    def _opening_s(self, clock: Clock, finish_by_s: float) -> float:
        before_s = finish_by_s - self.settings.window_s - 2 * HOUR_S
        return next_time_s(clock, before_s, self.settings.earliest_minute)

    def read(self, clock: Clock, now_s: float, reading: LoadReading) -> None:
        """Move on to the next day's run, once today's is done or its window has closed."""
        super().read(clock, now_s, reading)
        settings, daily = self.settings, self._daily
        if self.requested and not self.requested.open:
            self.requested = None
        if not settings.daily:
            self._daily = None
            return
        if daily and daily.open and (now_s < daily.finish_by_s or self._in_stretch(daily)):
            return
        after_s = max(now_s + settings.run_s * (daily is None), daily.finish_by_s if daily else 0.0)
        finish_by_s = next_time_s(clock, after_s, settings.finish_minute)
        self._daily = Run(self._opening_s(clock, finish_by_s), finish_by_s, settings.run_s)

    def _in_stretch(self, run: Run) -> bool:
        return run.begun and not self.settings.interruptible

    def count(self, seconds: float) -> None:
        """Count the time for which it was told to run."""
        if self.asked_kw and seconds and (run := self.run):
            run.left_s, run.begun = run.left_s - seconds, True

    def whole_need(self, now_s: float) -> Flexible | None:
        """Return the next run as an energy."""
        if (run := self.run) is None:
            return None
        power_kw = self.settings.power_kw
        energy_kwh, window = power_kw * run.left_s / HOUR_S, (run.earliest_s, run.finish_by_s)
        need = Flexible(
            self.name, energy_kwh, power_kw, power_kw, *window, self.settings.interruptible
        )
        overdue = (
            run is self.requested and max(now_s, run.earliest_s) + run.left_s > run.finish_by_s
        )
        if self._in_stretch(run) or overdue:
            return at_full_power(need, max(now_s, run.earliest_s))
        return need

    def ruled(self, now_s: float) -> Why | None:
        """Keep a stretch going that has begun."""
        return Why.DEADLINE if (run := self.run) and self._in_stretch(run) else None

    def short_kwh(self, now_s: float, planned_kwh: float) -> float:
        """Return what will not have run by the end of the window."""
        if (run := self.run) is None:
            return 0.0
        late_s = max(now_s, run.earliest_s) + run.left_s - run.finish_by_s
        return max(planned_kwh, self.max_kw * min(late_s, run.left_s) / HOUR_S * (late_s > 60))

    def as_dict(self) -> dict[str, Any]:
        """Return plain data for storage."""
        runs = {"requested": self.requested, "daily": self._daily}
        daily_settings = [
            self.settings.run_s,
            self.settings.earliest_minute,
            self.settings.finish_minute,
        ]
        data = {key: run and asdict(run) for key, run in runs.items()}
        return {"version": _VERSION, "settings": daily_settings, **data}

    def restore(self, data: Mapping[str, Any]) -> None:
        """Take up `as_dict`. Under new settings, only a daily run that has begun is kept."""
        if data["version"] != _VERSION:
            raise ValueError(f"an appliance's state has version {data['version']!r}")
        self.requested, daily = _restored(data["requested"]), _restored(data["daily"])
        same = data["settings"] == self.as_dict()["settings"]
        self._daily = daily if daily and (same or daily.begun) else None


def _restored(data: Mapping[str, Any] | None) -> Run | None:
    if data is None:
        return None
    times = float(data["earliest_s"]), float(data["finish_by_s"]), float(data["left_s"])
    return Run(*times, bool(data["begun"]))
