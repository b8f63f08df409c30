blueprint:
  name: "Varbitrage: GoodWe"
  description: >-
    For the GoodWe integration from HACS; Home Assistant's own has no EMS mode. Not tried on
    hardware.
  domain: automation
  input:
    mode_select:
      name: EMS mode
      selector:
        entity:
          filter: { integration: goodwe, domain: select }
    power_number:
      name: EMS power limit
      selector:
        entity:
          filter: { integration: goodwe, domain: number }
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
  forced: >-
    {{ states(mode_select) in ['charge_battery', 'discharge_pv', 'discharge_battery',
                               'battery_standby'] }}
conditions: !include shared/due.yml
mode: queued
actions:
  - if: !include shared/abandoned.yml
    then:
      - action: select.select_option
        data: { entity_id: !input mode_select, option: auto }
        continue_on_error: true
  - if: "{{ state.running }}"
    then:
      - action: varbitrage.drive
        data:
          automation: "{{ this.entity_id }}"
          profile: goodwe
          controls:
            mode: !input mode_select
            power: !input power_number
          settings:
            writes_per_day: !input write_budget
          sensors: !include shared/sensors.yml
