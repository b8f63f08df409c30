"""Measures what Varbitrage costs Home Assistant's event loop, and how often it writes states.

A home's five sensors report every second for a simulated hour, once with the integration and once
without; the difference in the loop thread's CPU time is the integration's. Solves run in the
executor and are left out. Run: .venv/bin/python -m benchmarks.event_loop
"""

from __future__ import annotations

import asyncio
from collections import Counter
from datetime import UTC, datetime
import logging
import math
import tempfile
import time
from typing import Any
from unittest.mock import patch

from homeassistant import loader
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import Event, HomeAssistant, callback
import numpy as np
from pytest_homeassistant_custom_component.common import MockConfigEntry, async_test_home_assistant

import custom_components.varbitrage  # noqa: F401

SECONDS = 3600
METERS = {
    "power": ["sensor.grid"],
    "reactive": ["sensor.grid_q"],
    "soc": "sensor.soc",
    "pv": ["sensor.pv"],
    "battery_power": ["sensor.battery"],
}


class Home:
    """A noisy load with a kettle, drifting PV, and an inverter that obeys within a second."""

    def __init__(self, hass: HomeAssistant) -> None:
        self.hass, self.soc, self.rng = hass, 60.0, np.random.default_rng(0)

    def readings(self, second: int) -> list[tuple[str, float, str]]:
        """Return this second's states."""
        p_w, q_var = (
            float(state.state) if (state := self.hass.states.get(entity_id)) else 0.0
            for entity_id in (
                "sensor.varbitrage_active_power_setpoint",
                "sensor.varbitrage_reactive_power_setpoint",
            )
        )
        load_w = 600 + 2000 * (second % 600 < 120) + self.rng.normal(0, 60)
        pv_w = 400 + 300 * math.sin(second / 200)
        self.soc += p_w / 360_000
        return [
            ("sensor.grid", round(load_w - pv_w + p_w), "W"),
            ("sensor.grid_q", round(0.4 * load_w + q_var), "var"),
            ("sensor.pv", round(pv_w), "W"),
            ("sensor.battery", p_w, "W"),
            ("sensor.soc", round(self.soc), "%"),
        ]


async def set_up(hass: HomeAssistant, start_s: float) -> None:
    """Set the integration up, with prices that make the battery follow the load."""
    rows = [
        {"start": datetime.fromtimestamp(start_s + 3600 * h, UTC), "price": 0.5 if h < 2 else 0.2}
        for h in range(36)
    ]
    hass.states.async_set("sensor.price", "0.5", {"unit_of_measurement": "EUR/kWh", "prices": rows})
    hass.data.pop(loader.DATA_CUSTOM_COMPONENTS)
    entry = MockConfigEntry(
        domain="varbitrage",
        title="Varbitrage",
        data={
            "meters": METERS,
            "prices": {"buy": {"entity_id": "sensor.price"}},
            "pv_forecast": {},
        },
        options={"battery": {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}},
    )
    entry.add_to_hass(hass)
    await hass.config_entries.async_setup(entry.entry_id)


async def run(with_integration: bool) -> tuple[np.ndarray, Counter[str]]:
    """Return the loop's milliseconds for each second's readings, and the states written."""
    start_s = now_s = time.time() // 3600 * 3600
    costs_ms, writes = [], Counter[str]()

    @callback
    def count(event: Event[Any]) -> None:
        if "varbitrage" in event.data["entity_id"]:
            writes[event.data["entity_id"]] += 1

    with tempfile.TemporaryDirectory() as folder, patch("time.time", lambda: now_s):
        async with async_test_home_assistant(config_dir=folder) as hass:
            home = Home(hass)
            if with_integration:
                await set_up(hass, start_s)
            hass.bus.async_listen(EVENT_STATE_CHANGED, count)
            for second in range(SECONDS):
                now_s, readings = start_s + second, home.readings(second)
                began = time.thread_time()
                for entity_id, value, unit in readings:
                    hass.states.async_set(entity_id, str(value), {"unit_of_measurement": unit})
                await hass.async_block_till_done(wait_background_tasks=True)
                costs_ms.append((time.thread_time() - began) * 1000)
            if with_integration and (status := hass.states.get("sensor.varbitrage_status")):
                print(f"status at the end: {status.state}")
            await hass.async_stop(force=True)
    return np.array(costs_ms), writes


def main() -> None:
    """Print the figures."""
    logging.disable(logging.WARNING)
    without, _ = asyncio.run(run(with_integration=False))
    costs_ms, writes = asyncio.run(run(with_integration=True))
    costs_ms -= without.mean()
    median, p99 = np.percentile(costs_ms, [50, 99])
    print(
        f"ms per meter update: mean {costs_ms.mean():.2f}, median {median:.2f}, "
        f"99th percentile {p99:.2f}, most {costs_ms.max():.2f}"
    )
    print(f"state writes in {SECONDS} meter updates: {writes.total()}")
    for entity_id, count in writes.most_common(8):
        print(f"{count:6} {entity_id}")


if __name__ == "__main__":
    main()
