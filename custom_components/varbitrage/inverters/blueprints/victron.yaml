blueprint:
  name: "Varbitrage: Victron ESS"
  description: >-
    Steers the battery through the GX device's grid setpoint override, which is not stored in flash
    memory. Turn Dynamic ESS off. Not tried on hardware.
  domain: automation
  input:
    setpoint_number:
      name: AC grid setpoint
      description: The override. "AC power setpoint" is the stored setting, and is refused.
      selector:
        entity:
          filter:
            - { integration: victron_gx, domain: number }
            - { integration: victron_mqtt, domain: number }
    grid_sensor:
      name: Varbitrage's grid setpoint
      description: Leave it as it is. It need not be enabled.
      default: sensor.varbitrage_grid_setpoint
      selector:
        entity:
          filter: { integration: varbitrage, domain: sensor, device_class: power }
    resting_power:
      name: Grid setpoint for self-consumption
      default: 0
      selector:
        number: { min: -1000, max: 1000, mode: box, unit_of_measurement: W }
    write_budget:
      name: Write budget
      description: The most updates a day. 0 is no limit, as these commands are not stored.
      default: 0
      selector: !include shared/budget.yml
    controller: !include shared/controller.yml

triggers: !include shared/triggers.yml
variables:
  mode_sensor: !input mode_sensor
  state: !include shared/state.yml
  setpoint_number: !input setpoint_number
  resting_power: !input resting_power
  # The discharge override, where a hold left it at 1 W.
  barred: >-
    {{ device_entities(device_id(setpoint_number) or '') | select('is_state_attr', 'min', -1)
       | select('is_state', ['1', '1.0']) | list }}
  forced: >-
    {{ states(setpoint_number) | float(resting_power) != resting_power or barred | count > 0 }}
conditions: !include shared/due.yml
mode: queued
actions:
  - if: !include shared/abandoned.yml
    then:
      - action: number.set_value
        data: { entity_id: !input setpoint_number, value: !input resting_power }
        continue_on_error: true
      - if: "{{ barred | count > 0 }}"
        then:
          - action: number.set_value
            data: { entity_id: "{{ barred[0] }}", value: -1 }
            continue_on_error: true
  - if: "{{ state.running }}"
    then:
      - action: varbitrage.drive
        data:
          automation: "{{ this.entity_id }}"
          profile: victron
          controls:
            setpoint: !input setpoint_number
          settings:
            writes_per_day: !input write_budget
            resting_w: !input resting_power
          sensors:
            mode: !input mode_sensor
            status: !input status_sensor
            power: !input power_sensor
            grid: !input grid_sensor
