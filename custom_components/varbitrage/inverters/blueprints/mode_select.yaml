blueprint:
  name: "Varbitrage: mode select with power"
  description: >-
    For an inverter with a mode select and unsigned power numbers. Selects self-consumption to
    follow the load, and when Varbitrage is off or has no valid plan.
  domain: automation
  input:
    mode_select:
      name: Inverter mode
      selector:
        entity:
          filter: { domain: [select, input_select] }
    charge_option:
      name: Option that charges
      description: Spell each option as in the select's attributes, under Tools > States.
      selector: &text
        text:
    discharge_option:
      name: Option that discharges
      selector: *text
    self_use_option:
      name: Option for self-consumption
      selector: *text
    hold_option:
      name: Option that holds
      description: If empty, it holds by charging at 0 W.
      default: ""
      selector: *text
    charge_number:
      name: Charge power
      selector: &number
        entity:
          filter: { domain: [number, input_number] }
    discharge_number:
      name: Discharge power
      description: It may be the same number.
      selector: *number
    mode_first:
      name: Set the mode before the power
      description: For an inverter that clears the power when its mode changes.
      default: false
      selector:
        boolean:
    ac_side:
      name: The power includes the PV
      description: For a hybrid inverter whose setpoint is its AC power, not the battery's.
      default: false
      selector:
        boolean:
    rated_power: !include shared/rated_power.yml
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
  mode_select: !input mode_select
  forced_options: [!input charge_option, !input discharge_option, !input hold_option]
  forced: >-
    {{ states(mode_select) in forced_options }}
conditions: !include shared/due.yml
mode: queued
actions:
  - if: !include shared/abandoned.yml
    then:
      - action: "{{ mode_select.split('.')[0] }}.select_option"
        data: { entity_id: !input mode_select, option: !input self_use_option }
        continue_on_error: true
  - if: "{{ state.running }}"
    then:
      - action: varbitrage.drive
        data:
          automation: "{{ this.entity_id }}"
          profile: mode_select
          controls:
            mode: !input mode_select
            charge: !input charge_number
            discharge: !input discharge_number
          settings:
            writes_per_day: !input write_budget
            charge_option: !input charge_option
            discharge_option: !input discharge_option
            hold_option: !input hold_option
            self_use_option: !input self_use_option
            mode_first: !input mode_first
            ac_side: !input ac_side
            rated_w: !input rated_power
          sensors: !include shared/sensors.yml
