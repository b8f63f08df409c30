"""Tells the user when the battery turns out to do clearly less than was entered."""

from __future__ import annotations

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..core.controller import Controller
from .faults import translated
from .notifications import dismiss, notify

_FIGURES = ("max_charge_kw", "max_discharge_kw", "capacity_kwh")
# It is news below the first share, and news again only after it has been above the second.
_LESS, _RECOVERED = 0.88, 0.95


class Notices:
    """What was known before a restart is no news after it."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, controller: Controller) -> None:
        self._hass = hass
        self._entry = entry
        self._controller = controller
        self._told = {key for key in _FIGURES if self._less(key, _LESS)}

    @callback
    def update(self) -> None:
        """Compare what has been learnt with the settings."""
        for key in _FIGURES:
            if key not in self._told and self._less(key, _LESS):
                self._told.add(key)
                learnt, entered = (f"{figure:.3g}" for figure in self._figures(key))
                text = translated(self._hass, f"common.less_{key}")
                message = text.format(learnt=learnt, entered=entered)
                notify(self._hass, self._entry, key, message)
            elif key in self._told and not self._less(key, _RECOVERED):
                self._told.remove(key)
                dismiss(self._hass, self._entry, key)

    def _figures(self, key: str) -> tuple[float, float]:
        controller = self._controller
        return getattr(controller.planned_site.battery, key), getattr(controller.site.battery, key)

    def _less(self, key: str, share: float) -> bool:
        learnt, entered = self._figures(key)
        return learnt < share * entered
