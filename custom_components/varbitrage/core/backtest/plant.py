"""The simulated battery and inverters, which do as much of a setpoint as the true row allows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..batteries import beside, own_sites
from ..modes import mode_powers_kw, modes_of, within_reach_kw
from ..physics import (
    Conditions,
    Operation,
    active_flows,
    battery_headroom_kvar,
    limit_power,
    solar_headroom_kvar,
    stored_rate_kw,
    with_standby,
)
from ..series import Floats
from ..setpoint import Setpoint
from ..site import Site


class Plant:
    """Holds the stored energy. It curtails PV only when a setpoint says so."""

    def __init__(self, site: Site) -> None:
        self._site = replace(site, solar=replace(site.solar, curtailment=False))
        self._stored_kwh = site.battery.stored_kwh(site.battery.initial_soc)

    @property
    def soc(self) -> float:
        """The state of charge, in percent."""
        return self._stored_kwh * self._site.battery.soc_per_kwh

    def run(self, setpoint: Setpoint, row: Conditions, hours: float) -> Operation:
        """Hold a setpoint for one row, and return what happened."""
        site, now = self._site, row
        if setpoint.pv_limit_kw is not None:
            now = replace(row, pv_kw=np.minimum(row.pv_kw, setpoint.pv_limit_kw))
        now = with_standby(site.battery, now)
        battery_kw = self._power_kw(setpoint, now, hours)
        self._stored_kwh += stored_rate_kw(site.battery, battery_kw).item() * hours

        clipped_kw, grid_kw, converter_kw = active_flows(site, now, battery_kw)
        battery_room = battery_headroom_kvar(site.battery, converter_kw)
        battery_kvar = np.minimum(np.maximum(setpoint.battery_kvar, -battery_room), battery_room)
        solar_room = solar_headroom_kvar(site, row)
        solar_kvar = np.minimum(np.maximum(setpoint.solar_kvar, -solar_room), solar_room)
        return Operation(
            battery_kw,
            battery_kvar,
            solar_kvar,
            row.pv_kw - now.pv_kw + clipped_kw,
            grid_kw,
            row.load_kvar + battery_kvar + solar_kvar,
            converter_kw,
        )

    def _power_kw(self, setpoint: Setpoint, now: Conditions, hours: float) -> Floats:
        """Return the power. A battery that takes modes follows the load if told none of them."""
        site, modes = self._site, modes_of(self._site.battery)
        if not modes:
            return np.array([limit_power(site, now, setpoint.battery_kw, self._stored_kwh, hours)])
        mode = modes.index(setpoint.mode) if setpoint.mode in modes else 0
        power_kw = mode_powers_kw(site, now)[mode]
        return within_reach_kw(site.battery, power_kw, self._stored_kwh, hours)


class Plants:
    """A site's batteries. `battery_kw` has each one's power in the last row."""

    def __init__(self, site: Site) -> None:
        self._sites = own_sites(site)
        self.each = [Plant(own) for own in self._sites]
        self.battery_kw = np.zeros((len(self.each), 1))

    def run(self, setpoint: Setpoint, row: Conditions, hours: float) -> Operation:
        """Hold the setpoints for one row. The first battery goes last, to find the true flows."""
        self.battery_kw = np.zeros((len(self.each), 1))
        parts, kvar = setpoint.parts or [setpoint] * len(self.each), np.zeros(1)
        for number in range(len(self.each) - 1, 0, -1):
            now = beside(self._sites, number, row, self.battery_kw)
            run = self.each[number].run(
                replace(parts[number], solar_kvar=0.0, pv_limit_kw=None), now, hours
            )
            self.battery_kw[number], kvar = run.battery_kw, kvar + run.battery_kvar
        if len(self.each) == 1:
            run = self.each[0].run(setpoint, row, hours)
            self.battery_kw[0] = run.battery_kw
            return run
        others_kw = self.battery_kw.sum(axis=0)
        standby_kw = sum(site.battery.standby_kw for site in self._sites[1:])
        now = replace(
            row, load_kw=row.load_kw + others_kw + standby_kw, load_kvar=row.load_kvar + kvar
        )
        run = self.each[0].run(parts[0], now, hours)
        self.battery_kw[0] = run.battery_kw
        return replace(
            run,
            battery_kw=run.battery_kw + others_kw,
            battery_kvar=run.battery_kvar + kvar,
            converter_kw=run.converter_kw + others_kw,
        )
