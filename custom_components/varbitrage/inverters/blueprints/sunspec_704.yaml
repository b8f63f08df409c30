blueprint:
  name: "Varbitrage: SunSpec 704"
  description: >-
    Writes WSet, and optionally VarSet, with their revert timers through Home Assistant's Modbus
    integration. For an AC-coupled battery: on a hybrid, WSet includes the PV. Not tried on hardware.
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

triggers:
  - triggers: !include shared/triggers.yml
  - { trigger: event, event_type: state_changed, event_data: { entity_id: !input reactive_sensor } }
  - { trigger: state, entity_id: !input inverter_sensor, from: [unavailable] }

variables: &decide
  given: !include shared/given.yml
  keep_alive_s: 60
  want: !include shared/want.yml
  port: { hub: !input hub, slave: !input device_address }
  model: !input model_address
  power_scale: !input power_scale
  positive_charges: !input positive_charges
  reactive_control: !input reactive_control
  reactive_scale: !input reactive_scale
  reactive_sensor: !input reactive_sensor
  reactive_sign: "{{ reactive_control | int }}"
  # Registers are unsigned 16-bit words, the high one first.
  words: >-
    {% set watts = want.power_w * (1 if positive_charges else -1) / 10 ** power_scale %}
    {% set vars = (states(reactive_sensor) | float if is_number(states(reactive_sensor)) else 0)
                  * {'mvar': 1e-3, 'kvar': 1e3}.get(state_attr(reactive_sensor, 'unit_of_measurement'), 1)
                  * reactive_sign / 10 ** reactive_scale %}
    {% set all = namespace(words={}) %}
    {% for name, value in {'WSet': watts, 'VarSet': vars, 'RvrtTms': want.revert_s}.items() %}
      {% set raw = value | round(6) | int % 2 ** 32 %}
      {% set all.words = dict(all.words, **{name: [raw // 65536, raw % 65536]}) %}
    {% endfor %}
    {{ all.words }}
  follows: "{{ [given.power] * want.steering + [reactive_sensor] * (reactive_sign | abs) }}"
  steps:
    # WSetEnaRvrt = disabled, WSetRvrtTms: the timer goes first, so no setpoint is without one.
    - <<: &write { entity: !input inverter_sensor, action: modbus.write_register }
      data: "{{ dict(port, address=model + 30, value=[0] + words.RvrtTms) }}"
      when: "{{ want.steering }}"
      renew: true
    # WSetEna = enabled, WSetMod = watts, WSet
    - <<: *write
      data: "{{ dict(port, address=model + 22, value=[1, 1] + words.WSet) }}"
      when: "{{ want.steering }}"
      renew: true
    - <<: *write
      data: "{{ dict(port, address=model + 22, value=[0]) }}"
      when: "{{ not want.steering }}"
    # VarSetEnaRvrt = disabled, VarSetRvrtTms
    - <<: *write
      data: "{{ dict(port, address=model + 44, value=[0] + words.RvrtTms) }}"
      when: "{{ reactive_sign and want.on }}"
      renew: true
    # VarSetEna = enabled, VarSetMod = vars, VarSetPri = active power first, VarSet
    - <<: *write
      data: "{{ dict(port, address=model + 35, value=[1, 4, 0] + words.VarSet) }}"
      when: "{{ reactive_sign and want.on }}"
      renew: true
    - <<: *write
      data: "{{ dict(port, address=model + 35, value=[0]) }}"
      when: "{{ reactive_sign and not want.on }}"
  due: !include shared/due.yml

conditions: "{{ due.run }}"
mode: queued
actions:
  # `parallel` lets the event loop turn first, so an inverter's entities are seen all updated.
  - parallel: [{ variables: *decide }]
  - !include shared/write.yml
