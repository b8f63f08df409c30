# An event trigger runs once all the sensors are written. A state trigger would run between them,
# and pair the new power with the old mode.
- { trigger: event, event_type: state_changed, event_data: { entity_id: !input mode_sensor } }
- { trigger: event, event_type: state_changed, event_data: { entity_id: !input status_sensor } }
- { trigger: event, event_type: state_changed, event_data: { entity_id: !input power_sensor } }
# For keep-alives, retries and deferred changes; late enough for a new quarter hour's plan.
- { trigger: time_pattern, seconds: 20 }
- { trigger: homeassistant, event: start, id: start }
- { trigger: homeassistant, event: shutdown, id: shutdown }
