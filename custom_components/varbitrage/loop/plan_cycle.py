"""Decides when to plan, gathers the inputs, and runs one solve at a time in the executor."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from dataclasses import replace
import math
import time

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN, LOGGER
from ..core.controller import Controller
from ..core.five_minutes import SeenPrices
from ..core.forecast.provided import with_load_forecast
from ..core.planner import Outcome, Planner, PlanRequest
from ..core.problem import PlanError, SolveTimeoutError
from ..core.series import Prices, quarter_start
from ..core.setpoint import Live
from ..sources.errors import SourceError
from ..sources.load_forecast import async_load_forecast
from ..sources.prices import PriceFeed
from ..sources.pv_forecast import async_pv_forecast
from .faults import Fault, Kind, source_fault
from .forecasts import Provided

RETRY_S = 60.0
# A price sensor that changes every second must not keep the solver running. Dispatch gets a new
# price sooner.
PRICE_SPACING_S = 30.0
READ_SPACING_S = 2.0
# The engines watch the time limit themselves; this much later, we stop waiting for them.
GRACE_S = 30.0

# A thread cannot be cancelled, so a solve may outlive its time limit, and even a reload.
_SOLVES: HassKey[dict[str, asyncio.Future[Outcome]]] = HassKey(f"{DOMAIN}_solves")


class PlanCycle:
    """One config entry's planning cycle. `failure` is why the last cycle made no plan."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        controller: Controller,
        feed: PriceFeed,
        live: Callable[[], Live | None],
        done: Callable[[], None],
    ) -> None:
        self.outcome: Outcome | None = None
        self.prices: Prices | None = None
        self.pv = Provided(async_pv_forecast, Kind.PV_FORECAST)
        self.failure: Fault | None = None
        self.feed = feed
        self._hass = hass
        self._entry = entry
        self._controller = controller
        self._live = live
        self._done = done
        self._planner = Planner()
        self._lock = asyncio.Lock()
        self._load = Provided(async_load_forecast, Kind.LOAD_FORECAST)
        self._seen = SeenPrices()
        self._planned_prices: Prices | None = None
        self._tried_s = self._priced_s = self._read_s = -math.inf
        self._wanted = True
        self._prices_changed = False

    @property
    def faults(self) -> list[Fault]:
        """What is wrong with the plan's inputs, or with planning."""
        covered = self.feed.fault and source_fault(Kind.PRICES, self.feed.fault)
        return [
            fault for fault in (covered, self.pv.fault, self._load.fault, self.failure) if fault
        ]

    @callback
    def want(self) -> None:
        """Ask for a new plan at the next chance."""
        self._wanted = True

    @callback
    def notice_prices(self) -> None:
        """Note that a price entity changed. A plan follows if the prices did."""
        self._prices_changed = True

    @callback
    def start_if_due(self, now_s: float) -> None:
        """Start a cycle in the background, if one is due and none is running."""
        if self._lock.locked():
            return
        due = (
            self._wanted
            or quarter_start(now_s) != quarter_start(self._tried_s)
            or (self.failure is not None and now_s - self._tried_s >= RETRY_S)
        )
        repriced = (self._prices_changed and abs(now_s - self._read_s) >= READ_SPACING_S) or (
            self.prices is not self._planned_prices and self._may_reprice(now_s)
        )
        # With no live home a cycle would end at once, still due, and so start another.
        if (due or repriced) and self._live():
            self._entry.async_create_background_task(
                self._hass, self.async_cycle(only_for_new_prices=not due), f"{DOMAIN} plan"
            )

    def _may_reprice(self, now_s: float) -> bool:
        return abs(now_s - self._priced_s) >= PRICE_SPACING_S

    async def async_cycle(self, only_for_new_prices: bool = False) -> None:
        """Plan, after any cycle that is running. A failure is kept in `failure`, not raised."""
        async with self._lock:
            self._prices_changed = False
            if not only_for_new_prices:
                self._wanted, self._tried_s = False, time.time()
            try:
                await self._async_plan(only_for_new_prices)
            except SourceError as error:
                self.failure = source_fault(Kind.PRICES, error)
            except PlanError as error:
                self.failure = Fault(Kind.PLANNING, found=str(error))
            except Exception as error:  # noqa: BLE001  The house must outlast a bug.
                fault = Fault(Kind.PLANNING, found=repr(error))
                if fault != self.failure:
                    LOGGER.exception("%s: planning failed unexpectedly", self._entry.title)
                self.failure = fault
        self._done()

    async def _async_plan(self, only_for_new_prices: bool) -> None:
        if only_for_new_prices:
            self._read_s = time.time()
        # If reading fails, the retry is the next attempt.
        planned, self._planned_prices = self._planned_prices, self.prices
        self.prices = self._controller.prices = prices = await self.feed.async_refresh()
        self._seen = self._seen.then(prices, time.time())
        self._controller.history = self._seen.noted_in(self._controller.history, time.time())
        if only_for_new_prices:
            if (prices is planned and self.failure is None) or not self._may_reprice(time.time()):
                self._planned_prices = planned
                return
            self._priced_s = time.time()
        self._planned_prices = prices
        controller, data = self._controller, self._entry.data
        await self.pv.async_refresh(self._hass, data["pv_forecast"])
        await self._load.async_refresh(self._hass, data.get("load_forecast", {}))
        kept = self._load.day_ahead
        controller.history = with_load_forecast(controller.history, kept, time.time())
        if (live := self._live()) is None:
            self._wanted = True
            return
        request = controller.request(time.time(), live.soc, prices, self.pv.latest, live)
        self.outcome = await self._async_solve(replace(request, load_forecast=self._load.latest))
        self._controller.adopt(self.outcome.plan)
        self.failure = None

    async def _async_solve(self, request: PlanRequest) -> Outcome:
        solves = self._hass.data.setdefault(_SOLVES, {})
        entry_id, limit_s = self._entry.entry_id, request.site.planner.time_limit_s

        async def finish(solve: asyncio.Future[Outcome]) -> None:
            await asyncio.wait([solve], timeout=limit_s + GRACE_S)
            if not solve.done():
                raise SolveTimeoutError(f"the solve is still running after {limit_s:g} s")

        def forget(solve: asyncio.Future[Outcome]) -> None:
            if solves.get(entry_id) is solve:
                del solves[entry_id]
            if not solve.cancelled():
                solve.exception()  # Nobody may be waiting for it any more.

        if earlier := solves.get(entry_id):
            await finish(earlier)
        solve = solves[entry_id] = self._hass.async_add_executor_job(self._planner.plan, request)
        solve.add_done_callback(forget)
        await finish(solve)
        return solve.result()
