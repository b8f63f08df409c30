"""Time one read of the meters, with its sign check: `python -m benchmarks.meters`."""

from __future__ import annotations

import asyncio
import tempfile
import time
from typing import Any

from homeassistant.core import HomeAssistant

from custom_components.varbitrage.core.site import Battery, Site
from custom_components.varbitrage.sources.meters import Meters

SITE = Site(battery=Battery(capacity_kwh=10, max_charge_kw=5, max_discharge_kw=5))
READS = 20_000
SIMPLE = {"power": ["W"], "pv": ["W"], "battery_power": ["W"], "reactive": ["var"]}
PHASES = {
    **{key: ["W"] * 3 for key in ("power", "power_export", "pv")},
    **{key: ["W"] for key in ("battery_power", "battery_discharge", "excluded")},
    "reactive": ["VA"] * 3,
    "battery_reactive": ["var"],
}


def _time_reads(hass: HomeAssistant, units: dict[str, list[str]], kind: str) -> None:
    data: dict[str, Any] = {"soc": "sensor.soc", "reactive_kind": kind}
    hass.states.async_set("sensor.soc", "50", {"unit_of_measurement": "%"})
    for key, group in units.items():
        data[key] = [f"sensor.{key}_{index}" for index in range(len(group))]
        for entity_id, unit in zip(data[key], group, strict=True):
            hass.states.async_set(entity_id, "300", {"unit_of_measurement": unit})
    meters = Meters(hass, data)
    start_s = time.process_time()
    for _ in range(READS):
        result = meters.read(SITE)
        if result.reading is None or result.faults:
            raise SystemExit(f"the read failed: {result.faults}")
    each_ms = (time.process_time() - start_s) / READS * 1000
    print(f"{len(meters.entity_ids):2} sensors: {each_ms:.3f} ms of CPU per read")


async def _main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        hass = HomeAssistant(folder)
        _time_reads(hass, SIMPLE, "reactive")
        _time_reads(hass, PHASES, "apparent")


if __name__ == "__main__":
    asyncio.run(_main())
