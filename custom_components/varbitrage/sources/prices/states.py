"""What the members of one family show at this moment."""

from __future__ import annotations

from dataclasses import dataclass
import math
from typing import Any

from homeassistant.core import HomeAssistant

from ...core.series import HOUR_S, NO_SLOTS, QUARTER_S
from ...core.slots import overlay
from ..errors import SourceError
from .agreement import contradiction
from .families import Members
from .formats import read_listing
from .pse import prosumer_prices
from .rows import Listing, slot_at
from .shown import Shown
from .units import PriceUnit


@dataclass(frozen=True)
class States:
    """Reads a family's entities. `unit` is that of the one with the current price."""

    hass: HomeAssistant
    members: Members
    stated: PriceUnit | None
    unit: str | None

    @property
    def current(self) -> Shown | None:
        """The entity whose state is the present price."""
        return self._shown(self.members.current)

    def listing(self) -> Listing | None:
        """Return what the entities list. None means that there is no list."""
        members, found = self.members, None
        if members.following:
            return self._two_slots()
        for entity_id in (*members.predictions, *members.lists):
            if (shown := self._shown(entity_id)) and (listing := read_listing(shown)):
                if entity_id in members.predictions:
                    listing = Listing(predicted=listing.slots)
                found = (found or Listing()).under(listing)
        return found

    def checked(self, listing: Listing) -> Listing:
        """Return a list as the prices that the state shows. Raises `SourceError` if it is not."""
        current = self.current
        if self.members.live:
            listing = Listing(listing.name, predicted=listing.slots, live=True)
        if self.members.parts.get("prosumer"):
            options = self._options()
            listing = listing.changed(lambda rce: prosumer_prices(rce, current, options))
            if options.get("use_hourly_prices"):
                # The state is then a mean of floored quarters, and the list their plain mean.
                return listing
        if current is None or not math.isfinite(current.number):
            return listing
        written_s = current.state.last_updated.timestamp()
        if self.members.name == "Green Planet Energy":
            # Its state is the price of the hour's first quarter.
            written_s -= written_s % HOUR_S
        try:
            price = current.price()
        except SourceError:
            # Some lists carry their own unit, and need none from the state.
            return listing
        changed_s = current.state.last_changed.timestamp()
        if (listed := contradiction(listing, price, changed_s, written_s)) is not None:
            found = f"{current.number:g} ≠ {listed / current.unit_factor():g}"
            raise SourceError("price_mismatch", current.state.entity_id, found)
        return listing

    def _shown(self, entity_id: str | None) -> Shown | None:
        state = self.hass.states.get(entity_id) if entity_id else None
        return Shown(state, self.stated, self.unit, self.members.parts) if state else None

    def _two_slots(self) -> Listing | None:
        """Return the states of the sensors for this slot and the next, as of their last report."""
        members, slots = self.members, NO_SLOTS
        length_s = QUARTER_S if members.parts["quarter"] else HOUR_S
        for ahead_s, entity_id in ((length_s, members.following), (0, members.current)):
            if (shown := self._shown(entity_id)) and math.isfinite(shown.number):
                time_s = shown.state.last_reported.timestamp() + ahead_s
                slots = overlay(slots, slot_at(time_s, length_s, shown.price()))
        return Listing(published=slots) if slots else None

    def _options(self) -> dict[str, Any]:
        entry_id = self.members.entry and self.members.entry.config_entry_id
        entry = self.hass.config_entries.async_get_entry(str(entry_id))
        return {**entry.data, **entry.options} if entry else {}
