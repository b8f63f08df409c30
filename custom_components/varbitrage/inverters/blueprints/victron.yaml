blueprint:
  name: "Varbitrage: Victron ESS"
  description: >-
    Steers the battery through the GX device's grid setpoint override, which is not stored in flash
    memory. Turn Dynamic ESS off. Not tried on hardware.
  domain: automation
  input:
    setpoint_number:
      name: AC grid setpoint
      description: The override (register 2716), not the stored ESS setting.
      selector:
        entity:
          filter:
            - { integration: victron_gx, domain: number }
            - { integration: victron_mqtt, domain: number }
            - { integration: victron, domain: number }
    grid_sensor:
      name: Varbitrage's grid setpoint
      description: It is disabled by default. Enable it first.
      default: sensor.varbitrage_grid_setpoint
      selector:
        entity:
          filter: { integration: varbitrage, domain: sensor, device_class: power }
    resting_power:
      name: Grid setpoint for self-consumption
      default: 0
      selector:
        number: { min: -1000, max: 1000, mode: box, unit_of_measurement: W }
    write_budget:
      name: Write budget
      description: The most updates a day. 0 is no limit, as these commands are not stored.
      default: 0
      selector: !include shared/budget.yml
    controller: !include shared/controller.yml

triggers:
  - triggers: !include shared/triggers.yml
  - { trigger: event, event_type: state_changed, event_data: { entity_id: !input grid_sensor } }
  - { trigger: state, entity_id: !input setpoint_number, to: ~ }

variables: &decide
  given: !include shared/given.yml
  keep_alive_s: 0
  want: !include shared/want.yml
  grid_sensor: !input grid_sensor
  follows: [!input grid_sensor]
  steps:
    - entity: !input setpoint_number
      sensor: !input grid_sensor
      idle: !input resting_power
      when: "{{ want.steering }}"
    - { entity: !input setpoint_number, value: !input resting_power, when: "{{ not want.steering }}" }
    - entity: !input setpoint_number
      action: persistent_notification.create
      data:
        notification_id: varbitrage_grid_setpoint
        title: Varbitrage cannot steer the Victron system
        message: Enable {{ grid_sensor }}, on the Varbitrage device's page.
      when: "{{ want.steering and states[grid_sensor] is none }}"
  due: !include shared/due.yml

conditions: "{{ due.run }}"
mode: queued
actions:
  # `parallel` lets the event loop turn first, so an inverter's entities are seen all updated.
  - parallel: [{ variables: *decide }]
  - !include shared/write.yml
