"""Days of a home with injected faults. `VARBITRAGE_SOAK_DAYS=30` runs the long form."""

import asyncio
from collections import Counter
from contextlib import ExitStack
from datetime import timedelta
import gc
import logging
import math
import os
import random
import sys
import threading
from types import FunctionType, MethodType, ModuleType
from unittest.mock import patch

from homeassistant.helpers.json import json_bytes
from homeassistant.helpers.storage import Store
from homeassistant.util import dt as dt_util
import numpy as np
import pytest

from custom_components.varbitrage.core.history import KEPT_QUARTERS, Channel, History
from custom_components.varbitrage.core.planner import Planner
from custom_components.varbitrage.core.problem import PlanError, SolveTimeoutError

DAYS = int(os.environ.get("VARBITRAGE_SOAK_DAYS", "2"))
FAULTS_PER_DAY = 20
STEP_S = 180
SENSORS = ("sensor.grid", "sensor.grid_q", "sensor.soc", "sensor.pv", "sensor.battery")
BLOCKING = {
    "open",
    "import",
    "os.listdir",
    "os.scandir",
    "os.rename",
    "time.sleep",
    "subprocess.Popen",
}


class LoopWatch:
    """Notes file access, imports and sleeps that the integration makes on the event loop."""

    def __init__(self):
        self.calls, self.on = [], True
        sys.addaudithook(self.audit)

    def audit(self, event, arguments):
        if not self.on or event not in BLOCKING:
            return
        frame = sys._getframe(1) if threading.current_thread() is threading.main_thread() else None
        # The harness logs straight to its handlers; Home Assistant hands records to a thread.
        while frame and "/logging/" not in frame.f_code.co_filename:
            if "/custom_components/varbitrage/" in frame.f_code.co_filename:
                self.calls.append((event, arguments[0], frame.f_code.co_name))
                return
            frame = frame.f_back


class Injector:
    """Starts faults at random, and ends each after a random time."""

    def __init__(self, house, rng):
        self.house, self.rng = house, rng
        self.counts, self.ends = Counter(), []
        self.solver_error, self.prices_down, self.solves_on_loop = None, False, 0

    def plan(self, real):
        def plan(planner, request):
            self.solves_on_loop += threading.current_thread() is threading.main_thread()
            if self.solver_error:
                raise self.solver_error()
            return real(planner, request)

        return plan

    async def start(self, step):
        house, rng, undo = self.house, self.rng, ExitStack()
        kinds = (
            "value",
            "value",
            "silence",
            "soc jump",
            "solver",
            "prices",
            "inverter",
            "clock",
            "reload",
        )
        kind, sensor = rng.choice(kinds), rng.choice(SENSORS)
        self.counts[kind] += 1
        if kind in ("value", "soc jump"):
            wrong = rng.choice(["unavailable", "unknown", "nan", "-inf", "1e9", ""])
            sensor, wrong = (
                (sensor, wrong) if kind == "value" else ("sensor.soc", rng.choice([0, 100]))
            )
            house.broken[sensor] = wrong
            undo.callback(house.broken.pop, sensor, None)
        elif kind == "silence":
            house.silent.add(sensor)
            undo.callback(house.silent.discard, sensor)
        elif kind == "solver":
            self.solver_error = rng.choice([PlanError, SolveTimeoutError])
            undo.callback(setattr, self, "solver_error", None)
        elif kind == "prices":
            self.prices_down = True
            undo.callback(setattr, self, "prices_down", False)
        elif kind == "inverter":
            axis = rng.choice(["obeys_p", "obeys_q"])
            setattr(house, axis, False)
            undo.callback(setattr, house, axis, True)
        elif kind == "clock":
            house.freezer.move_to(dt_util.utcnow() + timedelta(minutes=rng.uniform(-90, 90)))
        else:
            await house.reload()
        self.ends.append((step + rng.choice([1, 1, 3, 10, 50]), undo))

    def end_due(self, step):
        for end, undo in self.ends:
            if end <= step:
                undo.close()
        self.ends = [item for item in self.ends if item[0] > step]


