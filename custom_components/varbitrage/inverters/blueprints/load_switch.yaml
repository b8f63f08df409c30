blueprint:
  name: "Varbitrage: switch a car or an appliance"
  description: >-
    Turns a switch on while Varbitrage says "run now". A charger is also left on while no car is
    plugged in, so that the next car charges even if Home Assistant is down. Not tried on hardware.
  domain: automation
  input:
    run_sensor: !include shared/load_entity.yml
    switch:
      name: Switch
      selector:
        entity:
          filter: { domain: [switch, input_boolean] }
    on_failure:
      name: If Varbitrage fails
      description: >-
        Also as Home Assistant stops. Keep "Turn on" for a car or a water heater, and choose
        "Leave as it is" for a machine that starts when it gets power.
      default: turn_on
      selector:
        select:
          options:
            - { label: Turn on, value: turn_on }
            - { label: Leave as it is, value: leave }
            - { label: Turn off, value: turn_off }

triggers:
  - { trigger: state, entity_id: !input run_sensor }
  - { trigger: homeassistant, event: shutdown, id: stop }
  # This also repeats a command that was lost.
  - { trigger: time_pattern, minutes: /1 }
variables:
  run_sensor: !input run_sensor
  switch: !input switch
  on_failure: !input on_failure
  load: !include shared/load_state.yml
  wanted: >-
    {{ on_failure if load.failed else 'leave' if not load.known
       else 'turn_on' if load.on or load.unplugged else 'turn_off' }}
conditions: >-
  {{ wanted != 'leave' and states(switch) not in ['unavailable', wanted | replace('turn_', '')] }}
mode: restart
actions:
  - action: "homeassistant.{{ wanted }}"
    target: { entity_id: !input switch }
