"""What a site does for a given battery power. All functions broadcast over arrays.

Battery P > 0 charges, Q > 0 absorbs, and grid P > 0 imports.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from .series import Bools, Floats
from .site import Battery, Force, ForceMode, Mode, Site

# Below this an excluded load is on standby, and a PV inverter is asleep.
STANDBY_KW = 0.1
DAYLIGHT_KW = 0.02
_WATT_KW = 1e-3
_ANY_KW = 1e9
_ROUNDING_KW = 1e-6


@dataclass(frozen=True, eq=False)
class Conditions:
    """What the controller cannot change. `excluded_kw` is part of `load_kw`.

    `pv_kw` is what the panels offer, before any clipping or curtailment.
    """

    load_kw: Floats
    load_kvar: Floats
    pv_kw: Floats
    excluded_kw: Floats
    buy: Floats
    sell: Floats

    def __getitem__(self, index: Any) -> Conditions:
        return Conditions(*(values[index] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Operation:
    """The setpoints and the flows that follow from them."""

    battery_kw: Floats
    battery_kvar: Floats
    solar_kvar: Floats
    curtailed_kw: Floats
    grid_kw: Floats
    grid_kvar: Floats
    converter_kw: Floats


def stored_rate_kw(battery: Battery, battery_kw: Floats) -> Floats:
    """Return how fast the stored energy changes: the paper's x / h."""
    factor = np.where(battery_kw > 0, battery.charge_efficiency, 1 / battery.discharge_efficiency)
    if battery.running_loss_kw:
        return np.asarray(battery_kw * factor - battery.running_loss_kw * (battery_kw != 0))
    return np.asarray(battery_kw * factor)


def power_for_rate(battery: Battery, rate_kw: Floats) -> Floats:
    """Invert `stored_rate_kw`. For a rate that the running loss puts out of reach, it is 0."""
    factor = np.where(rate_kw > 0, 1 / battery.charge_efficiency, battery.discharge_efficiency)
    if loss_kw := battery.running_loss_kw:
        runs = (rate_kw > _ROUNDING_KW) | (rate_kw < -loss_kw)
        return np.where(runs, (rate_kw + loss_kw) * factor, 0.0)
    return np.asarray(rate_kw * factor)


def least_powers_kw(battery: Battery) -> tuple[float, float]:
    """Return the sizes of the least discharge and charge. A charge must outrun the running loss."""
    if not battery.running_loss_kw:
        return battery.min_power_kw, battery.min_power_kw
    even_kw = battery.running_loss_kw / battery.charge_efficiency
    return max(battery.min_power_kw, _WATT_KW), max(battery.min_power_kw, even_kw + _WATT_KW)


def runs_at(battery: Battery, battery_kw: Floats | float) -> Bools:
    """Return whether a power is large enough for the battery to run at."""
    discharge_kw, charge_kw = least_powers_kw(battery)
    return np.asarray((battery_kw >= charge_kw - 1e-9) | (battery_kw <= 1e-9 - discharge_kw))


@lru_cache(maxsize=8)
def curve_bands(battery: Battery, sign: int) -> tuple[Floats, Floats]:
    """Return the charge (1) or discharge (-1) curve as the edges of bands, and their rates.

    The edges are stored energy times the sign, so they rise in the order in which they are met.
    """
    curve = battery.charge_curve if sign > 0 else battery.discharge_curve
    most_kw = battery.max_charge_kw if sign > 0 else battery.max_discharge_kw
    points = sorted((sign * battery.stored_kwh(point.soc), point.kw) for point in curve)
    beyond_kwh = 2 * battery.capacity_kwh + 1
    edges_kwh = np.array([-beyond_kwh, *(kwh for kwh, _ in points), beyond_kwh])
    power_kw = sign * np.minimum.accumulate([most_kw, *(kw for _, kw in points)])
    return edges_kwh, sign * stored_rate_kw(battery, power_kw) * runs_at(battery, power_kw)


@lru_cache(maxsize=8)
def _hours_to_edges(battery: Battery, sign: int) -> tuple[Floats, Floats]:
    edges_kwh, rate_kw = curve_bands(battery, sign)
    return edges_kwh, np.append(0.0, np.cumsum(np.diff(edges_kwh) / np.maximum(rate_kw, 1e-9)))


def reach_kwh(battery: Battery, stored_kwh: Any, hours: Any) -> tuple[Floats, Floats]:
    """Return the least and the most that can be stored after some time, within range and curves.

    Out of range, only the way back is open.
    """

    def flat_out(sign: int) -> Any:
        edges_kwh, at_h = _hours_to_edges(battery, sign)
        arrival_h = np.interp(sign * stored_kwh, edges_kwh, at_h) + hours
        return sign * np.interp(arrival_h, at_h, edges_kwh)

    least, most = battery.floor_kwh, battery.ceiling_kwh
    if battery.discharge_curve:
        least = np.maximum(least, flat_out(-1))
    if battery.charge_curve:
        most = np.minimum(most, flat_out(1))
    return np.minimum(least, stored_kwh), np.maximum(most, stored_kwh)


