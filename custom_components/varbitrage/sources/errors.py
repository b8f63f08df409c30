"""The one error that sources raise, and how to quote what they found."""

from homeassistant.exceptions import HomeAssistantError

from ..const import DOMAIN


class SourceError(HomeAssistantError):
    """An entity that cannot be read. `reason` is a translation key; `found` is what it held."""

    def __init__(self, reason: str, entity_id: str, found: object) -> None:
        self.reason = reason
        self.entity_id = entity_id
        self.found = str(found)[:200]
        super().__init__(
            translation_domain=DOMAIN,
            translation_key=reason,
            translation_placeholders={"entity_id": entity_id, "found": self.found},
        )


def as_code(text: str) -> str:
    """Return text that Markdown shows as it is."""
    return "`" + (" ".join(text.replace("`", "'").split()) or "-") + "`"
