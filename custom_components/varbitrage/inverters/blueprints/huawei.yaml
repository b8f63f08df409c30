blueprint:
  name: "Varbitrage: Huawei"
  description: >-
    For the Huawei Solar integration with elevated permissions, by timed forcible charge and
    discharge. Not tried on hardware.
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
    write_budget:
      name: Write budget
      description: The most updates a day, in case these settings wear flash memory. 0 is no limit.
      default: 288
      selector: !include shared/budget.yml
    controller: !include shared/controller.yml

triggers:
  - triggers: !include shared/triggers.yml
  - { trigger: state, entity_id: !input battery_sensor, from: [unavailable] }

variables: &decide
  given: !include shared/given.yml
  keep_alive_s: 600
  want: !include shared/want.yml
  follows: "{{ [given.power] if want.steering else [] }}"
  steps:
    # There is no command to hold, so it discharges at 0 W.
    - entity: !input battery_sensor
      action: "huawei_solar.forcible_{{ 'charge' if want.mode == 'charge' else 'discharge' }}"
      data:
        device_id: !input battery
        power: "{{ want.power_w | abs | int }}"
        duration: "{{ [want.revert_s // 60, 1440] | min }}"
      when: "{{ want.steering }}"
      renew: true
    - entity: !input battery_sensor
      action: huawei_solar.stop_forcible_charge
      data: { device_id: !input battery }
      when: "{{ not want.steering }}"
  due: !include shared/due.yml

conditions: "{{ due.run }}"
mode: queued
actions:
  # `parallel` lets the event loop turn first, so an inverter's entities are seen all updated.
  - parallel: [{ variables: *decide }]
  - !include shared/write.yml
