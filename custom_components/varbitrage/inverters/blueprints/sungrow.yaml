blueprint:
  name: "Varbitrage: Sungrow SHx"
  description: >-
    For the Sungrow SHx Modbus package by mkaiser, by forced mode. Not tried on hardware.
  domain: automation
  input:
    ems_select:
      name: EMS mode
      selector:
        entity:
          filter: { integration: template, domain: select }
    command_select:
      name: Battery forced charge discharge
      selector:
        entity:
          filter: { integration: template, domain: select }
    power_number:
      name: Battery forced charge discharge power
      selector:
        entity:
          filter: { integration: template, domain: number }
    write_budget:
      name: Write budget
      description: The most updates a day, in case these settings wear flash memory. 0 is no limit.
      default: 288
      selector: !include shared/budget.yml
    controller: !include shared/controller.yml

triggers:
  - triggers: !include shared/triggers.yml
  - { trigger: state, entity_id: [!input ems_select, !input command_select, !input power_number], to: ~ }

variables: &decide
  given: !include shared/given.yml
  keep_alive_s: 0
  want: !include shared/want.yml
  follows: [!input power_sensor]
  steps:
    - entity: !input ems_select
      value: Self-consumption mode (default)
      when: "{{ not want.steering }}"
    - entity: !input power_number
      value: "{{ want.power_w | abs }}"
      when: "{{ want.mode in ['charge', 'discharge'] }}"
    - entity: !input command_select
      value: "{{ 'Forced ' ~ want.mode if want.mode in ['charge', 'discharge'] else 'Stop (default)' }}"
    - { entity: !input ems_select, value: Forced mode, when: "{{ want.steering }}" }
  due: !include shared/due.yml

conditions: "{{ due.run }}"
mode: queued
actions:
  # `parallel` lets the event loop turn first, so an inverter's entities are seen all updated.
  - parallel: [{ variables: *decide }]
  - !include shared/write.yml
