"""A site's flexible loads in the loop: what they draw, what plans must cover, and their powers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
import math

from ..controller import Controller
from ..reactive import Instant
from ..readings import METER_NOISE_KW
from ..series import HOUR_S, QUARTER_S
from ..setpoint import Live
from ..site import Flexible
from .choice import planned_kw
from .load import Load, LoadReading
from .spare import spare_s, unmet_kwh
from .steering import Scene, Steering

# The home's power is smoothed over this time, so that a passing cloud moves only the battery.
_SMOOTH_S = 120.0
_NEWS_KWH = 1.0
_NO_SENSORS = LoadReading()


class Loads:
    """`all` are in the order in which they give way."""

    def __init__(self, controller: Controller, loads: Sequence[Load]) -> None:
        self.all = tuple(loads)
        self._controller = controller
        self._steering = [Steering(load) for load in loads]
        self._smooth: tuple[float, float, float] | None = None
        self._breach_s = math.inf
        self._spared: dict[str, tuple[float, float]] = {}

    def read(self, now_s: float, readings: Mapping[str, LoadReading]) -> None:
        """Take the loads' own sensors."""
        history, limit_kw = self._controller.history, self._controller.site.grid.import_limit_kw
        for load in self.all:
            load.read(self._controller.clock, now_s, readings.get(load.name, _NO_SENSORS))
            if math.isinf(limit_kw) or (need := load.whole_need(now_s)) is None:
                continue
            if self._spared.get(load.name) != (
                key := (history.end_s, need.finish_by_s // QUARTER_S)
            ):
                self._spared[load.name], load.spare_s = key, spare_s(history, limit_kw, need)
        self._controller.needs = tuple(x for load in self.all if (x := load.need(now_s)))

    def unmetered_kw(self, live: Live | None) -> float:
        """Return what loads with no sensor are told to take, where the home's load bears it out."""
        asked_kw = sum(load.asked_kw for load in self.all if not load.metered)
        return _borne_out_kw(asked_kw, live)

    def observed(self, live: Live | None) -> Live | None:
        """Note what each load draws, which cannot be more than was found in the whole home."""
        left_kw = live.excluded_kw if live else math.inf
        for load in self.all:
            if (sensed_kw := load.reading.power_kw) is None:
                load.drawn_kw = _borne_out_kw(load.asked_kw, live)
            else:
                load.drawn_kw = min(max(sensed_kw, 0.0), left_kw)
            left_kw = max(left_kw - load.drawn_kw, 0.0)
        if live is None:
            return None
        drawn_kw = sum(load.drawn_kw for load in self.all)
        fed_kw = sum(load.drawn_kw for load in self.all if load.from_battery)
        excluded_kw = max(live.excluded_kw, drawn_kw)
        return replace(live, excluded_kw=excluded_kw, flexible_kw=drawn_kw, fed_kw=fed_kw)

    def count(self, seconds: float) -> None:
        """Let time pass."""
        for load in self.all:
            load.count(seconds)

    def steer(self, now_s: float, live: Live | None, enabled: bool, hold_s: float = 0.0) -> None:
        """Give each load its power. Switched off, or with no `live` home, none follows a plan."""
        controller, limit_kw = self._controller, self._controller.site.grid.import_limit_kw
        home = live and live.without_flexible()
        net_kw = (
            live.load_kw - live.pv_kw + min(_known(live.battery_kw), 0.0) if live else -math.inf
        )
        over = net_kw > limit_kw + METER_NOISE_KW
        self._breach_s = min(self._breach_s, now_s) if over else math.inf
        # The battery gets the first chance to mend a breach.
        breach = now_s - self._breach_s >= controller.site.dispatch.min_interval_s
        calm = home and self._smoothed(now_s, home, breach or bool(hold_s))
        usable = enabled and live is not None
        step = (controller.plan, controller.step_at(now_s)) if usable else None
        for steering in [x for x in self._steering if x.due(now_s, step, breach)]:
            load = steering.load
            wanted = usable and load.need(now_s)
            at = controller.instant(now_s, calm, hold_s) if calm and wanted else None
            room_kw = limit_kw - net_kw + load.drawn_kw
            at = at and self._beside_others(at, load)
            steering.decide(now_s, Scene(at, room_kw, enabled, hold_s))

    def _beside_others(self, at: Instant, load: Load) -> Instant:
        """Count in the other loads: those that have decided, and what is planned for the rest."""
        now, decided = at.now, True
        for other in self.all:
            decided &= other is not load
            if other is load:
                continue
            power_kw = other.asked_kw * other.expects_power
            if not decided:
                later_kw = planned_kw(at, other.name) * bool(other.need(at.now_s))
                power_kw = later_kw if at.whole_step else max(power_kw, later_kw)
            if not (at.whole_step or other.expects_power):
                power_kw = max(power_kw, other.drawn_kw)
            if power_kw:
                unfed_kw = power_kw * (not other.from_battery)
                now = replace(
                    now, load_kw=now.load_kw + power_kw, excluded_kw=now.excluded_kw + unfed_kw
                )
        return replace(at, now=now)

    def hand_back(self, now_s: float) -> None:
        """Leave each load as it is safe with nobody in control."""
        for steering in self._steering:
            steering.decide(now_s, Scene(None, math.inf, False))

    def _smoothed(self, now_s: float, home: Live, anew: bool) -> Live:
        then_s, load_kw, pv_kw = self._smooth or (-math.inf, 0.0, 0.0)
        kept = math.exp(-abs(now_s - then_s) / _SMOOTH_S) * (not anew)
        load_kw, pv_kw = (
            new + kept * (old - new) for old, new in ((load_kw, home.load_kw), (pv_kw, home.pv_kw))
        )
        self._smooth = (now_s, load_kw, pv_kw)
        return replace(home, load_kw=load_kw, pv_kw=pv_kw)

    def has_news(self, now_s: float) -> bool:
        """Return whether the needs have changed by more than the running of the last plan."""
        asked_s, asked = self._controller.needs_asked
        needs, hours = self._controller.needs, abs(now_s - asked_s) / HOUR_S
        if [x.name for x in needs] != [x.name for x in asked]:
            return True
        return any(_differs(new, old, hours) for new, old in zip(needs, asked, strict=True))

    def short_kwh(self, now_s: float, load: Load) -> float:
        """Return how much of a load's need cannot be met, as far as is known."""
        plan, planned_kwh = self._controller.plan, 0.0
        need, whole = load.need(now_s), load.whole_need(now_s)
        if need and whole and plan and plan.joint and self._controller.step_at(now_s) is not None:
            first_s, last_s = plan.problem.edges_s[[0, -1]]
            old = next((x for x in plan.joint.asked.site.flexible if x.name == load.name), None)
            # Where the window outlasts the horizon, later plans may yet meet it.
            within = whole.finish_by_s <= last_s
            if old and within and not _differs(need, old, (now_s - first_s) / HOUR_S):
                planned_kwh = unmet_kwh(plan, old, whole.finish_by_s)
        return load.short_kwh(now_s, planned_kwh)


def _borne_out_kw(asked_kw: float, live: Live | None) -> float:
    """Return a power that no sensor measures, if the whole home draws most of it."""
    return asked_kw if live and live.load_kw >= 0.8 * asked_kw else 0.0


def _differs(new: Flexible, old: Flexible, hours: float) -> bool:
    done_kwh = old.energy_kwh - new.energy_kwh
    return (
        not -_NEWS_KWH < done_kwh < old.max_kw * hours + _NEWS_KWH
        or abs(new.finish_by_s - old.finish_by_s) >= QUARTER_S
        or abs(new.max_kw / old.max_kw - 1) > 0.1
    )


def _known(kw: float) -> float:
    return 0.0 if math.isnan(kw) else kw
