- { trigger: homeassistant, event: start, id: start }
- { trigger: event, event_type: varbitrage_started, id: entry }
- { trigger: event, event_type: automation_reloaded }
- { trigger: state, entity_id: !input mode_sensor, to: ~ }
# No event tells an automation that it was turned on.
- { trigger: time_pattern, seconds: /10 }
