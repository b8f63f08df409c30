"""Makes the one config entry, which gives the inverter a device."""

from typing import Any

from homeassistant.config_entries import ConfigFlow, ConfigFlowResult

from .entity import DOMAIN


class SimulatedHomeFlow(ConfigFlow, domain=DOMAIN):
    """Asks nothing."""

    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Create the entry."""
        return self.async_create_entry(title="Simulated home", data={})
