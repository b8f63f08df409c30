"""Setpoints, gauges and realised results."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
import math
from typing import Any

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import (
    PERCENTAGE,
    EntityCategory,
    UnitOfEnergy,
    UnitOfPower,
    UnitOfReactivePower,
)
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.typing import StateType
from homeassistant.util import dt as dt_util
import numpy as np

from .coordinator import VarbitrageConfigEntry, VarbitrageCoordinator
from .core.observer.following import Response
from .core.power_factor import power_factor
from .core.setpoint import Mode, Setpoint
from .core.site import CurvePoint, Site
from .entity import SubentryEntity, VarbitrageEntity, has_battery
from .loop.snapshot import Snapshot, Status
from .sources.subentries import Kind, Subentry, subentries_of

PARALLEL_UPDATES = 0
# Published as the PV limit while there is nothing to curtail.
NO_PV_LIMIT_W = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Description(SensorEntityDescription):
    """A sensor. `{currency}` in its unit is Home Assistant's currency."""

    value_fn: Callable[[Snapshot, Site], StateType]
    attributes_fn: Callable[[Snapshot], dict[str, Any]] | None = None
    since_fn: Callable[[Snapshot], float | None] = lambda _: None
    exists_fn: Callable[[Site], bool] = lambda _: True


def _whole(kilo: float) -> int:
    """Return watts or var, rounded towards zero so that no limit is overshot."""
    return math.trunc(round(kilo * 1000, 3))


def _rounded(value: float | None, digits: int, scale: float = 1.0) -> float | None:
    return None if value is None else round(value * scale, digits) + 0.0


def _signed_factor(setpoint: Setpoint) -> float:
    """Return the converter's PF. An inverter told a PF supplies no Q without P."""
    if not (setpoint.battery_kw and setpoint.battery_kvar):
        return 1.0
    factor = power_factor(np.array([setpoint.battery_kw]), np.array([setpoint.battery_kvar]))
    return math.copysign(round(factor.item(), 3), setpoint.battery_kvar)


def _learns(site: Site) -> bool:
    return has_battery(site) and site.battery.learning


def _curve(points: tuple[CurvePoint, ...]) -> dict[str, Any]:
    return {"curve": [{"soc": point.soc, "power_w": _whole(point.kw)} for point in points]}


_MEASURED: dict[str, Any] = {"state_class": SensorStateClass.MEASUREMENT}
_WATTS: dict[str, Any] = _MEASURED | {
    "device_class": SensorDeviceClass.POWER,
    "native_unit_of_measurement": UnitOfPower.WATT,
    "suggested_display_precision": 0,
}
_VAR: dict[str, Any] = _WATTS | {
    "device_class": SensorDeviceClass.REACTIVE_POWER,
    "native_unit_of_measurement": UnitOfReactivePower.VOLT_AMPERE_REACTIVE,
}
_FACTOR: dict[str, Any] = _MEASURED | {
    "device_class": SensorDeviceClass.POWER_FACTOR,
    "suggested_display_precision": 2,
}
_MONEY: dict[str, Any] = {
    "device_class": SensorDeviceClass.MONETARY,
    "native_unit_of_measurement": "{currency}",
    "suggested_display_precision": 2,
}
_TOTAL: dict[str, Any] = _MONEY | {"state_class": SensorStateClass.TOTAL}
_CREDITED: dict[str, Any] = _TOTAL | {
    "exists_fn": has_battery,
    "since_fn": lambda d: d.ledger.credit and d.ledger.credit.since_s,
}
_RARE: dict[str, Any] = {"entity_registry_enabled_default": False, "exists_fn": has_battery}
_LEARNT: dict[str, Any] = {"entity_category": EntityCategory.DIAGNOSTIC, "exists_fn": _learns}

