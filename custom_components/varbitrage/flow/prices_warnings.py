"""Settings that a country's rules make costly. Each is on the last page, and is a repair."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from typing import Any

from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED, ConfigEntry, ConfigEntryChange
from homeassistant.const import EVENT_CORE_CONFIG_UPDATE
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.util import dt as dt_util
import numpy as np

from ..const import DOMAIN
from ..core.settings import SettingError, read_site
from ..core.site import Site
from ..sources.prices import Tariff, read_prices
from ..sources.prices.config import UNPAID, Side

FEED_IN, NET_METERING = "feed_in_at_risk", "net_metering_ends"
NET_METERING_ENDS = date(2027, 1, 1)

_USUAL_MARKET_PRICE = 0.10
# Without net metering, a Dutch kWh sells for at least the energy tax less: about 0.11 euros.
_LEAST_MARGIN = 0.05


def warnings(hass: HomeAssistant, data: Mapping[str, Any], site: Site) -> list[str]:
    """Return the keys of the warnings that apply to an entry's data and settings."""
    battery, found = site.battery, []
    if hass.config.country == "DE" and battery.capacity_kwh:
        is_paid = any(tariff.sell is not UNPAID for tariff in read_prices(data["prices"]))
        if battery.grid_charging and battery.grid_export and (is_paid or data["meters"].get("pv")):
            found.append(FEED_IN)
    if net_metered_from(hass, data["prices"]):
        found.append(NET_METERING)
    return found


def net_metered_from(hass: HomeAssistant, prices: Mapping[str, Any]) -> date | None:
    """Return the day from which a Dutch entry still counts on net metering, though it has ended."""
    if hass.config.country != "NL":
        return None
    first = max(NET_METERING_ENDS, dt_util.now().date())
    for tariff in read_prices(prices):
        if (tariff.until is None or tariff.until > first) and _is_net_metered(tariff):
            return max(tariff.since or date.min, NET_METERING_ENDS)
    return None


def _is_net_metered(tariff: Tariff) -> bool:
    def usual(side: Side) -> float:
        source = side.origin.periods[0].price if side.origin.periods else _USUAL_MARKET_PRICE
        return float(side.rate.price(np.array(source), side.rate.fees[0].price))

    buy, sell = tariff.buy, tariff.sell
    comparable = sell is not UNPAID and buy.origin.entity_id == sell.origin.entity_id
    return comparable and usual(buy) - usual(sell) < _LEAST_MARGIN


@callback
def async_watch_warnings(hass: HomeAssistant) -> None:
    """Keep each entry's repairs in step with it. They outlast a reload, so one stays ignored."""

    @callback
    def update(change: ConfigEntryChange, entry: ConfigEntry) -> None:
        if entry.domain != DOMAIN:
            return
        try:
            found = warnings(hass, entry.data, read_site(entry.options))
        except SettingError:
            return
        for key in (FEED_IN, NET_METERING):
            issue_id = f"{entry.entry_id}_{key}"
            if key not in found or change is ConfigEntryChange.REMOVED or entry.disabled_by:
                ir.async_delete_issue(hass, DOMAIN, issue_id)
                continue
            ir.async_create_issue(
                hass,
                DOMAIN,
                issue_id,
                data={"entry_id": entry.entry_id},
                is_fixable=True,
                severity=ir.IssueSeverity.WARNING,
                translation_key=key,
                translation_placeholders={"name": entry.title},
            )

    @callback
    def update_all(event: Event[Any]) -> None:
        for entry in hass.config_entries.async_entries(DOMAIN):
            update(ConfigEntryChange.UPDATED, entry)

    async_dispatcher_connect(hass, SIGNAL_CONFIG_ENTRY_CHANGED, update)
    hass.bus.async_listen(EVENT_CORE_CONFIG_UPDATE, update_all)
