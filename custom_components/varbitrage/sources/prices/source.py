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
from ..errors import SourceError
from .asker import Asker, has_action
from .entity import check_scale, read_listing, read_state
from .families import Members, find_members
from .rows import Listing, as_rows, covers, overlay
from .units import PriceUnit


class EntitySource:
    """Combines what an entity and its siblings list, what their action answers, and the state."""

    def __init__(self, hass: HomeAssistant, entity_id: str, unit: PriceUnit) -> None:
        self._hass = hass
        self._entity_id = entity_id
        self._unit = unit
        self._asker = Asker(hass)
        self._kept = Listing()
        self._kept_unit: str | None = None
        # The state stands in only where no list covers the present, and is not kept for long.
        self._stand_in = NO_SLOTS
        self.fault: SourceError | None = None

    @property
    def entity_ids(self) -> set[str]:
        """Return the entities whose changes can bring new prices."""
        members = find_members(self._hass, self._entity_id)
        return {self._entity_id, members.current or self._entity_id, *members.lists}

    def as_stored(self) -> dict[str, Any]:
        """Return the kept prices as JSON data."""
        firm_until_s = self._kept.firm_until_s
        return {
            "unit": self._kept_unit,
            "rows": as_rows(self._kept.slots),
            "firm_until_s": firm_until_s if math.isfinite(firm_until_s) else None,
        }

    def restore(self, stored: Any) -> None:
        """Take up what `as_stored` gave. It is only a cache, so a damaged one is dropped."""
        try:
            slots = Slots.from_rows(row for row in stored["rows"] if math.isfinite(row[2]))
            self._kept = Listing("", slots, float(stored["firm_until_s"] or math.inf))
            self._kept_unit = stored["unit"]
        except LookupError, TypeError, ValueError:
            LOGGER.warning("The stored prices of %s are damaged and are not used", self._entity_id)

    async def async_read(self) -> Listing:
        """Return the prices per kWh. Raises `SourceError` if none covers the present."""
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
        slots = overlay(self._kept.slots, self._stand_in)
        if self.fault and not covers(slots, now_s):
            raise self.fault
        return replace(self._kept, name=members.name or self._kept.name, slots=slots)

    def _forget(self, members: Members, now_s: float) -> None:
        """Drop the past, and everything if the source has changed its currency."""
        rows = [row for row in as_rows(self._kept.slots) if row[1] > quarter_start(now_s) - DAY_S]
        self._kept = replace(self._kept, slots=Slots.from_rows(rows))
        if not covers(self._stand_in, now_s):
            self._stand_in = NO_SLOTS
        state = self._hass.states.get(members.current or self._entity_id)
        if state and (unit := state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)):
            if self._kept_unit not in (None, unit):
                self._kept = Listing()
            self._kept_unit = unit

    async def _async_update(self, members: Members, now_s: float) -> None:
        if not has_action(self._hass, members):
            self._take_state(members, self._take_lists(members), now_s)
            return
        slots = await self._asker.async_complete(members, self._kept.slots)
        self._kept = Listing(slots=slots)
        if self._asker.problem:
            self.fault = SourceError("price_action_failed", self._entity_id, self._asker.problem)
        self._take_state(members, slots if covers(slots, now_s) else None, now_s)

    def _take_lists(self, members: Members) -> Slots | None:
        """Keep what the entities list now, and return it. None means that there is no list."""
        fresh = None
        for state in filter(None, map(self._hass.states.get, members.lists)):
            if listing := read_listing(state, self._unit):
                if state.entity_id == members.current:
                    check_scale(state, listing.slots, self._unit)
                fresh = overlay(fresh or NO_SLOTS, listing.slots)
                firm_until_s = listing.firm_until_s
                if math.isinf(firm_until_s):
                    # Kept predictions may reach further than the prices published now.
                    firm_until_s = max([self._kept.firm_until_s, *listing.slots.end_s[-1:]])
                slots = overlay(self._kept.slots, listing.slots)
                self._kept = Listing(listing.name, slots, float(firm_until_s))
        return fresh

    def _take_state(self, members: Members, fresh: Slots | None, now_s: float) -> None:
        """Let the state stand in if the list leaves out the present, or say what is wrong."""
        state = self._hass.states.get(members.current or self._entity_id)
        if fresh and covers(fresh, now_s):
            self._stand_in = NO_SLOTS
            if state and state.state == STATE_UNAVAILABLE:
                raise SourceError("price_unavailable", state.entity_id, state.state)
            return
        start_s = quarter_start(now_s)
        end_s = start_s + QUARTER_S
        if fresh is not None:
            end_s = float(min(fresh.start_s[fresh.start_s > now_s], default=math.inf))
            # The state of a source whose list has run out is as stale as that list.
            if end_s > now_s + HOUR_S or members.current is None:
                span = (
                    f"{iso_time(fresh.start_s[0])} … {iso_time(fresh.end_s[-1])}" if fresh else []
                )
                raise SourceError("price_not_current", self._entity_id, span)
        if state is None or members.current is None:
            raise SourceError("price_unavailable", self._entity_id, state and state.state)
        self._stand_in = Slots.from_rows([(start_s, end_s, read_state(state, self._unit))])
