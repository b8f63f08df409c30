"""Counts the recorder's rows and the inverter's commands in a quiet home's day.

Home Assistant drives a profile's stand-in as the entry's device, with every default. The home is a
day of a reference file, with a fridge and a meter's noise added, and reports every ten seconds.

python -m benchmarks.quiet_home [PROFILE ...] [--file de_spring] [--day 50] [--days 1]
"""

from __future__ import annotations

import argparse
import asyncio
from collections import Counter
from datetime import UTC, datetime
import logging
import tempfile

from pytest_homeassistant_custom_component import patch_time  # noqa: F401  Before Home Assistant.

# isort: split
import freezegun
from homeassistant import loader
from homeassistant.const import EVENT_CALL_SERVICE, EVENT_STATE_CHANGED
from homeassistant.core import callback
from homeassistant.setup import async_setup_component
import numpy as np
from pytest_homeassistant_custom_component.common import async_test_home_assistant

from benchmarks.homes import FILES, load
from custom_components.varbitrage.core.history import Channel, History
from custom_components.varbitrage.core.series import DAY_S, QUARTER_S
from custom_components.varbitrage.inverters.recognition import resolve
from tests.inverters.home import METERS, Home

STEP_S = 10
FRIDGE_W, FRIDGE_S, NOISE_W = 80, 900, 25
PLACES = {
    "de": {"time_zone": "Europe/Berlin", "latitude": 51, "longitude": 10},
    "au": {"time_zone": "Australia/Brisbane", "latitude": -27, "longitude": 153},
}


class QuietHome(Home):
    """It has a reactive power meter too, and its converter follows the reactive setpoint."""

    meter_error_w = 0

    def report(self):
        """Report the meter too."""
        super().report()
        for entity_id, value, unit in (
            ("sensor.meter_p", self.fake.grid_w + self.meter_error_w, "W"),
            ("sensor.meter_q", self.load_var + self.battery_var, "var"),
        ):
            self.hass.states.async_set(entity_id, value, {"unit_of_measurement": unit})


def count_commands(writes, last):
    """Return the action calls that are no keep-alive: an update that only repeats is one."""
    changed = any(last.get(name) != value for name, value in writes)
    last.update(writes)
    return len(writes) * changed


async def run(hass, freezer, name, data, first, days):
    """Return the rows by entity, and the updates, action calls and keep-alive calls."""
    rows, rng, start_s = data.conditions, np.random.default_rng(0), data.start_s[first]
    hass.data.pop(loader.DATA_CUSTOM_COMPONENTS)
    for domain in ("button", "number", "select", "switch"):
        await async_setup_component(hass, domain, {})
    home = QuietHome(hass, freezer)
    fake = home.install(name)

    def publish_prices(row):
        """Tomorrow's prices come at one o'clock."""
        known = range(row - row % 96, row - row % 96 + 96 * (1 + (row % 96 >= 52)))
        for entity_id, prices in (("sensor.price", rows.buy), ("sensor.sell", rows.sell)):
            listed = [
                {"start": datetime.fromtimestamp(data.start_s[k], UTC), "price": float(prices[k])}
                for k in known
            ]
            attributes = {"unit_of_measurement": "EUR/kWh", "prices": listed}
            hass.states.async_set(entity_id, prices[row], attributes)

    publish_prices(first)
    home.battery = home.battery | {"wear_cost": 0.02} | resolve(hass, home.data).battery
    meters = METERS | {"power": ["sensor.meter_p"], "reactive": ["sensor.meter_q"]}
    sell = {"source": "entity", "entity_id": "sensor.sell"}
    await home.start(device=True, meters=meters, sell=sell)
    past = rows[:first]
    columns = {Channel.LOAD_KW: past.load_kw, Channel.LOAD_KVAR: past.load_kvar}
    columns |= {Channel.PV_KW: past.pv_kw, Channel.BUY: past.buy, Channel.SELL: past.sell}
    home.coordinator.controller.history = History.from_columns(data.start_s[0], columns)

    recorded, counts, last = Counter(), Counter(), {}

    @callback
    def record(event):
        entity_id = event.data.get("entity_id", "")
        if event.event_type == EVENT_CALL_SERVICE:
            recorded["action calls"] += 1
        elif "varbitrage" in entity_id or not entity_id.startswith("sensor."):
            recorded[entity_id] += 1

    for event_type in (EVENT_STATE_CHANGED, EVENT_CALL_SERVICE):
        hass.bus.async_listen(event_type, record)
    middle_s = data.start_s + QUARTER_S / 2
    for since_s in range(0, int(days * DAY_S), STEP_S):
        if since_s % QUARTER_S == 0:
            publish_prices(first + int(since_s // QUARTER_S))
        load_w, load_var, pv_w = (
            1000 * np.interp(start_s + since_s, middle_s, series)
            for series in (rows.load_kw, rows.load_kvar, rows.pv_kw)
        )
        fridge_w = FRIDGE_W * (since_s // FRIDGE_S % 3 == 1)
        home.load_w = max(round(load_w + fridge_w + rng.normal(0, NOISE_W)), 0)
        home.load_var = round(load_var + 0.8 * fridge_w + rng.normal(0, NOISE_W))
        home.meter_error_w = round(rng.normal(0, 0.4 * NOISE_W))
        home.pv_w = round(pv_w * rng.normal(1, 0.005))
        home.report()
        await home.settle()
        home.battery_w = fake.battery_w
        home.battery_var = round(1000 * home.coordinator.control.asked.battery_kvar)
        await home.wait(STEP_S)
        calls = count_commands(fake.writes, last)
        counts.update(updates=bool(calls), calls=calls, keep_alives=len(fake.writes) - calls)
        fake.writes = []
    print(f"{name}: status {home.state('status')}, saving {home.number('saving'):.2f}")
    await home.close()
    return recorded, counts


async def measure(name, file, first, days):
    """Print one profile's figures, per day."""
    data, _ = load(file)
    start = datetime.fromtimestamp(data.start_s[first], UTC)
    with tempfile.TemporaryDirectory() as folder, freezegun.freeze_time(start) as freezer:
        async with async_test_home_assistant(config_dir=folder) as hass:
            hass.loop.set_debug(False)
            await hass.config.async_update(currency="EUR", **PLACES[file[:2]])
            recorded, counts = await run(hass, freezer, name, data, first, days)
            await hass.async_stop(force=True)
    totals = {"rows": recorded.total(), **counts}
    print(", ".join(f"{key} {count / days:.0f}" for key, count in totals.items()))
    for entity_id, count in recorded.most_common(8):
        print(f"{count / days:8.0f} {entity_id}")


def main():
    """Print the figures."""
    parser = argparse.ArgumentParser()
    parser.add_argument("profiles", nargs="*", default=["goodwe"])
    parser.add_argument("--file", default="de_spring", choices=FILES)
    parser.add_argument("--day", type=int, default=50)
    parser.add_argument("--days", type=float, default=1)
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    freezegun.api.call_stack_inspection_limit = 0
    for name in args.profiles:
        asyncio.run(measure(name, args.file, 96 * args.day, args.days))


if __name__ == "__main__":
    main()
