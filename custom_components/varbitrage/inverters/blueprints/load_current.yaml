blueprint:
  name: "Varbitrage: set a charger's current"
  description: >-
    Writes a car's power setpoint as amperes. If Varbitrage fails, as Home Assistant stops, and while
    no car is plugged in, the charger gets its full current, so that a car always charges. Not tried
    on hardware.
  domain: automation
  input:
    run_sensor: !include shared/load_entity.yml
    power_sensor:
      name: Power setpoint
      description: The car's own sensor.
      selector:
        entity:
          filter: { integration: varbitrage, domain: sensor, device_class: power }
    current_number:
      name: Charging current
      selector:
        entity:
          filter: { domain: [number, input_number] }
    switch:
      name: Charging switch
      description: Leave it empty if a current of 0 stops the charger.
      default: ""
      selector:
        entity:
          filter: { domain: [switch, input_boolean] }
    phases:
      name: Phases
      description: The number that the car charges on.
      default: 1
      selector:
        number: { min: 1, max: 3, mode: box }
    volts:
      name: Voltage
      default: 230
      selector:
        number: { min: 100, max: 280, mode: box, unit_of_measurement: V }
    most_amps:
      name: Full current
      description: Never more than this is written, nor more than the charger's own maximum.
      default: 16
      selector:
        number: { min: 6, max: 80, mode: box, unit_of_measurement: A }

triggers:
  - { trigger: state, entity_id: !input run_sensor }
  - { trigger: state, entity_id: !input power_sensor }
  - { trigger: homeassistant, event: shutdown, id: stop }
  # This also repeats a command that was lost.
  - { trigger: time_pattern, minutes: /1 }
variables:
  run_sensor: !input run_sensor
  power_sensor: !input power_sensor
  number: !input current_number
  switch: !input switch
  phases: !input phases
  volts: !input volts
  most_amps: !input most_amps
  load: !include shared/load_state.yml
  charge: "{{ load.failed or load.unplugged or load.on }}"
  # It is rounded down, so as to keep a grid limit, but for a power that was entered in round kW.
  amps: >-
    {% set most = [most_amps, state_attr(number, 'max') | float(most_amps)] | min %}
    {% set step = state_attr(number, 'step') | float(1) %}
    {% set scale = 1000 if state_attr(power_sensor, 'unit_of_measurement') == 'kW' else 1 %}
    {% set exact = states(power_sensor) | float(0) * scale / (phases * volts) %}
    {% set asked = (exact * 1.02 / step) | round(0, 'floor') * step if load.on and not load.failed else most %}
    {% set least = [6, state_attr(number, 'min') | float(0)] | max %}
    {{ [[asked, least] | max, most] | min | round(2) if charge else state_attr(number, 'min') | float(0) }}
conditions: "{{ load.failed or load.known }}"
mode: restart
actions:
  - if: >-
      {{ (charge or not switch) and states(number) != 'unavailable'
         and (states(number) | float(-1) - amps) | abs > 0.01 }}
    then:
      - action: "{{ number.split('.')[0] }}.set_value"
        target: { entity_id: "{{ number }}" }
        data: { value: "{{ amps }}" }
        continue_on_error: true
  - if: "{{ switch != '' and states(switch) not in ['unavailable', 'on' if charge else 'off'] }}"
    then:
      - action: "homeassistant.turn_{{ 'on' if charge else 'off' }}"
        target: { entity_id: "{{ switch }}" }
