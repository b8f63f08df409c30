blueprint:
  name: "Varbitrage: signed numbers"
  description: >-
    Writes the setpoints to number entities, in their own unit, range and step. Writes zero, and
    lifts the PV limit, when Varbitrage is off or has no valid plan.
  domain: automation
  input:
    power_number:
      name: Battery power
      description: The inverter's number that sets it. Leave empty in a home with no battery.
      default: []
      selector: &number
        entity:
          filter: { domain: [number, input_number] }
    invert_power:
      name: Positive discharges
      default: false
      selector: &boolean
        boolean:
    rated_power: !include shared/rated_power.yml
    write_budget:
      name: Write budget
      description: 0 is no limit. Set 96 or 288 if the inverter keeps these numbers in flash memory.
      default: 0
      selector: !include shared/budget.yml
    keep_alive:
      name: Keep-alive
      description: Repeats the setpoints for an inverter that lets them lapse. 0 is never.
      default: 0
      selector:
        number: { min: 0, max: 60, mode: box, unit_of_measurement: min }
    controller: !include shared/controller.yml
    reactive:
      name: Reactive power
      collapsed: true
      input:
        reactive_number:
          name: Battery reactive power
          default: []
          selector: *number
        invert_reactive:
          name: Positive injects
          default: false
          selector: *boolean
        reactive_sensor: !include shared/reactive_sensor.yml
    solar:
      name: PV inverter
      collapsed: true
      input:
        pv_reactive_number:
          name: PV reactive power
          default: []
          selector: *number
        invert_pv_reactive:
          name: Positive injects
          default: false
          selector: *boolean
        pv_limit_number:
          name: PV power limit
          default: []
          selector: *number
        pv_rated_power:
          name: PV inverter's rating
          description: Needed only for numbers in percent.
          default: 0
          selector:
            number: { min: 0, max: 1000000, mode: box, unit_of_measurement: W }
        pv_reactive_sensor:
          name: Varbitrage's PV reactive setpoint
          description: Unknown, which is harmless, unless Varbitrage has the PV inverter's rating.
          default: sensor.varbitrage_pv_reactive_setpoint
          selector:
            entity:
              filter: { integration: varbitrage, domain: sensor, device_class: reactive_power }
        pv_limit_sensor:
          name: Varbitrage's PV power limit
          description: Unknown, which is harmless, unless curtailment is on in Varbitrage.
          default: sensor.varbitrage_pv_power_limit
          selector:
            entity:
              filter: { integration: varbitrage, domain: sensor, device_class: power }

triggers: !include shared/triggers.yml
variables:
  mode_sensor: !input mode_sensor
  state: !include shared/state.yml
  keep_alive: !input keep_alive
  powers: [!input power_number, !input reactive_number, !input pv_reactive_number]
  pv_limit: !input pv_limit_number
  # The numbers that are not at rest, each with its resting value.
  resting: >-
    {% set moved = powers | select | select('has_value') | reject('is_state', ['0', '0.0']) | list %}
    {% set most = state_attr(pv_limit, 'max') if pv_limit and not state.running else none %}
    {{ zip(moved, [0, 0, 0]) | map('list') | list
       + ([[pv_limit, most]] if most and states(pv_limit) | float(most) < most else []) }}
  forced: >-
    {{ resting | count > 0 }}
conditions: !include shared/due.yml
mode: queued
actions:
  - if: !include shared/abandoned.yml
    then:
      - repeat:
          for_each: "{{ resting }}"
          sequence:
            - action: "{{ repeat.item[0].split('.')[0] }}.set_value"
              data: { entity_id: "{{ repeat.item[0] }}", value: "{{ repeat.item[1] }}" }
              continue_on_error: true
  - if: "{{ state.running }}"
    then:
      - action: varbitrage.drive
        data:
          automation: "{{ this.entity_id }}"
          profile: signed_numbers
          controls:
            power: !input power_number
            reactive: !input reactive_number
            pv_reactive: !input pv_reactive_number
            pv_limit: !input pv_limit_number
          settings:
            writes_per_day: !input write_budget
            keep_alive_s: "{{ 60 * keep_alive }}"
            rated_w: !input rated_power
            pv_rated_w: !input pv_rated_power
            invert_power: !input invert_power
            invert_reactive: !input invert_reactive
            invert_pv_reactive: !input invert_pv_reactive
          sensors:
            mode: !input mode_sensor
            status: !input status_sensor
            power: !input power_sensor
            reactive: !input reactive_sensor
            pv_reactive: !input pv_reactive_sensor
            pv_limit: !input pv_limit_sensor
