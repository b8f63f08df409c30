blueprint:
  name: "Varbitrage: SolarEdge"
  description: >-
    For SolarEdge Modbus Multi with storage control enabled, or Home Assistant's SolarEdge Modbus.
    Set the AC charge policy to always allowed. Not tried on hardware.
  domain: automation
  input:
    control_select:
      name: Storage Control Mode
      selector: &select
        entity:
          filter:
            - { integration: solaredge_modbus_multi, domain: select }
            - { integration: solaredge_modbus, domain: select }
    default_select:
      name: Storage Default Mode
      selector: *select
    command_select:
      name: Storage Command Mode
      selector: *select
    charge_limit:
      name: Storage Charge Limit
      selector: &number
        entity:
          filter:
            - { integration: solaredge_modbus_multi, domain: number }
            - { integration: solaredge_modbus, domain: number }
    discharge_limit:
      name: Storage Discharge Limit
      selector: *number
    timeout_number:
      name: Storage Command Timeout
      description: Leave empty if the integration has none; the inverter keeps its own, usually 1 h.
      default: []
      selector: *number
    full_power: !include shared/full_power.yml
    write_budget:
      name: Write budget
      description: The most updates a day. These settings wear flash memory.
      default: 96
      selector: !include shared/budget.yml
    controller: !include shared/controller.yml

triggers:
  - triggers: !include shared/triggers.yml
  # The other controls are unavailable outside remote control, which is no outage.
  - { trigger: state, entity_id: !input control_select, to: ~ }

variables: &decide
  given: !include shared/given.yml
  keep_alive_s: 1200
  want: !include shared/want.yml
  control_select: !input control_select
  names: >-
    {{ {'remote': 'remote_control', 'self_use': 'maximize_self_consumption',
        'charge': 'charge_from_solar_and_grid', 'discharge': 'discharge_to_maximize_export',
        'hold': 'solar_only'}
       if 'remote_control' in (state_attr(control_select, 'options') or []) else
       {'remote': 'Remote Control', 'self_use': 'Maximize Self Consumption',
        'charge': 'Charge from Solar Power and Grid', 'discharge': 'Discharge to Maximize Export',
        'hold': 'Solar Power Only (Off)'} }}
  follows: [!input power_sensor]
  steps:
    - { entity: !input control_select, value: "{{ names.remote }}", when: "{{ want.on }}" }
    - { entity: !input default_select, value: "{{ names.self_use }}", when: "{{ want.steering }}" }
    - { entity: !input timeout_number, value: "{{ want.revert_s }}", when: "{{ want.steering }}" }
    - { entity: !input charge_limit, value: "{{ want.power_w }}", when: "{{ want.mode == 'charge' }}" }
    - entity: !input discharge_limit
      value: "{{ -want.power_w }}"
      when: "{{ want.mode == 'discharge' }}"
    - entity: !input command_select
      value: "{{ names.get(want.mode, names.self_use) }}"
      renew: "{{ want.steering }}"
    # Lifted only now, or the old command would run at full power for a moment.
    - { entity: !input charge_limit, value: !input full_power, when: "{{ not want.steering }}" }
    - { entity: !input discharge_limit, value: !input full_power, when: "{{ not want.steering }}" }
    - { entity: !input control_select, value: "{{ names.self_use }}", when: "{{ not want.on }}" }
  due: !include shared/due.yml

conditions: "{{ due.run }}"
mode: queued
actions:
  # `parallel` lets the event loop turn first, so an inverter's entities are seen all updated.
  - parallel: [{ variables: *decide }]
  - !include shared/write.yml
