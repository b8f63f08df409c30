"""What the controller takes a site's batteries to be, and to hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
import math
from typing import cast

from .batteries import own_sites, pooled
from .learning import Abilities
from .site import Battery, ExtraBattery, Site

RESERVE_SLACK_SOC = 3.0
# A battery that is left out is planned as one with no power to speak of.
_NO_POWER_KW = 1e-7


@dataclass(frozen=True, eq=False)
class Views:
    """A site with what has been learnt: all of it for plans, and less for dispatch.

    `believed` has several batteries as one, and `own` has each as a site of its own.
    """

    planned: Site
    believed: Site
    own: tuple[Site, ...]

    @classmethod
    def of(cls, site: Site, first: Abilities, extras: Sequence[Abilities]) -> Views:
        """Apply each battery's abilities."""
        planned, believed = first.to_plan(site), first.to_dispatch(site)
        if not site.extra_battery:
            return cls(planned, believed, (believed,))
        if extras:
            alone = [
                (learnt, Site(battery=x))
                for learnt, x in zip(extras, site.extra_battery, strict=True)
            ]
            planned = _with_extras(planned, [learnt.to_plan(x).battery for learnt, x in alone])
            believed = _with_extras(
                believed, [learnt.to_dispatch(x).battery for learnt, x in alone]
            )
        return cls(planned, pooled(believed), own_sites(believed))


def _with_extras(site: Site, batteries: Sequence[Battery]) -> Site:
    return replace(site, extra_battery=cast("tuple[ExtraBattery, ...]", tuple(batteries)))


def only_able(site: Site, able: Sequence[bool]) -> Site:
    """Return the site with those of its batteries at rest that are not able."""
    first, *extras = (
        battery if works else _resting(battery)
        for battery, works in zip((site.battery, *site.extra_battery), able, strict=True)
    )
    return _with_extras(replace(site, battery=first), extras)


def _resting(battery: Battery) -> Battery:
    return replace(
        battery,
        max_charge_kw=_NO_POWER_KW,
        max_discharge_kw=_NO_POWER_KW,
        min_power_kw=0.0,
        converter_kva=battery.rating_kva,
        max_reactive_kvar=0.0,
        charge_curve=(),
        discharge_curve=(),
        running_loss_kw=0.0,
        standby_kw=0.0,
        modes=(),
    )


class Reserve:
    """Lets standby take a little of a battery's reserve before it is made good."""

    def __init__(self) -> None:
        self._met_soc = math.nan

    def stored_kwh(self, battery: Battery, soc: float) -> float:
        """Convert the charge."""
        reserve_soc = min(battery.reserve_soc, battery.max_soc)
        if soc >= reserve_soc - 1e-6:
            self._met_soc = reserve_soc
        elif soc < reserve_soc - RESERVE_SLACK_SOC:
            self._met_soc = math.nan
        return battery.stored_kwh(max(soc, reserve_soc * (self._met_soc == reserve_soc)))
