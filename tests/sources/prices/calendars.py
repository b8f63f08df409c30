"""A calendar entity behind Home Assistant's own calendar component."""

from homeassistant.components.calendar import DATA_COMPONENT, CalendarEntity, CalendarEvent
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.common import MockEntityPlatform


class Calendar(CalendarEntity):
    event = None
    _attr_name = "Days"
    _attr_unique_id = "days"

    def __init__(self, events):
        self.events = [CalendarEvent(*event) for event in events]
        self.error, self.calls = None, 0

    async def async_get_events(self, hass, start_date, end_date):
        self.calls += 1
        if self.error:
            raise self.error
        return [
            event
            for event in self.events
            if event.start_datetime_local < end_date and start_date < event.end_datetime_local
        ]


async def add_calendar(hass, *events, platform="test"):
    """Add `calendar.days`. An event is a start, an end, a title and maybe a description."""
    assert await async_setup_component(hass, "calendar", {})
    calendar = Calendar(events)
    await MockEntityPlatform(hass, domain="calendar", platform_name=platform).async_add_entities(
        [calendar]
    )
    assert hass.data[DATA_COMPONENT].get_entity("calendar.days")
    return calendar
