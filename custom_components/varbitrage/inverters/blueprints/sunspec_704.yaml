blueprint:
  name: "Varbitrage: SunSpec 704"
  description: >-
    Writes WSet, and optionally VarSet, with their revert timers through Home Assistant's Modbus
    integration. Not tried on hardware.
  domain: automation
  input:
    hub:
      name: Modbus hub
      description: Its name in configuration.yaml.
      default: modbus_hub
      selector:
        text:
    device_address:
      name: Device address
      default: 1
      selector:
        number: { min: 0, max: 255, mode: box }
    model_address:
      name: Address of model 704
      description: The register that reads 704, counted from zero as in the Modbus integration.
      selector:
        number: { min: 0, max: 65470, mode: box }
    inverter_sensor:
      name: Any sensor of this inverter
      description: Nothing is written while it is unavailable.
      selector:
        entity:
          filter: { integration: modbus, domain: sensor }
    power_scale:
      name: WSet_SF
      description: The value at the model's address plus 55.
      selector: &scale
        number: { min: -3, max: 4, mode: box }
    positive_charges:
      name: Positive WSet charges
      default: false
      selector:
        boolean:
    ac_side:
      name: The power includes the PV
      description: For a hybrid inverter whose setpoint is its AC power, not the battery's.
      default: false
      selector:
        boolean:
    write_budget:
      name: Write budget
      description: The most updates a day. 0 is no limit; set one if the maker warns of flash wear.
      default: 0
      selector: !include shared/budget.yml
    controller: !include shared/controller.yml
    reactive:
      name: Reactive power
      collapsed: true
      input:
        reactive_control: !include shared/reactive_control.yml
        reactive_scale:
          name: VarSet_SF
          description: The value at the model's address plus 57.
          default: 0
          selector: *scale
        reactive_sensor: !include shared/reactive_sensor.yml

triggers: !include shared/triggers.yml
variables:
  mode_sensor: !input mode_sensor
  state: !include shared/state.yml
  inverter_sensor: !input inverter_sensor
  model: !input model_address
  reactive_control: !input reactive_control
  forced: >-
    {{ has_value(inverter_sensor) and state.first }}
conditions: !include shared/due.yml
mode: queued
actions:
  - if: !include shared/abandoned.yml
    then:
      # WSetEna, and VarSetEna
      - repeat:
          for_each: "{{ [22, 35] if reactive_control | int else [22] }}"
          sequence:
            - action: modbus.write_register
              data:
                hub: !input hub
                slave: !input device_address
                address: "{{ model + repeat.item }}"
                value: [0]
              continue_on_error: true
  - if: "{{ state.running }}"
    then:
      - action: varbitrage.drive
        data:
          automation: "{{ this.entity_id }}"
          profile: sunspec_704
          controls:
            state: !input inverter_sensor
          settings:
            writes_per_day: !input write_budget
            hub: !input hub
            device_address: !input device_address
            model_address: !input model_address
            power_scale: !input power_scale
            positive_charges: !input positive_charges
            ac_side: !input ac_side
            reactive_scale: !input reactive_scale
            reactive_sign: !input reactive_control
          sensors:
            mode: !input mode_sensor
            status: !input status_sensor
            power: !input power_sensor
            reactive: !input reactive_sensor
