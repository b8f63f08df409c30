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

triggers:
  - triggers: !include shared/triggers.yml
  - { trigger: event, event_type: state_changed, event_data: { entity_id: !input reactive_sensor } }
  - { trigger: event, event_type: state_changed, event_data: { entity_id: !input pv_reactive_sensor } }
  - { trigger: event, event_type: state_changed, event_data: { entity_id: !input pv_limit_sensor } }
  - { trigger: state, entity_id: !input power_number, to: ~ }
  - { trigger: state, entity_id: !input reactive_number, to: ~ }
  - { trigger: state, entity_id: !input pv_reactive_number, to: ~ }
  - { trigger: state, entity_id: !input pv_limit_number, to: ~ }

variables: &decide
  given: !include shared/given.yml
  invert_power: !input invert_power
  invert_reactive: !input invert_reactive
  invert_pv_reactive: !input invert_pv_reactive
  keep_alive: !input keep_alive
  keep_alive_s: "{{ 60 * keep_alive }}"
  want: !include shared/want.yml
  follows:
    [!input power_sensor, !input reactive_sensor, !input pv_reactive_sensor, !input pv_limit_sensor]
  steps:
    - entity: !input power_number
      sensor: !input power_sensor
      sign: "{{ -1 if invert_power else 1 }}"
      rated: !input rated_power
      <<: &each { optional: true, renew: "{{ keep_alive > 0 }}" }
    - entity: !input reactive_number
      sensor: !input reactive_sensor
      sign: "{{ -1 if invert_reactive else 1 }}"
      rated: !input rated_power
      <<: *each
    - entity: !input pv_reactive_number
      sensor: !input pv_reactive_sensor
      sign: "{{ -1 if invert_pv_reactive else 1 }}"
      rated: !input pv_rated_power
      <<: *each
    - entity: !input pv_limit_number
      sensor: !input pv_limit_sensor
      idle: 1000000000
      rated: !input pv_rated_power
      <<: *each
  due: !include shared/due.yml

conditions: "{{ due.run }}"
mode: queued
actions:
  # `parallel` lets the event loop turn first, so an inverter's entities are seen all updated.
  - parallel: [{ variables: *decide }]
  - !include shared/write.yml
