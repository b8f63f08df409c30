blueprint:
  name: "Varbitrage: SolarEdge"
  description: >-
    For SolarEdge Modbus Multi with storage control enabled, or either SolarEdge Modbus.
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
    resting_mode:
      name: Control mode to hand back to
      description: If Varbitrage fails to load after a crash, "as it was" is self-consumption.
      default: as_found
      selector:
        select:
          options:
            - { value: as_found, label: As it was }
            - { value: own, label: Maximize self consumption }
            - { value: time_of_use, label: Time of use }
            - { value: backup_only, label: Backup only }
    write_budget:
      name: Write budget
      description: The most updates a day. These settings wear flash memory.
      default: 96
      selector: !include shared/budget.yml
    controller: !include shared/controller.yml

triggers: !include shared/triggers.yml
variables:
  mode_sensor: !input mode_sensor
  state: !include shared/state.yml
  control_select: !input control_select
  command_select: !input command_select
  full_power: !input full_power
  resting: !input resting_mode
  own: self.consumption
  forced: >-
    {{ states(control_select) in ['remote_control', 'Remote Control']
       and has_value(command_select) and states(command_select) is not search(own, ignorecase=true) }}
conditions: !include shared/due.yml
mode: queued
actions:
  - if: !include shared/abandoned.yml
    then:
      # Without the command, lifted limits would run the old one at full power.
      - action: select.select_option
        data:
          entity_id: !input command_select
          option: "{{ state_attr(command_select, 'options') | select('search', own, ignorecase=true) | first }}"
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
      - action: select.select_option
        data:
          entity_id: !input control_select
          option: >-
            {% set name = resting | replace('_', '.') if resting in ['time_of_use', 'backup_only'] else own %}
            {{ state_attr(control_select, 'options') | select('search', name, ignorecase=true) | first }}
        continue_on_error: true
  - if: "{{ state.running }}"
    then:
      - action: varbitrage.drive
        data:
          automation: "{{ this.entity_id }}"
          profile: solaredge
          controls:
            control: !input control_select
            default: !input default_select
            command: !input command_select
            charge: !input charge_limit
            discharge: !input discharge_limit
            timeout: !input timeout_number
          settings:
            writes_per_day: !input write_budget
            full_power_w: !input full_power
            resting: !input resting_mode
          sensors: !include shared/sensors.yml
