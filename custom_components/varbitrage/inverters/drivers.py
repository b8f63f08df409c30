"""All the drivers: who may write to which inverter, and handing back those that nobody drives."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
import time
from typing import Any

from homeassistant.core import CALLBACK_TYPE, CoreState, Event, HassJob, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.event import async_track_state_change_event, async_track_time_interval
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN
from ..core.setpoint import SAFE, Setpoint
from ..sources.renames import renamed
from .custody import Custody
from .driver import Driver
from .lease import Lease, rival
from .recognition import Inverter, resolve
from .trouble import Kind, Repairs, Trouble, Watch
from .wish import NOTHING, Wish

DRIVERS: HassKey[Drivers] = HassKey(f"{DOMAIN}_drivers")
TICK = timedelta(seconds=5)
# How often entities are looked for again, and automations searched for a second writer.
REVIEW_S = 60.0
# Controls that exist nowhere after this long were deleted, and cannot be handed back.
GONE_S = 600.0


@dataclass(frozen=True)
class Link:
    """A running entry or extra battery: what it wishes, and how to tell it what was written."""

    wish: Callable[[], Wish]
    wrote: Callable[[Setpoint], None]
    name: str = ""


class Drivers:
    """A driver lives while a lease holds it, and after that until it has handed back."""

    def __init__(self, hass: HomeAssistant) -> None:
        self._hass = hass
        self._custody, self._repairs, self._watch = Custody(hass), Repairs(hass), Watch()
        self._links: dict[str, Link] = {}
        self._leases: dict[str, Lease] = {}
        self._loose: dict[Driver, float] = {}
        self._lasting: list[Trouble] = []
        self._listeners: list[CALLBACK_TYPE] = []
        self._watched: set[str] = set()
        self._reviewed_s = 0.0
        self._stopping = False

    async def async_start(self) -> None:
        """Hand back whatever a crash left forced."""
        self._hass.data[DRIVERS] = self
        for record in await self._custody.async_load():
            driver = self._new_driver(record["inverter"])
            driver.resume(record["saved"])
            self._loose[driver] = time.time()
        self._hass.async_add_shutdown_job(HassJob(self._async_stop))
        self._review()

    @callback
    def join(self, entry_id: str, link: Link, data: Mapping[str, Any] | None) -> None:
        """Take a running entry, and the inverter that it has as its device."""
        self._links[entry_id] = link
        if data:
            self._leases[entry_id] = Lease(entry_id, data, entry_id)
        self._review()

    async def async_leave(self, entry_id: str) -> None:
        """Hand back what an entry drives."""
        drivers = self.of(entry_id)
        self._links.pop(entry_id, None)
        if lease := self._leases.pop(entry_id, None):
            self._loosen(lease)
        await asyncio.gather(*(driver.async_settle() for driver in drivers))
        self._review()

    async def async_grant(self, lease: Lease) -> None:
        """Take an automation's lease in place of its earlier one, and wait for its first writes."""
        if earlier := self._leases.get(lease.holder):
            self._loosen(earlier)
        self._leases[lease.holder] = lease
        self._review()
        if lease.driver:
            await lease.driver.async_settle()

    def of(self, entry_id: str) -> list[Driver]:
        """Return an entry's drivers."""
        return [x.driver for x in self._leases.values() if x.driver and x.entry_id == entry_id]

    def troubles(self, entry_id: str) -> list[Trouble]:
        """Return what has lasted of an entry's troubles."""
        leases = [lease for lease in self._leases.values() if lease.entry_id == entry_id]
        return [t for lease in leases for t in _troubles(lease) if t in self._lasting]

    def writer_of(self, inverter: Inverter, but: str | None = None) -> str | None:
        """Return the name of the entry or automation that drives an inverter, other than `but`."""
        for lease in self._leases.values():
            if lease.holder != but and lease.driver and _share(lease.driver.inverter, inverter):
                return self._name(lease)
        return None

    def _name(self, lease: Lease) -> str:
        link = self._links.get(lease.holder)
        return (link and link.name) or lease.holder

    def _new_driver(self, data: Mapping[str, Any]) -> Driver:
        return Driver(self._hass, data, self._async_keep, self._report)

    @property
    def _all(self) -> list[Driver]:
        return [*(x.driver for x in self._leases.values() if x.driver), *self._loose]

    async def _async_keep(self) -> None:
        await self._custody.async_keep([driver.record for driver in self._all if driver.engaged])

    async def _async_stop(self) -> None:
        self._stopping = True
        await asyncio.gather(*(driver.async_settle() for driver in self._all))

    def _wish(self, lease: Lease) -> Wish:
        link = self._links.get(lease.entry_id or "")
        if self._stopping or (lease.entry_id and not link):
            return NOTHING
        return lease.wish(self._hass, link.wish() if link else NOTHING)

    def _loosen(self, lease: Lease) -> None:
        if driver := lease.driver:
            lease.driver, driver.wish = None, lambda: NOTHING
            self._loose[driver] = time.time()

    def _revoke(self, lease: Lease) -> None:
        self._tell(lease, SAFE)
        self._loosen(lease)

    def _tell(self, lease: Lease, written: Setpoint) -> None:
        link, driver = self._links.get(lease.entry_id or ""), lease.driver
        if link and driver and not lease.foreign and driver.inverter.drives_battery:
            link.wrote(written)

    @callback
    def _review(self) -> None:
        """Give each inverter to one lease: an entry's first, then the oldest automation's."""
        self._reviewed_s = time.time()
        granted: list[tuple[Lease, Inverter]] = []
        for lease in sorted(self._leases.values(), key=lambda each: each.by_automation):
            inverter = resolve(self._hass, lease.data)
            other = next((self._name(x) for x, its in granted if _share(its, inverter)), None)
            other = other or rival(self._hass, inverter.controls.values(), lease.by_automation)
            lease.refusal = Trouble(Kind.TWO_WRITERS, self._name(lease), other) if other else None
            if not lease.entry_id and "mode" not in lease.foreign:
                lease.refusal = Trouble(Kind.NO_ENTRY, lease.holder)
            if lease.refusal:
                self._revoke(lease)
            else:
                granted.append((lease, inverter))
        for lease, inverter in granted:
            if driver := lease.driver or self._driver_for(lease, inverter):
                lease.driver, driver.wish = driver, partial(self._wish, lease)
                driver.configure(lease.data)
        self._poke()

    def _driver_for(self, lease: Lease, inverter: Inverter) -> Driver | None:
        """Return the inverter's last driver or a new one; none while another's hand-back runs."""
        for driver in [each for each in self._loose if _share(each.inverter, inverter)]:
            if (driver.inverter.name, driver.inverter.controls) == (
                inverter.name,
                inverter.controls,
            ):
                del self._loose[driver]
                return driver
            if driver.busy or not driver.let_go:
                self._reviewed_s = 0.0
                return None
            del self._loose[driver]
        return self._new_driver(lease.data)

    @callback
    def _tick(self, _: object = None) -> None:
        now_s = time.time()
        lapsed = [lease for lease in self._leases.values() if lease.lapsed(self._hass, now_s)]
        for lease in lapsed:
            self._revoke(self._leases.pop(lease.holder))
        if lapsed or not 0 <= now_s - self._reviewed_s < REVIEW_S:
            self._review()
        else:
            self._poke()

    @callback
    def _poke(self) -> None:
        now_s = time.time()
        for driver, since_s in list(self._loose.items()):
            gone = now_s - since_s > GONE_S and driver.inverter.gone
            if gone or not (driver.engaged or driver.busy):
                del self._loose[driver]
            if gone:
                self._hass.async_create_task(self._async_keep())
        for driver in self._all:
            driver.poke()
        self._listen()
        self._judge()

    @callback
    def _report(self) -> None:
        """Tell each loop what its battery was last told, and note the troubles."""
        for lease in self._leases.values():
            self._tell(lease, lease.driver.written if lease.driver else SAFE)
        self._judge()

    def _judge(self) -> None:
        loose = [trouble for driver in self._loose for trouble in driver.troubles]
        held = [(x, trouble) for x in self._leases.values() for trouble in _troubles(x)]
        # While Home Assistant starts, controls that are not there yet are no news.
        found = [*loose, *(t for _, t in held)] if self._hass.state is CoreState.running else []
        self._lasting = self._watch.lasting(time.time(), found)
        loose += [trouble for lease, trouble in held if lease.entry_id not in self._links]
        self._repairs.update(trouble for trouble in loose if trouble in self._lasting)

    def _listen(self) -> None:
        """Watch the controls and the automations. A home that drives nothing has no timer."""
        wanted = {each for driver in self._all for each in driver.inverter.controls.values()}
        for lease in self._leases.values():
            wanted |= {*lease.foreign.values(), *lease.data["controls"].values()}
            wanted |= {lease.holder} if lease.by_automation else set()
        if wanted == self._watched:
            return
        while self._listeners:
            self._listeners.pop()()
        self._watched, hass = wanted, self._hass
        if wanted:
            self._listeners = [
                async_track_state_change_event(hass, wanted, self._tick),
                async_track_time_interval(hass, self._tick, TICK, cancel_on_shutdown=True),
                hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, self._follow_rename),
            ]

    @callback
    def _follow_rename(self, event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        change = event.data
        if change["action"] != "update" or "old_entity_id" not in change:
            return
        names = {change["old_entity_id"]: change["entity_id"]}
        for lease in self._leases.values():
            lease.data = renamed(lease.data, names)
        for driver in self._all:
            driver.configure(renamed(driver.data, names))
        self._review()


def _share(one: Inverter, other: Inverter) -> bool:
    return not one.claims.isdisjoint(other.claims)


def _troubles(lease: Lease) -> list[Trouble]:
    return [lease.refusal] if lease.refusal else lease.driver.troubles if lease.driver else []


@callback
def other_writer(
    hass: HomeAssistant, inverter: Inverter, entry_id: str | None = None
) -> str | None:
    """Return the name of whatever already drives an inverter, other than that entry's device."""
    drivers = hass.data.get(DRIVERS)
    holder = drivers.writer_of(inverter, entry_id) if drivers else None
    return holder or rival(hass, inverter.controls.values())
