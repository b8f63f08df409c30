blueprint:
  name: "Varbitrage: SolaX"
  description: >-
    For Gen4 and Gen5 inverters in the SolaX Modbus integration, by remote control mode 1. Not tried
    on hardware.
  domain: automation
  input:
    mode_select:
      name: Remotecontrol Power Control
      selector:
        entity:
          filter: { integration: solax_modbus, domain: select }
    power_number:
      name: Remotecontrol Active Power
      selector:
        entity:
          filter: { integration: solax_modbus, domain: number }
    repeat_number:
      name: Remotecontrol Autorepeat Duration
      selector:
        entity:
          filter: { integration: solax_modbus, domain: number }
    trigger_button:
      name: Remotecontrol Trigger
      selector:
        entity:
          filter: { integration: solax_modbus, domain: button }
    write_budget:
      name: Write budget
      description: The most updates a day. 0 is no limit, as these commands are not stored.
      default: 0
      selector: !include shared/budget.yml
    controller: !include shared/controller.yml
    reactive:
      name: Reactive power
      collapsed: true
      input:
        reactive_control: !include shared/reactive_control.yml
        reactive_number:
          name: Remotecontrol Reactive Power
          default: []
          selector:
            entity:
              filter: { integration: solax_modbus, domain: number }
        reactive_sensor: !include shared/reactive_sensor.yml

triggers:
  - triggers: !include shared/triggers.yml
  - { trigger: event, event_type: state_changed, event_data: { entity_id: !input reactive_sensor } }
  - { trigger: state, entity_id: [!input mode_select, !input power_number, !input repeat_number], to: ~ }
  - { trigger: state, entity_id: !input trigger_button, from: [unavailable] }

variables: &decide
  given: !include shared/given.yml
  keep_alive_s: 60
  want: !include shared/want.yml
  reactive_control: !input reactive_control
  follows: [!input power_sensor, !input reactive_sensor]
  steps:
    - { entity: !input power_number, value: "{{ want.power_w }}", when: "{{ want.steering }}" }
    - entity: !input reactive_number
      sensor: !input reactive_sensor
      sign: "{{ reactive_control | int if want.steering else 0 }}"
      when: "{{ reactive_control | int }}"
      optional: true
    - entity: !input mode_select
      value: "{{ 'Enabled Battery Control' if want.steering else 'Disabled' }}"
    - { entity: !input repeat_number, value: "{{ want.revert_s if want.steering else 0 }}" }
    - { entity: !input trigger_button, always: true, renew: "{{ want.steering }}" }
  due: !include shared/due.yml

conditions: "{{ due.run }}"
mode: queued
actions:
  # `parallel` lets the event loop turn first, so an inverter's entities are seen all updated.
  - parallel: [{ variables: *decide }]
  - !include shared/write.yml