SENSORS = (
    Description(
        key="active_power_setpoint", value_fn=lambda d, _: _whole(d.batteries[0].asked_kw), **_WATTS
    ),
    Description(
        key="reactive_power_setpoint",
        value_fn=lambda d, _: _whole(d.batteries[0].asked_kvar),
        **_VAR,
    ),
    Description(
        key="pv_reactive_setpoint",
        value_fn=lambda d, _: _whole(d.setpoint.solar_kvar),
        exists_fn=lambda site: site.solar.inverter_kva is not None,
        **_VAR,
    ),
    Description(
        key="pv_power_limit",
        value_fn=lambda d, _: (
            NO_PV_LIMIT_W if (kw := d.setpoint.pv_limit_kw) is None else _whole(kw)
        ),
        exists_fn=lambda site: site.solar.curtailment,
        **_WATTS,
    ),
    Description(
        key="charge_power",
        value_fn=lambda d, _: _whole(max(d.batteries[0].asked_kw, 0)),
        **_WATTS,
        **_RARE,
    ),
    Description(
        key="discharge_power",
        value_fn=lambda d, _: _whole(max(-d.batteries[0].asked_kw, 0)),
        **_WATTS,
        **_RARE,
    ),
    Description(
        key="grid_setpoint", value_fn=lambda d, _: _whole(d.setpoint.grid_kw), **_WATTS, **_RARE
    ),
    Description(
        key="reactive_power_percent",
        value_fn=lambda d, site: _rounded(
            d.batteries[0].setpoint.battery_kvar / site.battery.rating_kva, 1, 100
        ),
        native_unit_of_measurement=PERCENTAGE,
        **_MEASURED,
        **_RARE,
    ),
    Description(
        key="power_factor_setpoint",
        value_fn=lambda d, _: _signed_factor(d.batteries[0].setpoint),
        **_FACTOR,
        **_RARE,
    ),
    Description(
        key="proposed_power",
        value_fn=lambda d, _: _whole(d.sampled.proposed_kw),
        exists_fn=has_battery,
        **_WATTS,
    ),
    Description(
        key="corrected_power_factor",
        value_fn=lambda d, _: _rounded(d.sampled.corrected_pf, 3),
        **_FACTOR,
    ),
    Description(
        key="uncorrected_power_factor",
        value_fn=lambda d, _: _rounded(d.sampled.uncorrected_pf, 3),
        **_FACTOR,
    ),
    Description(
        key="expected_saving", value_fn=lambda d, _: _rounded(d.gauges.expected_saving, 3), **_MONEY
    ),
    Description(
        key="marginal_price",
        value_fn=lambda d, _: _rounded(d.gauges.marginal_price, 4),
        native_unit_of_measurement="{currency}/kWh",
        suggested_display_precision=3,
        **_MEASURED,
    ),
    Description(key="saving", value_fn=lambda d, _: _rounded(d.ledger.saving, 4), **_TOTAL),
    Description(
        key="saving_over_self_consumption",
        value_fn=lambda d, _: _rounded(d.ledger.saving_over_rule, 4),
        exists_fn=has_battery,
        **_TOTAL,
    ),
    Description(
        key="credited_saving",
        value_fn=lambda d, _: _rounded(x.over_idle.saving, 4) if (x := d.ledger.credit) else None,
        **_CREDITED,
    ),
    Description(
        key="credited_saving_over_self_consumption",
        value_fn=lambda d, _: _rounded(x.over_rule.saving, 4) if (x := d.ledger.credit) else None,
        **_CREDITED,
    ),
    Description(
        key="reactive_charge_avoided",
        value_fn=lambda d, _: _rounded(d.ledger.reactive_charge_avoided, 4),
        **_TOTAL,
    ),
    Description(
        key="power_factor_violations_today",
        value_fn=lambda d, _: d.gauges.today.pf_violations,
        state_class=SensorStateClass.TOTAL_INCREASING,
    ),
    Description(
        key="mean_power_factor_today",
        value_fn=lambda d, _: _rounded(d.gauges.today.pf_mean, 3),
        **_FACTOR,
    ),
    Description(
        key="minimum_power_factor_today",
        value_fn=lambda d, _: _rounded(d.gauges.today.pf_min, 3),
        **_FACTOR,
    ),
    Description(
        key="converter_usage_today",
        value_fn=lambda d, _: _rounded(d.gauges.today.converter_usage, 1, 100),
        native_unit_of_measurement=PERCENTAGE,
        entity_category=EntityCategory.DIAGNOSTIC,
        **_MEASURED,
    ),
    Description(
        key="forecast_error_today",
        value_fn=lambda d, _: _rounded(d.gauges.today.forecast_error_kw, 0, 1000),
        entity_category=EntityCategory.DIAGNOSTIC,
        **_WATTS,
    ),
    Description(
        key="learnt_charge_power",
        value_fn=lambda d, _: _whole(d.battery.max_charge_kw),
        attributes_fn=lambda d: _curve(d.battery.charge_curve),
        **_WATTS,
        **_LEARNT,
    ),
    Description(
        key="learnt_discharge_power",
        value_fn=lambda d, _: _whole(d.battery.max_discharge_kw),
        attributes_fn=lambda d: _curve(d.battery.discharge_curve),
        **_WATTS,
        **_LEARNT,
    ),
    Description(
        key="learnt_capacity",
        value_fn=lambda d, _: _rounded(d.battery.capacity_kwh, 2),
        device_class=SensorDeviceClass.ENERGY_STORAGE,
        native_unit_of_measurement=UnitOfEnergy.KILO_WATT_HOUR,
        suggested_display_precision=1,
        **_MEASURED,
        **_LEARNT,
    ),
    Description(
        key="learnt_efficiency",
        value_fn=lambda d, _: _rounded(
            d.battery.charge_efficiency * d.battery.discharge_efficiency, 1, 100
        ),
        native_unit_of_measurement=PERCENTAGE,
        **_MEASURED,
        **_LEARNT,
    ),
    Description(
        key="learnt_running_loss",
        value_fn=lambda d, _: _whole(d.battery.running_loss_kw),
        **_WATTS,
        **_LEARNT,
    ),
    Description(
        key="learnt_standby",
        value_fn=lambda d, _: _whole(d.battery.standby_kw),
        **_WATTS,
        **_LEARNT,
    ),
    Description(
        key="battery_response",
        value_fn=lambda d, _: d.batteries[0].following.value,
        device_class=SensorDeviceClass.ENUM,
        options=[response.value for response in Response],
        exists_fn=has_battery,
    ),
    Description(
        key="status",
        value_fn=lambda d, _: d.status.value,
        attributes_fn=lambda d: {"faults": list(d.faults)},
        device_class=SensorDeviceClass.ENUM,
        options=[status.value for status in Status],
    ),
    # Last, so that an automation that the mode triggers finds the setpoints already written.
    Description(
        key="mode",
        value_fn=lambda d, _: d.batteries[0].setpoint.mode.value,
        device_class=SensorDeviceClass.ENUM,
        options=[mode.value for mode in Mode],
    ),
)
# An extra battery has these of the first one's.
OF_EACH_BATTERY = ("active_power_setpoint", "reactive_power_setpoint", "battery_response", "mode")
LOAD_SETPOINT = SensorEntityDescription(key="power_setpoint", **_WATTS)


