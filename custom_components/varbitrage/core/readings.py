"""What the meters say at one instant."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Reading:
    """Readings in the project's signs and units. None is a sensor that is absent or failing.

    A meter at the grid includes the PV, the battery and both inverters' Q; a household meter
    includes none of them. Either includes the excluded load.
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
