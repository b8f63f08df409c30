"""The repairs that offer a way out."""

from __future__ import annotations

from typing import Any

from homeassistant.components.repairs import FlowType, RepairsFlow, RepairsFlowResult
from homeassistant.config_entries import SOURCE_RECONFIGURE
from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir

from .const import DOMAIN
from .flow.prices_warnings import FEED_IN, NET_METERING


class _WarningFlow(RepairsFlow):
    """A choice between the ways out of a warning, and keeping things as they are."""

    ways_out: tuple[str, ...]

    def __init__(self, entry_id: str) -> None:
        self._entry_id = entry_id

    async def async_step_init(self, user_input: Any = None) -> RepairsFlowResult:
        """Explain the warning."""
        title = self.hass.config_entries.async_get_known_entry(self._entry_id).title
        return self.async_show_menu(
            step_id="init",
            menu_options=[*self.ways_out, "keep"],
            description_placeholders={"name": title},
        )

    async def async_step_keep(self, user_input: Any = None) -> RepairsFlowResult:
        """Stop warning."""
        ir.async_ignore_issue(self.hass, DOMAIN, self.issue_id, True)
        return self.async_abort(reason="kept")


class FeedInFlow(_WarningFlow):
    """Turns off one of the two things that a German battery should not combine."""

    ways_out = ("no_export", "no_grid_charging")

    async def async_step_no_export(self, user_input: Any = None) -> RepairsFlowResult:
        """Let the battery cover only the home's own load."""
        return self._turn_off("grid_export")

    async def async_step_no_grid_charging(self, user_input: Any = None) -> RepairsFlowResult:
        """Let only solar charge the battery."""
        return self._turn_off("grid_charging")

    def _turn_off(self, key: str) -> RepairsFlowResult:
        entries = self.hass.config_entries
        entry = entries.async_get_known_entry(self._entry_id)
        battery = {**entry.options["battery"], key: False}
        entries.async_update_entry(entry, options={**entry.options, "battery": battery})
        entries.async_schedule_reload(entry.entry_id)
        return self.async_create_entry(data={})


class NetMeteringFlow(_WarningFlow):
    """Leads to the prices from the day on which Dutch net metering ends."""

    ways_out = ("change",)

    async def async_step_change(self, user_input: Any = None) -> RepairsFlowResult:
        """Hand over to the entry's own form. The repair stays until that is saved."""
        flows = self.hass.config_entries.flow
        opened = await flows.async_init(
            DOMAIN,
            context={"source": SOURCE_RECONFIGURE, "entry_id": self._entry_id},
            data={NET_METERING: True},
        )
        await flows.async_configure(opened["flow_id"], {"next_step_id": "prices"})
        return self.async_abort(
            reason="opened", next_flow=(FlowType.CONFIG_FLOW, opened["flow_id"])
        )


_FLOWS = {FEED_IN: FeedInFlow, NET_METERING: NetMeteringFlow}


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any] | None
) -> RepairsFlow:
    """Return the flow for an issue, whose id is its entry's and then its key."""
    entry_id = (data or {})["entry_id"]
    return _FLOWS[issue_id.removeprefix(f"{entry_id}_")](entry_id)
