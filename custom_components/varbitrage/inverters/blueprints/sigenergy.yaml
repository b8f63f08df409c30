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

triggers: !include shared/triggers.yml
variables:
  mode_sensor: !input mode_sensor
  state: !include shared/state.yml
  remote_switch: !input remote_switch
  mode_select: !input mode_select
  full_power: !input full_power
  forced: >-
    {{ is_state(remote_switch, 'on') and states(mode_select).startswith('Command') }}
conditions: !include shared/due.yml
mode: queued
actions:
  - if: !include shared/abandoned.yml
    then:
      # Without the mode, lifted limits would run the old command at full power.
      - action: select.select_option
        data: { entity_id: !input mode_select, option: Maximum Self Consumption }
      - repeat:
          for_each: [!input charge_limit, !input discharge_limit]
          sequence:
            - action: number.set_value
              data:
                entity_id: "{{ repeat.item }}"
                value: >-
                  {{ [full_power / (1000 if state_attr(repeat.item, 'unit_of_measurement') == 'kW' else 1),
                      state_attr(repeat.item, 'max')] | min }}
              continue_on_error: true
      - action: switch.turn_off
        data: { entity_id: !input remote_switch }
        continue_on_error: true
  - if: "{{ state.running }}"
    then:
      - action: varbitrage.drive
        data:
          automation: "{{ this.entity_id }}"
          profile: sigenergy
          controls:
            remote: !input remote_switch
            mode: !input mode_select
            charge: !input charge_limit
            discharge: !input discharge_limit
            reactive: !input reactive_number
          settings:
            writes_per_day: !input write_budget
            full_power_w: !input full_power
            reactive_sign: !input reactive_control
          sensors:
            mode: !input mode_sensor
            status: !input status_sensor
            power: !input power_sensor
            reactive: !input reactive_sensor
