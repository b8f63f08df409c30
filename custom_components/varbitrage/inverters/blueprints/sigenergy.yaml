blueprint:
  name: "Varbitrage: Sigenergy"
  description: >-
    For the Sigenergy Local Modbus integration, with read-only mode off and these entities enabled.
    Not tried on hardware.
  domain: automation
  input:
    remote_switch:
      name: Remote EMS (Controlled by Home Assistant)
      selector:
        entity:
          filter: { integration: sigen, domain: switch }
    mode_select:
      name: Remote EMS Control Mode
      selector:
        entity:
          filter: { integration: sigen, domain: select }
    charge_limit:
      name: ESS Max Charging Limit
      selector:
        entity:
          filter: { integration: sigen, domain: number }
    discharge_limit:
      name: ESS Max Discharging Limit
      selector:
        entity:
          filter: { integration: sigen, domain: number }
    full_power: !include shared/full_power.yml
    write_budget:
      name: Write budget
      description: The most updates a day, in case these settings wear flash memory. 0 is no limit.
      default: 288
      selector: !include shared/budget.yml
    controller: !include shared/controller.yml
    reactive:
      name: Reactive power
      collapsed: true
      input:
        reactive_control: !include shared/reactive_control.yml
        reactive_number:
          name: Reactive Power Fixed Adjustment
          default: []
          selector:
            entity:
              filter: { integration: sigen, domain: number }
        reactive_sensor: !include shared/reactive_sensor.yml

triggers:
  - triggers: !include shared/triggers.yml
  - { trigger: event, event_type: state_changed, event_data: { entity_id: !input reactive_sensor } }
  # Not the select: it is unavailable whenever the switch is off, which is no outage.
  - { trigger: state, entity_id: [!input remote_switch, !input charge_limit, !input discharge_limit], to: ~ }
  - { trigger: state, entity_id: !input reactive_number, to: ~ }

variables: &decide
  given: !include shared/given.yml
  keep_alive_s: 0
  want: !include shared/want.yml
  reactive_control: !input reactive_control
  follows: [!input power_sensor, !input reactive_sensor]
  steps:
    - { entity: !input remote_switch, value: "on", when: "{{ want.on }}" }
    - entity: !input charge_limit
      value: "{{ [want.power_w, 0] | max }}"
      when: "{{ want.steering }}"
    - entity: !input discharge_limit
      value: "{{ [-want.power_w, 0] | max }}"
      when: "{{ want.steering }}"
    # To hold it charges at 0 W, which leaves the inverter running for the PV.
    - entity: !input mode_select
      value: >-
        {{ 'Command Discharging (PV First)' if want.mode == 'discharge'
           else 'Command Charging (PV First)' if want.steering else 'Maximum Self Consumption' }}
    # Lifted only now, or the old command would run at full power for a moment.
    - { entity: !input charge_limit, value: !input full_power, when: "{{ not want.steering }}" }
    - { entity: !input discharge_limit, value: !input full_power, when: "{{ not want.steering }}" }
    - entity: !input reactive_number
      sensor: !input reactive_sensor
      sign: "{{ reactive_control | int }}"
      when: "{{ reactive_control | int }}"
      optional: true
    - { entity: !input remote_switch, value: "off", when: "{{ not want.on }}" }
  due: !include shared/due.yml

conditions: "{{ due.run }}"
mode: queued
actions:
  # `parallel` lets the event loop turn first, so an inverter's entities are seen all updated.
  - parallel: [{ variables: *decide }]
  - !include shared/write.yml
