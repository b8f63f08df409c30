"""The step that chooses the prices."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from homeassistant.config_entries import ConfigFlow, ConfigFlowResult

from .form import FieldError, Values
from .prices import async_read_prices, price_values, prices_form


class PriceSteps(ConfigFlow, ABC):
    """Fills `_data["prices"]`."""

    _data: dict[str, Any]
    _suggested: dict[str, Any]
    _values: Values

    @abstractmethod
    async def _async_next(self) -> ConfigFlowResult:
        """Go to the first form that is still needed."""

    async def async_step_prices(self, user_input: Values | None = None) -> ConfigFlowResult:
        """Choose the prices."""
        form = prices_form(self.hass.config.currency)
        if user_input is None:
            self._values = price_values((self._suggested | self._data).get("prices", {}))
            return await form.async_show(self, self._values)
        self._values = form.read(user_input, self._values)
        try:
            self._data["prices"] = await async_read_prices(self.hass, self._values)
        except FieldError as error:
            return await form.async_show(self, self._values, error)
        return await self._async_next()
