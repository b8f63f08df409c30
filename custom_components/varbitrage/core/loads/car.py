"""A car: what it needs from plugging in to leaving, and the power that it really takes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
import math
from typing import Any

from ..flexible import at_full_power
from ..series import HOUR_S, QUARTER_S, Clock
from ..site import Flexible
from .load import Load, LoadReading, Why, next_time_s

_VERSION = 1
# The share of the charger's energy that reaches the car's cells.
EFFICIENCY = 0.9
DRAWING_KW = 0.3
# A shorter spell unplugged is a sensor's flicker, and a longer absence of ours may hide a trip.
_FLICKER_S, _ABSENCE_S = 120.0, float(HOUR_S)
_SETTLED_S, _MEASURING_S, _STALLED_S = 180.0, 300.0, 600.0
# A car that was full is not woken for what it has since lost by standing.
_TOP_UP_SOC = 3.0
_DONE_KWH = 0.01


@dataclass(frozen=True)
class CarSettings:
    """With no `capacity_kwh`, the target is an energy for each time that the car is plugged in."""

    min_kw: float
    max_kw: float
    capacity_kwh: float | None = None
    from_battery: bool = False


@dataclass(frozen=True)
class Wishes:
    """What the user sets: the target in percent or in kWh, and the minute of the day to leave."""

    target: float
    departure_minute: int
    now: bool = False


@dataclass
class Session:
    """`soc` is the last reading, which the car showed when `soc_at_kwh` had been delivered."""

    departure_s: float
    seen_s: float
    delivered_kwh: float = 0.0
    soc: float | None = None
    soc_at_kwh: float = 0.0
    done: bool = False


class Car(Load):
    """`usual_kw` is the most that it took, when last given the charger's full power."""

    hasty = True
    # Cars start late, and slow down near full.
    margin_s = float(QUARTER_S)

    def __init__(self, name: str, settings: CarSettings, wishes: Wishes) -> None:
        super().__init__(name, settings.max_kw, settings.from_battery, metered=True)
        self.settings, self.wishes = settings, wishes
        self.session: Session | None = None
        self.usual_kw: float | None = None
        self.plugged = False
        self._able_kw: float | None = None
        self._best_kw = self._full_s = self._idle_s = self._measured_s = 0.0

    def wish(self, clock: Clock, now_s: float, wishes: Wishes) -> None:
        """Take what the user has changed."""
        before, self.wishes = self.wishes, wishes
        if session := self.session:
            session.done &= wishes.target <= before.target and not wishes.now
            if wishes.departure_minute != before.departure_minute:
                session.departure_s = next_time_s(clock, now_s, wishes.departure_minute)

    def read(self, clock: Clock, now_s: float, reading: LoadReading) -> None:
        """Begin and end sessions. While the plug's sensor fails, the car counts as plugged in."""
        super().read(clock, now_s, reading)
        session, self.plugged = self.session, reading.plugged is not False
        if session and now_s - session.seen_s > (_ABSENCE_S if self.plugged else _FLICKER_S):
            session = self.session = None
            self.wishes = replace(self.wishes, now=False)
        if not self.plugged:
            return
        if session is None:
            session = self.session = Session(
                next_time_s(clock, now_s, self.wishes.departure_minute), now_s
            )
            self._able_kw, self._best_kw, self._idle_s, self._measured_s = None, 0.0, 0.0, 0.0
        session.seen_s = now_s
        if reading.soc is not None and reading.soc != session.soc:
            session.soc, session.soc_at_kwh = reading.soc, session.delivered_kwh
        slack_kwh = _TOP_UP_SOC / 100 * (self.settings.capacity_kwh or 0.0) * session.done
        session.done = self._lacking_kwh(session) <= slack_kwh + _DONE_KWH
        if session.done:
            self.wishes = replace(self.wishes, now=False)
        if session.done and now_s >= session.departure_s:
            session.departure_s = next_time_s(clock, now_s, self.wishes.departure_minute)

    def _lacking_kwh(self, session: Session) -> float:
        """Count on from the last reading, as a car's cloud is slow. With none, it may be empty."""
        if (capacity_kwh := self.settings.capacity_kwh) is None:
            return self.wishes.target - session.delivered_kwh
        lacking_kwh = (self.wishes.target - (session.soc or 0.0)) / 100 * capacity_kwh / EFFICIENCY
        return lacking_kwh - (session.delivered_kwh - session.soc_at_kwh)

    @property
    def left_kwh(self) -> float:
        """What the charger has still to deliver."""
        session = self.session
        return self._lacking_kwh(session) if session and self.plugged and not session.done else 0.0

    @property
    def able_kw(self) -> float:
        """The power to plan with."""
        return min(self._able_kw or self.usual_kw or math.inf, self.max_kw)

    def count(self, seconds: float) -> None:
        """Count the energy, and see what the car makes of its setpoint."""
        if not (self.session and self.plugged):
            return
        self.session.delivered_kwh += self.drawn_kw * seconds / HOUR_S
        drawing, sensed = self.drawn_kw >= DRAWING_KW, self.reading.power_kw is not None
        self._idle_s = (self._idle_s + seconds) * (bool(self.asked_kw) and sensed and not drawing)
        flat_out = self.asked_kw >= self.max_kw
        self._measured_s += seconds * flat_out
        self._full_s = (self._full_s + seconds) * (flat_out and sensed and drawing)
        if self._full_s >= _SETTLED_S and abs(self.drawn_kw / (self._able_kw or 1e-9) - 1) > 0.03:
            self._able_kw = self.drawn_kw
            self.usual_kw = self._best_kw = max(self._best_kw, self.drawn_kw)

    def whole_need(self, now_s: float) -> Flexible | None:
        """Return the energy that is left, to be in the car when it leaves or soon after."""
        if not (self.session and self.left_kwh) or self._idle_s >= _STALLED_S:
            return None
        powers_kw = self.able_kw, min(self.settings.min_kw, self.able_kw)
        finish_by_s = self.session.departure_s
        need = Flexible(self.name, self.left_kwh, *powers_kw, 0.0, finish_by_s)
        need = replace(need, from_battery=self.from_battery)
        hurried = at_full_power(need, now_s)
        return hurried if self.wishes.now or hurried.finish_by_s > finish_by_s else need

    def ruled(self, now_s: float) -> Why | None:
        """Return what goes before a plan."""
        if not self.plugged:
            return Why.UNPLUGGED
        if not self.left_kwh:
            return None
        if self._idle_s >= _STALLED_S:
            return Why.NOT_DRAWING
        if self.wishes.now:
            return Why.REQUESTED
        return Why.MEASURING if self.usual_kw is None and self._measured_s < _MEASURING_S else None

    def short_kwh(self, now_s: float, planned_kwh: float) -> float:
        """Return what the car will lack when it leaves."""
        if not (session := self.session) or not self.left_kwh:
            return 0.0
        if self._idle_s >= _STALLED_S:
            # With no reading of its charge, a car that stops after a while is most likely full.
            return self.left_kwh * (session.soc is not None or session.delivered_kwh < 0.5)
        possible_kwh = self.able_kw * max(session.departure_s - now_s, 0.0) / HOUR_S
        return max(self.left_kwh - possible_kwh, planned_kwh)

    def as_dict(self) -> dict[str, Any]:
        """Return plain data for storage."""
        return {
            "version": _VERSION,
            "by_charge": self.settings.capacity_kwh is not None,
            "wishes": asdict(self.wishes),
            "session": self.session and asdict(self.session),
            "usual_kw": self.usual_kw,
        }

    def restore(self, data: Mapping[str, Any]) -> None:
        """Take up `as_dict`. A target in another unit than today's is dropped."""
        if data["version"] != _VERSION:
            raise ValueError(f"a car's state has version {data['version']!r}")
        wishes, session = data["wishes"], data["session"]
        same_unit = data["by_charge"] == (self.settings.capacity_kwh is not None)
        target = float(wishes["target"]) if same_unit else self.wishes.target
        self.wishes = Wishes(target, int(wishes["departure_minute"]), bool(wishes["now"]))
        self.usual_kw = data["usual_kw"] and float(data["usual_kw"])
        if session:
            numbers = {
                key: float(session[key])
                for key in ("departure_s", "seen_s", "delivered_kwh", "soc_at_kwh")
            }
            soc = None if session["soc"] is None else float(session["soc"])
            self.session = Session(**numbers, soc=soc, done=bool(session["done"]))