async def async_setup_entry(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the sensors that the site has a use for."""
    coordinator = entry.runtime_data
    add(
        VarbitrageSensor(coordinator, d)
        for d in SENSORS
        if d.exists_fn(coordinator.controller.site)
    )
    for subentry in coordinator.flexible.subentries:
        add([LoadSensor(coordinator, LOAD_SETPOINT, subentry)], config_subentry_id=subentry.id)
    keys = [x for x in OF_EACH_BATTERY if coordinator.meters.has_reactive or "reactive" not in x]
    for number, subentry in enumerate(subentries_of(entry, Kind.BATTERY), 1):
        sensors = (
            BatterySensor(coordinator, d, subentry, number) for d in SENSORS if d.key in keys
        )
        add(sensors, config_subentry_id=subentry.id)


class VarbitrageSensor(VarbitrageEntity, SensorEntity):
    """One row of `SENSORS`."""

    entity_description: Description

    def __init__(self, coordinator: VarbitrageCoordinator, description: Description) -> None:
        super().__init__(coordinator, description)
        if unit := description.native_unit_of_measurement:
            currency = coordinator.hass.config.currency
            self._attr_native_unit_of_measurement = unit.format(currency=currency)

    @property
    def native_value(self) -> StateType:
        """The value in the latest snapshot."""
        coordinator = self.coordinator
        return self.entity_description.value_fn(coordinator.data, coordinator.controller.site)

    @property
    def last_reset(self) -> datetime | None:
        """When a total began, so that the statistics never take a fresh start for a loss."""
        since_s = self.entity_description.since_fn(self.coordinator.data)
        return None if since_s is None else dt_util.utc_from_timestamp(since_s)

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """The attributes in the latest snapshot."""
        attributes_fn = self.entity_description.attributes_fn
        return attributes_fn(self.coordinator.data) if attributes_fn else None

    def shown(self) -> object:
        """Return the value, which is far cheaper than the state."""
        return self.native_value, self.extra_state_attributes


class BatterySensor(SubentryEntity, SensorEntity):
    """A row of `SENSORS`, for an extra battery."""

    entity_description: Description

    def __init__(
        self,
        coordinator: VarbitrageCoordinator,
        description: Description,
        subentry: Subentry,
        number: int,
    ) -> None:
        super().__init__(coordinator, description, subentry)
        self._number = number

    @property
    def native_value(self) -> StateType:
        """The row's value, with this battery in the first one's place."""
        data = self.coordinator.data
        own = replace(data, batteries=data.batteries[self._number :])
        return self.entity_description.value_fn(own, self.coordinator.controller.site)


class LoadSensor(SubentryEntity, SensorEntity):
    """The power that a car or an appliance should take."""

    @property
    def native_value(self) -> int:
        """The watts."""
        return _whole(self.load_state.asked_kw)
