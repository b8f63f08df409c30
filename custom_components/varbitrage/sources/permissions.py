"""Who may steer a site, and who may read it, in terms of Home Assistant's rights to entities."""

from __future__ import annotations

from enum import StrEnum

from homeassistant.auth.models import User
from homeassistant.auth.permissions.const import CAT_ENTITIES, POLICY_CONTROL, POLICY_READ
from homeassistant.const import Platform
from homeassistant.core import Context, HomeAssistant, callback
from homeassistant.exceptions import Unauthorized, UnknownUser
from homeassistant.helpers import entity_registry as er

from ..const import DOMAIN


class Right(StrEnum):
    """To control the Enabled switch, or to read all of the entry's entities."""

    CONTROL = POLICY_CONTROL
    READ = POLICY_READ


@callback
def is_allowed(hass: HomeAssistant, user: User, entry_id: str, right: Right) -> bool:
    """Return whether a user has a right. For an entry with no entities, it must cover all."""
    if user.permissions.access_all_entities(right):
        return True
    registry = er.async_get(hass)
    if right is Right.CONTROL:
        switch = registry.async_get_entity_id(Platform.SWITCH, DOMAIN, f"{entry_id}_enabled")
        entity_ids = [switch] if switch else []
    else:
        entities = er.async_entries_for_config_entry(registry, entry_id)
        entity_ids = [entity.entity_id for entity in entities if not entity.disabled]
    return bool(entity_ids) and all(user.permissions.check_entity(x, right) for x in entity_ids)


@callback
def require(hass: HomeAssistant, user: User, entry_id: str, right: Right) -> None:
    """Raise `Unauthorized` unless a user has a right."""
    if not is_allowed(hass, user, entry_id, right):
        raise Unauthorized(
            user_id=user.id, config_entry_id=entry_id, perm_category=CAT_ENTITIES, permission=right
        )


async def async_require(hass: HomeAssistant, context: Context, entry_id: str, right: Right) -> None:
    """Guard an action. An automation's call has no user, and passes."""
    if context.user_id is None:
        return
    if (user := await hass.auth.async_get_user(context.user_id)) is None:
        raise UnknownUser(context=context, permission=right)
    require(hass, user, entry_id, right)
