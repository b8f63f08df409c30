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

triggers: !include shared/triggers.yml
variables:
  mode_sensor: !input mode_sensor
  state: !include shared/state.yml
  ems_select: !input ems_select
  forced: >-
    {{ is_state(ems_select, 'Forced mode') }}
conditions: !include shared/due.yml
mode: queued
actions:
  - if: !include shared/abandoned.yml
    then:
      - action: select.select_option
        data: { entity_id: !input ems_select, option: Self-consumption mode (default) }
        continue_on_error: true
      - action: select.select_option
        data: { entity_id: !input command_select, option: Stop (default) }
        continue_on_error: true
  - if: "{{ state.running }}"
    then:
      - action: varbitrage.drive
        data:
          automation: "{{ this.entity_id }}"
          profile: sungrow
          controls:
            ems: !input ems_select
            command: !input command_select
            power: !input power_number
          settings:
            writes_per_day: !input write_budget
          sensors: !include shared/sensors.yml
