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
      description: Spell each option as in the select's attributes, under Developer tools.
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
    rated_power: !include shared/rated_power.yml
    write_budget:
      name: Write budget
      description: The most updates a day, in case these settings wear flash memory. 0 is no limit.
      default: 288
      selector: !include shared/budget.yml
    controller: !include shared/controller.yml

triggers:
  - triggers: !include shared/triggers.yml
  - { trigger: state, entity_id: [!input mode_select, !input charge_number, !input discharge_number], to: ~ }

variables: &decide
  given: !include shared/given.yml
  keep_alive_s: 0
  mode_first: !input mode_first
  numbers: { charge: !input charge_number, discharge: !input discharge_number }
  options:
    charge: !input charge_option
    discharge: !input discharge_option
    hold: !input hold_option
  self_use_option: !input self_use_option
  want: !include shared/want.yml
  follows: [!input power_sensor]
  mode: "{{ 'charge' if want.mode == 'hold' and not options.hold else want.mode }}"
  steps:
    - <<: &power
        entity: "{{ numbers.get(mode, '') }}"
        value: "{{ want.power_w | abs }}"
        rated: !input rated_power
      when: "{{ not mode_first }}"
    - entity: !input mode_select
      value: "{{ options.get(mode, self_use_option) }}"
    - { <<: *power, when: !input mode_first, always: true }
  due: !include shared/due.yml

conditions: "{{ due.run }}"
mode: queued
actions:
  # `parallel` lets the event loop turn first, so an inverter's entities are seen all updated.
  - parallel: [{ variables: *decide }]
  - !include shared/write.yml
