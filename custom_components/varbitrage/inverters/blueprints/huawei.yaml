blueprint:
  name: "Varbitrage: Huawei"
  description: >-
    For the Huawei Solar integration with elevated permissions, by the battery's power limits and
    timed forcible commands. Not tried on hardware.
  domain: automation
  input:
    battery:
      name: Batteries
      selector:
        device:
          filter: { integration: huawei_solar, model: Batteries }
    battery_sensor:
      name: State of capacity
      description: Nothing is sent while it is unavailable.
      selector:
        entity:
          filter: { integration: huawei_solar, domain: sensor }
    charge_limit:
      name: Maximum charging power
      description: >-
        Varbitrage finds both limits by itself. Choose them if their entity ids are not in English,
        so that they are lifted even if it fails to load.
      default: []
      selector: &limit
        entity:
          filter: { integration: huawei_solar, domain: number }
    discharge_limit:
      name: Maximum discharging power
      default: []
      selector: *limit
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
  battery_sensor: !input battery_sensor
  chosen: [!input charge_limit, !input discharge_limit]
  limits: >-
    {{ chosen | select | list
       or device_entities(device_attr(battery_sensor, 'via_device_id') or device_id(battery_sensor) or '')
          | select('match', 'number[.].*maximum_(dis)?charging_power') | list }}
  barred: "{{ limits | map('states') | map('float', 1) | reject | list | count > 0 }}"
  forced: >-
    {{ has_value(battery_sensor) and (state.first or barred) }}
conditions: !include shared/due.yml
mode: queued
actions:
  - if: !include shared/abandoned.yml
    then:
      - action: huawei_solar.stop_forcible_charge
        data: { device_id: !input battery }
        continue_on_error: true
      - repeat:
          for_each: "{{ limits if barred else [] }}"
          sequence:
            - action: number.set_value
              data: { entity_id: "{{ repeat.item }}", value: "{{ state_attr(repeat.item, 'max') }}" }
              continue_on_error: true
  - if: "{{ state.running }}"
    then:
      - action: varbitrage.drive
        data:
          automation: "{{ this.entity_id }}"
          profile: huawei
          controls:
            state: !input battery_sensor
            charge: !input charge_limit
            discharge: !input discharge_limit
          settings:
            writes_per_day: !input write_budget
            device_id: !input battery
          sensors: !include shared/sensors.yml
