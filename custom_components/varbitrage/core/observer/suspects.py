"""What can be wrong with a reading, and whether that would explain an imbalance."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

# The share of a step that losses, ramps and the load's flutter may leave unexplained.
TOLERANCE = 0.3


class Sensor(StrEnum):
    """What a doubt is about. The sensors have the names of a config entry's `meters`."""

    POWER = "power"
    PV = "pv"
    BATTERY = "battery_power"
    EXCLUDED = "excluded"
    SOC = "soc"
    REACTIVE = "reactive"
    BATTERY_REACTIVE = "battery_reactive"
    INVERTER = "inverter"


class Way(StrEnum):
    """How a reading is wrong."""

    REVERSED = "reversed"
    NET_OF_BATTERY = "net_of_battery"
    STUCK = "stuck"
    ABOVE_WHOLE = "above_whole"
    JUMPED = "jumped"


@dataclass(frozen=True)
class Doubt:
    """A reading that is not believed, or one `part` of a sum."""

    sensor: Sensor
    way: Way
    part: int | None = None


METER_REVERSED = Doubt(Sensor.POWER, Way.REVERSED)
BATTERY_REVERSED = Doubt(Sensor.BATTERY, Way.REVERSED)
INVERTER_REVERSED = Doubt(Sensor.INVERTER, Way.REVERSED)
PV_NET_OF_BATTERY = Doubt(Sensor.PV, Way.NET_OF_BATTERY)


@dataclass(frozen=True, slots=True)
class Flows:
    """The powers of one reading. Without its sensor, the PV is 0 and the battery is a guess."""

    meter_kw: float
    pv_kw: float
    battery_kw: float
    at_grid: bool = True
    pv_sensed: bool = True
    battery_sensed: bool = True
    parts_kw: tuple[float, ...] = ()

    @property
    def load_kw(self) -> float:
        """The load that balances them."""
        return self.meter_kw + self.pv_kw - self.battery_kw if self.at_grid else self.meter_kw

    @property
    def noise_kw(self) -> float:
        """How far below zero sound sensors can put the load."""
        if not self.at_grid:
            return 0.1
        return 0.15 + 0.03 * (abs(self.meter_kw) + self.pv_kw + abs(self.battery_kw))

    @property
    def possible(self) -> bool:
        """Whether the load is not negative."""
        return self.load_kw >= -self.noise_kw


# Each suspect, and the reading as it would be were that put right.
_MENDS: dict[Doubt, Callable[[Flows], Flows]] = {
    METER_REVERSED: lambda f: replace(f, meter_kw=-f.meter_kw),
    BATTERY_REVERSED: lambda f: replace(f, battery_kw=-f.battery_kw) if f.battery_sensed else f,
    PV_NET_OF_BATTERY: lambda f: replace(f, pv_kw=f.pv_kw + f.battery_kw) if f.pv_sensed else f,
}


def mended(doubt: Doubt | None, flows: Flows) -> Flows:
    """Return the flows without this fault."""
    if doubt and doubt.part is not None and flows.parts_kw:
        return replace(flows, meter_kw=flows.meter_kw - 2 * flows.parts_kw[doubt.part])
    return _MENDS[doubt](flows) if doubt in _MENDS else flows


def _suspects(flows: Flows) -> list[Doubt]:
    return [*_MENDS, *(replace(METER_REVERSED, part=i) for i in range(len(flows.parts_kw)))]


def make_possible(flows: Flows) -> set[Doubt]:
    """Return the suspects without which the load would not be negative."""
    return {doubt for doubt in _suspects(flows) if mended(doubt, flows).possible}


def balances(before: Flows, after: Flows, step_kw: float) -> bool:
    """Return whether a step of the battery or the PV left alone what it cannot move.

    That is the load or, where the meter sees neither of them, the PV.
    """
    moved_kw = after.load_kw - before.load_kw if after.at_grid else after.pv_kw - before.pv_kw
    return abs(moved_kw) <= TOLERANCE * abs(step_kw)


def explanations(before: Flows, after: Flows, step_kw: float, pv_steady: bool) -> Iterator[Doubt]:
    """Yield the suspects without which the step would balance."""
    for doubt in _suspects(after):
        was, now = mended(doubt, before), mended(doubt, after)
        cloud = pv_steady and abs(now.pv_kw - was.pv_kw) > TOLERANCE * abs(step_kw)
        if not cloud and balances(was, now, step_kw):
            yield doubt
