"""The steps for today's prices and, if a date is given, for those from then on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

from homeassistant.config_entries import ConfigFlow, ConfigFlowResult
from homeassistant.util import dt as dt_util

from ..sources.prices import SellSource
from ..sources.prices.changes import REMEMBERED, Dated, as_prices, dated, in_force, upcoming
from .form import FieldError, Values, async_common
from .prices import DATE, NO_CHANGE, async_read_prices, price_values, prices_form
from .prices_questions import async_price_questions
from .prices_warnings import NET_METERING, NET_METERING_ENDS, net_metered_from
from .questions import Confirmations, UnconfirmedError

_FURTHEST = timedelta(days=5 * 366)


class PriceSteps(ConfigFlow, ABC):
    """Fills `_data["prices"]`. The first page is always for the tariff in force today."""

    _data: dict[str, Any]
    _suggested: dict[str, Any]
    _values: Values
    _asked: Confirmations
    # The day that the second page was opened for, and the upcoming tariff that it replaces.
    _offered: date | None = None
    _replaced: Dated | None = None

    @abstractmethod
    async def _async_next(self) -> ConfigFlowResult:
        """Go to the first form that is still needed."""

    async def async_step_prices(self, user_input: Values | None = None) -> ConfigFlowResult:
        """Choose the prices."""
        if (self.init_data or {}).get(NET_METERING):
            self.init_data = None
            return await self._async_after_net_metering()
        form = prices_form(self.hass.config.currency)
        prices = (self._suggested | self._data).get("prices", {})
        present, coming = in_force(prices), upcoming(prices)
        if user_input is None:
            self._values = price_values(present.tariff)
            if coming:
                self._values[DATE] = str(coming[0].since)
            return await form.async_show(self, self._values)
        self._values, self._offered = form.read(user_input, self._values), None
        try:
            day = self._read_date(prices)
            tariff = await self._async_confirmed()
        except (FieldError, UnconfirmedError) as error:
            return await form.async_show(self, self._values, error)
        kept = [each for each in dated(prices) if day or each not in coming]
        self._data["prices"] = as_prices([*kept, Dated(present.since, tariff)])
        if day is None:
            return await self._async_next()
        self._replaced = next(iter(coming), None)
        return await self._async_open_later(day, coming[0].tariff if coming else tariff)

    async def _async_after_net_metering(self) -> ConfigFlowResult:
        """Open the prices from the day on which Dutch net metering ends."""
        prices = self._data["prices"]
        day = net_metered_from(self.hass, prices) or NET_METERING_ENDS
        buy = in_force(prices, day).tariff["buy"]
        # A fee on top of an entity shows that the entity is the bare market price.
        is_market = "entity_id" in buy and bool(buy.get("fee"))
        sell = {"source": SellSource.BUY_RAW.value, "hourly": buy.get("hourly", False)}
        return await self._async_open_later(day, {"buy": buy, "sell": sell if is_market else {}})

    async def async_step_later_prices(self, user_input: Values | None = None) -> ConfigFlowResult:
        """Choose the prices from a date."""
        form = prices_form(self.hass.config.currency, later=True)
        prices, refusal = self._data["prices"], None
        if user_input is not None:
            self._values = form.read(user_input, self._values)
            kept = [each for each in dated(prices) if each != self._replaced]
            try:
                if day := self._read_date(prices):
                    tariff = await self._async_confirmed()
                    if tariff == in_force(as_prices(kept), day - timedelta(days=1)).tariff:
                        raise FieldError(DATE, "date_changes_nothing")
                    kept.append(Dated(day, tariff))
            except (FieldError, UnconfirmedError) as error:
                refusal = error
            else:
                self._data["prices"] = as_prices(kept)
                return await self._async_next()
        result = await form.async_show(self, self._values, refusal)
        advice = ""
        if self.hass.config.country == "NL":
            advice = await async_common(self.hass, "after_net_metering")
        placeholders = {**(result["description_placeholders"] or {}), "advice": advice}
        result["description_placeholders"] = placeholders
        return result

    async def _async_open_later(self, day: date, tariff: Mapping[str, Any]) -> ConfigFlowResult:
        self._offered, self._values = day, price_values(tariff) | {DATE: str(day)}
        return await self.async_step_later_prices()

    def _read_date(self, prices: Mapping[str, Any]) -> date | None:
        """Return the date of the change, if there is one. A recent one prices the history too."""
        if DATE not in self._values or self._values.get(NO_CHANGE):
            return None
        day, today = dt_util.parse_date(str(self._values[DATE])), dt_util.now().date()
        low = max(in_force(prices).since + timedelta(days=1), today - REMEMBERED)
        if day is None or not (day == self._offered or low <= day <= today + _FURTHEST):
            raise FieldError(DATE, "date_out_of_range", low=str(low), high=str(today + _FURTHEST))
        return day

    async def _async_confirmed(self) -> dict[str, Any]:
        """Return the form's `buy` and `sell`, once they are neither refused nor in doubt."""
        tariff, preview = await async_read_prices(self.hass, self._values)
        earlier = [each.tariff for each in dated(self._data.get("prices", {}))]
        if tariff not in earlier:
            new = [s for s in preview.sides if all(tariff[s] != each.get(s) for each in earlier)]
            self._asked.check(await async_price_questions(self.hass, self._values, preview, new))
        return tariff
