"""The learnt figures, and how they change a site."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..site import CurvePoint, Site


@dataclass(frozen=True)
class Abilities:
    """Each field stands in for the battery's setting of that name; None has not been learnt."""

    capacity_kwh: float | None = None
    charge_efficiency: float | None = None
    discharge_efficiency: float | None = None
    running_loss_kw: float | None = None
    standby_kw: float | None = None
    max_charge_kw: float | None = None
    max_discharge_kw: float | None = None
    charge_curve: tuple[CurvePoint, ...] | None = None
    discharge_curve: tuple[CurvePoint, ...] | None = None
    charge_early: bool | None = None

    def to_plan(self, site: Site) -> Site:
        """Return the site as plans should see it."""
        learnt = {name: value for name, value in vars(self).items() if value is not None}
        if not (learnt and site.battery.capacity_kwh):
            return site
        # The converter's room for Q does not shrink with a slow battery.
        battery = replace(site.battery, converter_kva=site.battery.rating_kva, **learnt)
        return replace(site, battery=battery)

    def to_dispatch(self, site: Site) -> Site:
        """Return it with the powers as entered: only asking for more shows that it does better."""
        powers = ("max_charge_kw", "max_discharge_kw", "charge_curve", "discharge_curve")
        return replace(self, **dict.fromkeys(powers)).to_plan(site)
