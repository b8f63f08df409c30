"""The live loop: on each reading, record, dispatch and publish."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
import math
import time

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, CoreState, HassJob, HomeAssistant, callback
from homeassistant.helpers.event import (
    async_track_state_change_event,
    async_track_time_interval,
    async_track_utc_time_change,
)
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator
from homeassistant.util import dt as dt_util

from .const import DOMAIN, LOGGER
from .core.controller import Controller
from .core.credit import Credit
from .core.history import KEPT_QUARTERS, History
from .core.loop import Loop
from .core.planner import Outcome
from .core.readings import Reading
from .core.series import DAY_S, HOUR_S, QUARTER_S, Clock, quarter_start
from .core.setpoint import Live, Manual
from .core.settings import read_site
from .core.site import Site
from .flow.extra_packages import async_ensure_extras
from .loop.backfill import async_fill_history, seed_peak
from .loop.driving import Driving
from .loop.faults import Fault, Faults, Kind
from .loop.flexible import FlexibleLoads
from .loop.jobs import Jobs
from .loop.notices import Notices
from .loop.plan_cycle import PlanCycle
from .loop.publisher import Publisher
from .loop.sensing import Sensing
from .loop.snapshot import Snapshot, Status
from .loop.storage import SavedState, Storage
from .loop.user_settings import PRESETS, UserSettings
from .sources.meters import Meters
from .sources.prices import PriceFeed
from .sources.subentries import async_reload_on_change, battery_keys, whole_data, whole_options

type VarbitrageConfigEntry = ConfigEntry[VarbitrageCoordinator]

# Silent sensors, deferred setpoints and ending commands raise no event, so the loop also ticks.
TICK = timedelta(seconds=5)
# The first plan waits this long for the recorder's history, then goes ahead without it.
HISTORY_WAIT_S = 15.0


class VarbitrageCoordinator(DataUpdateCoordinator[Snapshot]):
    """Runs one site. It is pushed by readings and timers, and never polled."""

    config_entry: VarbitrageConfigEntry

    def __init__(
        self,
        hass: HomeAssistant,
        entry: VarbitrageConfigEntry,
        storage: Storage,
        saved: SavedState,
        history: History,
    ) -> None:
        super().__init__(hass, LOGGER, config_entry=entry, name=DOMAIN, always_update=False)
        self.state_was_saved = saved.enabled is not None
        self.meters = Meters(hass, whole_data(entry)["meters"])
        self.settings = UserSettings(read_site(whole_options(entry)), saved.goals, saved.forces)
        site = self.settings.site(self.meters.has_reactive)
        self.controller = Controller(
            site, _local_clock(), history, saved.totals, saved.ledger, saved.quarter
        )
        seed_peak(self.controller, saved.peak_setting_kw)
        if saved.ledger.credit is None:
            self.controller.ledger = replace(saved.ledger, credit=Credit(math.floor(time.time())))
        self.flexible = FlexibleLoads(hass, entry, saved.loads)
        sensors = self.meters.has_pv, self.meters.wiring.reactive_signed
        self._battery_keys = battery_keys(entry)
        names = {key: name for name, key in self._battery_keys.items()}
        learnt, loads = saved.learnt and saved.learnt.renamed(names), self.flexible.loads.values()
        self.control = Loop(self.controller, *sensors, learnt, loads=[*loads])
        # An inverter that was chosen in the set-up is only watched, until the user says otherwise.
        self.enabled = "inverter" not in entry.data if saved.enabled is None else saved.enabled
        # While this is set, control is not kept over a restart.
        self.on_trial = False
        feed = PriceFeed(hass, entry.data["prices"], saved.prices)
        self.planning = PlanCycle(hass, entry, self.controller, feed, self._live, self._planned)
        self.faults = Faults(hass, entry)
        self.jobs = Jobs(hass, entry, self.async_update_listeners)
        self.presets = dict(PRESETS)
        self.driving = Driving(hass, entry, self.control)
        self._sensing = Sensing(hass, self.meters, self.control, self.flexible)
        self._publisher = Publisher(
            self.control, self.planning, self.flexible, self.driving.has_device
        )
        self._notices = Notices(hass, entry, self.controller)
        self._storage = storage
        self._extra_faults: list[Fault] = []
        self._unwatch_prices: CALLBACK_TYPE = lambda: None
        self._quarter_s = quarter_start(time.time())
        self._prepared = self._stopped = self._queued = False
        self.data = self._publisher.idle(time.time(), Status.STARTING)

    @property
    def enabled(self) -> bool:
        """Whether the switch is on."""
        return self.control.enabled

    @enabled.setter
    def enabled(self, enabled: bool) -> None:
        self.control.enabled = enabled

    @property
    def outcome(self) -> Outcome | None:
        """The last plan made, with what it was made from."""
        return self.planning.outcome

    @property
    def reading(self) -> Reading | None:
        """What the meters say now."""
        return self._sensing.reading

    @callback
    def start(self) -> None:
        """Begin to listen, and prepare for the first plan."""
        hass, entry = self.hass, self.config_entry
        watched_ids = [*self.meters.watched_ids, *self.flexible.watched_ids]
        for unsubscribe in (
            async_reload_on_change(hass, entry),
            async_track_state_change_event(hass, watched_ids, self._queue_update),
            async_track_time_interval(hass, self.update, TICK, cancel_on_shutdown=True),
            async_track_utc_time_change(hass, self.update, minute="/15", second=0),
            hass.async_add_shutdown_job(HassJob(self.async_stop)),
            lambda: self._unwatch_prices(),
        ):
            entry.async_on_unload(unsubscribe)
        self.driving.start()
        entry.async_create_background_task(hass, self._async_prepare(), f"{DOMAIN} prepare")

    async def async_stop(self) -> None:
        """Hand the inverter back, and save."""
        if self._stopped:
            return
        self.update()
        self._stopped = True
        self.faults.clear()
        if self.control.loads:
            self.control.loads.hand_back(time.time())
        self.async_set_updated_data(self._publisher.idle(time.time(), Status.OFF))
        await self.driving.async_stop()
        await self._storage.async_save(self._saved_state(), self.controller.history)

    @callback
    def update(self, _: object = None) -> None:
        """Bring everything up to now."""
        if self._stopped:
            return
        now_s = time.time()
        try:
            self._update(now_s)
        except Exception as error:  # noqa: BLE001  A bug must not freeze a live setpoint.
            if Kind.CONTROL not in self.data.faults:
                LOGGER.exception("%s: control failed unexpectedly", self.config_entry.title)
            self.faults.update(now_s, [Fault(Kind.CONTROL, found=repr(error))], self.enabled)
            self.control.release(now_s)
            self.driving.update()
            stopped = self._publisher.idle(now_s, Status.FAULT if self.enabled else Status.OFF)
            self.async_set_updated_data(replace(stopped, faults=(Kind.CONTROL.value,)))
            # A new plan may be the cure.
            self.planning.start_if_due(now_s)

    def _update(self, now_s: float) -> None:
        planning = self.planning
        if not self.control.advance(now_s, planning.prices, planning.pv.day_ahead):
            planning.want()
        if quarter_start(now_s) != self._quarter_s:
            self._begin_quarter(now_s)
        self._sensing.read(now_s)
        self.control.decide(now_s)
        if self.control.wants_plan(now_s):
            planning.want()
        self.driving.update()
        faults = [*self._sensing.faults, *planning.faults, *self.driving.faults]
        faults += self._extra_faults
        booting = self.hass.state is not CoreState.running
        snapshot = self._publisher.snapshot(now_s, booting, faults)
        self.faults.update(now_s, faults, snapshot.status is Status.FAULT)
        if snapshot.loads != self.data.loads:
            self.flexible.warn(snapshot.loads)
        if snapshot != self.data:
            self.async_set_updated_data(snapshot)
        if self._prepared:
            planning.start_if_due(now_s)

    async def _async_update_data(self) -> Snapshot:
        """Answer `homeassistant.update_entity`."""
        self.update()
        return self.data

    @callback
    def set_enabled(self, enabled: bool) -> None:
        """Take or give up control. Switched off, the controller still plans and records."""
        self.update()
        if enabled and not self.enabled:
            self.control.condemn(None)
        self.enabled = enabled
        self._storage.save_state(self._saved_state())
        self.update()

    @callback
    def set_settings(self, settings: UserSettings) -> None:
        """Apply changed options or commands at once, and plan for them."""
        self.settings = settings
        if (site := settings.site(self.meters.has_reactive)) != self.controller.site:
            self.controller.site = site
            self._storage.save_state(self._saved_state())
            self.planning.want()
        self.update()

    @callback
    def set_option(self, section: str, key: str, value: float | str) -> None:
        """Change one option without a reload. Raises `SettingError`."""
        options = dict(self.config_entry.options)
        options[section] = {**options.get(section, {}), key: value}
        site: Site = read_site(whole_options(self.config_entry, options))
        self.hass.config_entries.async_update_entry(self.config_entry, options=options)
        self.set_settings(replace(self.settings, options=site))
        self.async_update_listeners()

    @callback
    def loads_changed(self) -> None:
        """Apply at once what the user has asked of a car or an appliance, and keep it."""
        self.update()
        self._storage.save_state(self._saved_state())

    @contextmanager
    def manual(self) -> Iterator[Callable[[Manual], None]]:
        """Suspend dispatch, and yield a function that publishes a command in its place."""

        def publish(command: Manual) -> None:
            self.control.manual = command
            self.update()

        try:
            yield publish
        finally:
            self.control.manual = None
            self.update()

    async def _async_prepare(self) -> None:
        hass, entry = self.hass, self.config_entry
        history = entry.async_create_background_task(
            hass, async_fill_history(hass, entry, self.controller), f"{DOMAIN} history"
        )
        extras = entry.async_create_background_task(hass, self._async_extras(), f"{DOMAIN} extras")
        await asyncio.wait([history, extras], timeout=HISTORY_WAIT_S)
        self._prepared = True
        self.update()

    async def _async_extras(self) -> None:
        problems = await async_ensure_extras(self.hass, self.settings.options)
        self._extra_faults = [Fault(Kind.EXTRA, p.path, p.reason) for p in problems]
        self.set_settings(replace(self.settings, unusable=frozenset(p.path for p in problems)))

    @callback
    def _queue_update(self, _: object) -> None:
        """Update once for all the sensors of one poll, so that they are read together."""

        async def update() -> None:
            self._queued = False
            self.update()

        if not self._queued:
            self._queued = True
            self.hass.async_create_task(update(), eager_start=False)

    @callback
    def _begin_quarter(self, now_s: float) -> None:
        last_s, self._quarter_s = self._quarter_s, quarter_start(now_s)
        self.settings = self.settings.pending(now_s)
        self.controller.site = self.settings.site(self.meters.has_reactive)
        self._storage.save_state(self._saved_state())
        self._notices.update()
        if math.floor(last_s / HOUR_S) != math.floor(now_s / HOUR_S):
            self.controller.clock = _local_clock()
            self._storage.save_history(self.controller.history)

    def _live(self) -> Live | None:
        return self.control.live_at(time.time())

    @callback
    def _planned(self) -> None:
        """Publish a cycle's result, and watch the entities that it found prices on."""
        if self._stopped:
            return

        @callback
        def notice(_: object) -> None:
            self.planning.notice_prices()
            self.update()

        self._unwatch_prices()
        entity_ids = self.planning.feed.entity_ids
        self._unwatch_prices = async_track_state_change_event(self.hass, entity_ids, notice)
        self.update()

    def _saved_state(self) -> SavedState:
        controller = self.controller
        return SavedState(
            enabled=self.enabled and not self.on_trial,
            goals=self.settings.goals,
            forces=self.settings.forces,
            totals=controller.totals,
            ledger=controller.ledger,
            quarter=controller.quarter,
            peak_setting_kw=controller.site.grid.peak_kw,
            prices=self.planning.feed.as_stored(),
            learnt=self.control.learnt.renamed(self._battery_keys),
            loads=self.flexible.as_stored(),
        )


def _local_clock() -> Clock:
    """Return local time over the history and the horizon."""
    now_s = time.time()
    start_s = now_s - KEPT_QUARTERS * QUARTER_S
    return Clock.from_zone(dt_util.get_default_time_zone(), start_s, now_s + 10 * DAY_S)
