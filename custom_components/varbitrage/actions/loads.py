"""What the user asks of a car or an appliance, as the entities and the action both set it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
import time
from typing import TYPE_CHECKING, Any

from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr

from ..const import DOMAIN
from ..core.loads import Appliance, Car
from ..core.series import iso_time
from .overrides import moment_s, refusal

if TYPE_CHECKING:
    from ..coordinator import VarbitrageConfigEntry, VarbitrageCoordinator


def wish(coordinator: VarbitrageCoordinator, car: Car, **changes: Any) -> None:
    """Change a car's target, its departure or "charge now"."""
    coordinator.update()
    if changes.get("now") and not car.plugged:
        raise refusal("car_unplugged", name=car.name)
    car.wish(coordinator.controller.clock, time.time(), replace(car.wishes, **changes))
    coordinator.loads_changed()


def request(coordinator: VarbitrageCoordinator, appliance: Appliance, wanted: bool) -> None:
    """Ask for one run in the appliance's usual window, or withdraw the request."""
    coordinator.update()
    if not wanted:
        appliance.requested = None
    elif appliance.requested is None:
        appliance.request(coordinator.controller.clock, time.time())
    coordinator.loads_changed()


def subentry_id_of(hass: HomeAssistant, device_id: str) -> str:
    """Return the id that one of Varbitrage's devices is known by."""
    device = dr.async_get(hass).async_get(device_id)
    ids = (key for domain, key in (device.identifiers if device else ()) if domain == DOMAIN)
    if (found := next(ids, None)) is None:
        raise refusal("no_such_appliance")
    return found


async def async_run_appliance(
    hass: HomeAssistant, entry: VarbitrageConfigEntry, data: Mapping[str, Any]
) -> dict[str, Any]:
    """Ask for one run, in place of any request that has not begun. Return its window."""
    coordinator, now_s = entry.runtime_data, time.time()
    appliance = coordinator.flexible.loads.get(subentry_id_of(hass, data[ATTR_DEVICE_ID]))
    if not isinstance(appliance, Appliance):
        raise refusal("no_such_appliance")
    coordinator.update()
    if appliance.requested and appliance.requested.begun:
        raise refusal("appliance_running", name=appliance.name)
    earliest_s = moment_s(data["earliest"], now_s) if "earliest" in data else None
    start_s = max(earliest_s or now_s, now_s)
    finish_by_s = moment_s(data["finish_by"], start_s) if "finish_by" in data else None
    if finish_by_s is not None and finish_by_s <= start_s:
        raise refusal("time_has_passed")
    run_s = data["duration"].total_seconds() if "duration" in data else None
    run = appliance.request(coordinator.controller.clock, now_s, earliest_s, finish_by_s, run_s)
    coordinator.loads_changed()
    return {"earliest": iso_time(int(run.earliest_s)), "finish_by": iso_time(int(run.finish_by_s))}
