"""The prices behind one chosen entity, kept so that they outlast an outage and a restart."""

from __future__ import annotations

from dataclasses import replace
import math
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, STATE_UNAVAILABLE
from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ...const import LOGGER
from ...core.series import DAY_S, HOUR_S, NO_SLOTS, QUARTER_S, Slots, iso_time, quarter_start
from ...core.slots import between, covers, edges_of, overlay
from ..errors import SourceError
from .asker import Asker, has_action
from .families import Members, find_members
from .rows import Listing, as_rows
from .shown import Shown
from .states import States
from .units import PriceUnit


class EntitySource:
    """Combines what an entity and its siblings list, what their action answers, and the state.

    `name` is the integration's, if it is a known one. `seen` is how the state has stood in the last
    hour, where no list gave the price.
    """

    def __init__(self, hass: HomeAssistant, entity_id: str, unit: PriceUnit | None) -> None:
        self._hass = hass
        self._entity_id = entity_id
        self._unit = unit
        self._asker = Asker(hass)
        self._kept = Listing()
        self._kept_unit: str | None = None
        # The state stands in only where no price is published, and is not kept for long.
        self._stand_in = self.seen = NO_SLOTS
        self.name = ""
        self.fault: SourceError | None = None

    @property
    def entity_ids(self) -> set[str]:
        """Return the entities whose changes can bring new prices."""
        return {self._entity_id, *find_members(self._hass, self._entity_id).entity_ids}

    def as_stored(self) -> dict[str, Any]:
        """Return the kept prices as JSON data."""
        firm_until_s = self._kept.firm_until_s(0.0)
        return {
            "unit": self._kept_unit,
            "rows": as_rows(self._kept.slots),
            "firm_until_s": firm_until_s if math.isfinite(firm_until_s) else None,
        }

    def restore(self, stored: Any) -> None:
        """Take up what `as_stored` gave. It is only a cache, so a damaged one is dropped."""
        try:
            slots = Slots.from_rows(row for row in stored["rows"] if math.isfinite(row[2]))
            firm_s = float(stored["firm_until_s"] or math.inf)
            self._kept = Listing("", between(slots, 0, firm_s), between(slots, firm_s, math.inf))
            self._kept_unit, self._asker.answers = stored["unit"], slots
        except LookupError, TypeError, ValueError:
            LOGGER.warning("The stored prices of %s are damaged and are not used", self._entity_id)

    async def async_read(self) -> Listing:
        """Return the prices per kWh. If none covers the present, `fault` says why."""
        now_s = dt_util.utcnow().timestamp()
        members = find_members(self._hass, self._entity_id)
        self._forget(members, now_s)
        self.fault = None
        try:
            await self._async_update(members, now_s)
        except SourceError as err:
            # Errors name the entity that the user chose, and the sibling if the cause lies there.
            sibling = "" if err.entity_id == self._entity_id else f" ({err.entity_id})"
            self.fault = self.fault or SourceError(err.reason, self._entity_id, err.found + sibling)
        published = overlay(self._kept.published, self._stand_in)
        self.name = members.name or self._kept.name
        return replace(self._kept, published=published)

    def _forget(self, members: Members, now_s: float) -> None:
        """Drop the past, and everything if the source has changed its currency."""
        since_s = quarter_start(now_s) - DAY_S
        self._kept = self._kept.changed(lambda slots: between(slots, since_s, math.inf))
        self.seen = between(self.seen, now_s - HOUR_S, math.inf)
        if not covers(self._stand_in, now_s):
            self._stand_in = NO_SLOTS
        state = self._hass.states.get(members.current or self._entity_id)
        if state and (unit := state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)):
            if self._kept_unit not in (None, unit):
                self._kept, self._asker.answers, self.seen = Listing(), NO_SLOTS, NO_SLOTS
            self._kept_unit = unit

    async def _async_update(self, members: Members, now_s: float) -> None:
        states = States(self._hass, members, self._unit, self._kept_unit)
        asks = has_action(self._hass, members)
        if asks:
            await self._asker.async_complete(members)
            if problem := self._asker.problem:
                self.fault = SourceError("price_action_failed", self._entity_id, problem)
        listed = None
        if fresh := Listing(published=self._asker.answers) if asks else states.listing():
            fresh = states.checked(fresh)
            self._kept, listed = self._kept.under(fresh), fresh.slots
            if asks and not between(listed, now_s, now_s + HOUR_S):
                listed = None
        self._take_state(states.current, listed, now_s)

    def _take_state(self, current: Shown | None, listed: Slots | None, now_s: float) -> None:
        """Let the state stand in if the present is not published, or say what is wrong."""
        around = listed and listed.start_s[0] <= now_s < listed.end_s[-1]
        if around and covers(self._kept.published, now_s):
            self._stand_in = NO_SLOTS
            if current and current.state.state == STATE_UNAVAILABLE:
                raise SourceError("price_unavailable", current.state.entity_id, STATE_UNAVAILABLE)
            return
        start_s, end_s = quarter_start(now_s), quarter_start(now_s) + QUARTER_S
        if listed is not None:
            edges_s = edges_of(listed)
            start_s = float(edges_s[edges_s <= now_s].max(initial=start_s))
            end_s = float(edges_s[edges_s > now_s].min(initial=math.inf))
            # The state of a source whose list has run out is as stale as that list.
            if end_s > now_s + HOUR_S or not (current or covers(listed, now_s)):
                span = listed and f"{iso_time(listed.start_s[0])} … {iso_time(listed.end_s[-1])}"
                raise SourceError("price_not_current", self._entity_id, span or [])
        if current is None:
            chosen = self._hass.states.get(self._entity_id)
            raise SourceError("price_unavailable", self._entity_id, chosen and chosen.state)
        price = current.price()
        if self._kept.live:
            own_s = current.interval_s() or (start_s, end_s)
            if own_s[0] <= now_s < own_s[1] and current.state.last_reported.timestamp() >= own_s[0]:
                start_s, end_s = own_s
            elif listed and covers(listed, now_s):
                # The interval's price comes a little late. Its forecast is nearer than the last.
                price = listed.at(now_s)
        self._stand_in = Slots.from_rows([(start_s, end_s, price)])
        since_s = current.state.last_changed.timestamp()
        self.seen = overlay(self.seen, between(self._stand_in, since_s, math.inf))
