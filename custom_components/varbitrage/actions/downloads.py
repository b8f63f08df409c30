"""Authenticated downloads: a backtest's report, and the history as a home CSV."""

from __future__ import annotations

from datetime import timedelta
from http import HTTPStatus

from aiohttp import hdrs, web
from homeassistant.components.http.auth import async_sign_path
from homeassistant.components.http.const import KEY_HASS_USER
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.http import KEY_HASS, HomeAssistantView
from homeassistant.util.hass_dict import HassKey
from homeassistant.util.ulid import ulid_now

from ..const import DOMAIN
from ..core.backtest.report import CONTENT_POLICY
from ..core.files.home import write_home
from ..sources.permissions import Right, require
from .recorded_home import as_home, async_past

LINK_LIFETIME = timedelta(days=1)
KEPT_REPORTS = 5
DEFAULT_DAYS = 62
MOST_DAYS = 400
# Each report's entry id and page.
_REPORTS: HassKey[dict[str, tuple[str, str]]] = HassKey(f"{DOMAIN}_reports")
_PRIVATE: dict[str, str] = {hdrs.CACHE_CONTROL: "no-store"}


@callback
def async_register_views(hass: HomeAssistant) -> None:
    """Serve the downloads."""
    hass.data[_REPORTS] = {}
    hass.http.register_view(ReportView)
    hass.http.register_view(HistoryView)


@callback
def async_publish_report(hass: HomeAssistant, entry_id: str, page: str) -> str:
    """Keep a report in memory, and return a signed path that a browser can open."""
    reports, report_id = hass.data[_REPORTS], ulid_now()
    reports[report_id] = (entry_id, page)
    if len(reports) > KEPT_REPORTS:
        del reports[next(iter(reports))]
    return async_sign_path(hass, ReportView.url.format(report_id=report_id), LINK_LIFETIME)


@callback
def async_history_link(hass: HomeAssistant, entry_id: str, days: int) -> str:
    """Return a signed path to an entry's last days."""
    path = f"{HistoryView.url.format(entry_id=entry_id)}?days={days}"
    return async_sign_path(hass, path, LINK_LIFETIME)


class ReportView(HomeAssistantView):
    """One of the latest reports."""

    url: str = f"/api/{DOMAIN}/report/{{report_id}}.html"
    name = f"api:{DOMAIN}:report"

    async def get(self, request: web.Request, report_id: str) -> web.Response:
        """Return the page, sandboxed because it shares Home Assistant's origin."""
        hass = request.app[KEY_HASS]
        if report_id not in hass.data[_REPORTS]:
            message = "This report is no longer kept. Run the backtest again."
            return self.json_message(message, HTTPStatus.NOT_FOUND)
        entry_id, page = hass.data[_REPORTS][report_id]
        require(hass, request[KEY_HASS_USER], entry_id, Right.READ)
        headers = _PRIVATE | {"Content-Security-Policy": f"sandbox; {CONTENT_POLICY}"}
        return web.Response(text=page, content_type="text/html", headers=headers)


class HistoryView(HomeAssistantView):
    """An entry's history, as the command line reads it."""

    url: str = f"/api/{DOMAIN}/history/{{entry_id}}.csv"
    name = f"api:{DOMAIN}:history"

    async def get(self, request: web.Request, entry_id: str) -> web.Response:
        """Return the last `days` days."""
        hass = request.app[KEY_HASS]
        require(hass, request[KEY_HASS_USER], entry_id, Right.READ)
        entries = {x.entry_id: x for x in hass.config_entries.async_loaded_entries(DOMAIN)}
        if entry_id not in entries:
            return self.json_message("No such entry is loaded.", HTTPStatus.NOT_FOUND)
        days = request.query.get("days", str(DEFAULT_DAYS))
        if not (days.isdecimal() and len(days) < 9 and 1 <= int(days) <= MOST_DAYS):
            message = f"days must be a whole number from 1 to {MOST_DAYS}."
            return self.json_message(message, HTTPStatus.BAD_REQUEST)
        history = await async_past(hass, entries[entry_id], int(days))
        home = await hass.async_add_executor_job(as_home, history)
        if not len(home.start_s):
            message = "No quarter hour with both load and prices has been recorded yet."
            return self.json_message(message, HTTPStatus.NOT_FOUND)
        text = await hass.async_add_executor_job(write_home, home)
        headers = _PRIVATE | {hdrs.CONTENT_DISPOSITION: 'attachment; filename="home.csv"'}
        return web.Response(text=text, content_type="text/csv", headers=headers)
