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

triggers: !include shared/triggers.yml
variables:
  mode_sensor: !input mode_sensor
  state: !include shared/state.yml
  mode_select: !input mode_select
  forced: >-
    {{ states(mode_select) in ['Enabled Battery Control', 'Enabled No Discharge'] }}
conditions: !include shared/due.yml
mode: queued
actions:
  - if: !include shared/abandoned.yml
    then:
      - action: select.select_option
        data: { entity_id: !input mode_select, option: Disabled }
        continue_on_error: true
      - action: button.press
        data: { entity_id: !input trigger_button }
        continue_on_error: true
  - if: "{{ state.running }}"
    then:
      - action: varbitrage.drive
        data:
          automation: "{{ this.entity_id }}"
          profile: solax
          controls:
            mode: !input mode_select
            power: !input power_number
            repeat: !input repeat_number
            trigger: !input trigger_button
            reactive: !input reactive_number
          settings:
            writes_per_day: !input write_budget
            reactive_sign: !input reactive_control
          sensors:
            mode: !input mode_sensor
            status: !input status_sensor
            power: !input power_sensor
            reactive: !input reactive_sensor
