"""The forecasts that others provide: of PV, and the user's own of the load."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
import time
from typing import Any

from homeassistant.core import HomeAssistant

from ..core.forecast.provided import day_ahead
from ..core.series import NO_SLOTS, Slots
from ..sources.errors import SourceError
from .faults import Fault, Kind, source_fault


@dataclass(eq=False)
class Provided:
    """One forecast. The `latest` outlasts a `fault`; `day_ahead` is what the history keeps."""

    read: Callable[[HomeAssistant, Mapping[str, Any]], Awaitable[Slots]]
    kind: Kind
    latest: Slots = NO_SLOTS
    day_ahead: Slots = NO_SLOTS
    fault: Fault | None = None

    async def async_refresh(self, hass: HomeAssistant, config: Mapping[str, Any]) -> None:
        """Read it again."""
        try:
            self.latest, self.fault = await self.read(hass, config), None
        except SourceError as error:
            self.fault = source_fault(self.kind, error)
        self.day_ahead = day_ahead(self.day_ahead, self.latest, time.time())