def move_home(house, injector, rng):
    now = dt_util.utcnow()
    hour = now.hour + now.minute / 60
    house.load_w = 300 + rng.expovariate(1 / 400) + 5000 * (rng.random() < 0.02)
    house.load_var = house.load_w * rng.uniform(-0.2, 0.9)
    house.pv_w = 6000 * max(math.sin((hour - 7) / 10 * math.pi), 0) * (7 < hour < 17) * rng.random()
    if injector.prices_down:
        house.hass.states.async_set("sensor.price", "unavailable")
    else:
        house.set_prices(lambda h: round(0.2 + 0.25 * math.sin(h / 2 + now.day), 3))


def held_bytes(house):
    """Return the size of all that the integration holds, less Home Assistant's own objects."""
    seen, stack, total = set(), [house.coordinator], 0
    while stack:
        item = stack.pop()
        foreign = type(item).__module__.startswith(
            ("homeassistant", "asyncio", "logging", "unittest")
        )
        if (
            id(item) in seen
            or foreign
            or isinstance(item, type | ModuleType | FunctionType | MethodType)
        ):
            continue
        seen.add(id(item))
        total += sys.getsizeof(item)
        stack += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return total


def hooks(hass):
    timers = [handle for handle in hass.loop._scheduled if not handle.cancelled()]
    return sum(hass.bus.async_listeners().values()) + len(timers) + len(asyncio.all_tasks())


def assert_within_limits(house):
    p_w, q_var = house.number("active_power_setpoint"), house.number("reactive_power_setpoint")
    data = house.coordinator.data
    assert -5000 <= p_w <= 5000
    assert math.hypot(p_w, q_var) <= 5500.001
    if house.state("mode") == "off":
        assert (p_w, q_var) == (0, 0)
        return
    assert p_w >= 0 or data.live.soc > 10
    assert p_w <= 0 or data.live.soc < 95
    assert p_w <= 0 or (data.live.load_kw - data.live.pv_kw) * 1000 + p_w <= 7001


@pytest.mark.timeout(300 * DAYS)
async def test_soak(house, hass_storage, caplog):
    # In debug mode asyncio itself reads source files on the loop.
    house.hass.loop.set_debug(False)
    caplog.set_level(logging.WARNING)
    rng = random.Random(2026)
    injector, watch = Injector(house, rng), LoopWatch()
    await house.set_up(battery={"max_soc": 95}, grid={"max_import_kw": 7})
    # Starting with a full history shows that it stops growing.
    start_s = dt_util.utcnow().timestamp() - KEPT_QUARTERS * 900
    past = {
        channel: np.random.default_rng(1).uniform(0.1, 0.9, KEPT_QUARTERS) for channel in Channel
    }
    house.coordinator.controller.history = History.from_columns(start_s, past)

    steps = DAYS * 86400 // STEP_S
    starts = set(rng.sample(range(steps), FAULTS_PER_DAY * DAYS))
    statuses, held, hooked, stored, errors = Counter(), [], [], [], []
    with patch.object(Planner, "plan", injector.plan(Planner.plan)):
        for step in range(steps):
            injector.end_due(step)
            if step in starts:
                await injector.start(step)
            move_home(house, injector, rng)
            await house.run(STEP_S, STEP_S, lambda: assert_within_limits(house))
            assert_within_limits(house)
            statuses[house.state("status")] += 1
            if step % 60 == 59:
                held.append(held_bytes(house))
                hooked.append(hooks(house.hass))
                stored.append(
                    sum(
                        len(json_bytes(v))
                        for k, v in hass_storage.items()
                        if k.startswith("varbitrage")
                    )
                )
                errors += [r.getMessage() for r in caplog.records if r.levelno >= logging.ERROR]
                caplog.clear()
                Store._async_write_data.reset_mock()
        injector.end_due(math.inf)
        move_home(house, injector, rng)
        await house.run(3600, STEP_S)
    watch.on = False

    print(f"\n{DAYS} days, {injector.counts.total()} faults: {dict(injector.counts)}")
    print(f"steps in each status: {dict(statuses)}")
    print(f"bytes held {min(held)} to {max(held)}, stored {max(stored)}")
    print(f"listeners, timers and tasks {min(hooked)} to {max(hooked)}")
    assert errors == []
    assert (watch.calls, injector.solves_on_loop) == ([], 0)
    assert {"ok", "degraded", "last_plan", "fault"} <= set(statuses)
    assert house.state("status") == "ok"
    assert max(held) < 4e6
    assert max(stored) < 55_000 * len(Channel)
    assert max(hooked) <= hooked[0] + 10
