"""What cars, appliances and a file's loads have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from ..flexible import at_full_power
from ..series import DAY_S, Clock
from ..site import Flexible


class Why(StrEnum):
    """Why a load runs now, or does not."""

    UNPLUGGED = "unplugged"
    DONE = "done"  # it needs nothing
    WAITING = "waiting"  # for a cheaper time, or for its window
    LIMIT = "limit"  # the import limit leaves no room
    CHEAP = "cheap"
    SURPLUS = "surplus"
    DEADLINE = "deadline"  # it must run to finish in time, or has begun and cannot pause
    REQUESTED = "requested"  # charge now
    MEASURING = "measuring"  # a new car shows what power it takes
    NOT_DRAWING = "not_drawing"  # it takes nothing, and is left on in case it starts
    NO_PLAN = "no_plan"


@dataclass(frozen=True)
class LoadReading:
    """A load's own sensors. None is one that is absent or failing."""

    power_kw: float | None = None
    plugged: bool | None = None
    soc: float | None = None


class Load(ABC):
    """`asked_kw` is its setpoint, and `drawn_kw` what it is believed to take.

    Without a plan, one that is `hasty` runs at once, and any other as late as it can. It is
    planned to end early: by its kind's `margin_s`, and by `spare_s` more under an import limit.
    """

    hasty, margin_s = False, 0.0

    def __init__(self, name: str, max_kw: float, from_battery: bool, metered: bool) -> None:
        self.name, self.max_kw = name, max_kw
        self.from_battery, self.metered = from_battery, metered
        self.asked_kw = self.drawn_kw = self.spare_s = 0.0
        self.why = Why.DONE
        self.reading = LoadReading()

    @property
    def expects_power(self) -> bool:
        """Whether it can be expected to take what it is given."""
        return self.why not in (Why.UNPLUGGED, Why.DONE, Why.NOT_DRAWING)

    def read(self, clock: Clock, now_s: float, reading: LoadReading) -> None:
        """Take the sensors, and bring the need up to now."""
        self.reading = reading

    @abstractmethod
    def count(self, seconds: float) -> None:
        """Let time pass at the present powers."""

    def need(self, now_s: float) -> Flexible | None:
        """Return what is still to be planned, if anything is, keeping time in hand."""
        in_hand_s = self.margin_s + self.spare_s
        if (need := self.whole_need(now_s)) is None or not (in_hand_s and need.interruptible):
            return need
        soonest_s = at_full_power(need, max(now_s, need.earliest_s)).finish_by_s
        early_s = max(need.finish_by_s - in_hand_s, soonest_s)
        return replace(need, finish_by_s=min(early_s, need.finish_by_s))

    @abstractmethod
    def whole_need(self, now_s: float) -> Flexible | None:
        """Return what is left, and its whole window."""

    def ruled(self, now_s: float) -> Why | None:
        """Return why the load is left alone or run flat out, whatever a plan says."""
        return None

    def short_kwh(self, now_s: float, planned_kwh: float) -> float:
        """Return how much it will lack, if the plan leaves this much unmet."""
        return planned_kwh


def next_time_s(clock: Clock, after_s: float, minute: float) -> float:
    """Return when the wall clock next shows this minute of the day."""
    local_s = clock.local_s(np.array([after_s])).item()
    wanted_s = local_s + DAY_S - (local_s - minute * 60) % DAY_S
    guess_s = after_s + wanted_s - local_s
    # The clocks may change in between.
    time_s = guess_s + wanted_s - clock.local_s(np.array([guess_s])).item()
    return float(round(time_s if time_s > after_s + 1 else guess_s))
