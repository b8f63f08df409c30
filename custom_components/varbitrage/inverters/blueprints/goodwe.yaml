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

triggers:
  - triggers: !include shared/triggers.yml
  - { trigger: state, entity_id: [!input mode_select, !input power_number], to: ~ }

variables: &decide
  given: !include shared/given.yml
  keep_alive_s: 0
  want: !include shared/want.yml
  follows: [!input power_sensor]
  steps:
    - entity: !input power_number
      value: "{{ want.power_w | abs }}"
      when: "{{ want.mode in ['charge', 'discharge'] }}"
    - entity: !input mode_select
      value: >-
        {{ {'charge': 'charge_battery', 'discharge': 'discharge_battery',
            'hold': 'battery_standby'}.get(want.mode, 'auto') }}
  due: !include shared/due.yml

conditions: "{{ due.run }}"
mode: queued
actions:
  # `parallel` lets the event loop turn first, so an inverter's entities are seen all updated.
  - parallel: [{ variables: *decide }]
  - !include shared/write.yml