def with_standby(battery: Battery, now: Conditions) -> Conditions:
    """Return the conditions with the battery's standby counted as load."""
    return replace(now, load_kw=now.load_kw + battery.standby_kw) if battery.standby_kw else now


def power_bounds(site: Site, now: Conditions) -> tuple[Floats, Floats]:
    """Return the lowest and highest battery power that ratings and rules allow; 0 always is.

    The grid limits are soft only against the home: the battery never causes a breach.
    """
    battery, grid, rating = site.battery, site.grid, site.battery.rating_kva
    shared_kw = np.maximum(now.pv_kw, 0.0) if site.solar.hybrid else 0.0
    net_kw = now.load_kw - now.pv_kw

    charge = np.minimum(battery.max_charge_kw, rating + shared_kw)
    import_room = (grid.import_limit_kw if battery.grid_charging else 0.0) - net_kw
    # PV that the shared converter would clip can be stored without touching the grid.
    charge = np.minimum(charge, np.maximum(import_room, shared_kw - rating))

    discharge = np.minimum(battery.max_discharge_kw, rating - shared_kw)
    discharge = np.minimum(discharge, net_kw + (grid.export_limit_kw if battery.grid_export else 0))
    # Export would feed an excluded load first. Only the import limit justifies covering it.
    rest_of_home = net_kw - np.minimum(now.excluded_kw, grid.import_limit_kw)
    if not battery.modes or Mode.HOLD in battery.modes:
        discharge = np.where(
            now.excluded_kw > STANDBY_KW, np.minimum(discharge, rest_of_home), discharge
        )

    least_discharge_kw, least_charge_kw = least_powers_kw(battery)
    return (
        -np.where(discharge >= least_discharge_kw, discharge, 0.0),
        np.where(charge >= least_charge_kw, charge, 0.0),
    )


def soc_bounds(battery: Battery, stored_kwh: float, hours: float) -> tuple[float, float]:
    """Return the mean powers that take the charge as far as `reach_kwh` allows."""
    change_kwh = np.subtract(reach_kwh(battery, stored_kwh, hours), stored_kwh)
    low, high = power_for_rate(battery, change_kwh / hours).tolist()
    return low, high


def limit_power(
    site: Site, now: Conditions, wanted_kw: float, stored_kwh: float, hours: float
) -> float:
    """Return as much of a wanted power as one step's bounds and the charge allow."""
    low, high = power_bounds(site, now)
    empty_kw, full_kw = soc_bounds(site.battery, stored_kwh, hours)
    power_kw = min(max(wanted_kw, low.item(), empty_kw), high.item(), full_kw)
    return power_kw if runs_at(site.battery, power_kw) else 0.0


def forced_power_kw(force: Force) -> float:
    """Return the power that a forced mode wants, before `limit_power`."""
    size_kw = np.inf if force.power_kw is None else force.power_kw
    return {ForceMode.CHARGE: size_kw, ForceMode.DISCHARGE: -size_kw}.get(force.mode, 0.0)


def self_consumption(
    site: Site, steps: Conditions, stored_kwh: float, hours: Floats
) -> tuple[Floats, float]:
    """Return the powers of an inverter's own rule, and the energy then stored.

    It stores the surplus and covers the rest.
    """
    power_kw = np.zeros_like(hours)
    for step, length_h in enumerate(hours.tolist()):
        one = slice(step, step + 1)
        now = steps[one]
        surplus_kw = (now.pv_kw - now.load_kw).item()
        power_kw[step] = limit_power(site, now, surplus_kw, stored_kwh, length_h)
        stored_kwh += stored_rate_kw(site.battery, power_kw[one]).item() * length_h
    return power_kw, stored_kwh


def curtailment_floor_kw(site: Site, now: Conditions, battery_kw: Floats | float = 0.0) -> Floats:
    """Return the grid power below which PV is curtailed.

    That is the export limit; zero when export costs money; the import limit when import pays more.
    """
    if not site.solar.curtailment:
        return np.full_like(now.sell, -np.inf)
    when_negative = np.where(now.buy < 0, _spare_import_kw(site), 0.0)
    floor_kw = np.where(now.sell < 0, when_negative, -site.grid.export_limit_kw)
    if not (now.buy < 0).any():
        return floor_kw
    return np.where(battery_kw > import_pays_from_kw(site, now), _spare_import_kw(site), floor_kw)


