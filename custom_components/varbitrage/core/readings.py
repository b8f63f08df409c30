"""What the meters say at one instant."""

from __future__ import annotations

from dataclasses import dataclass

# A breach of a limit, or a remedy, smaller than this is a meter's noise.
METER_NOISE_KW = 0.05


@dataclass(frozen=True)
class BatteryReading:
    """One of several batteries' sensors, and when its charge was last reported."""

    soc: float | None = None
    battery_kw: float | None = None
    soc_s: float = 0.0


@dataclass(frozen=True)
class Reading:
    """Readings in the project's signs and units. None is a sensor that is absent or failing.

    A meter at the grid includes the PV, the battery and both inverters' Q; a household meter
    includes none of them. Either includes the excluded load. Where one of several sensors fails,
    `pv_least_kw` and `excluded_least_kw` are the sum of the others. `power_parts_kw` has the
    meter's phases, where it has a sensor for each.
    """

    power_kw: float
    at_grid: bool
    reactive_kvar: float | None = None
    reactive_at_grid: bool = False
    pv_kw: float | None = None
    soc: float | None = None
    battery_kw: float | None = None
    battery_kvar: float | None = None
    excluded_kw: float | None = None
    pv_least_kw: float | None = None
    excluded_least_kw: float | None = None
    power_parts_kw: tuple[float, ...] = ()
    night: bool = False
    grid_lost: bool = False
    extra_batteries: tuple[BatteryReading, ...] = ()

    def batteries(self, soc_s: float = 0.0) -> tuple[BatteryReading, ...]:
        """Return each battery's sensors. The first one's charge was reported at this time."""
        return (BatteryReading(self.soc, self.battery_kw, soc_s), *self.extra_batteries)