def import_pays_from_kw(site: Site, now: Conditions) -> Floats:
    """Return the battery power above which paid import earns more than selling the PV does.

    It is infinite unless both pay.
    """
    import_kw, export_kw = _spare_import_kw(site), site.grid.export_limit_kw
    both_pay = (now.buy < 0) & (now.sell >= 0) & (now.pv_kw > 0) & (import_kw > 0)
    room_kw = site.battery.rating_kva if site.solar.hybrid else _ANY_KW
    most_in_kw = np.minimum(import_kw, now.load_kw + room_kw)
    most_out_kw = np.minimum(export_kw, room_kw - now.load_kw)
    # As the home and battery take more, import earns more and export less, each up to its limit.
    ratio = np.maximum(now.sell, 1e-12) / np.maximum(-now.buy, 1e-12)
    taken_kw = np.minimum(now.pv_kw * ratio / (1 + ratio), most_out_kw * ratio)
    limited_kw = np.where(most_in_kw > most_out_kw * ratio, -np.inf, now.pv_kw - most_in_kw / ratio)
    return np.where(both_pay, np.maximum(taken_kw, limited_kw) - now.load_kw, np.inf)


def _spare_import_kw(site: Site) -> float:
    """Return the import that PV may give way to. It must set no peak."""
    grid = site.grid
    free_kw = grid.peak_floor_kw if grid.bills_peaks else np.inf
    # Without grid charging, curtailing into import would leave the battery charging from the grid.
    return min(grid.import_limit_kw, free_kw) if site.battery.grid_charging else 0.0


def active_flows(site: Site, now: Conditions, battery_kw: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the PV left unused, the grid's power, and what the battery's converter takes in."""
    grid_kw = now.load_kw - now.pv_kw + battery_kw
    if not (site.solar.curtailment or site.solar.hybrid):
        return np.zeros_like(grid_kw), grid_kw, battery_kw
    offered_kw = np.maximum(now.pv_kw, 0.0)
    unused_kw = np.clip(curtailment_floor_kw(site, now, battery_kw) - grid_kw, 0.0, offered_kw)
    if not site.solar.hybrid:
        return unused_kw, grid_kw + unused_kw, battery_kw
    output_kw, rating = offered_kw - battery_kw, site.battery.rating_kva
    unused_kw = np.clip(unused_kw, output_kw - rating, output_kw + rating)
    return unused_kw, grid_kw + unused_kw, unused_kw - output_kw


def battery_headroom_kvar(battery: Battery, converter_kw: Floats) -> Floats:
    """Return the Q left within the converter's circle (the paper's Eq. 3) and its own Q limit."""
    room = np.sqrt(np.maximum(battery.rating_kva**2 - converter_kw**2, 0.0))
    if battery.max_reactive_kvar is None:
        return np.asarray(room)
    return np.asarray(np.minimum(room, battery.max_reactive_kvar))


def solar_headroom_kvar(site: Site, now: Conditions) -> Floats:
    """Return the Q that the PV inverter has beside its own output.

    The paper's appendix takes this from net power, which the inverter does not carry. Room that
    curtailment frees is left unused, so that lifting the curtailment is always safe.
    """
    if site.solar.inverter_kva is None:
        return np.zeros_like(now.pv_kw)
    room = np.sqrt(np.maximum(site.solar.inverter_kva**2 - now.pv_kw**2, 0.0))
    return np.where((now.pv_kw > DAYLIGHT_KW) | site.solar.reactive_at_night, room, 0.0)


def share_reactive(site: Site, now: Conditions, total_kvar: Floats) -> tuple[Floats, Floats]:
    """Split Q into the battery's and the PV inverter's. The latter goes first: it costs nothing."""
    room = solar_headroom_kvar(site, now)
    solar_kvar = np.clip(total_kvar, -room, room)
    return total_kvar - solar_kvar, solar_kvar


def operate(site: Site, now: Conditions, battery_kw: Floats, total_kvar: Floats) -> Operation:
    """Return the flows for a battery power and the Q of both inverters together."""
    curtailed_kw, grid_kw, converter_kw = active_flows(site, now, battery_kw)
    battery_kvar, solar_kvar = share_reactive(site, now, total_kvar)
    grid_kvar = now.load_kvar + total_kvar
    return Operation(
        battery_kw, battery_kvar, solar_kvar, curtailed_kw, grid_kw, grid_kvar, converter_kw
    )


def idle(site: Site, now: Conditions) -> Operation:
    """Return the flows with no battery and no Q control."""
    nothing = np.zeros_like(now.load_kw)
    return operate(site, now, nothing, nothing)
